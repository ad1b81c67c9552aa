"""The times that the event loop draws for many searchers at once: reset times, cut-offs and delays."""

import itertools

import numpy as np

from resetsearch.arrays import Floats, Integers
from resetsearch.laws import BaseLaw
from resetsearch.layers.timetable import Timetable

#: The relative tolerance of inverse-transform sampling. It is far below what a sample of any size could detect.
QUANTILE_RTOL = 1e-10

#: The smallest number of random times or cut-offs that are prepared at once, to spread the overhead of a call.
MIN_BATCH = 256


class RandomTimes:
    """Random times from a law, by inverse-transform sampling. A ``batch`` is drawn at once, as each call is costly."""

    def __init__(self, law: BaseLaw, rng: np.random.Generator, batch: int) -> None:
        self._law, self._rng, self._batch = law, rng, batch
        self._buffer = np.empty(0)

    def draw(self, count: int) -> Floats:
        """Return ``count`` independent times."""
        law, rng = self._law, self._rng
        if law.rate is not None:
            return rng.standard_exponential(count) / law.rate
        if law.period is not None:
            return np.full(count, law.period)
        if len(self._buffer) < count:
            size = max(count, self._batch)
            self._buffer = law.locate((1 - rng.random(size)) / 2, rng.random(size) < 0.5, QUANTILE_RTOL)
        drawn, self._buffer = self._buffer[:count], self._buffer[count:]
        return drawn


class ScheduledTimes:
    """The cut-offs of a restart schedule. Each searcher has its own position in the schedule."""

    def __init__(self, timetable: Timetable, searchers: int) -> None:
        self._source, self._known = iter(timetable), np.empty(0)
        self._attempts_made = np.zeros(searchers, dtype=np.int64)

    def draw(self, who: Integers) -> Floats:
        """Return the next cut-off of each of the searchers ``who``, and advance them in the schedule."""
        attempts = self._attempts_made[who]
        self._attempts_made[who] += 1
        if attempts.max() >= len(self._known):
            self._known = np.append(self._known, list(itertools.islice(self._source, len(self._known) + MIN_BATCH)))
        if attempts.max() >= len(self._known):
            raise ValueError(f"a search has outlasted the first {len(self._known):,} attempts of its schedule")
        return self._known[attempts]
