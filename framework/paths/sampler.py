"""Paths as a sampler for the engine's runner."""

import math

import numpy as np

from resetsearch.arrays import TINY, Floats, Integers
from resetsearch.engine.sampler import Sampler, ending_chance
from resetsearch.paths.events import Searches, Walkers
from resetsearch.search import Search

#: A chunk holds about this many attempts, a fraction of a second of work.
CHUNK_ATTEMPTS = 2**19

#: With fewer searches side by side, numpy's cost a call outweighs the work; with more, they leave the cache.
MIN_CHUNK, MAX_CHUNK = 2**9, 2**15

#: The searchers of a chunk, which bounds its memory.
CHUNK_SEARCHERS = 2**20


def attempts_per_search(search: Search) -> float:
    """About how many attempts all searchers make in one search. Paths follow every one."""
    chance = ending_chance(search)
    if chance < TINY:
        return math.inf
    return search.n_searchers / chance if search.in_step else 1 / chance + search.n_searchers - 1


def draws_per_search(walkers: Walkers) -> float:
    """The attempts, with each counted again whenever another searcher's reset makes it draw afresh."""
    search = walkers.search
    attempts, n = attempts_per_search(search), search.n_searchers
    return n + max(attempts - n, 0) * n if walkers.walk.lockstep and not search.in_step else attempts


def chunk_size(walkers: Walkers, draws: float) -> int:
    """The searches in a chunk, if each takes this many draws."""
    wanted = min(max(CHUNK_ATTEMPTS / draws, MIN_CHUNK), MAX_CHUNK, CHUNK_SEARCHERS / walkers.search.n_searchers)
    return int(2 ** max(math.floor(math.log2(wanted)), 0))


def make_sampler(walkers: Walkers, chunk: int) -> Sampler:
    """A sampler that follows a whole chunk however few searches are wanted, since they share one stream."""

    def sample(stream: np.random.SeedSequence, out: Floats, stop: Integers) -> float:
        searches = Searches(walkers, np.random.default_rng(stream), chunk)
        searches.run(stop)
        out[:] = searches.times[: len(out)]
        return float(searches.resets[: len(out)].sum())

    return sample
