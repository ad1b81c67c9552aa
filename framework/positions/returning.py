"""The mean first-passage time of one searcher that returns to its base at a constant speed v at each reset.

The searcher cannot hit while it returns, so the mean is that for instantaneous resets plus L / v, where L is the mean
total length of the returns. With the propagator G and the reset time R,

    M(t) = integral of |x - base| G(x, t) dx,
    L = E[M(R)] / P(an attempt ends the search).

A target that restarts the search adds its distance from the base, times its splitting probability, to E[M(R)]. The
error estimate is that of the quadrature over R, together with those of the renewal formula.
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

#: M(t) is taken as constant beyond 2**MAX_OCTAVES times the first-passage time scale, which avoids overflow.
MAX_OCTAVES = 200


def distances_home(domain: Domain | None, geometry: object) -> dict[Hashable, float]:
    """Return the distance from each target to the base. For a disk, that is the shortest distance."""
    if not isinstance(domain, Axis) or not domain.targets or domain.dimension not in (1, 2):
        raise NoPositionsError(
            f"Return needs a Line, an Interval or a Disk, in which to measure the return, not {geometry!r}"
        )
    return {outcome: abs(end.position - domain.base) for outcome, end in domain.targets.items()}


def typical_delay(distances: Mapping[Hashable, float], speed: float) -> BaseLaw:
    """Return an exponential law with the time scale of a return, for estimates of the workload."""
    return Exponential(speed / min(distances.values()))


class _Returns(Process):
    """The solver's process for a search with returns at a constant speed."""

    def __init__(self, layer: Returning, tolerance: float) -> None:
        self._layer, self._tolerance, search = layer, tolerance, layer.search
        (self._searcher,) = search.searchers
        self._instantaneous = process_of(Search(self._searcher.attempt, search.reset, search.n_searchers), tolerance)

    def _if_never_reset(self, question: str) -> Process:
        """Return the process without delays, which is exact if no reset occurs. Otherwise refuse the ``question``."""
        if self._resets.value:
            raise ValueError(
                f"with Return, the solver gives the mean, the resets and the outcomes of one searcher, but not "
                f"{question}: simulate(count, keep_times=True) samples everything"
            )
        return self._instantaneous

    def _single_searcher(self) -> Process:
        return self._instantaneous if self._layer.search.n_searchers == 1 else self._if_never_reset("those of several")

    @cached_property
    def _resets(self) -> Estimate:
        return next(
            single_process_of(Search(self._searcher.attempt, self._layer.search.reset).members[0]).reset_counts()
        )

    def moments(self, order: float, unit: float) -> Iterator[Estimate]:
        if order != 1 or not self._resets.value:
            yield from self._if_never_reset("higher moments").moments(order, unit)
            return
        for searching in self._single_searcher().moments(1, unit):
            yield (
                searching
                if searching.value == math.inf
                else searching.plus(self._return_length.times(1 / (self._layer.speed * unit)))
            )

    @cached_property
    def _return_length(self) -> Estimate:
        """The mean total length L of the returns in one search."""
        searcher, propagator = self._searcher, self._layer.propagator()
        restart_distances = {
            outcome: self._layer.distances[outcome] for outcome in searcher.attempt.restarts if outcome != Motion.KILLED
        }
        if isinstance(searcher, Scheduled):
            return _on_schedule(searcher, propagator, restart_distances)
        assert isinstance(searcher, Repeating)
        renewal = Renewal(searcher, 1, self._tolerance)
        total = (
            propagator.distance_at_killing()
            if Motion.KILLED in searcher.attempt.restarts
            else _at_reset(searcher, propagator)
        )
        for outcome, distance in restart_distances.items():
            total = total.plus(renewal.probability_first(searcher.attempt.laws[outcome]).times(distance))
        return total.over(renewal.stop_probability)

    def costs(self, mean: Estimate) -> Iterator[Estimate]:
        return self._instantaneous.costs(mean)

    def reset_counts(self) -> Iterator[Estimate]:
        return self._single_searcher().reset_counts()

    def outcome_probabilities(self, outcome: Hashable) -> Iterator[Estimate]:
        return self._single_searcher().outcome_probabilities(outcome)

    def laws(self) -> Iterator[BaseLaw]:
        return self._if_never_reset("the whole law").laws()

    def given(self, outcome: Hashable) -> Process:
        return self._if_never_reset("the search given its outcome").given(outcome)

    def promised_error(self) -> float:
        return max(self._instantaneous.promised_error(), SMOOTH_RTOL)

    def mean_lower_bound(self) -> float:
        return self._instantaneous.mean_lower_bound()


@process_of.register
def _of_returning(layer: Returning, tolerance: float = integrals.TOLERANCE) -> Process:
    return _Returns(layer, tolerance)


@np.errstate(all="ignore")
def _at_reset(searcher: Repeating, propagator: Propagator) -> Estimate:
    """Return E[M(R)], the mean length of the return that a reset at the time R causes in one attempt."""
    reset, moment, one = searcher.reset, propagator.distance_moment(1), np.zeros(1, dtype=np.int64)
    if reset.rate and moment.log_transform:
        logs, errors = moment.log_transform(one, np.array([reset.rate + 0j]))
        return Estimate(1.0, float(errors[0, 0])).times(reset.rate * math.exp(logs[0, 0].real))
    if reset.period == math.inf:
        return Estimate(0.0)
    ages = at_the_reset(reset)
    (value,), (error,) = average(moment, ages)
    # Small atoms that the policy does not declare would be missing from the total.
    (total,), _ = average(FormulaObservables(lambda _, t: np.ones(t.shape), np.zeros(1), 0.0), ages)
    return Estimate(float(value), float(error + (value < math.inf and value * abs(total / reset.chance_of_ever - 1))))


def _on_schedule(searcher: Scheduled, propagator: Propagator, restart_distances: dict[Hashable, float]) -> Estimate:
    """Return L under a schedule: the sum over attempts k of P(attempt k is reached) times its mean return length."""
    cutoffs, moment = searcher.listing.cutoffs, propagator.distance_moment(1)
    times = np.minimum(cutoffs, searcher.attempt.law.time_scale * 2.0**MAX_OCTAVES)
    values, errors = (part[0] * (cutoffs < math.inf) for part in moment.at(np.zeros(1, dtype=np.int64), times[None]))
    for outcome, distance in restart_distances.items():
        ended = searcher.attempt.laws[outcome].at(cutoffs)
        values, errors = values + distance * ended.cdf, errors + distance * ended.error
    return Estimate(
        *(
            searcher.sum_over_attempts(lambda row, part=part: part[np.searchsorted(cutoffs, row.cutoffs)])  # type: ignore[misc]
            for part in (values, errors)
        )
    )
