"""A schedule reduced to its cut-offs, and listed for as long as an attempt can still be reached."""

import itertools
import math
import reprlib
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeVar

import attrs
import numpy as np

from resetsearch import checks
from resetsearch.arrays import FOREVER, Floats, Integers
from resetsearch.laws.ties import tied_times
from resetsearch.layers.attempt import Attempt

#: Cut-offs that are listed one by one, a fraction of a second's work. A `Block` counts once, however often it recurs.
MAX_LISTED = 2**21

#: Blocks that are listed. Doubling from 1e-300 to 1e300 takes two thousand.
MAX_BLOCKS = 20_000

#: The list ends where the log of the chance to get there is below this, near that of the least float.
UNREACHED = -700.0

T = TypeVar("T")


def batches() -> Iterator[Integers]:
    """The numbers of the first `MAX_LISTED` attempts, in arrays of growing length."""
    ends = [0, *(2**power for power in range(6, MAX_LISTED.bit_length()))]
    return itertools.starmap(np.arange, itertools.pairwise(ends))


def checked_cutoffs(name: str, values: object, first: int = 0) -> Floats:
    """``values`` as an array of positive times, the first of which belongs to the attempt ``first``."""
    array = np.atleast_1d(checks.plain_array(name, values))
    if array.dtype.kind not in "iuf" or array.ndim != 1:
        raise TypeError(f"{name} must be positive numbers, got {reprlib.repr(values)}")
    cutoffs = array.astype(float)
    wrong = np.flatnonzero(~(cutoffs > 0))
    if len(wrong):
        raise ValueError(f"{name} must be positive cut-offs, got {cutoffs[wrong[0]]:g} for k = {first + wrong[0]}")
    return cutoffs


def _parts(parts: Iterable[Any]) -> tuple["Block | Floats", ...]:
    joined: list[Block | Floats] = []
    for are_blocks, group in itertools.groupby(parts, lambda part: isinstance(part, Block)):
        run = list(group)
        joined += run if are_blocks else [np.concatenate([checked_cutoffs("a Block's parts", part) for part in run])]
    if not joined or any(isinstance(part, Block) and part.repeats == math.inf for part in joined):
        raise ValueError("a Block must have at least one part, and none that repeats for ever")
    return tuple(joined)


def _repeats(value: float) -> float:
    return value if value == math.inf else checks.whole("repeats", value)


@attrs.frozen(eq=False)
class Block:
    """Part of a `Schedule`, which the solver sums once however often it recurs.

    Parameters
    ----------
    parts
        Cut-offs or other blocks, in order.
    repeats
        How often all the parts are run through. The last block of a schedule may repeat for ever, with ``inf``.
    growth
        The factor by which the cut-offs of such an endless block grow each time.

    Examples
    --------
    >>> class Alternating(Schedule):
    ...     def cutoff(self, k):
    ...         return 1.0 + k % 2
    ...
    ...     def blocks(self):
    ...         return [Block([1, 2], repeats=np.inf)]
    >>> round(Experiment(HitDistribution(Law(atoms={1.5: 1})), Alternating()).solve().mean, 9)
    2.5
    """

    parts: tuple["Block | Floats", ...] = attrs.field(converter=_parts)
    repeats: float = attrs.field(default=1, converter=_repeats)
    growth: float = checks.number_field("growth", 1.0, kw_only=True)

    def __attrs_post_init__(self) -> None:
        is_flat = not any(isinstance(part, Block) for part in self.parts)
        if self.growth != 1 and not (self.growth > 1 and self.repeats == math.inf and is_flat):
            raise ValueError(f"growth must be 1, or more for plain cut-offs that repeat for ever, got {self.growth}")

    def __iter__(self) -> Iterator[float]:
        for turn in itertools.count() if self.repeats == math.inf else range(int(self.repeats)):
            with np.errstate(over="ignore"):
                grown = float(np.float64(self.growth) ** turn)
            yield from (float(cutoff) * grown for part in self.parts for cutoff in part)


class Size(NamedTuple):
    """Of a row of attempts: the log of the chance to come through all, its error, their cut-offs' sum and number."""

    log_failure: float
    log_error: float
    span: float
    number: float


@attrs.frozen(eq=False, slots=False)
class Row:
    """Attempts that are listed one by one, each with the log of the chance that another follows, and its error."""

    cutoffs: Floats
    log_failure: Floats
    log_error: Floats

    @cached_property
    def size(self) -> Size:
        """The sums."""
        with np.errstate(over="ignore"):
            span = float(self.cutoffs.sum())
        return Size(float(self.log_failure.sum()), float(self.log_error.sum()), span, len(self.cutoffs))

    def first(self, count: int) -> "Row":
        """The first so many."""
        return Row(self.cutoffs[:count], self.log_failure[:count], self.log_error[:count])


