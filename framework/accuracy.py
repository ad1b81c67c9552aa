"""Numbers that carry their error, and the warning for when it is too large."""

import math
import sys
import warnings
from types import FrameType
from typing import NamedTuple


class AccuracyWarning(UserWarning):
    """A result is less accurate than promised, or does not mean what it seems to."""


class Estimate(NamedTuple):
    """A value and a safe estimate of its absolute error.

    ``Estimate(inf, 0)`` is a true divergence. ``Estimate(inf, inf)`` may be a finite number out of reach.
    """

    value: float
    error: float = 0.0

    @property
    def relative(self) -> float:
        """The error as a fraction of the value."""
        if self.error == 0:
            return 0.0
        return self.error / abs(self.value) if 0 < abs(self.value) < math.inf else math.inf

    def times(self, factor: float) -> "Estimate":
        """This estimate multiplied by an exact positive number."""
        if self.value == 0 or math.isinf(self.value):
            return self
        value = self.value * factor
        return Estimate(value, self.error * factor) if 0 < abs(value) < math.inf else Estimate(value, math.inf)


DIVERGENT = Estimate(math.inf, 0.0)
OUT_OF_REACH = Estimate(math.inf, math.inf)


def warn(message: str) -> None:
    """Issue an `AccuracyWarning` that points at the user's own line."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("resetsearch", "functools", "numpy"):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, AccuracyWarning, stacklevel=level)
