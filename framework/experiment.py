"""A geometry, a reset policy and a searcher, put together."""

import copy
import math
import secrets
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from resetsearch import checks, optimization
from resetsearch.arrays import like
from resetsearch.defaults import Diffusive
from resetsearch.laws import as_law
from resetsearch.paths import density, offers
from resetsearch.paths.trajectory import Trajectory, record
from resetsearch.plugins import Geometry, ResetPolicy, Searcher, require
from resetsearch.search import CLOCKS, Search
from resetsearch.simulation import Simulation
from resetsearch.solver.solution import Solution

METHODS = ("attempts", "paths")


def _seed_or_new(seed: int | None) -> int:
    """A fresh seed has under 15 digits, so that JSON and spreadsheets keep it whole."""
    return secrets.randbits(49) if seed is None else checks.whole("seed", seed, least=0)


def _searchers(n: float) -> int:
    return checks.whole("n_searchers", n)


def _clock(name: str) -> str:
    return checks.choice("clock", name, CLOCKS)


@attrs.frozen
class Experiment:
    """Searchers that start at a home base, are sent back by ``policy``, and stop at the first hit by any of them.

    With ``clock="independent"`` each searcher has a reset clock of its own; with ``"shared"`` all are reset together.
    ``reset_delay`` is the time lost at each reset: the searcher cannot hit in it, and its next reset is counted from
    the end of it. A reset wipes all of a searcher's memory. A hit at the very moment of a reset counts as a hit.
    """

    geometry: Geometry
    policy: ResetPolicy
    searcher: Searcher = attrs.field(default=Diffusive())
    n_searchers: int = attrs.field(default=1, kw_only=True, converter=_searchers)
    clock: str = attrs.field(default="independent", kw_only=True, converter=_clock)
    reset_delay: float = checks.number_field("reset_delay", 0.0, kw_only=True, zero=True)

    def __attrs_post_init__(self) -> None:
        require("geometry", self.geometry, Geometry)
        require("policy", self.policy, ResetPolicy)
        require("searcher", self.searcher, Searcher)
        if self.reduced().reset.at(np.zeros(1)).survival[0] == 0:
            raise ValueError(f"{self.policy!r} always resets at t = 0, so that no search can begin")

    def reduced(self) -> Search:
        """The two laws and the three numbers that are all that the solver and the engine see.

        They come from copies of the plugins as they are now, so a plugin that is changed later alters no result.
        """
        geometry, policy, searcher = copy.copy(self.geometry), copy.copy(self.policy), copy.copy(self.searcher)
        hit = as_law(searcher.first_passage(geometry), f"what {type(searcher).__name__}.first_passage gives")
        reset = as_law(policy.reset_law(), f"what {type(policy).__name__}.reset_law gives")
        return Search(hit, reset, self.n_searchers, self.clock, self.reset_delay)

    def solve(self) -> Solution:
        """The exact law of the search time, from the renewal equation."""
        return Solution(self.reduced())

    def simulate(
        self,
        count: float,
        *,
        seed: int | None = None,
        threads: int | None = None,
        keep_times: bool = False,
        method: str = "attempts",
        shell: float = 1e-3,
        max_attempts: float = 1e13,
        progress: bool | None = None,
        start: int = 0,
    ) -> Simulation:
        """Sample ``count`` searches, on all cores unless ``threads`` says otherwise.

        A ``seed`` fixes an endless sequence of searches, whatever the threads, and ``start`` is the number of them to
        pass over: so a long run can be split, and its parts `merged`. ``method="paths"`` follows positions, as the
        paper does, with ``shell`` as its epsilon on the disk. A run expected to need more than ``max_attempts`` is
        refused. By default a progress bar shows on a terminal once a run lasts over two seconds.
        """
        from resetsearch.engine import guards, runner, sampler  # numba takes a while to load
        from resetsearch.paths import sampler as paths

        count, start = checks.whole("count", count), checks.whole("start", start, least=0)
        threads = runner.available_cores() if threads is None else checks.whole("threads", threads)
        limit = checks.number("max_attempts", max_attempts, infinite=True)
        seed, method = _seed_or_new(seed), checks.choice("method", method, METHODS)
        shell, search = checks.number("shell", shell), self.reduced()
        walkers = offers.walkers(search, self.geometry, self.searcher, shell) if method == "paths" else None
        attempts = paths.draws_per_search(walkers) if walkers else sampler.attempts_per_search(search)
        guards.refuse_long_run(count, attempts, limit)
        times = guards.room_for_times(count) if keep_times else None
        guards.warn_of_meaning(search)
        chunk = paths.chunk_size(walkers, attempts) if walkers else runner.chunk_size(attempts)
        sample = paths.make_sampler(walkers, chunk) if walkers else sampler.make_sampler(search)
        return runner.Run(sample, chunk, self.n_searchers, seed, start, count, times).execute(
            threads, progress=progress
        )

    def trajectory(
        self, *, seed: int | None = None, until: float = math.inf, points: int = 2000, shell: float = 1e-3
    ) -> Trajectory:
        """One search, for drawing: each searcher's times, positions and resets, up to the first hit or to ``until``.

        On the line and around the sphere, exact positions are filled in at ``points`` evenly spaced times.
        On the disk the positions are the steps of the walk on circles, with ``shell`` as its epsilon.
        """
        until, points = checks.number("until", until, infinite=True), checks.whole("points", points, least=2)
        walkers = offers.walkers(self.reduced(), self.geometry, self.searcher, checks.number("shell", shell))
        return record(walkers, _seed_or_new(seed), until, points)

    def position_density(self, x: ArrayLike, t: ArrayLike) -> Any:
        """One searcher's density at the distance x from the target's centre, at the time t > 0. Arrays broadcast.

        It integrates over x to that searcher's own survival, whatever the others do. It is offered for diffusion on the
        plain line and around the plain sphere, under a constant rate, a fixed period or no resets, without a delay.
        """
        places, times = checks.floats("x", x).reshape(np.shape(x)), checks.floats("t", t).reshape(np.shape(t))
        try:
            places, times = np.broadcast_arrays(places, times)
        except ValueError:
            raise ValueError(f"x and t must broadcast, got shapes {places.shape} and {times.shape}") from None
        for extreme in (np.min, np.max):
            checks.number("x", extreme(places, initial=0), zero=True)
            checks.number("t", extreme(times, initial=1))
        search = self.reduced()
        free = offers.free_density(search, self.geometry, self.searcher)
        return like(density.position_density(search, free, places.ravel(), times.ravel()), places)

    def optimize(
        self,
        objective: Callable[[Solution], float] | None = None,
        *,
        family: Callable[[float], ResetPolicy] | None = None,
        bounds: tuple[float, float] | None = None,
    ) -> optimization.Optimum:
        """The policy that minimises ``objective``, a function of the `Solution`; by default, the mean.

        ``family`` maps one positive number to a policy, and ``bounds`` limits that number. The default family
        stretches this experiment's policy, over every time scale of the hit law. The answer is `NoReset` where no
        gain exceeds the numerical error.
        """
        return optimization.optimize(self, objective, family, bounds)
