"""One searcher's law where both laws consist of atoms: every way that a search can go is listed.

A grid would blur the steps of this law, and could not tell a reset from a hit at the same moment.
"""

import numpy as np

from resetsearch.arrays import Floats, before
from resetsearch.laws import DiscreteLaw, Law, Values
from resetsearch.laws.derived import Earlier
from resetsearch.laws.tail import Tail

#: Sums of times that agree this closely are one time, reached in different orders.
SAME_TIME = 1e-12

#: The listing ends once the chance of a further attempt is this small, or it holds this many entries.
UNFINISHED = 1e-17
MAX_ENTRIES = 4_000_000
MAX_ATTEMPTS = 5_000


def _merged(times: Floats, chances: Floats) -> tuple[Floats, Floats]:
    order = np.argsort(times, axis=None)
    times, chances = times.ravel()[order], chances.ravel()[order]
    firsts = np.flatnonzero(np.diff(times, prepend=-1) > SAME_TIME * times)
    return times[firsts], np.add.reduceat(chances, firsts) if len(firsts) else chances


class AtomicLaw(DiscreteLaw):
    """The law of the search time. What was not listed is counted as hitting at once, and is in the error."""

    def __init__(self, hit: Law, reset: Law, delay: float) -> None:
        hit_times, reset_times = hit.atoms.times, reset.atoms.times
        wins = hit.atoms.probabilities * reset.at(before(hit_times)).survival
        losses = reset.atoms.probabilities * hit.at(reset_times).survival
        hit_times, wins, reset_times, losses = (
            hit_times[wins > 0],
            wins[wins > 0],
            reset_times[losses > 0],
            losses[losses > 0],
        )
        endless = float(hit.scan.survival[-1] * reset.scan.survival[-1])
        starts, chances = np.zeros(1), np.ones(1)
        hits: list[tuple[Floats, Floats]] = []
        resets, entries = [(np.empty(0), np.empty(0))], 0
        while chances.sum() > UNFINISHED and len(hits) < MAX_ATTEMPTS:
            entries += len(starts) * (len(wins) + len(losses))
            if entries > MAX_ENTRIES and hits:
                break
            hits.append((np.add.outer(starts, hit_times).ravel(), np.outer(chances, wins).ravel()))
            resets.append(_merged(np.add.outer(starts, reset_times), np.outer(chances, losses)))
            starts, chances = (part[resets[-1][1] > 1e-12 * UNFINISHED] for part in resets[-1])
            starts = starts + delay
        self._unlisted, self._sure_until = float(chances.sum()), float(starts.min(initial=np.inf))
        times, weights = _merged(*map(np.concatenate, zip(*hits, (starts, chances), strict=True)))
        never = endless * (1 + sum(float(part.sum()) for _, part in resets))
        super().__init__(np.append(times, np.inf), np.append(weights, never))
        self._resets = [np.concatenate(parts) for parts in zip(*resets, strict=True)]
        self._tail, self._last = Earlier(hit, reset).tail, float(wins.sum()) + endless
        self._cycle = float(max(reset_times.max(initial=0) + delay, hit_times.max(initial=0)))

    def _at(self, t: Floats) -> Values:
        cdf, survival, error = super()._at(t)
        return Values(cdf, survival, error + self._unlisted * (t >= self._sure_until))

    @property
    def tail(self) -> Tail:
        """That of one attempt."""
        return self._tail

    def resets_among(self, n: int) -> tuple[float, float]:
        """One searcher's mean number of resets before any of n hits, and its error."""
        times, chances = self._resets
        others = np.exp((n - 1) * self.at(times * (1 + 2 * SAME_TIME)).log_survival)
        return float(chances @ others), self.unlisted_attempts(n)

    def unlisted_attempts(self, n: int) -> float:
        """A bound on the mean number of one searcher's attempts, among n, that the listing left out."""
        if not self._unlisted:
            return 0.0
        return self._unlisted * float(self.survival(before(self._sure_until))) ** (n - 1) / self._last

    def unlisted_moment(self, n: int, order: float, unit: float) -> float:
        """About the most that those attempts can add to E[(T / unit)**order] for n searchers."""
        reach = (self.breaks[-1] + order * self._cycle / self._last) / unit
        return (
            float(n * self.unlisted_attempts(n) * self._last * max(order, 1) * reach**order) if self._unlisted else 0.0
        )
