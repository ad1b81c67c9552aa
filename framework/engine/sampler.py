"""Chooses the loop for a search, and builds its tables."""

import math
from collections.abc import Callable

import numpy as np

from resetsearch.arrays import TINY, Floats, Integers
from resetsearch.engine import kernels
from resetsearch.engine.tables import Before, hit_bounds, tabulate
from resetsearch.laws import integrals
from resetsearch.search import Search

#: Fills an array with search times from a stream, and returns one searcher's resets in them.
#: It gives up soon after the first element of its last argument turns non-zero.
Sampler = Callable[[np.random.SeedSequence, Floats, Integers], float]


def generator_state(stream: np.random.SeedSequence) -> kernels.Words:
    """The lanes of the generator, each started as numpy starts its own SFC64."""
    state = np.ones((4, kernels.LANES), dtype=np.uint64)
    state[:3] = stream.generate_state(3 * kernels.LANES, np.uint64).reshape(-1, 3).T
    kernels.fill(state.ravel(), np.empty(12 * kernels.LANES, dtype=np.uint64))
    return state.ravel()


def ending_chance(search: Search) -> float:
    """The chance, roughly, that an attempt is not followed by another."""
    hit = search.first_hit if search.in_step else search.hit
    if search.reset.period is not None:
        return 1.0 if search.reset.period == math.inf else float(hit.cdf(search.reset.period))
    chance = integrals.chance_first(hit, search.reset, wins_ties=True, tolerance=1e-4).value
    return chance + float(hit.scan.survival[-1] * search.reset.scan.survival[-1])


def cannot_hit(search: Search) -> bool:
    """Whether every attempt is surely reset, not merely so nearly surely that the difference underflows."""
    return not (search.hit.fades_in or search.reset.fades_out) and ending_chance(search) == 0


def attempts_per_search(search: Search) -> float:
    """About how many attempts the engine draws for one search. With a fixed period, one draw covers them all."""
    chance = ending_chance(search)
    if chance < TINY:
        return 1.0 if cannot_hit(search) else math.inf
    if search.reset.period is not None:
        return 1.0
    return 1 / chance + (0 if search.in_step else search.n_searchers - 1)


def make_sampler(search: Search) -> Sampler:
    """The fastest loop that the two laws allow."""
    period, delay = search.reset.period, search.delay
    if cannot_hit(search):
        return _never
    if period is not None:
        law = search.first_hit
        last_hit = tabulate(law if period == math.inf else Before(law, period))[0]
        log_failure = -math.inf if period == math.inf else float(law.at(np.array([period])).log_survival[0])
        return lambda stream, out, _: kernels.periodic(
            generator_state(stream), last_hit, log_failure, period + delay, out
        )
    law = search.first_hit if search.in_step else search.hit
    reset, longest = tabulate(search.reset)
    tables = tabulate(law, 2 * float(longest.max()))[0], reset, hit_bounds(law, reset, longest)
    if search.in_step:
        return lambda stream, out, stop: kernels.one_clock(generator_state(stream), *tables, delay, out, stop)
    n = search.n_searchers
    return lambda stream, out, stop: kernels.own_clocks(generator_state(stream), *tables, delay, n, out, stop)


def _never(_stream: np.random.SeedSequence, out: Floats, _stop: Integers) -> float:
    out[:] = math.inf
    return math.inf
