"""Rates of resetting: k(x), as `Motion.killed` receives it, and a rate that also depends on the age and the time."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from resetsearch.arrays import Floats
from resetsearch.calling import UserFunction, function_of_x, require_non_negative, shown_place, user_function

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
        return self.at_each(positions.ravel()).reshape(positions.shape)

    def at_each(self, places: Floats) -> Floats:
        """Return one rate for each of ``places``, which are numbers or rows of coordinates."""
        values = function_of_x(self.function, self.function.name).where_defined(places)
        require_non_negative(values, places, f"{self.function.name} must give rates")
        with np.errstate(over="ignore"):
            return np.asarray(np.minimum(values * self.strength, GREATEST_RATE))

    def times(self, factor: float) -> "Rate":
        """Return this rate multiplied by a positive number."""
        return Rate(self.function, self.strength * factor)


@attrs.frozen
class AgeRate:
    """``strength`` times a user's ``function(x, age, time)``. Error messages refer to it as ``name``."""

    function: Callable[[Any, Floats, Floats], Any]
    name: str
    strength: float = 1.0

    @np.errstate(all="ignore")
    def __call__(self, x: Any, age: Floats, time: Floats) -> Floats:
        """Return one finite, non-negative rate for each searcher."""
        try:
            rates = np.asarray(self.function(np.array(x), age.copy(), time.copy()))
        except Exception as error:
            error.add_note(f"raised in {self.name}, which gets three numpy arrays: x, age and time")
            raise
        if rates.shape not in ((), age.shape) or rates.dtype.kind not in "biuf":
            raise TypeError(
                f"{self.name} must give one real number for each of the {len(age)} searchers, got {rates.dtype} of the "
                f"shape {rates.shape}"
            )
        rates = rates * np.full(len(age), self.strength)
        if len(wrong := np.flatnonzero(~(rates >= 0))):
            at = wrong[0]
            raise ValueError(
                f"{self.name} must give rates >= 0, but is {rates[at] / self.strength:g} at x = {shown_place(x[at])}, "
                f"age = {age[at]:.6g} and time = {time[at]:.6g}"
            )
        return np.asarray(np.minimum(rates, GREATEST_RATE))

    def times(self, factor: float) -> "AgeRate":
        """Return this rate multiplied by a positive number."""
        return attrs.evolve(self, strength=self.strength * factor)


def as_rate(rate: Callable[[Any], Any], name: str = "the rate") -> Rate:
    """Wrap a function of position as a `Rate`. Error messages refer to it as ``name``."""
    if not callable(rate):
        raise TypeError(f"{name} must be a function of position, got {rate!r}")
    return rate if isinstance(rate, Rate) else Rate(user_function(rate, name, "x"))
