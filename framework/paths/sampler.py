"""The `Sampler` through which the engine runs the event loop of `resetsearch.paths.events`."""

import math
from collections.abc import Hashable, Iterator
from functools import cached_property

import numpy as np

from resetsearch.accuracy import warn
from resetsearch.arrays import FOREVER, Floats, Integers, past_ties
from resetsearch.engine.choice import sampler_of
from resetsearch.engine.sampler import Batch, Sampler, substream
from resetsearch.engine.workload import attempts_of, typical_time
from resetsearch.layers.followed import Followed
from resetsearch.layers.team import TeamLayer
from resetsearch.motions.walk import SHELL
from resetsearch.paths.events import Searches, rehearsed
from resetsearch.paths.group import Group
from resetsearch.paths.plan import Plan

#: The target number of attempts in one chunk, which is a fraction of a second of work.
CHUNK_ATTEMPTS = 2**19

#: The smallest number of searches in a chunk. With fewer, numpy's overhead per call outweighs the work.
MIN_CHUNK = 2**9

#: The largest number of searches in a chunk. With more, the arrays no longer fit in the processor's cache.
MAX_CHUNK = 2**15

#: The largest number of searchers in a chunk, which bounds its memory.
CHUNK_SEARCHERS = 2**20

#: The first chunk is run in batches that grow by this factor from `MIN_CHUNK`, so that a small run is quick.
BATCH_GROWTH = 4


def expected_attempts(plan: Plan, guide: TeamLayer | None, until: float) -> float:
    """Return a rough number of attempts in one search. Without a guide, each searcher is taken to make one."""
    if until == math.inf and not any(party.walk.has_target for party in plan.parties):
        return math.inf
    return attempts_of(guide, until, follows_all=True) if guide else plan.n_searchers


def expected_steps(plan: Plan, guide: TeamLayer | None, until: float) -> float:
    """Return a rough number of steps in one search, or 0 if the walks state no step rate."""
    pace = sum(party.walk.pace * party.size for party in plan.parties)
    time = min(typical_time(guide), until) if guide and pace else until
    return time * pace if time < math.inf else 0.0


class PathSampler(Sampler):
    """Samples search times, or accumulated values, by following the position of every searcher."""

    layer: Followed

    def __init__(self, layer: Followed, until: float, shell: float) -> None:
        super().__init__(layer, until)
        self.plan: Plan = layer.plan(shell)

    @cached_property
    def attempts(self) -> float:
        """The expected work of one search: its attempts, its steps, and the redraws of a walk in lockstep."""
        plan, guide, n = self.plan, self.layer.guide, self.n_searchers
        attempts = expected_attempts(plan, guide, self.until) + expected_steps(plan, guide, self.until)
        is_in_step = guide is not None and guide.members[0].copies == 1
        return n + max(attempts - n, 0) * n if plan.parties[0].walk.lockstep and not is_in_step else attempts

    @property
    def n_searchers(self) -> float:
        """The number of searchers in one search."""
        return self.plan.n_searchers

    @property
    def outcomes(self) -> tuple[Hashable, ...]:
        """The outcomes that end a search."""
        return self.plan.outcomes

    @cached_property
    def chunk(self) -> int:
        """The number of searches that are simulated side by side, which is a power of two."""
        wanted = min(max(CHUNK_ATTEMPTS / self.attempts, MIN_CHUNK), MAX_CHUNK, CHUNK_SEARCHERS / self.n_searchers)
        return int(2 ** max(math.floor(math.log2(wanted)), 0))

    def diverges(self, order: float) -> bool:
        """Return whether the moment of this order is known to be infinite."""
        guide, tariff = self.layer.guide, self.plan.tariff
        if guide is None or tariff is None:
            return guide is not None and guide.tail.diverges(order)
        # A price that depends on position may vanish where the long attempts go.
        is_as_long = isinstance(tariff.per_time, float) and tariff.per_time > 0
        return guide.tail.exponent == 0 or (is_as_long and guide.tail.diverges(order))

    def prepare(self) -> None:
        """Choose each party's walk and time step."""
        self._pacings = rehearsed(self.plan, self.until)

    def _batch_sizes(self, is_first: bool) -> Iterator[int]:
        """Yield sizes that do not depend on how many searches are wanted, so that no sample does either."""
        done = 0
        while True:
            end = min(max(BATCH_GROWTH * done, MIN_CHUNK), self.chunk) if is_first and done < self.chunk else 0
            size = end - done if end else self.chunk
            yield size
            done += size

    def fill(self, stream: np.random.SeedSequence, times: Floats, stop: Integers) -> Batch:
        """Fill ``times`` one batch after another. A mixture may ask for more than one chunk in a call."""
        plan, first, resets = self.plan, 0, 0.0
        outcomes, costs = np.full(len(times), -1), np.empty(len(times))
        for index, size in enumerate(self._batch_sizes(stream.spawn_key[0] == 0)):
            if first >= len(times) or stop[0]:
                break
            rng, part = np.random.Generator(np.random.SFC64(substream(stream, index))), slice(first, first + size)
            searches = Searches(plan, [Group(pacing, plan, rng, size) for pacing in self._pacings], rng, size)
            searches.run(stop, min(float(past_ties(self.until)), FOREVER))
            searches.warn_if_coarse()
            wanted = len(times[part])
            if plan.tariff and self.until < math.inf and np.isinf(searches.times[:wanted]).any():
                warn(
                    f"until={self.until:g} is a time, and what a search that it stops would accumulate is unknown. "
                    "That counts as inf, so the sample's cdf is only a lower bound"
                )
            times[part] = (searches.values if plan.tariff else searches.times)[:wanted]
            outcomes[part], resets = searches.outcomes[:wanted], resets + float(searches.resets[:wanted].sum())
            under_way = (party.size * np.maximum(times[part] - party.start, 0) for party in plan.parties)
            costs[part], first = times[part] if plan.tariff else sum(under_way), first + size
        has_own_costs = plan.tariff or any(party.start for party in plan.parties)
        return Batch(resets, outcomes, costs if has_own_costs else None)


@sampler_of.register
def _of_followed(layer: Followed, until: float = math.inf, shell: float = SHELL) -> Sampler:
    return PathSampler(layer, until, shell)
