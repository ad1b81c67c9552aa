"""One searcher's law under fixed cut-offs and a fixed delay, where the times of its resets are known beforehand.

If the attempt k begins at b_k and is cut off after c_k, the survival at the time b_k + u is

    S(c_0) S(c_1) ... S(c_(k-1)) S(min(u, c_k)).
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from resetsearch.arrays import EPSILON, FOREVER, SAME_TIME, Bools, Floats, past_ties
from resetsearch.laws import BaseLaw, Values
from resetsearch.laws.precision import QUANTILE_TOLERANCE
from resetsearch.laws.tail import FLAT, LIGHT, Tail
from resetsearch.laws.values import are_whole
from resetsearch.layers.listing import UNREACHED, Listing, Repeat, Row, WeightedSum, reach_probabilities, weighted_sum

#: The kinks and jumps that are declared. Later ones are slight beside their time, and a quadrature finds the rest.
DECLARED = 4096


class Place(NamedTuple):
    """Where some times fall: the log of the chance to reach that attempt and its error, a sum over the attempts
    before, the time since the attempt began, and its cut-off. Past the list, the cut-off is 0.
    """

    log_reached: Floats
    log_error: Floats
    gathered: Floats
    elapsed: Floats
    cutoff: Floats


class _Finder:
    """Finds times in a listing. It sums ``values_of`` the earlier attempts, times the chance to reach each."""

    def __init__(self, listing: Listing, delay: float, values_of: Callable[[Row], Floats]) -> None:
        self._listing, self._delay, self._values_of = listing, delay, values_of
        self._algebra, self._sums = weighted_sum(values_of), dict[int, WeightedSum]()
        self._tables: dict[int, Floats] = {}

    def __call__(self, t: Floats) -> Place:
        return Place(*self._within(self._listing.root, t))

    def _table(self, part: Row | Repeat) -> Floats:
        """Before each attempt of a row or part of a block, and at the end: the time, and a `Place`'s three sums."""
        if id(part) not in self._tables:
            if isinstance(part, Row):
                steps = [part.cutoffs + self._delay, part.log_failure, part.log_error, self._values_of(part)]
            else:
                sizes = [inner.size for inner in part.parts]
                steps = [
                    np.array([size.span + (self._delay and size.number * self._delay) for size in sizes]),
                    np.array([size.log_failure for size in sizes]),
                    np.array([size.log_error for size in sizes]),
                    np.array([self._algebra.fold(inner, self._sums).total for inner in part.parts]),
                ]
            reached = reach_probabilities(Row(steps[0], steps[1], steps[2]))
            steps[3] = np.where(reached > 0, reached * steps[3], 0)
            # Long sums of times are taken in extended precision, so that a tie is still one after many attempts.
            sums = np.cumsum(np.pad(steps, [(0, 0), (1, 0)]), axis=1, dtype=np.longdouble)
            self._tables[id(part)] = sums.astype(float)
        return self._tables[id(part)]

    def _within(self, part: Row | Repeat, t: Floats) -> Floats:
        """The rows of a `Place`, for times counted from the start of this part."""
        starts, *sums = table = self._table(part)
        turns = np.zeros(len(t))
        if isinstance(part, Repeat) and part.repeats > 1 and starts[-1] < math.inf:
            turns = np.minimum(np.floor_divide(t, starts[-1]), part.repeats - 1)
            t = np.fmod(t, starts[-1]) if part.repeats == math.inf else np.maximum(t - turns * starts[-1], 0)
        index = np.searchsorted(starts, t, side="right") - 1
        if part is not self._listing.root:  # rounding must not carry a time out of a part that it lies in
            index = np.minimum(index, len(starts) - 2)
        place = np.zeros((len(Place._fields), len(t)))
        place[:3], place[3] = table[1:, index], t - starts[index]
        if isinstance(part, Row):
            place[4] = part.cutoffs[index]
        else:
            for number in np.unique(index[index < len(part.parts)]).tolist():
                here = index == number
                inner = self._within(part.parts[number], place[3, here])
                place[2, here] += np.exp(place[0, here]) * inner[2]
                place[:2, here] += inner[:2]
                place[3:, here] = inner[3:]
        if turns.any():
            log_once, error_once, gathered_once = (column[-1] for column in sums)
            log_past = np.where(turns > 0, turns * log_once, 0)
            geometric = np.expm1(log_past) / math.expm1(log_once) if log_once else turns
            place[2] = gathered_once * geometric + np.exp(log_past) * place[2]
            place[0], place[1] = place[0] + log_past, place[1] + turns * error_once
        return place


