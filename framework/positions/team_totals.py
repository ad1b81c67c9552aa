"""What several independent searchers accumulate at constant prices, a for a unit of time and b for a reset.

The mean is a times the team's cost, plus b times all its resets. If N searchers set out together and resets are free,
the value is a N times the search time, and so has a known distribution.
"""

from collections.abc import Hashable, Iterator

import attrs

from resetsearch.accuracy import Estimate
from resetsearch.laws import BaseLaw, integrals
from resetsearch.layers.base import Layer
from resetsearch.layers.errors import NotSolvedError
from resetsearch.layers.searcher import SingleSearcher
from resetsearch.positions.priced_process import scaled_law
from resetsearch.solver.choice import process_of
from resetsearch.solver.process import DEFAULT_RTOL, ROUGH_RTOL, Process, refined
from resetsearch.solver.team import zip_refinements


@attrs.frozen(eq=False, slots=False)
class TeamTotals(Layer):
    """The value of a ``team`` of ``size`` searchers. ``is_even`` says that all of them set out at the time 0."""

    team: Layer
    size: int
    per_time: float
    per_reset: float
    is_even: bool

    @property
    def searchers(self) -> list[SingleSearcher]:
        """The team's searchers."""
        return self.team.searchers


class _TotalsProcess(Process):
    def __init__(self, layer: TeamTotals, team: Process) -> None:
        self._layer, self._team = layer, team

    @property
    def _factor(self) -> float:
        layer = self._layer
        if layer.per_reset or not layer.per_time or not layer.is_even:
            raise NotSolvedError(
                "of what several searchers with clocks of their own accumulate, the solver gives only the mean: "
                "simulate(count, keep_times=True) samples everything"
            )
        return layer.per_time * layer.size

    def laws(self) -> Iterator[BaseLaw]:
        factor = self._factor
        return (scaled_law(law, factor) for law in self._team.laws())

    def moments(self, order: float, unit: float) -> Iterator[Estimate]:
        if order != 1:
            yield from self._team.moments(order, unit / self._factor)
            return
        layer, nothing = self._layer, [Estimate(0.0)]
        mean = refined(self._team.moments(1, 1), lambda error: error <= ROUGH_RTOL / 2)
        times = self._team.costs(mean) if layer.per_time else iter(nothing)
        for time, resets in zip_refinements(times, self._team.reset_counts() if layer.per_reset else iter(nothing)):
            of_time = Estimate(layer.per_time / unit).times_estimate(time)
            yield of_time.plus(Estimate(layer.per_reset * layer.size / unit).times_estimate(resets))

    def costs(self, mean: Estimate) -> Iterator[Estimate]:
        yield mean

    def reset_counts(self) -> Iterator[Estimate]:
        return self._team.reset_counts()

    def outcome_probabilities(self, outcome: Hashable) -> Iterator[Estimate]:
        return self._team.outcome_probabilities(outcome)

    def given(self, outcome: Hashable) -> Process:
        return _TotalsProcess(self._layer, self._team.given(outcome))

    def promised_error(self) -> float:
        return DEFAULT_RTOL


@process_of.register
def _of_totals(layer: TeamTotals, tolerance: float = integrals.TOLERANCE) -> Process:
    return _TotalsProcess(layer, process_of(layer.team, tolerance))
