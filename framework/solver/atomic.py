"""One searcher's law where the first-passage time, the reset time and the delay are discrete, by enumeration.

Let s_n be the measure of the times at which the attempt n starts, f that of the durations of failed attempts, and h
that of the attempts that hit. All three are finite lists of atoms. With * for convolution,

    s_0 = an atom at 0,    s_(n+1) = s_n * f * delay,    law of T = the sum over n of s_n * h.

A grid would blur the steps of this law, and could not tell a reset from a hit at the same moment. The sum is truncated,
and the probability to reach the first unlisted attempt is added to the error from that attempt's earliest start on.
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

#: Sums of times with this relative difference are one time, added up in different orders. It allows 4,500 roundings.
SAME_SUM = 1e-12

#: The enumeration is complete once the probability of a further attempt is below this, which is less than rounding.
UNFINISHED = 1e-17

#: The most atoms that are generated in all, which takes about a second.
MAX_ENTRIES = 4_000_000

#: The most attempts that are listed. Each costs some calls of numpy, so this too takes about a second.
MAX_ATTEMPTS = 5_000

#: If the number of atoms grows quickly, the enumeration is abandoned after this many entries, unless the log of the
#: remaining probability has by then come a quarter of the way to that of `UNFINISHED`.
FEW_ENTRIES = 100_000

#: Whether the number of atoms grows quickly is judged from this many durations, whose 4,096 sums are cheap to form.
GROWTH_SAMPLE = 64

#: A start with a lower probability is dropped. All dropped starts together stay below `UNFINISHED`.
DROPPED = UNFINISHED / MAX_ENTRIES / MAX_ATTEMPTS


def merged(*parts: Atoms) -> Atoms:
    """Return the sum of these measures, sorted by time, with coinciding atoms merged."""
    times, probabilities = (np.concatenate([array.ravel() for array in column]) for column in zip(*parts, strict=True))
    order = np.argsort(times[probabilities > 0])
    times, probabilities = times[probabilities > 0][order], probabilities[probabilities > 0][order]
    firsts = np.flatnonzero(np.diff(times, prepend=-1) > SAME_SUM * times)
    return Atoms(times[firsts], np.add.reduceat(probabilities, firsts) if len(firsts) else probabilities)


def _atoms_first(law: BaseLaw, rival: BaseLaw, *, wins_ties: bool) -> Atoms:
    """Return the law's atoms, each weighted with the probability that it comes before a time from ``rival``."""
    times, probabilities = law.atoms
    return merged(Atoms(times, probabilities * rival.at(before(times) if wins_ties else times).survival))


def sums_of(starts: Atoms, steps: Atoms) -> Atoms:
    """Return the atoms of the sum of two independent times, not yet merged."""
    return Atoms(np.add.outer(starts.times, steps.times), np.outer(starts.probabilities, steps.probabilities))


def _sums_proliferate(times: Floats) -> bool:
    """Whether most pairwise sums of these times are distinct, as happens if they lie on no common lattice."""
    few = Atoms(times[:GROWTH_SAMPLE], np.ones(len(times[:GROWTH_SAMPLE])))
    return len(merged(sums_of(few, few)).times) > len(few.times) ** 2 / 4 > GROWTH_SAMPLE / 4


