"""Whether to restart, when, and what it will gain."""

import math
from functools import cached_property

import attrs
import numpy as np

from resetsearch.accuracy import warn
from resetsearch.experiment import Experiment
from resetsearch.experiments.advice.band import Band, mean_may_diverge
from resetsearch.experiments.advice.curve import Curve
from resetsearch.experiments.advice.rule import choose
from resetsearch.geometries import Measured
from resetsearch.optimization import Optimum
from resetsearch.strategies import Deterministic, NoReset, Poisson

#: A chance that is counted from fewer runs than this is unsure by over a third.
FEW_WITHIN_CUTOFF = 10

#: Fewer finished runs than this in all, or than this for each searcher, are too few to judge by.
FEW_RUNS, FEW_PER_SEARCHER = 30, 10


@attrs.frozen(slots=False)
class Advice:
    """What to do: ``policy`` is a `Deterministic`, whose period is the cut-off, or `NoReset`.

    ``mean`` is the expected time under the policy, and ``plain_mean`` that without restarts, both on the measured law.
    ``speedup`` is their ratio. ``support`` is the number of runs that finished within the cut-off, out of ``runs``.

    ``bounded`` is true where runs were still unfinished at the last observation. Then ``plain_mean`` and ``speedup``
    are lower bounds, and under `NoReset` the ``mean`` is ``inf``, an upper bound.
    """

    policy: Deterministic | NoReset
    mean: float
    speedup: float
    support: int
    runs: int
    plain_mean: float
    bounded: bool
    experiment: Experiment = attrs.field(repr=False)
    measured: Measured = attrs.field(repr=False)
    _hint: bool = attrs.field(repr=False)

    @property
    def cutoff(self) -> float:
        """The time after which to restart; ``inf`` for never."""
        return self.policy.period if isinstance(self.policy, Deterministic) else math.inf

    @cached_property
    def band(self) -> Band:
        """The mean and the speed-up against the cut-off, with 95% limits that hold at all cut-offs at once."""
        also_at = [self.cutoff] if self.cutoff < math.inf else []
        return Band(Curve(self.measured, self.experiment.n_searchers, self.experiment.reset_delay, also_at), self.cutoff)

    @cached_property
    def interval(self) -> tuple[float, float]:
        """A 95% interval of the speed-up, which allows for the cut-off having been picked on the same runs.

        The upper end is ``inf`` where the runs cannot rule out an infinite mean without restarts.
        """
        if self.cutoff == math.inf:
            return 1.0, 1.0
        low, _, high = self.band.speedups[:, np.searchsorted(self.band.cutoffs, self.cutoff)].tolist()
        endless = self.bounded or mean_may_diverge(self.measured, self.experiment.n_searchers)
        return min(low, self.speedup), math.inf if endless else max(high, self.speedup)

    @property
    def more_runs_needed(self) -> bool:
        """Whether the advice rests on so little that more runs, or longer ones, may well change it."""
        if self.measured.finished.sum() < max(FEW_RUNS, FEW_PER_SEARCHER * self.experiment.n_searchers):
            return True
        if self.cutoff == math.inf:
            return self._hint or self.bounded
        return self.support < FEW_WITHIN_CUTOFF or self.interval[0] <= 1

    @cached_property
    def poisson(self) -> Optimum:
        """The best Poisson resets on the measured law, for comparison. Luck in the runs is not discounted."""
        return attrs.evolve(self.experiment, policy=Poisson(1 / (self.plain_mean or 1))).optimize()


def advise(measured: Measured, *, n_searchers: int = 1, reset_delay: float = 0.0) -> Advice:
    """Restart advice from the times of runs without restarts. The same runs always give the same advice.

    ``n_searchers`` runs go in parallel, and the first to finish ends the search. Each restart loses ``reset_delay``.
    The cut-off is the one whose gain is largest once luck is discounted; if no gain is left, the advice is `NoReset`.
    """
    if not isinstance(measured, Measured):
        raise TypeError(f"measured must be a Measured, such as Measured(times), got a {type(measured).__name__}")
    never = Experiment(measured, NoReset(), n_searchers=n_searchers, reset_delay=reset_delay)
    cutoff, hint = choose(Curve(measured, never.n_searchers, never.reset_delay))
    policy = Deterministic(cutoff) if cutoff < math.inf else NoReset()
    experiment = attrs.evolve(never, policy=policy)

    times, finished = measured.times, measured.finished
    at_best = Measured(times, finished | (times == times.max()))
    bounded = at_best != measured
    plain_mean = attrs.evolve(never, geometry=at_best).solve().mean
    mean = experiment.solve().mean if bounded or cutoff < math.inf else plain_mean
    speedup = plain_mean / mean if cutoff < math.inf else 1.0
    if bounded and cutoff < math.inf:
        warn(f"the speed-up is a lower bound: runs were still unfinished at the last observation, at {times.max():g}")
    if zeros := np.sum(finished & (times == 0)):
        warn(f"{zeros:,} of the times are 0: if they were rounded down, restarts seem to gain more than they will")
    support = int(np.sum(finished & (times <= cutoff)))
    return Advice(policy, mean, speedup, support, len(times), plain_mean, bounded, experiment, measured, hint)
