"""The mean search time of one searcher that travels home at each reset.

The searcher cannot hit on its way, so the mean is that without delays, plus the length of all ways home over the speed.
With M(t) the integral of |x - base| G(x, t) dx, an attempt's way home has the mean  integral of M(t) dP(reset at t).
"""

import math
from collections.abc import Hashable, Iterator, Mapping
from functools import cached_property

import numpy as np

from resetsearch.accuracy import Estimate
from resetsearch.laws import BaseLaw, Exponential, integrals
from resetsearch.layers.returning import Returning
from resetsearch.layers.searcher import Repeating, Scheduled
from resetsearch.layers.team import Search
from resetsearch.motions.domain import Axis, Domain
from resetsearch.motions.motion import Motion
from resetsearch.motions.observables import FormulaObservables
from resetsearch.motions.propagator import Propagator
from resetsearch.motions.walk import NoPositionsError
from resetsearch.positions.ages import at_the_reset
from resetsearch.positions.averaging import average
from resetsearch.solver.choice import process_of, single_process_of
from resetsearch.solver.process import SMOOTH_RTOL, Process
from resetsearch.solver.renewal import Renewal

#: M is taken as level from so many octaves past the hit law's time scale on, where no cut-off matters.
SPAN = 200


def distances_home(domain: Domain | None, geometry: object) -> dict[Hashable, float]:
    """The distance from each target to the base. Around a disk it is the least one."""
    if not isinstance(domain, Axis) or not domain.targets or domain.dimension not in (1, 2):
        raise NoPositionsError(
            f"Return needs a Line, an Interval or a Disk, in which to find the way home, not {geometry!r}"
        )
    return {outcome: abs(end.position - domain.base) for outcome, end in domain.targets.items()}


def typical_delay(distances: Mapping[Hashable, float], speed: float) -> BaseLaw:
    """A random time of about the size of a return."""
    return Exponential(speed / min(distances.values()))


class _Returns(Process):
    def __init__(self, layer: Returning, tolerance: float) -> None:
        self._layer, self._tolerance, search = layer, tolerance, layer.search
        (self._searcher,) = search.searchers
        self._at_once = process_of(Search(self._searcher.attempt, search.reset, search.n_searchers), tolerance)

    def _plain(self, question: str) -> Process:
        """The search without delays, which is the answer if there are no resets."""
        if self._resets.value:
            raise ValueError(
                f"with Return, the solver gives the mean, the resets and the outcomes of one searcher, but not "
                f"{question}: simulate(count, keep_times=True) samples everything"
            )
        return self._at_once

    def _lone(self) -> Process:
        return self._at_once if self._layer.search.n_searchers == 1 else self._plain("those of several")

    @cached_property
    def _resets(self) -> Estimate:
        return next(
            single_process_of(Search(self._searcher.attempt, self._layer.search.reset).members[0]).reset_counts()
        )

    def moments(self, order: float, unit: float) -> Iterator[Estimate]:
        if order != 1 or not self._resets.value:
            yield from self._plain("higher moments").moments(order, unit)
            return
        for moving in self._lone().moments(1, unit):
            yield (
                moving
                if moving.value == math.inf
                else moving.plus(self._travelled.times(1 / (self._layer.speed * unit)))
            )

    @cached_property
    def _travelled(self) -> Estimate:
        """The mean length of all the ways home in one search."""
        searcher, propagator = self._searcher, self._layer.propagator()
        ends = {way: self._layer.distances[way] for way in searcher.attempt.restarts if way != Motion.KILLED}
        if isinstance(searcher, Scheduled):
            return _on_schedule(searcher, propagator, ends)
        assert isinstance(searcher, Repeating)
        renewal = Renewal(searcher, 1, self._tolerance)
        total = (
            propagator.distance_at_killing()
            if Motion.KILLED in searcher.attempt.restarts
            else _at_reset(searcher, propagator)
        )
        for way, distance in ends.items():
            total = total.plus(renewal.probability_first(searcher.attempt.laws[way]).times(distance))
        return total.over(renewal.stop_probability)

    def costs(self, mean: Estimate) -> Iterator[Estimate]:
        return self._at_once.costs(mean)

    def reset_counts(self) -> Iterator[Estimate]:
        return self._lone().reset_counts()

    def outcome_probabilities(self, outcome: Hashable) -> Iterator[Estimate]:
        return self._lone().outcome_probabilities(outcome)

    def laws(self) -> Iterator[BaseLaw]:
        return self._plain("the whole law").laws()

    def given(self, outcome: Hashable) -> Process:
        return self._plain("the search given its outcome").given(outcome)

    def promised_error(self) -> float:
        return max(self._at_once.promised_error(), SMOOTH_RTOL)

    def mean_lower_bound(self) -> float:
        return self._at_once.mean_lower_bound()


@process_of.register
def _of_returning(layer: Returning, tolerance: float = integrals.TOLERANCE) -> Process:
    return _Returns(layer, tolerance)


@np.errstate(all="ignore")
def _at_reset(searcher: Repeating, propagator: Propagator) -> Estimate:
    """The mean of M at the reset."""
    reset, sites, one = searcher.reset, propagator.distance_moment(1), np.zeros(1, dtype=np.int64)
    if reset.rate and sites.log_transform:
        logs, errors = sites.log_transform(one, np.array([reset.rate + 0j]))
        return Estimate(1.0, float(errors[0, 0])).times(reset.rate * math.exp(logs[0, 0].real))
    if reset.period == math.inf:
        return Estimate(0.0)
    ages = at_the_reset(reset)
    (value,), (error,) = average(sites, ages)
    # Small atoms that the policy does not declare would be missing from the total.
    (total,), _ = average(FormulaObservables(lambda _, t: np.ones(t.shape), np.zeros(1), 0.0), ages)
    return Estimate(float(value), float(error + (value < math.inf and value * abs(total / reset.chance_of_ever - 1))))


def _on_schedule(searcher: Scheduled, propagator: Propagator, ends: dict[Hashable, float]) -> Estimate:
    """The sum over the attempts, each with the chance to reach it."""
    cutoffs, sites = searcher.listing.cutoffs, propagator.distance_moment(1)
    times = np.minimum(cutoffs, searcher.attempt.law.time_scale * 2.0**SPAN)
    values, errors = (part[0] * (cutoffs < math.inf) for part in sites.at(np.zeros(1, dtype=np.int64), times[None]))
    for way, distance in ends.items():
        ended = searcher.attempt.laws[way].at(cutoffs)
        values, errors = values + distance * ended.cdf, errors + distance * ended.error
    return Estimate(
        *(
            searcher.sum_over_attempts(lambda row, part=part: part[np.searchsorted(cutoffs, row.cutoffs)])  # type: ignore[misc]
            for part in (values, errors)
        )
    )
