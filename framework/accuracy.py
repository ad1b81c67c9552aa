"""Numbers that carry their error, and the warning for when it is too large."""

import contextlib
import math
import sys
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from types import FrameType
from typing import NamedTuple


class AccuracyWarning(UserWarning):
    """A result is less accurate than promised, or does not mean what it seems to.

    Examples
    --------
    Some runs never finished, so the mean without resets is only a bound. A filter makes that an error.

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", AccuracyWarning)
    ...     Experiment(Measured([1, 2, 5], [True, True, False]), NoReset()).solve().mean
    Traceback (most recent call last):
    resetsearch.accuracy.AccuracyWarning: the mean is an upper bound...
    """


class Estimate(NamedTuple):
    """A non-negative value and a safe estimate of its absolute error.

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

    @property
    def upper(self) -> float:
        """An upper bound on the true value."""
        return self.value + self.error

    @property
    def lower(self) -> float:
        """A lower bound on the true value."""
        return max(self.value - self.error, 0.0) if self.error < math.inf else 0.0

    def plus(self, other: "Estimate") -> "Estimate":
        """The sum. It is a true divergence if either term is."""
        if DIVERGENT in (self, other):
            return DIVERGENT
        return Estimate(self.value + other.value, self.error + other.error)

    def times(self, factor: float) -> "Estimate":
        """This estimate multiplied by an exact positive number."""
        if math.isinf(self.value):
            return self
        if self.value == 0:
            return Estimate(0.0, self.error and self.error * factor)
        value = self.value * factor
        return Estimate(value, self.error * factor) if 0 < abs(value) < math.inf else Estimate(value, math.inf)

    def times_estimate(self, other: "Estimate") -> "Estimate":
        """The product. An exact 0 is an impossible event, so it gives 0 even when the other factor is infinite."""
        if Estimate(0.0) in (self, other):
            return Estimate(0.0)
        if math.inf in (self.value, other.value):
            return DIVERGENT if self.lower > 0 and other.lower > 0 else OUT_OF_REACH
        if math.inf in (self.error, other.error):
            return Estimate(self.value * other.value, math.inf)
        return Estimate(self.value * other.value, self.error * other.upper + self.value * other.error)

    def over(self, divisor: "Estimate") -> "Estimate":
        """The quotient. Its error is the distance to upper / lower, which is ``inf`` if the divisor may be 0."""
        if math.isinf(self.value):
            return self
        if divisor.lower == 0:
            return Estimate(self.value / divisor.value if divisor.value else math.inf, math.inf)
        error = (self.error + self.value * divisor.relative) * (divisor.value / divisor.lower)
        return Estimate(self.value, error).times(1 / divisor.value)


DIVERGENT = Estimate(math.inf, 0.0)
OUT_OF_REACH = Estimate(math.inf, math.inf)

_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


def is_internal(frame: FrameType) -> bool:
    """Whether a frame of the stack runs our code or a library's wrapper of it. Messages point past such frames."""
    return frame.f_globals.get("__name__", "").partition(".")[0] in ("resetsearch", "functools", "numpy")


def warn(message: str) -> None:
    """Issue an `AccuracyWarning` that points at the user's own line, unless warnings are being collected."""
    if (collected := _collected.get()) is not None:
        collected.append(message)
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and is_internal(frame):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, AccuracyWarning, stacklevel=level)


@contextlib.contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """A list that receives this thread's accuracy warnings. It leaves alone Python's filters, which threads share."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)
