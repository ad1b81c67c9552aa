"""The fastest loops, for like searchers with one outcome, one reset law and a certain delay."""

import math
from collections.abc import Callable

import numpy as np

from resetsearch.arrays import SAME_TIME, Floats, Integers, past_ties
from resetsearch.engine import kernels
from resetsearch.engine.sampler import Batch, Sampler
from resetsearch.engine.tables import Before, hit_bounds, tabulate
from resetsearch.layers.searcher import Repeating
from resetsearch.layers.team import TeamLayer

#: Maps the generator's state, the array to fill and the flag to stop at to one searcher's resets.
Loop = Callable[[kernels.Words, Floats, Integers], float]


class RenewalSampler(Sampler):
    """One of three loops: for a fixed period, for one clock, or for a clock each."""

    layer: TeamLayer
    is_quick = True

    @staticmethod
    def serves(team: TeamLayer, until: float) -> bool:
        """Whether one of the loops fits."""
        member, searcher = team.members[0], team.members[0].searcher
        if len(team.members) > 1 or team.needed > 1 or member.start or searcher.attempt.has_several_outcomes:
            return False
        if not isinstance(searcher, Repeating) or searcher.delay.period is None:
            return False
        is_periodic = searcher.reset.period is not None
        return member.copies == 1 if is_periodic else until == math.inf

    def __init__(self, team: TeamLayer, until: float) -> None:
        super().__init__(team, until)
        (member,) = team.members
        assert isinstance(member.searcher, Repeating)
        self._searcher, self._copies = member.searcher, member.copies
        self._loop: Loop | None = None

    @property
    def attempts(self) -> float:
        """With a fixed period, one draw covers them all."""
        searcher = self._searcher
        if searcher.attempts == math.inf:
            return 1.0 if self._is_hopeless else math.inf
        return 1.0 if searcher.reset.period is not None else searcher.attempts + self._copies - 1

    @property
    def _is_hopeless(self) -> bool:
        return self._searcher.cannot_hit or (self._searcher.attempts == math.inf and self.until < math.inf)

    @property
    def n_searchers(self) -> float:
        """All of them."""
        return self.layer.n_searchers

    def diverges(self, order: float) -> bool:
        """By the tail."""
        return self.layer.tail.diverges(order)

    def prepare(self) -> None:
        """Tabulate the two laws."""
        hit, reset, delay = self._searcher.attempt.law, self._searcher.reset, self._searcher.delay.period
        assert delay is not None
        if self._is_hopeless:
            return
        if (period := reset.period) is not None:
            last_hit = tabulate(hit if period == math.inf else Before(hit, period)).table
            log_failure = -math.inf if period == math.inf else float(hit.at(np.array([period])).log_survival[0])
            self._loop = lambda state, out, _: kernels.periodic(state, last_hit, log_failure, period + delay, out)
            return
        resets = tabulate(reset)
        # No hit later than the longest reset can win; twice that leaves room for the tables' tolerance.
        tables = tabulate(hit, 2 * float(resets.longest.max())).table, resets.table, hit_bounds(hit, resets)
        if self._copies == 1:
            self._loop = lambda state, out, stop: kernels.one_clock(state, *tables, delay, out, stop)
        else:
            self._loop = lambda state, out, stop: kernels.own_clocks(state, *tables, delay, self._copies, out, stop)

    def fill(self, stream: np.random.SeedSequence, times: Floats, stop: Integers) -> Batch:
        """Run the loop."""
        if self._loop is None:
            times[:], resets = math.inf, math.inf
        else:
            resets = self._loop(kernels.generator_state(stream), times, stop)
        return Batch(resets if self.until == math.inf else self._stop_periodic(times))

    def _stop_periodic(self, times: Floats) -> float:
        """Stop the searches at ``until``, and count the resets before each one's end."""
        period, delay = self._searcher.reset.period, self._searcher.delay.period
        assert period is not None
        assert delay is not None
        is_late = times > past_ties(self.until)
        ends = np.where(is_late, past_ties(self.until), times * (1 - SAME_TIME))  # a hit beats a reset at its time
        times[is_late] = math.inf
        return float(np.floor((ends + delay) / (period + delay)).sum())
