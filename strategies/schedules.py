"""Restart schedules, in which the cut-off time changes from one attempt to the next."""

import math
import reprlib
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from resetsearch import checks
from resetsearch.arrays import Floats, Integers
from resetsearch.layers.timetable import Block, checked_cutoffs
from resetsearch.plugins import Schedule


@attrs.frozen(slots=False)
class Luby(Schedule):
    """Luby's cut-offs 1, 1, 2, 1, 1, 2, 4, ..., whose mean is within a logarithmic factor of the best fixed cut-off's.

    Parameters
    ----------
    unit
        The time of which the cut-offs are multiples.

    Examples
    --------
    >>> round(Experiment(HitDistribution(Law(atoms={4: 1})), Luby(1)).solve().mean, 9)
    12.0
    """

    has_tested_blocks = True
    unit: float = checks.number_field("unit")

    def cutoff(self, k: Integers) -> Any:
        """The attempt number 2**j - 1, counted from 1, has 2**(j - 1) units. After it the sequence begins anew."""
        number = np.asarray(k, dtype=np.int64) + 1
        while ((number + 1) & number).any():
            ended = (1 << (np.frexp(number + 1)[1].astype(np.int64) - 1)) - 1  # the largest 2**j - 1 <= number
            number = np.where(number == ended, number, number - ended)
        return self.unit * ((number + 1) // 2)

    def blocks(self) -> Iterator[Block | Floats]:
        """Yield the sequence recursively: repeat all earlier cut-offs, and then double the longest one."""
        so_far, longest = Block([self.unit]), self.unit
        yield so_far
        while True:
            longest *= 2
            yield Block([so_far, longest])
            so_far = Block([Block([so_far], 2), longest])

    def stretched_fields(self, factor: float) -> dict[str, float]:
        """Multiply the unit by the factor."""
        return {"unit": self.unit * factor}


def _hold(attempts: float) -> int:
    return checks.whole("hold", attempts)


@attrs.frozen(slots=False, repr=False)
class Growing(Schedule):
    r"""The cut-offs :math:`c\,f^k`, for k = 0, 1, 2, ...

    Parameters
    ----------
    first
        :math:`c`, a time.
    factor
        :math:`f`, at least 1.
    hold
        The number of attempts that use the first cut-off.

    Examples
    --------
    >>> Growing(1, 2, hold=3).cutoff(np.arange(6))
    array([1., 1., 1., 2., 4., 8.])
    """

    has_tested_blocks = True
    first: float = checks.number_field("first")
    factor: float = checks.number_field("factor")
    hold: int = attrs.field(default=1, kw_only=True, converter=_hold)

    def __attrs_post_init__(self) -> None:
        if self.factor < 1:
            raise ValueError(f"factor must be at least 1, or the cut-offs shrink to nothing, got {self.factor:g}")

    def __repr__(self) -> str:
        hold = f", hold={self.hold}" if self.hold > 1 else ""
        return f"{type(self).__name__}(first={self.first!r}, factor={self.factor!r}{hold})"

    def cutoff(self, k: Integers) -> Any:
        """Return the geometric sequence, which starts to grow after ``hold`` attempts."""
        with np.errstate(over="ignore"):
            return self.first * self.factor ** np.maximum(np.asarray(k, dtype=float) + 1 - self.hold, 0)

    def blocks(self) -> list[Block]:
        """Return a block for the held cut-off, and an endless block that grows geometrically."""
        held = [Block([self.first], self.hold - 1)] if self.hold > 1 else []
        return [*held, Block([self.first], math.inf, growth=self.factor)]

    def stretched_fields(self, factor: float) -> dict[str, float]:
        """Multiply the first cut-off by the factor."""
        return {"first": self.first * factor}


def _times(times: object) -> tuple[float, ...]:
    if np.ndim(times) != 1 or not np.size(times):  # type: ignore[arg-type]
        raise TypeError(f"times must be a list of at least one cut-off, got {reprlib.repr(times)}")
    return tuple(checked_cutoffs("times", times).tolist())


@attrs.frozen(slots=False)
class Cutoffs(Schedule):
    """A list of cut-offs.

    Parameters
    ----------
    times
        The cut-offs, the last of which repeats for ever. It may be ``inf``.

    Examples
    --------
    >>> Cutoffs([1, 5, 2]).cutoff(np.arange(5))
    array([1., 5., 2., 2., 2.])
    """

    has_tested_blocks = True
    times: tuple[float, ...] = attrs.field(converter=_times, repr=lambda times: repr(list(times)))

    def cutoff(self, k: Integers) -> Any:
        """Return the entry k of the list, or the last entry if k is past its end."""
        return np.array(self.times)[np.minimum(k, len(self.times) - 1)]

    def blocks(self) -> list[Block | Floats]:
        """Return the list, followed by an endless repetition of its last entry."""
        return [np.array(self.times[:-1]), Block(self.times[-1:], math.inf)]

    def stretched_fields(self, factor: float) -> dict[str, Any]:
        """Multiply every cut-off by the factor."""
        return {"times": [time * factor for time in self.times]}
