"""The fast loop for one searcher on a schedule, with one outcome and a certain delay."""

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
    """A team of one, whose attempts need no times unless they hit."""

    @staticmethod
    def serves(team: TeamLayer, until: float) -> bool:
        """Whether the loop fits."""
        member, *others = team.members
        searcher, is_alone = member.searcher, not others and member.copies == 1 and not member.start
        if not (is_alone and isinstance(searcher, Scheduled) and until == math.inf):
            return False
        return (
            searcher.delay.period is not None and not searcher.attempt.has_several_outcomes and not searcher.cannot_hit
        )

    def prepare(self) -> None:
        """Tabulate the hit law, and the chance of each step."""
        (searcher,) = self.layer.searchers
        cutoffs, weights, loop = self._steps(searcher)
        law, cycles = searcher.attempt.law, cutoffs + (searcher.delay.period or 0.0)
        # An attempt without a cut-off is the last, even if it never ends.
        chances = np.where(cutoffs == math.inf, 1, np.where(weights == 1, law.at(cutoffs).cdf, 0))
        if cutoffs[-1] == math.inf and weights[-1] > 1:  # the end of the list
            cycles[-2] = math.inf
        following = np.append(np.arange(1, len(cutoffs)), loop).astype(np.uint64)
        self._laid_out = tabulate(law).table, np.rint(chances * 2.0**53).astype(np.uint64), cycles, weights, following

    def fill(self, stream: np.random.SeedSequence, times: Floats, stop: Integers) -> Batch:
        """Run the loop."""
        return Batch(kernels.on_schedule(generator_state(stream), *self._laid_out, times, stop))