@attrs.frozen(eq=False, slots=False)
class Repeat:
    """The ``parts`` in order, ``repeats`` times over."""

    parts: tuple["Row | Repeat", ...]
    repeats: float = 1

    @cached_property
    def once(self) -> Size:
        """The sums over one turn."""
        return Size(*(sum(column) for column in zip(*(part.size for part in self.parts), strict=True)))

    @cached_property
    def size(self) -> Size:
        """The sums over all turns."""
        return Size(*(total and total * self.repeats for total in self.once))


class Algebra(NamedTuple, Generic[T]):
    """How to sum something over attempts: for a `Row`, for one stretch and then another, and for one for ever."""

    of_row: Callable[[Row], T]
    then: Callable[[T, T], T]
    for_ever: Callable[[T], T]

    def fold(self, part: Row | Repeat, known: dict[int, T]) -> T:
        """The sum over ``part``. A block is worked out once, and its repeats by doubling: 1e12 take forty steps."""
        if id(part) not in known:
            if isinstance(part, Row):
                known[id(part)] = self.of_row(part)
            else:
                once, *later = (self.fold(inner, known) for inner in part.parts)
                for following in later:
                    once = self.then(once, following)
                known[id(part)] = (
                    self.for_ever(once) if part.repeats == math.inf else self._times(once, int(part.repeats))
                )
        return known[id(part)]

    def _times(self, once: T, repeats: int) -> T:
        total = once
        for bit in f"{repeats:b}"[1:]:
            total = self.then(total, total)
            total = self.then(total, once) if bit == "1" else total
        return total


class Gathered(NamedTuple):
    """A sum over some attempts, each weighted with the chance to reach it; and the log of the chance to pass all."""

    total: float
    log_failure: float


def chances_to_reach(row: Row) -> Floats:
    """The chance to reach each attempt of a row from its first."""
    return np.asarray(np.exp(np.append(0, np.cumsum(row.log_failure[:-1]))))


def gathering(values_of: Callable[[Row], Floats]) -> Algebra[Gathered]:
    """The algebra that sums these values of the attempts."""

    def then(first: Gathered, second: Gathered) -> Gathered:
        reached = math.exp(first.log_failure)
        return Gathered(first.total + (reached and reached * second.total), first.log_failure + second.log_failure)

    def for_ever(once: Gathered) -> Gathered:
        if once.log_failure == 0:
            return Gathered(once.total and math.inf, 0.0)
        return Gathered(once.total / -math.expm1(once.log_failure), -math.inf)

    return Algebra(
        lambda row: Gathered(float(chances_to_reach(row) @ values_of(row)), row.size.log_failure), then, for_ever
    )


@attrs.frozen(eq=False, slots=False)
class Listing:
    """The attempts of a schedule, as far as they matter. ``is_truncated`` where later ones matter but are unknown."""

    parts: tuple[Row | Repeat, ...]
    rows: tuple[Row, ...]
    is_truncated: bool = False
    growth: float = 1.0

    @cached_property
    def whole(self) -> Repeat:
        """All of it as one block."""
        return Repeat(self.parts)

    @cached_property
    def cutoffs(self) -> Floats:
        """The distinct cut-offs."""
        return np.unique(np.concatenate([row.cutoffs for row in self.rows]))

    @cached_property
    def steps(self) -> tuple[Floats, Floats, Floats]:
        """At the start and after each attempt or outermost block: the log of the chance, the span and the number."""
        columns = [
            (part.log_failure, part.cutoffs, np.ones(len(part.cutoffs)))
            if isinstance(part, Row)
            else ([part.size.log_failure], [part.size.span], [part.size.number])
            for part in self.parts
        ]
        with np.errstate(over="ignore"):
            log_chance, span, number = (
                np.cumsum(np.concatenate([[0.0], *column])) for column in zip(*columns, strict=True)
            )
        return log_chance, span, number

    def first(self, count: int) -> "Listing":
        """The first so many of the `steps`."""
        parts: list[Row | Repeat] = []
        for part in self.parts:
            if count > 0:
                parts.append(part.first(count) if isinstance(part, Row) else part)
            count -= len(part.cutoffs) if isinstance(part, Row) else 1
        rows = Algebra[dict[int, Row]](lambda row: {id(row): row}, lambda a, b: a | b, lambda a: a)
        return Listing(
            tuple(parts), tuple(rows.fold(Repeat(tuple(parts)), {}).values()), self.is_truncated, self.growth
        )


