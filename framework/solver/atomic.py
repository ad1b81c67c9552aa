"""One searcher's law where both laws consist of atoms: every way that a search can go is listed.

A grid would blur the steps of this law, and could not tell a reset from a hit at the same moment.
"""

from functools import cached_property

import attrs
import numpy as np

from resetsearch.accuracy import Estimate
from resetsearch.arrays import Floats, before
from resetsearch.laws import BaseLaw, DiscreteLaw, Values
from resetsearch.laws.tail import FLAT, LIGHT, Tail
from resetsearch.laws.values import Atoms
from resetsearch.layers.searcher import Repeating

#: Sums of times that agree this closely are one time, reached in different orders: thousands of roundings.
SAME_SUM = 1e-12

#: The listing ends once the chance of a further attempt is below rounding, or after about a second's work.
UNFINISHED = 1e-17
MAX_ENTRIES = 4_000_000
MAX_ATTEMPTS = 5_000

#: A list that swells with each attempt, and is not a quarter of the way down to `UNFINISHED` after so many entries,
#: will never get there.
FEW_ENTRIES = 100_000

#: Whether it swells is judged from so many of the times.
TRIED = 64

#: A start less likely than this is dropped. All the entries together could not make up `UNFINISHED`.
DROPPED = UNFINISHED / MAX_ENTRIES / MAX_ATTEMPTS


def _merged(*parts: Atoms) -> Atoms:
    times, chances = (np.concatenate([array.ravel() for array in column]) for column in zip(*parts, strict=True))
    order = np.argsort(times[chances > 0])
    times, chances = times[chances > 0][order], chances[chances > 0][order]
    firsts = np.flatnonzero(np.diff(times, prepend=-1) > SAME_SUM * times)
    return Atoms(times[firsts], np.add.reduceat(chances, firsts) if len(firsts) else chances)


def _first(law: BaseLaw, rival: BaseLaw, *, wins_ties: bool) -> Atoms:
    """The law's atoms, each with its chance to come before the rival."""
    times, chances = law.atoms
    return _merged(Atoms(times, chances * rival.at(before(times) if wins_ties else times).survival))


def _after(starts: Atoms, steps: Atoms) -> Atoms:
    return Atoms(np.add.outer(starts.times, steps.times), np.outer(starts.probabilities, steps.probabilities))


def _swells(times: Floats) -> bool:
    """Whether most sums of two of these times are distinct, as they are on no common lattice."""
    few = Atoms(times[:TRIED], np.ones(len(times[:TRIED])))
    return len(_merged(_after(few, few)).times) > len(few.times) ** 2 / 4 > TRIED / 4


class AtomicLaw(DiscreteLaw):
    """The law of the search time, or of ending in one ``way``. What was not listed is in the error."""

    is_consistent = True

    def __init__(self, searcher: Repeating, delay: float, way: BaseLaw | None) -> None:
        attempt, reset, self._searcher = searcher.attempt, searcher.reset, searcher
        hits, failures = _first(attempt.hit, reset, wins_ties=True), _first(reset, attempt.law, wins_ties=False)
        if attempt.failure:
            failures = _merged(failures, _first(attempt.failure, reset, wins_ties=True))
        counted = _first(way, reset, wins_ties=True) if way else hits
        self._stop_probability = float(hits.probabilities.sum()) + searcher.endless_probability
        self._longest = float(max(failures.times.max(initial=0) + delay, hits.times.max(initial=0)))
        starts, entries = Atoms(np.zeros(1), np.ones(1)), 0
        swells = _swells(failures.times)
        ends: list[Atoms] = []
        resets: list[Atoms] = []
        while starts.probabilities.sum() > UNFINISHED and len(ends) < MAX_ATTEMPTS:
            entries += len(starts.times) * (len(counted.times) + len(failures.times))
            is_hopeless = swells and entries > FEW_ENTRIES and starts.probabilities.sum() > UNFINISHED**0.25
            if ends and (entries > MAX_ENTRIES or is_hopeless):
                break
            ends.append(_after(starts, counted))
            resets.append(_merged(_after(starts, failures)))
            kept = resets[-1].probabilities > DROPPED
            starts = Atoms(resets[-1].times[kept] + delay, resets[-1].probabilities[kept])
        self._resets = _merged(*resets)
        self.unlisted, self._sure_until = float(starts.probabilities.sum()), float(starts.times.min(initial=np.inf))
        # The attempts that were not listed count as ending at once, each way with its share.
        share = float(counted.probabilities.sum()) / self._stop_probability
        times, chances = _merged(*ends, Atoms(starts.times, share * starts.probabilities))
        never = max(1 - share, 0.0) if way or searcher.endless_probability else 0.0
        super().__init__(np.append(times, np.inf), np.append(chances, never))
        self.traits, self.identity = attrs.evolve(self.traits, known_until=attempt.law.traits.known_until), None
        self._is_whole = way is None

    def _at(self, t: Floats) -> Values:
        cdf, survival, error = super()._at(t)
        return Values(cdf, survival, error + self.unlisted * (t >= self._sure_until))

    @cached_property
    def tail(self) -> Tail:
        """That of one attempt."""
        return self._searcher.tail if self._is_whole else FLAT if self.chance_of_never else LIGHT

    @cached_property
    def fades_out(self) -> bool:
        """Any number of attempts may fail, if one can."""
        return bool(len(self._resets.times))

    def resets_before(self, deadline: BaseLaw) -> Estimate:
        """The mean number of resets before an independent time."""
        later, error = deadline.survival_with_error(self._resets.times * (1 + 2 * SAME_SUM))
        unlisted = self._unlisted_before(deadline) / self._stop_probability
        return Estimate(float(self._resets.probabilities @ later), float(self._resets.probabilities @ error) + unlisted)

    def unlisted_moment(self, order: float, unit: float, deadline: BaseLaw) -> float:
        """About the most that the unlisted attempts add to E[(T / unit)**order], if T also ends at a ``deadline``.

        A geometric number of them follows the list, whose moment of this order is at most (order / last chance)**order.
        """
        reach = (self.traits.breaks.max(initial=0) + max(order, 1) * self._longest / self._stop_probability) / unit
        return float(self.unlisted and self._unlisted_before(deadline) * max(order, 1) * reach**order)

    def _unlisted_before(self, deadline: BaseLaw) -> float:
        """The chance, at most, that an unlisted attempt begins before the deadline."""
        return self.unlisted and self.unlisted * float(deadline.at(before([self._sure_until])).survival[0])
