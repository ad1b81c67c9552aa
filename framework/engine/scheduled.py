"""The fast sampler for one searcher on a restart schedule, with one exit channel and a constant delay."""

import math

import numpy as np

from resetsearch.arrays import Floats, Integers
from resetsearch.engine import kernels
from resetsearch.engine.kernels import generator_state
from resetsearch.engine.sampler import Batch
from resetsearch.engine.tables import tabulate
from resetsearch.engine.team import TeamSampler
from resetsearch.layers.searcher import Scheduled
from resetsearch.layers.team import TeamLayer


class ScheduleSampler(TeamSampler):
    """Treats each attempt as a Bernoulli trial, and draws a first-passage time only for the one that hits."""

    @staticmethod
    def applies(team: TeamLayer, until: float) -> bool:
        """Return whether `kernels.on_schedule` can sample this team."""
        member, *others = team.members
        searcher, is_alone = member.searcher, not others and member.copies == 1 and not member.start
        if not (is_alone and isinstance(searcher, Scheduled) and until == math.inf):
            return False
        return (
            searcher.delay.period is not None and not searcher.attempt.has_several_outcomes and not searcher.cannot_hit
        )

    def prepare(self) -> None:
        """Build the quantile table of the first-passage time, and find the probability to hit in each step."""
        (searcher,) = self.layer.searchers
        cutoffs, weights, loop = self._steps(searcher)
        law, cycles = searcher.attempt.law, cutoffs + (searcher.delay.period or 0.0)
        # An attempt without a cut-off is the last, even if it never ends.
        probabilities = np.where(cutoffs == math.inf, 1, np.where(weights == 1, law.at(cutoffs).cdf, 0))
        if cutoffs[-1] == math.inf and weights[-1] > 1:  # the end of the list
            cycles[-2] = math.inf
        following = np.append(np.arange(1, len(cutoffs)), loop).astype(np.uint64)
        self._schedule = (
            tabulate(law).table,
            np.rint(probabilities * 2.0**53).astype(np.uint64),
            cycles,
            weights,
            following,
        )

    def fill(self, stream: np.random.SeedSequence, times: Floats, stop: Integers) -> Batch:
        """Run the kernel."""
        return Batch(kernels.on_schedule(generator_state(stream), *self._schedule, times, stop))
