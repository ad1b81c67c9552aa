"""Samples searches for a moving target."""

import itertools
import math
from functools import cache, cached_property

import numpy as np
from scipy import special

from resetsearch.arrays import Floats, Integers, past_ties
from resetsearch.engine.kernels import Table, generator_state
from resetsearch.engine.sampler import Batch, Sampler, substream
from resetsearch.engine.tables import tabulate
from resetsearch.laws import BaseLaw, Law
from resetsearch.layers.searcher import Scheduled
from resetsearch.layers.timetable import MAX_LISTED
from resetsearch.moving import kernels
from resetsearch.moving.kernels import Fineness, Log, Setting, Sources, Times
from resetsearch.moving.layer import MovingLayer

#: Each searcher's stack of halved steps takes about a kilobyte, on every thread.
MAX_SEARCHERS = 10**5

#: A touch is overlooked if its chance is below this share of ``shell``. Some ten steps of a search come that near.
OVERLOOKED = 1e-2

#: Taking a surface as flat shifts it by under this share of a step's variance over its radius.
#: benchmarks/beyond.py measures about a fifth of it.
FLATNESS = 0.1

#: Moving one searcher by one step takes about as long as so many attempts of the renewal engine; and a search
#: has about so many steps that come from halving.
STEP_COST, HALVED_STEPS = 4, 30

#: Below this ``shell`` a step would be lost in the rounding of the places.
THINNEST = 1e-12

#: The furthest that anybody may diffuse by ``until``, in units of the first distance, so that its cube is a float.
FURTHEST = 1e50

_NO_TABLE = Table(np.empty(0), np.empty((0, 2), dtype=np.int64), np.empty((0, 6)))


def empty_log(rows: int, searchers: int) -> Log:
    """Room for so many steps."""
    places, states = np.empty((rows, searchers + 1, kernels.AXES)), (rows, searchers)
    return Log(np.empty(rows), places, np.empty(states, bool), np.empty(states, np.int64), np.zeros(1, np.int64))


@cache
def _half_normal() -> Table:
    """A table gives normal numbers several times as fast as numpy's generator does."""
    return tabulate(
        Law(cdf=lambda x: special.erf(x / math.sqrt(2)), survival=lambda x: special.erfc(x / math.sqrt(2)))
    ).table


def _times_from(law: BaseLaw) -> Times:
    if law.period is not None:
        return Times(np.array([law.period]), _NO_TABLE)
    return Times(np.empty(0), tabulate(law).table)


