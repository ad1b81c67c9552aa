"""Asks the plugins for what positions need, and says why if they do not have it."""

import copy

from resetsearch.calling import inside
from resetsearch.layers.team import Search
from resetsearch.motions.walk import NoPositionsError, Walk
from resetsearch.paths.events import Walkers
from resetsearch.plugins import Geometry, Searcher
from resetsearch.plugins.searcher import diffusivity_of

#: Each searcher's state takes about 200 bytes at the peak, on every thread.
MAX_SEARCHERS = 10**7


def _diffusivity(searcher: Searcher) -> float:
    diffusivity = diffusivity_of(searcher)
    if diffusivity is None:
        raise NoPositionsError(
            f"positions are known only for plain diffusion, not for {searcher!r}: "
            "solve() and simulate() without method='paths' take any searcher"
        )
    return diffusivity


def walkers(search: Search, geometry: Geometry, searcher: Searcher, shell: float) -> Walkers:
    """The search with its geometry's walk."""
    diffusivity, geometry = _diffusivity(searcher), copy.copy(geometry)
    with inside(geometry, "walk", shell):
        walk = geometry.walk(shell) if geometry.offers("walk") else Geometry.walk(geometry, shell)
    if not isinstance(walk, Walk):
        raise TypeError(f"{type(geometry).__name__}.walk must give a resetsearch.Walk, got {walk!r}")
    attempt = search.searchers[0].attempt
    if attempt.has_several_outcomes and set(walk.outcomes) != set(attempt.laws):
        raise NoPositionsError(
            f"a walk does not tell the outcomes of {geometry!r} apart, or knows no rate by position: "
            "simulate() without paths does"
        )
    if search.n_searchers > MAX_SEARCHERS:
        raise ValueError(
            f"n_searchers must be at most {MAX_SEARCHERS:.0e} to follow them all, got {search.n_searchers}"
        )
    return Walkers(search, walk, diffusivity)
