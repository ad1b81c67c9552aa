"""The attempts of a restart schedule as a tree, and sums over them.

The attempt k is cut off after the time c_k, and fails with the probability f_k. It is reached with the probability

    W_k = f_0 f_1 ... f_(k-1),

and most quantities of interest are sums of W_k v_k for some values v_k. A schedule such as Luby's has far too many
attempts to list, but consists of blocks that repeat. It is therefore kept as a tree, whose leaves are `Row` and whose
inner nodes are `Repeat`. A `Fold` sums over the tree and visits each distinct node once.

Probabilities are kept as logarithms. Each log f_k carries the error of the first-passage law at c_k.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import attrs
import numpy as np

from resetsearch.arrays import FOREVER, Floats
from resetsearch.laws.ties import tied_times
from resetsearch.layers.attempt import Attempt

#: An attempt counts as unreachable once the log of the probability to get there is below this, near underflow.
UNREACHED = -700.0

T = TypeVar("T")


class Totals(NamedTuple):
    """Sums over consecutive attempts.

    ``log_failure`` is the log of the probability that all of them fail, and ``log_error`` is its absolute error.
    ``span`` is the sum of their cut-offs, and ``number`` counts them.
    """

    log_failure: float
    log_error: float
    span: float
    number: float


@attrs.frozen(eq=False, slots=False)
class Row:
    """Consecutive attempts as arrays: each one's cut-off, the log of its probability to fail, and that log's error."""

    cutoffs: Floats
    log_failure: Floats
    log_error: Floats

    @cached_property
    def size(self) -> Totals:
        """The totals over all attempts of the row."""
        with np.errstate(over="ignore"):
            span = float(self.cutoffs.sum())
        return Totals(float(self.log_failure.sum()), float(self.log_error.sum()), span, len(self.cutoffs))

    def first(self, count: int) -> "Row":
        """Return the row of the first ``count`` attempts."""
        return Row(self.cutoffs[:count], self.log_failure[:count], self.log_error[:count])


@attrs.frozen(eq=False, slots=False)
class Repeat:
    """The sequence ``parts``, run through ``repeats`` times, which may be ``inf``."""

    parts: tuple["Row | Repeat", ...]
    repeats: float = 1

    @cached_property
    def once(self) -> Totals:
        """The totals over one pass through the parts."""
        return Totals(*(sum(column) for column in zip(*(part.size for part in self.parts), strict=True)))

    @cached_property
    def size(self) -> Totals:
        """The totals over all passes."""
        return Totals(*(total and total * self.repeats for total in self.once))


def cutoffs_in_order(part: Row | Repeat) -> Iterator[float]:
    """Yield the cut-off of each attempt of a node, with its repeats written out."""
    if isinstance(part, Row):
        yield from part.cutoffs.tolist()
        return
    for _ in itertools.count() if part.repeats == math.inf else range(int(part.repeats)):
        for inner in part.parts:
            yield from cutoffs_in_order(inner)


class Fold(NamedTuple, Generic[T]):
    """A rule for accumulating a quantity over a tree of attempts.

    ``of_row`` gives the quantity for one `Row`. ``then(a, b)`` gives it for the attempts of a followed by those of b,
    and must be associative. ``for_ever(a)`` gives it for the attempts of a, repeated without end.
    """

    of_row: Callable[[Row], T]
    then: Callable[[T, T], T]
    for_ever: Callable[[T], T]

    def fold(self, part: Row | Repeat, known: dict[int, T]) -> T:
        """Return the quantity for ``part``. ``known`` caches it by node, so that a shared block is evaluated once."""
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
        """Join ``repeats`` copies of ``once`` by binary exponentiation, which takes forty doublings for 1e12 copies."""
        total = once
        for bit in f"{repeats:b}"[1:]:
            total = self.then(total, total)
            total = self.then(total, once) if bit == "1" else total
        return total


class WeightedSum(NamedTuple):
    """The sum of W_k v_k over consecutive attempts, and the log of the probability that all of them fail."""

    total: float
    log_failure: float


def reach_probabilities(row: Row) -> Floats:
    """Return the probability W_k to reach each attempt of a row, given that its first attempt is reached."""
    return np.asarray(np.exp(np.append(0, np.cumsum(row.log_failure[:-1]))))


def weighted_sum(values_of: Callable[[Row], Floats]) -> Fold[WeightedSum]:
    """Return the fold for the sum of W_k v_k, where ``values_of(row)`` gives the v_k."""

    def then(first: WeightedSum, second: WeightedSum) -> WeightedSum:
        reached = math.exp(first.log_failure)
        return WeightedSum(first.total + (reached and reached * second.total), first.log_failure + second.log_failure)

    def for_ever(once: WeightedSum) -> WeightedSum:
        if once.log_failure == 0:
            return WeightedSum(once.total and math.inf, 0.0)
        return WeightedSum(once.total / -math.expm1(once.log_failure), -math.inf)

    return Fold(
        lambda row: WeightedSum(float(reach_probabilities(row) @ values_of(row)), row.size.log_failure), then, for_ever
    )


@attrs.frozen(eq=False, slots=False)
class Listing:
    """The attempts of a schedule, for as long as they can be reached.

    ``parts`` holds the top level of the tree in order, and ``rows`` its distinct leaves. ``is_truncated`` is set if the
    list ended at a limit on its length, although later attempts matter. ``growth`` is the factor by which the cut-offs
    grow per attempt in the end, if the schedule states one.
    """

    parts: tuple[Row | Repeat, ...]
    rows: tuple[Row, ...]
    is_truncated: bool = False
    growth: float = 1.0

    @cached_property
    def root(self) -> Repeat:
        """The whole listing as one node."""
        return Repeat(self.parts)

    @cached_property
    def cutoffs(self) -> Floats:
        """The distinct cut-offs, in increasing order."""
        return np.unique(np.concatenate([row.cutoffs for row in self.rows]))

    @cached_property
    def steps(self) -> tuple[Floats, Floats, Floats]:
        """Running totals at the start and after each step, where a step is a top-level attempt or block.

        The three arrays hold the log of the probability to get there, the sum of the cut-offs so far, and the number of
        attempts so far.
        """
        columns = [
            (part.log_failure, part.cutoffs, np.ones(len(part.cutoffs)))
            if isinstance(part, Row)
            else ([part.size.log_failure], [part.size.span], [part.size.number])
            for part in self.parts
        ]
        with np.errstate(over="ignore"):
            log_reach, span, number = (
                np.cumsum(np.concatenate([[0.0], *column])) for column in zip(*columns, strict=True)
            )
        return log_reach, span, number

    def visits(self) -> Floats:
        """Return the mean number of attempts that are made with each of the distinct `cutoffs`."""

        def of_row(row: Row) -> tuple[Floats, float]:
            places = np.searchsorted(self.cutoffs, row.cutoffs)
            reached = np.bincount(places, reach_probabilities(row), len(self.cutoffs))
            return reached.astype(float), row.size.log_failure

        def then(first: tuple[Floats, float], second: tuple[Floats, float]) -> tuple[Floats, float]:
            return first[0] + math.exp(first[1]) * second[0], first[1] + second[1]

        def for_ever(once: tuple[Floats, float]) -> tuple[Floats, float]:
            with np.errstate(all="ignore"):
                return np.nan_to_num(once[0] / -np.expm1(once[1]), posinf=np.inf), -math.inf

        return Fold(of_row, then, for_ever).fold(self.root, {})[0]

    def first(self, count: int) -> "Listing":
        """Return the listing of the first ``count`` of the `steps`."""
        parts: list[Row | Repeat] = []
        for part in self.parts:
            if count > 0:
                parts.append(part.first(count) if isinstance(part, Row) else part)
            count -= len(part.cutoffs) if isinstance(part, Row) else 1
        rows = Fold[dict[int, Row]](lambda row: {id(row): row}, lambda a, b: a | b, lambda a: a)
        return Listing(
            tuple(parts), tuple(rows.fold(Repeat(tuple(parts)), {}).values()), self.is_truncated, self.growth
        )


@np.errstate(all="ignore")
def row_of(cutoffs: Floats, attempt: Attempt) -> Row:
    """Return the row of attempts with these cut-offs. An attempt fails unless it ends the search or never ends."""
    cutoffs = np.where(cutoffs > FOREVER, np.inf, tied_times(cutoffs, attempt.law))
    ended = attempt.hit.at(cutoffs)
    log_failure = ended.log_survival
    if np.isinf(cutoffs).any():
        failed = attempt.failure.finite_mass if attempt.failure else 0.0
        log_failure = np.where(np.isinf(cutoffs), np.log(failed), log_failure)
    return Row(cutoffs, log_failure, np.where(log_failure > -np.inf, ended.error / ended.survival, 0))


def periodic(period: float, attempt: Attempt) -> Listing:
    """Return the listing for sharp restart, in which one cut-off repeats for ever."""
    row = row_of(np.array([period]), attempt)
    return Listing((Repeat((row,), math.inf),), (row,))