class MovingSampler(Sampler):
    """Follows the target and all searchers, with lengths in units of their first distance.

    One searcher on the line has a faster loop, unless ``general`` asks for the one that serves all.
    """

    layer: MovingLayer

    def __init__(self, layer: MovingLayer, until: float, shell: float, *, general: bool = False) -> None:
        super().__init__(layer, until)
        scene, member, n = layer.scene, layer.member, layer.team.n_searchers
        if until == math.inf:
            raise ValueError(
                "the target may drift out of reach, so that a search may never end, or take for ever on average: "
                "give a time at which to stop each search, as until=..."
            )
        if n > MAX_SEARCHERS:
            raise ValueError(f"n_searchers must be at most {MAX_SEARCHERS:.0e} for a moving target, got {n}")
        if not THINNEST <= shell < 1:
            raise ValueError(f"shell must be at least {THINNEST:g} and below 1, got {shell:g}")
        own, target = (d / scene.distance**2 for d in (scene.searcher_diffusivity, scene.target_diffusivity))
        if (own + target) * until > FURTHEST**2:
            raise ValueError(f"until must be at most {FURTHEST**2 / (own + target):.3g} here, got {until:g}")
        radius, limit = scene.radius / scene.distance, float(past_ties(until))
        self.setting = Setting(scene.dimension, 1.0, radius, own, target, member.copies, member.size, limit)
        self._shell, self._is_lone = shell, n == scene.dimension == 1 and not general

    @cached_property
    def _cutoffs(self) -> Floats | None:
        """A schedule's cut-offs, as far as ``until``, or until they stay the same."""
        searcher = self.layer.member.searcher
        if not isinstance(searcher, Scheduled):
            return None
        source, cutoffs = iter(searcher.timetable), np.empty(0)
        while cutoffs.sum() <= 2 * self.until:
            more = np.fromiter(itertools.islice(source, min(len(cutoffs) + 64, MAX_LISTED - len(cutoffs))), float)
            if not len(more):
                break
            cutoffs = np.append(cutoffs, np.minimum(more, 4 * self.until))
        if cutoffs.sum() <= self.setting.until:
            raise ValueError(
                f"the engine follows up to {MAX_LISTED:,} attempts of a schedule, and those of "
                f"{searcher.timetable.name} end at {cutoffs.sum():.6g}: until must be earlier, got {self.until:g}"
            )
        return cutoffs

    @cached_property
    def events(self) -> float:
        """About how many attempts all clocks together begin in one search, or more."""
        setting, searcher, time = self.setting, self.layer.member.searcher, self.until
        if setting.dimension == 1 and setting.target_diffusivity and self.layer.outruns_resets:
            time = min(time, 2 * math.sqrt(time / setting.target_diffusivity))  # the survival goes as t**-0.5
        if self._cutoffs is not None:
            return setting.clocks * (1.0 + int(np.searchsorted(np.cumsum(self._cutoffs), time)))
        return setting.clocks * (1 + (0 if self.layer.never_resets else time / searcher.cycle))

    @property
    def attempts(self) -> float:
        """At each clock's event all searchers take a step."""
        return STEP_COST * (self.events if self._is_lone else (self.events + HALVED_STEPS) * self.n_searchers)

    @property
    def n_searchers(self) -> float:
        """All of them."""
        return self.layer.team.n_searchers

    def diverges(self, order: float) -> bool:
        """Where that is known."""
        return self.layer.surely_diverges(order)

    def fineness(self, *, for_drawing: bool = False) -> Fineness:
        """The steps that shift the target's surface by under ``shell`` times its radius, or times the first gap.

        Taking the surface as flat shifts it by `FLATNESS` times a step's variance over the radius. Taking the touches
        of several searchers as independent shifts it by less than a step's width.
        """
        setting, shell = self.setting, self._shell
        per_variance = 0.5 / (setting.searcher_diffusivity + setting.target_diffusivity)
        length = min(setting.radius or 1.0, 1 - setting.radius)
        for_several = (shell * length) ** 2 * per_variance
        for_one = min(shell / FLATNESS, 1) * length**2 * per_variance if setting.dimension > 1 else math.inf
        for_one = for_several if for_drawing else for_one
        halvings = math.ceil(math.log2(max(setting.until / for_several, 1))) + 1
        return Fineness(for_one, for_several, -math.log(OVERLOOKED * shell), halvings)

    def prepare(self) -> None:
        """Tabulate the reset times and the delays."""
        if self.layer.reset is None:
            assert self._cutoffs is not None
            resets = Times(self._cutoffs, _NO_TABLE)
        else:
            resets = _times_from(self.layer.reset)
        self._tables = _half_normal(), resets, _times_from(self.layer.member.searcher.delay)

    def fill(self, stream: np.random.SeedSequence, times: Floats, stop: Integers) -> Batch:
        """Run one of the two loops."""
        if self._is_lone:
            return Batch(kernels.lone_on_line(*self._sources(stream), self.setting, times, stop))
        return Batch(self.follow(stream, self.fineness(), empty_log(0, 0), times, stop))

    def follow(
        self, stream: np.random.SeedSequence, fineness: Fineness, log: Log, times: Floats, stop: Integers
    ) -> float:
        """Run the loop that serves all, and give one searcher's resets."""
        return kernels.searches(*self._sources(stream), self.setting, fineness, log, times, stop)

    def _sources(self, stream: np.random.SeedSequence) -> tuple[np.random.Generator, Sources]:
        rng = np.random.Generator(np.random.SFC64(substream(stream, 0)))
        return rng, Sources(generator_state(substream(stream, 1)), *self._tables)