@attrs.frozen(eq=False)
class Timetable:
    """The cut-offs that ``blocks()`` gives, times ``factor``. Messages call it ``name``."""

    _blocks: Callable[[], Iterator[Block | Floats]]
    name: str
    factor: float = 1.0

    def __iter__(self) -> Iterator[float]:
        return (float(cutoff) * self.factor for part in self._checked() for cutoff in part)

    def stretched(self, factor: float) -> "Timetable":
        """With every cut-off multiplied by ``factor``."""
        return Timetable(self._blocks, self.name, self.factor * factor)

    def _checked(self) -> Iterator[Block | Floats]:
        for part in self._blocks():
            yield part if isinstance(part, Block) else checked_cutoffs(f"what {self.name}.blocks gives", part)

    def listed(self, attempt: Attempt) -> Listing:
        """The attempts up to where none is reached, the time passes 1e300, or the limits on listing end it."""
        known: dict[int, tuple[object, Row | Repeat]] = {}
        rows: list[Row] = []

        def converted(part: Block | Floats) -> Row | Repeat:
            if id(part) not in known:
                if isinstance(part, Block):
                    known[id(part)] = part, Repeat(tuple(map(converted, part.parts)), part.repeats)
                else:
                    with np.errstate(over="ignore"):
                        rows.append(row_of(part * self.factor, attempt))
                    known[id(part)] = part, rows[-1]
            return known[id(part)][1]

        parts: list[Row | Repeat] = []
        log_chance = span = listed = 0.0
        growth = [1.0]
        for given in itertools.islice(self._expanded(growth), MAX_BLOCKS):
            part = converted(given)
            if isinstance(part, Row):
                with np.errstate(over="ignore"):
                    # A cut-off that overflowed while growing is no infinite one: the list ends before it.
                    spans = span + np.cumsum(np.where(part.cutoffs < math.inf, part.cutoffs, 0))
                    over = (log_chance + np.cumsum(part.log_failure) < UNREACHED) | (spans > FOREVER)
                part = rows[-1] = part.first(int(np.argmax(np.append(over, True))) + 1)
                listed, span = listed + len(part.cutoffs), float(spans[len(part.cutoffs) - 1])
            else:
                span += part.size.span if part.once.span < math.inf else 0
            parts.append(part)
            log_chance += part.size.log_failure
            if log_chance < UNREACHED or span > FOREVER or part.size.number == math.inf:
                return Listing(tuple(parts), tuple(rows), growth=growth[0])
            if listed >= MAX_LISTED:
                break
        return Listing(tuple(parts), tuple(rows), is_truncated=True, growth=growth[0])

    def _expanded(self, growth: list[float]) -> Iterator[Block | Floats]:
        """The parts, with a block that grows written out. Its factor for each attempt is put in ``growth``."""
        for part in self._checked():
            if isinstance(part, Block) and part.growth != 1:
                (cutoffs,) = part.parts
                assert not isinstance(cutoffs, Block)
                growth[0] = part.growth ** (1 / len(cutoffs))
                for k in batches():
                    with np.errstate(over="ignore"):
                        grown = cutoffs[k % len(cutoffs)] * part.growth ** (k // len(cutoffs)).astype(float)
                    yield grown
                return
            if isinstance(part, Block) or len(part):
                yield part


@np.errstate(all="ignore")
def row_of(cutoffs: Floats, attempt: Attempt) -> Row:
    """Attempts with these cut-offs. Another follows unless one ends the search, or goes on for ever."""
    cutoffs = np.where(cutoffs > FOREVER, np.inf, tied_times(cutoffs, attempt.law))
    ended = attempt.hit.at(cutoffs)
    log_failure = ended.log_survival
    if np.isinf(cutoffs).any():
        failed = attempt.failure.chance_of_ever if attempt.failure else 0.0
        log_failure = np.where(np.isinf(cutoffs), np.log(failed), log_failure)
    return Row(cutoffs, log_failure, np.where(log_failure > -np.inf, ended.error / ended.survival, 0))


def periodic(period: float, attempt: Attempt) -> Listing:
    """The listing of one cut-off for ever."""
    row = row_of(np.array([period]), attempt)
    return Listing((Repeat((row,), math.inf),), (row,))
