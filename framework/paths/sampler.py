"""The `Sampler` through which the engine runs the event loop of `resetsearch.paths.events`."""

import math
from functools import cached_property

import numpy as np

from resetsearch.arrays import FOREVER, Floats, Integers, past_ties
from resetsearch.engine.sampler import Batch, Sampler
from resetsearch.engine.workload import attempts_of
from resetsearch.paths.events import Searches, Walkers

#: The target number of attempts in one chunk, which is a fraction of a second of work.
CHUNK_ATTEMPTS = 2**19

#: The smallest number of searches in a chunk. With fewer, numpy's overhead per call outweighs the work.
MIN_CHUNK = 2**9

#: The largest number of searches in a chunk. With more, the arrays no longer fit in the processor's cache.
MAX_CHUNK = 2**15

#: The largest number of searchers in a chunk, which bounds its memory.
CHUNK_SEARCHERS = 2**20


class PathSampler(Sampler):
    """Samples search times by following the position of every searcher."""

    #: The class that runs the event loop.
    searches: type[Searches] = Searches

    def __init__(self, walkers: Walkers, until: float) -> None:
        super().__init__(walkers.search, until)
        self._walkers = walkers

    @cached_property
    def attempts(self) -> float:
        """The expected work of one search: its attempts, its steps, and the redraws of a walk in lockstep."""
        search, n = self._walkers.search, self.n_searchers
        attempts = attempts_of(search, self.until, follows_all=True) + self._walkers.steps(self.until)
        return n + max(attempts - n, 0) * n if self._walkers.walk.lockstep and not search.in_step else attempts

    @property
    def n_searchers(self) -> float:
        """The number of searchers in one search."""
        return self._walkers.search.n_searchers

    @cached_property
    def chunk(self) -> int:
        """The number of searches that are simulated side by side, which is a power of two."""
        wanted = min(max(CHUNK_ATTEMPTS / self.attempts, MIN_CHUNK), MAX_CHUNK, CHUNK_SEARCHERS / self.n_searchers)
        return int(2 ** max(math.floor(math.log2(wanted)), 0))

    def diverges(self, order: float) -> bool:
        """Return whether the moment of this order is infinite, judged by the tail of the search time."""
        return self._walkers.search.tail.diverges(order)

    def prepare(self) -> None:
        """Do nothing, because paths need no quantile tables."""

    def fill(self, stream: np.random.SeedSequence, times: Floats, stop: Integers) -> Batch:
        """Fill ``times``. A full chunk is always simulated, so that no sample depends on how many are wanted."""
        searches = self.searches(self._walkers, np.random.default_rng(stream), self.chunk)
        searches.run(stop, min(float(past_ties(self.until)), FOREVER))
        times[:] = searches.times[: len(times)]
        outcomes = None if searches.outcomes is None else searches.outcomes[: len(times)]
        return Batch(float(searches.resets[: len(times)].sum()), outcomes)
