"""A user's Laplace transform F(s), with the relative error and the range of |s| that the user has stated for it."""

import math
import reprlib
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from resetsearch import checks
from resetsearch.arrays import EPSILON, Bools, Complexes, Floats
from resetsearch.calling import UserFunction
from resetsearch.laws.precision import SLACK

#: The relative error of a transform: one number, or a function of an array of s.
TransformError = float | Callable[[Any], ArrayLike]

#: The range of a transform that may be called at any s.
ANYWHERE = (0.0, math.inf)

#: Log F is always granted this absolute error, and the same relative error.
LOG_ROUNDING = 2 * EPSILON

#: Measured scatter counts as an error once it is this many times what `LOG_ROUNDING` allows.
SIGNIFICANT_SCATTER = 16

#: The greatest |s| of a range must be this many times the least, so that two different values can be compared.
NARROWEST_RANGE = 2


class UserTransform:
    """The only caller of the user's function. It never passes on an s whose modulus lies outside the stated range.

    The constructor evaluates the function at two real s, ``first_points``, to learn whether it takes complex numbers.
    """

    def __init__(self, function: UserFunction, error: TransformError, valid_range: tuple[float, float]) -> None:
        self.function, self.name = function, function.name
        self._error = _checked_error(error)
        self.least, self.greatest = _checked_range(valid_range)
        self.first_points = min(max(1.0, self.least), self.greatest / 2) * np.array([1.0, 2.0])
        self.takes_complex = True
        try:
            self.first_values = self.on_real_axis(self.first_points)
        except TypeError:
            self.takes_complex = False
            self.first_values = self.on_real_axis(self.first_points)

    def covers(self, s: Floats | Complexes) -> Bools:
        """Whether each s lies in the stated range."""
        size = np.abs(s)
        return np.asarray((size >= self.least) & (size <= self.greatest))

    def argument(self, s: Floats | Complexes) -> Floats | Complexes:
        """The points s in the type that the function takes."""
        return s.astype(complex) if self.takes_complex else s.real

    def __call__(self, s: Floats | Complexes) -> Complexes:
        """F at a flat array of s. It is NaN outside the range, and where the function raises an overflow error."""
        values, inside = np.full(len(s), np.nan, dtype=complex), self.covers(s)
        if inside.any():
            values[inside] = self.function.where_defined(self.argument(s[inside]))
        return values

    def on_real_axis(self, s: Floats) -> Floats:
        """F at real s. A value with an imaginary part is impossible, and is marked as such by a negative sign."""
        values = self(s)
        return np.asarray(np.where(np.abs(values.imag) > self.slack(s), -np.abs(values), values.real))

    def stated_error(self, s: Floats | Complexes) -> Floats:
        """The absolute error of log F that follows from the stated relative error e: -log(1 - e) <= e (1 + 2 e)."""
        if not isinstance(self._error, UserFunction):
            return np.full(len(s), self._error * (1 + 2 * self._error))
        relative, inside = np.zeros(len(s)), self.covers(s)
        if inside.any():
            relative[inside] = np.abs(self._error.where_defined(self.argument(s[inside])))
        with np.errstate(over="ignore"):
            return np.where(np.isnan(relative), np.inf, relative * (1 + 2 * relative))

    def slack(self, s: Floats) -> Floats:
        """How far a value at each real s may stray from what a transform can be, by rounding and the stated error."""
        return SLACK + 2 * self.stated_error(s)


def significant(scatter: Floats, logs: Floats) -> Floats:
    """The measured scatter of log F, or 0 where `LOG_ROUNDING` already accounts for it."""
    return np.where(scatter < SIGNIFICANT_SCATTER * LOG_ROUNDING * (1 + np.abs(logs)), 0, scatter)


def _checked_error(error: TransformError) -> float | UserFunction:
    if callable(error):

        def on_array(s: Any) -> Any:
            values = error(s)
            return np.full(s.shape, values) if np.ndim(values) == 0 else values

        return UserFunction(on_array, "transform_error", "s")
    number = checks.number("transform_error", error, zero=True)
    if number >= 1:
        raise ValueError(f"transform_error is a relative error, and must be below 1, got {error}")
    return number


def _checked_range(valid_range: Any) -> tuple[float, float]:
    try:
        least, greatest = valid_range
    except (TypeError, ValueError):
        raise TypeError(
            f"transform_range must be a pair: the least and the greatest |s|, got {reprlib.repr(valid_range)}"
        ) from None
    least = checks.number("the least |s| of transform_range", least, zero=True)
    greatest = checks.number("the greatest |s| of transform_range", greatest, infinite=True)
    if greatest < NARROWEST_RANGE * least:
        raise ValueError(
            f"the greatest |s| of transform_range must be at least {NARROWEST_RANGE} times the least, "
            f"got ({least:g}, {greatest:g})"
        )
    return least, greatest