class AtomicLaw(DiscreteLaw):
    """The law of the search time, or the defective law of ending in one exit ``channel``.

    ``unlisted`` is the probability that a search needs more attempts than were enumerated.
    """

    is_consistent = True

    def __init__(self, searcher: Repeating, channel: BaseLaw | None) -> None:
        attempt, reset, self._searcher = searcher.attempt, searcher.reset, searcher
        hits, failures = (
            _atoms_first(attempt.hit, reset, wins_ties=True),
            _atoms_first(reset, attempt.law, wins_ties=False),
        )
        if attempt.failure:
            failures = merged(failures, _atoms_first(attempt.failure, reset, wins_ties=True))
        counted = _atoms_first(channel, reset, wins_ties=True) if channel else hits
        self._stop_probability = float(hits.probabilities.sum()) + searcher.endless_probability
        period = searcher.delay.period
        delay = searcher.delay.atoms if period is None else Atoms(np.array([period]), np.ones(1))
        delay = Atoms(*(part[delay.probabilities > DROPPED] for part in delay))
        self._longest = float(max(failures.times.max(initial=0) + delay.times[-1], hits.times.max(initial=0)))
        starts, entries = Atoms(np.zeros(1), np.ones(1)), 0
        proliferates = _sums_proliferate(failures.times)
        ends: list[Atoms] = []
        resets: list[Atoms] = []
        while starts.probabilities.sum() > UNFINISHED and len(ends) < MAX_ATTEMPTS:
            entries += len(starts.times) * (len(counted.times) + len(failures.times) * len(delay.times))
            is_hopeless = proliferates and entries > FEW_ENTRIES and starts.probabilities.sum() > UNFINISHED**0.25
            if ends and (entries > MAX_ENTRIES or is_hopeless):
                break
            ends.append(sums_of(starts, counted))
            resets.append(merged(sums_of(starts, failures)))
            starts = (
                merged(sums_of(resets[-1], delay))
                if period is None
                else resets[-1]._replace(times=resets[-1].times + period)
            )
            starts = Atoms(*(part[starts.probabilities > DROPPED] for part in starts))
        self._resets = merged(*resets)
        self.unlisted, self._exact_until = float(starts.probabilities.sum()), float(starts.times.min(initial=np.inf))
        # Unlisted attempts are taken to end as soon as they start, in each channel with its splitting probability.
        share = float(counted.probabilities.sum()) / self._stop_probability
        times, probabilities = merged(*ends, Atoms(starts.times, share * starts.probabilities))
        never = max(1 - share, 0.0) if channel or searcher.endless_probability else 0.0
        super().__init__(np.append(times, np.inf), np.append(probabilities, never))
        self.traits, self.identity = attrs.evolve(self.traits, known_until=attempt.law.traits.known_until), None
        self._counts_all_channels = channel is None

    def _at(self, t: Floats) -> Values:
        cdf, survival, error = super()._at(t)
        return Values(cdf, survival, error + self.unlisted * (t >= self._exact_until))

    @cached_property
    def tail(self) -> Tail:
        """The tail of a single long attempt."""
        return self._searcher.tail if self._counts_all_channels else FLAT if self.infinite_mass else LIGHT

    @cached_property
    def fades_out(self) -> bool:
        """Whether the support is unbounded, which it is as soon as one attempt can fail."""
        return bool(len(self._resets.times))

    def resets_before(self, deadline: BaseLaw) -> Estimate:
        """Return the mean number of resets before an independent deadline."""
        later, error = deadline.survival_with_error(self._resets.times * (1 + 2 * SAME_SUM))
        unlisted = self._unlisted_before(deadline) / self._stop_probability
        return Estimate(float(self._resets.probabilities @ later), float(self._resets.probabilities @ error) + unlisted)

    def unlisted_moment(self, order: float, unit: float, deadline: BaseLaw) -> float:
        """Return an approximate bound on what unlisted attempts add to E[(min(T, deadline) / unit)**order].

        The number of unlisted attempts is geometric. With p the probability that an attempt is the last, its moment of
        this order is at most (order / p)**order.
        """
        reach = (self.traits.breaks.max(initial=0) + max(order, 1) * self._longest / self._stop_probability) / unit
        return float(self.unlisted and self._unlisted_before(deadline) * max(order, 1) * reach**order)

    def _unlisted_before(self, deadline: BaseLaw) -> float:
        """Return an upper bound on the probability that an unlisted attempt starts before the deadline."""
        return self.unlisted and self.unlisted * float(deadline.at(before([self._exact_until])).survival[0])
