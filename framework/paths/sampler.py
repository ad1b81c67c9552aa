"""Paths as a sampler for the engine's runner."""

import math
from functools import cached_property

import numpy as np

from resetsearch.arrays import FOREVER, Floats, Integers, past_ties
from resetsearch.engine.sampler import Batch, Sampler
from resetsearch.engine.workload import attempts_of
from resetsearch.paths.events import Searches, Walkers

#: A chunk holds about this many attempts, a fraction of a second of work.
CHUNK_ATTEMPTS = 2**19

#: With fewer searches side by side, numpy's cost a call outweighs the work; with more, they leave the cache.
MIN_CHUNK, MAX_CHUNK = 2**9, 2**15

#: The searchers of a chunk, which bounds its memory.
CHUNK_SEARCHERS = 2**20


class PathSampler(Sampler):
    """Follows the searchers' positions."""

    #: The event loop.
    searches: type[Searches] = Searches

    def __init__(self, walkers: Walkers, until: float) -> None:
        super().__init__(walkers.search, until)
        self._walkers = walkers

    @cached_property
    def attempts(self) -> float:
        """Every attempt, counted again whenever another searcher's reset makes it draw afresh; and every step."""
        search, n = self._walkers.search, self.n_searchers
        attempts = attempts_of(search, self.until, follows_all=True) + self._walkers.steps(self.until)
        return n + max(attempts - n, 0) * n if self._walkers.walk.lockstep and not search.in_step else attempts

    @property
    def n_searchers(self) -> float:
        """All of them."""
        return self._walkers.search.n_searchers

    @cached_property
    def chunk(self) -> int:
        """The searches that run side by side."""
        wanted = min(max(CHUNK_ATTEMPTS / self.attempts, MIN_CHUNK), MAX_CHUNK, CHUNK_SEARCHERS / self.n_searchers)
        return int(2 ** max(math.floor(math.log2(wanted)), 0))

    def diverges(self, order: float) -> bool:
        """By the tail."""
        return self._walkers.search.tail.diverges(order)

    def prepare(self) -> None:
        """Paths need no tables."""

    def fill(self, stream: np.random.SeedSequence, times: Floats, stop: Integers) -> Batch:
        """A whole chunk is followed however few searches are wanted, since they share one stream."""
        searches = self.searches(self._walkers, np.random.default_rng(stream), self.chunk)
        searches.run(stop, min(float(past_ties(self.until)), FOREVER))
        times[:] = searches.times[: len(times)]
        outcomes = None if searches.outcomes is None else searches.outcomes[: len(times)]
        return Batch(float(searches.resets[: len(times)].sum()), outcomes)
