"""Cut-offs that change from one attempt to the next."""

import contextlib
import copy
import itertools
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from typing import Any, ClassVar

import numpy as np

from resetsearch import checks
from resetsearch.arrays import Floats, Integers
from resetsearch.calling import SAME_VALUE, UserFunction, inside
from resetsearch.layers.timetable import Block, Timetable, batches, checked_cutoffs
from resetsearch.plugins.adapter.overrides import current, is_set_with
from resetsearch.plugins.adapter.policy import with_stretched_fields
from resetsearch.plugins.base import Plugin

#: The number of leading cut-offs on which `Schedule.cutoff` is checked against itself and against `Schedule.blocks`.
CHECKED_CUTOFFS = 64

#: Every integer up to this one is exactly representable as a float.
EXACT_INTEGERS = 2**53


class Schedule(Plugin):
    r"""The longest time of each attempt, in turn. It takes the place of a policy. Write `cutoff`, and nothing else.

    With the cut-offs :math:`c_k` and the survival probability :math:`S`, one searcher's mean is
    :math:`\sum_k S(c_0) \cdots S(c_{k-1}) \int_0^{c_k} S(t)\,dt`. Optional: `blocks` tells the structure, without which
    only the first two million attempts are summed.

    Examples
    --------
    >>> class Counting(Schedule):
    ...     def cutoff(self, k):
    ...         return 0.25 * (k + 1)
    >>> round(Experiment(Line(), Counting()).solve().mean, 4)
    1.4658
    """

    _defining = ("cutoff",)

    #: True spares the comparison of `blocks` with `cutoff` at each use, for a class whose own tests make it. It does
    #: not count for a subclass that writes either of them.
    has_tested_blocks: ClassVar[bool] = False

    @abstractmethod
    def cutoff(self, k: Integers) -> Any:
        """The longest time of some attempts. It may be ``inf``.

        Parameters
        ----------
        k
            An array of the attempts' numbers 0, 1, 2, ...

        Examples
        --------
        >>> Luby(1).cutoff(np.arange(7))
        array([1., 1., 2., 1., 1., 2., 4.])
        """

    def blocks(self) -> Iterable["Block | Floats"]:
        """The cut-offs in order, as arrays and `Block` objects. They may be endless, and a block may recur among them.

        Examples
        --------
        >>> [(block.repeats, block.growth) for block in Growing(1, 2).blocks()]
        [(inf, 2.0)]
        """
        for k in batches():
            yield (cutoffs := _cutoffs(self, k))
            if len(cutoffs) < len(k):
                return

    def stretched_fields(self, factor: float) -> dict[str, Any]:
        """Optional: the attributes that change when the schedule is `stretched`, which then keeps its class.

        Parameters
        ----------
        factor
            The number by which all cut-offs are multiplied.

        Examples
        --------
        >>> Luby(2).stretched_fields(3)
        {'unit': 6.0}
        """
        raise NotImplementedError(f"{type(self).__name__} does not say which of its attributes are times")

    def stretched(self, factor: float) -> "Schedule":
        """This schedule with every cut-off multiplied by one number.

        Parameters
        ----------
        factor
            A positive number.

        Examples
        --------
        >>> Luby(2).stretched(3)
        Luby(unit=6.0)
        """
        factor = checks.number("factor", factor)
        return with_stretched_fields(self, factor) or StretchedSchedule(copy.copy(self), factor)


def _cutoffs(schedule: Schedule, k: Integers) -> Floats:
    name = f"{type(schedule).__name__}.cutoff"
    values = UserFunction(schedule.cutoff, name, "k").raw(k)
    if values.shape != k.shape:
        raise TypeError(f"{name} must give one cut-off for each k, but for shape {k.shape} it gave {values.shape}")
    if values.dtype.kind in "iu":
        values = _without_overflow(schedule, k, values)
    return checked_cutoffs(f"what {name} gives", values, int(k[0]))


def _without_overflow(schedule: Schedule, k: Integers, values: Integers) -> Any:
    """Guard against silent integer overflow, as in 2**k: evaluate in floats, or else truncate before the overflow."""
    with contextlib.suppress(TypeError, IndexError, ValueError), np.errstate(all="ignore"):
        floats = np.asarray(schedule.cutoff(k.astype(float)), dtype=float)
        if ((floats == values) | (floats >= EXACT_INTEGERS)).all():
            return floats
    return values[: int(np.argmax(np.append(values >= EXACT_INTEGERS, True))) + 1]


def timetable_of(schedule: Schedule) -> Timetable:
    """The cut-offs that a schedule describes."""
    if isinstance(schedule, StretchedSchedule):
        return timetable_of(schedule.schedule).stretched(schedule.factor)
    name, has_blocks = type(schedule).__name__, bool(current(schedule, "blocks"))

    def blocks() -> Iterator[Block | Floats]:
        with inside(schedule, "blocks"):
            yield from schedule.blocks() if has_blocks else Schedule.blocks(schedule)

    timetable = Timetable(blocks, name)
    if not is_set_with(schedule, "has_tested_blocks", "blocks", "cutoff"):
        first = _cutoffs(schedule, np.arange(CHECKED_CUTOFFS))
        attempts = np.arange(len(first), dtype=float)
        function = UserFunction(lambda k: 1.0 * schedule.cutoff(k.astype(np.int64)), f"{name}.cutoff", "k")
        function.check_pointwise(attempts, function(attempts), relative=True)
        listed = np.fromiter(itertools.islice(timetable, len(first)), float)
        if len(listed) < len(first) or not np.allclose(listed, first, rtol=SAME_VALUE, atol=0):
            raise ValueError(
                f"{name}.blocks and {name}.cutoff must agree, but the first gives {listed[:8].tolist()}... "
                f"and the second {first[:8].tolist()}..., which differ within the first {len(first)} attempts"
            )
    return timetable


class StretchedSchedule(Schedule):
    """Another schedule, with its cut-offs multiplied by a factor."""

    def __init__(self, schedule: Schedule, factor: float) -> None:
        self.schedule, self.factor = schedule, factor

    def __repr__(self) -> str:
        return f"{self.schedule!r}.stretched({self.factor!r})"

    def cutoff(self, k: Integers) -> Any:
        """Return the original cut-offs multiplied by the factor."""
        return self.factor * np.asarray(self.schedule.cutoff(k))

    def stretched(self, factor: float) -> Schedule:
        """Stretch the original schedule by the product of the two factors."""
        return StretchedSchedule(self.schedule, self.factor * checks.number("factor", factor))