class CutoffLaw(BaseLaw):
    """The law of the search time, or of ending in one ``way``. ``hit`` is the law of an undisturbed attempt."""

    def __init__(self, listing: Listing, hit: BaseLaw, delay: float, way: BaseLaw | None = None) -> None:
        self._listing, self._hit, self._delay, self._way = listing, hit, delay, way
        self._find = _Finder(listing, delay, lambda row: way.at(row.cutoffs).cdf if way else 0 * row.log_error)
        self._find_error = _Finder(listing, delay, lambda row: (way or hit).at(row.cutoffs).error)
        self._find_resets = _Finder(listing, delay, lambda row: np.exp(row.log_failure))
        is_whole = hit.traits.is_summed and are_whole(np.append(listing.cutoffs, delay))
        self.traits = attrs.evolve(hit.traits, breaks=self._first_breaks(), is_stepped=False, is_whole=is_whole)

    @np.errstate(over="ignore", invalid="ignore")
    def _first_breaks(self) -> Floats:
        own = self._hit.traits.breaks
        own = own[own < self._listing.cutoffs[-1]]
        cutoffs = _first_cutoffs(self._listing.root, max(DECLARED // (len(own) + 2), 1))
        starts = np.append(0, np.cumsum(cutoffs + self._delay, dtype=np.longdouble)).astype(float)
        inside = (starts[:-1, None] + own)[own < cutoffs[:, None]]
        breaks = np.unique(np.concatenate([inside, starts[1:], starts[:-1] + cutoffs]))
        return breaks[breaks < math.inf]

    def _at(self, t: Floats) -> Values:
        place = self._find(t)
        reached, age = np.exp(place.log_reached), np.minimum(place.elapsed, place.cutoff)
        if not self._hit.traits.is_continuous:  # the subtraction that gave the age must not carry it across an atom
            age = np.minimum(age + SAME_TIME / 8 * t, place.cutoff)
        is_listed = place.cutoff > 0
        unknown = np.where(is_listed | (place.log_reached < UNREACHED), 0, reached)
        now = (self._way or self._hit).at(np.where(is_listed, age, -1))
        if self._way:
            cdf = np.minimum(place.gathered + reached * now.cdf, 1)
            inherited = cdf * (np.minimum(place.log_error, self._listing_error) + 8 * EPSILON)
            return Values(cdf, 1 - cdf, self._find_error(t).gathered + reached * now.error + inherited + unknown)
        log_survival = np.where(is_listed | (unknown > 0), place.log_reached + now.log_survival, -np.inf)
        cdf, survival = -np.expm1(log_survival), np.exp(log_survival)
        inherited = np.where(survival > 0, survival * place.log_error, 0)
        return Values(
            cdf, survival, reached * now.error + inherited + 4 * EPSILON * np.minimum(cdf, survival) + unknown
        )

    @cached_property
    def _listing_error(self) -> float:
        """The relative error of a sum over the attempts that comes from the chances to reach them."""
        return relative_error_of(self._listing)

    def density(self, t: Floats) -> tuple[Floats, Floats]:
        """The density and its error. It is 0 during a delay."""
        with np.errstate(all="ignore"):
            place = self._find(past_ties(t))
            age = np.clip(place.elapsed - (past_ties(t) - t), 0, place.cutoff)
            value, error = (self._way or self._hit).density(age)
            weight = np.where(place.elapsed < place.cutoff, np.exp(place.log_reached), 0)
            return np.where(weight > 0, weight * value, 0), np.where(weight > 0, weight * error, 0)

    @np.errstate(all="ignore")
    def locate(self, chance: Floats, upper: Bools, tolerance: float = QUANTILE_TOLERANCE) -> Floats:
        """Under one period, the whole cycles are a quotient of logarithms, and the rest is the hit law's own time."""
        size, period = self._listing.root.size, float(self._listing.cutoffs[0])
        if (
            self._way
            or size.number < math.inf
            or len(self._listing.cutoffs) > 1
            or not -math.inf < (once := self._listing.rows[0].log_failure[0]) < 0
        ):
            return super().locate(chance, upper, tolerance)
        goal = np.where(upper, np.log(chance), np.log1p(-chance))
        cycles = np.maximum(np.ceil(goal / once) - 1, 0)
        rest = np.clip(goal - cycles * once, once, 0)
        is_late = rest < -math.log(2)
        age = np.minimum(self._hit.locate(np.where(is_late, np.exp(rest), -np.expm1(rest)), is_late, tolerance), period)
        times = cycles * (period + self._delay) + age
        return np.where(times <= FOREVER, times, np.inf)

    @np.errstate(all="ignore")
    def resets_by(self, t: Floats) -> tuple[Floats, Floats]:
        """The expected number of resets before each time, and its error. One at that very time is not counted."""
        place = self._find_resets(np.maximum(t.ravel() * (1 - SAME_TIME), 0))
        waiting = (place.elapsed >= place.cutoff) & (place.cutoff > 0)
        count = place.gathered + waiting * np.exp(place.log_reached) * self._hit.at(place.cutoff).survival
        return count.reshape(t.shape), (count * (self._listing_error + 8 * EPSILON)).reshape(t.shape)

    @cached_property
    def tail(self) -> Tail:
        """Geometric, if one block repeats for ever and can hit; else what the values show."""
        size = self._listing.root.size
        if self._way is None and size.number == math.inf and self._listing.cutoffs[-1] < math.inf:
            return LIGHT if size.log_failure < 0 else FLAT
        if self._way is None and self._listing.cutoffs[-1] == math.inf:
            return self._hit.tail
        return self._tail_from_values()

    @cached_property
    def fades_out(self) -> bool:
        """Any number of attempts may fail, if each can."""
        return all((row.log_failure > -np.inf).all() for row in self._listing.rows) or self._hit.fades_out


def relative_error_of(listing: Listing) -> float:
    """The relative error that the chances to reach the attempts put into a sum over them.

    An error e in one attempt's log chance to fail changes all that comes after it by the share e. Where the rest is
    of the order of the whole, that gives the sum of e times the chance to pass the attempt. A rest that weighs more,
    as in a high moment, is allowed for by a factor of four.
    """
    return 4 * weighted_sum(lambda row: row.log_error * np.exp(row.log_failure)).fold(listing.root, {}).total


def _first_cutoffs(part: Row | Repeat, count: int) -> Floats:
    if isinstance(part, Row):
        return part.cutoffs[:count]
    once = np.empty(0)
    for inner in part.parts:
        if len(once) < count:
            once = np.append(once, _first_cutoffs(inner, count - len(once)))
    return np.tile(once, int(min(part.repeats, count // len(once) + 1)))[:count]
