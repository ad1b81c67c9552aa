"""Asks the plugins for what positions need, and says why if they do not have it."""

import copy

import numpy as np

from resetsearch import checks
from resetsearch.arrays import Floats
from resetsearch.laws.functions import call_on_array
from resetsearch.paths.density import Free
from resetsearch.paths.events import Walkers
from resetsearch.paths.walk import NoPositionsError, Walk
from resetsearch.plugins import Geometry, Searcher
from resetsearch.search import Search

#: Each searcher's state takes about 200 bytes at the peak, on every thread.
MAX_SEARCHERS = 10**7


def _diffusivity(searcher: Searcher) -> float:
    diffusivity = searcher.brownian_diffusivity()
    if diffusivity is None:
        raise NoPositionsError(
            f"positions are known only for plain diffusion, not for {searcher!r}: "
            "solve() and simulate() without method='paths' take any searcher"
        )
    return checks.number(f"what {type(searcher).__name__}.brownian_diffusivity gives", diffusivity)


def walkers(search: Search, geometry: Geometry, searcher: Searcher, shell: float) -> Walkers:
    """The search with its geometry's walk."""
    diffusivity, walk = _diffusivity(searcher), copy.copy(geometry).walk(shell)
    if not isinstance(walk, Walk):
        raise TypeError(f"{type(geometry).__name__}.walk must give a resetsearch.Walk, got {walk!r}")
    if search.n_searchers > MAX_SEARCHERS:
        raise ValueError(
            f"n_searchers must be at most {MAX_SEARCHERS:.0e} to follow them all, got {search.n_searchers}"
        )
    return Walkers(search, walk, diffusivity)


def free_density(search: Search, geometry: Geometry, searcher: Searcher) -> Free:
    """The density of an undisturbed searcher, if the density under this search's resets can be built from it."""
    diffusivity = _diffusivity(searcher)
    if search.reset.rate is None and search.reset.period is None:
        raise NoPositionsError("the position density needs a policy with a constant rate, a fixed period, or no resets")
    if search.delay > 0:
        raise NoPositionsError(
            f"the position density needs reset_delay=0, got {search.delay:g}: a waiting searcher has no density"
        )

    def free(x: Floats, t: Floats) -> Floats:
        x, t = np.broadcast_arrays(x, t * diffusivity)
        name = f"{type(geometry).__name__}.free_density"
        values = call_on_array(lambda flat: geometry.free_density(flat, t.ravel()), x.ravel(), name)
        if not values.min(initial=0) >= 0:
            raise ValueError(f"{name} must give densities >= 0, got {values.min()}")
        return np.asarray(values.reshape(x.shape))

    return free
