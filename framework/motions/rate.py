"""A position-dependent killing rate k(x), as `Motion.killed` receives it."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from resetsearch.arrays import Floats
from resetsearch.calling import UserFunction, function_of_x, user_function

#: The stand-in for an infinite rate. It is far below the largest float, so that sums of rates do not overflow.
GREATEST_RATE = 1e290


@attrs.frozen
class Rate:
    """``strength`` times a user's ``function`` of position. Calling it gives the checked rates at an array of x."""

    function: UserFunction
    strength: float = 1.0

    def __call__(self, x: Any) -> Floats:
        """Return the rates, in the shape of x. They are finite and non-negative."""
        positions = np.asarray(x, dtype=float)
        values = function_of_x(self.function, self.function.name).where_defined(positions.ravel())
        if not values.min(initial=0) >= 0:
            at = np.flatnonzero(~(values >= 0))[0]
            raise ValueError(
                f"{self.function.name} must give rates >= 0, but is {values[at]:g} at x = {positions.flat[at]:.6g}"
            )
        with np.errstate(over="ignore"):
            return np.asarray(np.minimum(values * self.strength, GREATEST_RATE).reshape(positions.shape))

    def at_each(self, places: Floats) -> Floats:
        """Return one rate for each of ``places``, which are numbers or rows of coordinates."""
        if places.ndim == 1:
            return self(places)
        values = function_of_x(self.function, self.function.name).where_defined(places)
        if len(wrong := np.flatnonzero(~(values >= 0))):
            raise ValueError(
                f"{self.function.name} must give rates >= 0, but is {values[wrong[0]]:g} at x = {places[wrong[0]]}"
            )
        with np.errstate(over="ignore"):
            return np.asarray(np.minimum(values * self.strength, GREATEST_RATE))

    def times(self, factor: float) -> "Rate":
        """Return this rate multiplied by a positive number."""
        return Rate(self.function, self.strength * factor)


def as_rate(rate: Callable[[Any], Any], name: str = "the rate") -> Rate:
    """Wrap a function of position as a `Rate`. Error messages refer to it as ``name``."""
    if not callable(rate):
        raise TypeError(f"{name} must be a function of position, got {rate!r}")
    return rate if isinstance(rate, Rate) else Rate(user_function(rate, name, "x"))
