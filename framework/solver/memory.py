"""One searcher whose resets keep something.

If the mode is kept, the renewal equation has a matrix in the place of a number. Let an attempt from the mode i last d_i
on average, its delay included, and let the next one start in the mode j with the probability P_ij. The mean times are

    T = (1 - P)**-1 d,

and likewise the splitting probabilities and the mean number of resets. Where hits are rare 1 - P cancels, so its
diagonal is taken from the probabilities of a hit, by GTH elimination. The errors of d and P are propagated to first
order. Under a schedule, the probabilities of the modes are followed from each attempt to the next.
"""

import itertools
import math
from collections.abc import Hashable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from resetsearch.accuracy import DIVERGENT, OUT_OF_REACH, Estimate
from resetsearch.arrays import OCTAVES, Floats
from resetsearch.laws import BaseLaw, integrals
from resetsearch.laws.tail import LIGHT
from resetsearch.layers.errors import NotSolvedError
from resetsearch.layers.memory import MarkovRenewal, MarkovResets
from resetsearch.layers.timetable import Timetable
from resetsearch.numerics.absorbing import mean_visits
from resetsearch.solver.process import ROUGH_RTOL, Process
from resetsearch.solver.renewal import Renewal
from resetsearch.solver.single import SingleProcess

#: The tolerance of an average over the reset time, a hundredth of the promised error.
AVERAGE_TOLERANCE = 1e-8

#: A schedule is followed until the probability to go on, times the attempts so far, is below this.
UNREACHED = 1e-14

#: The attempts of a schedule that are evaluated at once.
BATCH = 256

#: The most attempts of a schedule that are followed, which take some seconds.
MAX_ATTEMPTS = 2**18


class MarkovResetsProcess(Renewal):
    """A search that is a single attempt, whose motion counts the resets in it."""

    searcher: MarkovResets

    @cached_property
    def mean_duration(self) -> Estimate:
        """The MFPT. The transform cuts off a delay's tail, and so cannot show that its mean is infinite."""
        delay = self.searcher.memoryless.delay
        if delay.tail.diverges(1) and self.searcher.search.reset_count().value:
            return integrals.moment(delay, 1)
        return super().mean_duration

    def reset_counts(self) -> Iterator[Estimate]:
        """Yield the mean number of resets."""
        yield self.searcher.search.reset_count()

    def resets_given(self, channel: BaseLaw) -> Estimate:
        """Return the mean number of resets, given that the search ends in this channel."""
        return self.searcher.search.reset_count(next(name for name, law in self.attempt.laws.items() if law is channel))

    def resets_before(self, deadlines: Iterator[BaseLaw]) -> Iterator[Estimate]:
        """Yield the mean number of all resets, times the probability that a typical one precedes the deadline."""
        count = self.searcher.search.reset_count()
        if count.value == math.inf:
            raise NotSolvedError("the resets of a searcher that may never hit are not solved in a team: use simulate()")
        times = self.searcher.search.reset_times() if count.value else None
        for deadline in deadlines:
            yield (
                count.times_estimate(integrals.probability_first(times, deadline, wins_ties=False)) if times else count
            )

    def promised_error(self) -> float:
        """Return the relative error that is promised for a mean from a discretised operator."""
        return ROUGH_RTOL


class _Totals(NamedTuple):
    """Sums over all the attempts of a search."""

    duration: Estimate
    outcomes: list[Estimate]
    resets: Estimate


class MarkovRenewalProcess(SingleProcess):
    """The mean, the resets and the outcomes of one searcher that keeps its mode under any policy of times."""

    searcher: MarkovRenewal

    def _refusal(self, question: str) -> NotSolvedError:
        return NotSolvedError(
            "where the mode is kept under a policy other than Poisson or SpatialRate, only one searcher's mean, resets "
            f"and outcomes are solved, and not {question}: use simulate(), or Switching(..., keep=False)"
        )

    def _averaged(self, reset: BaseLaw, mode: int) -> tuple[Floats, Floats]:
        """Return the kernel's rows for one mode, averaged over the reset time, and their errors."""
        kernel = self.searcher.kernel
        if reset.period is not None:
            values, errors = kernel.at(mode, np.array([reset.period]), precisely=True)
            return values[:, 0], errors[:, 0]
        if reset.infinite_mass > UNREACHED:
            raise self._refusal("a search in which a reset may never come")
        sketches = np.ones((1 + len(self.attempt.outcomes) + len(kernel.start), len(OCTAVES)))
        sketches[0] = OCTAVES if reset.tail == LIGHT else kernel.at(mode, np.maximum(OCTAVES, kernel.time_scale))[0][0]
        found = []
        for row, sketch in enumerate(sketches):

            def integrand(t: Floats, row: int = row) -> tuple[Floats, Floats]:
                values, errors = kernel.at(mode, t.ravel())
                return values[row].reshape(t.shape), errors[row].reshape(t.shape)

            found.append(integrals.expectation(integrand, sketch, reset, np.empty(0), tolerance=AVERAGE_TOLERANCE))
        values, errors = np.array(found).T
        return values, errors

    @np.errstate(all="ignore")
    def _by_renewal(self, reset: BaseLaw) -> _Totals:
        """Solve the matrix renewal equation, in which ``visits`` is (1 - P)**-1."""
        kernel = self.searcher.kernel
        modes = len(kernel.start)
        values, errors = map(np.array, zip(*(self._averaged(reset, mode) for mode in range(modes)), strict=True))
        delay, delay_errors = kernel.through_delay()
        hits, hit_errors = values[:, 1:-modes].sum(axis=1), errors[:, 1:-modes].sum(axis=1)
        transition_errors = errors[:, -modes:] @ delay + values[:, -modes:] @ delay_errors
        visits = mean_visits(values[:, -modes:] @ delay, hits)
        from_start = _product(kernel.start, visits).sum(axis=0)

        def total(gains: Floats, gain_errors: Floats) -> Estimate:
            """Return the sum over all attempts of a quantity whose mean from each mode is in ``gains``."""
            future = _product(gains, visits.T).sum(axis=0)
            if (value := float(_product(kernel.start, future[:, None]).sum())) == math.inf:
                return DIVERGENT if hits.any() or not self.attempt.law.log_transform else OUT_OF_REACH
            future = np.where(future < math.inf, future, 0)  # such a mode is never reached
            changes = (
                gain_errors + hit_errors * future + (transition_errors * np.abs(future - future[:, None])).sum(axis=1)
            )
            return Estimate(value, float(_product(changes, from_start[:, None]).sum()))

        outcomes = [total(*pair) for pair in zip(values.T[1:-modes], errors.T[1:-modes], strict=True)]
        resets = total(values[:, -modes:].sum(axis=1), errors[:, -modes:].sum(axis=1))
        return _Totals(total(values[:, 0], errors[:, 0]), outcomes, resets)

    def _by_schedule(self, timetable: Timetable) -> _Totals:
        """Follow the probabilities of the modes from attempt to attempt, and again with each value's error added."""
        kernel, cutoffs = self.searcher.kernel, iter(timetable)
        modes, delay = len(kernel.start), kernel.through_delay()[0]
        alive, sums = np.tile(kernel.start, (3, 1, 1)), np.zeros((3, 1, len(self.attempt.outcomes) + 2))
        for count in range(BATCH, MAX_ATTEMPTS + 1, BATCH):
            times, order = np.unique(np.fromiter(itertools.islice(cutoffs, BATCH), float), return_inverse=True)
            if not len(times) or times[-1] == math.inf:
                raise self._refusal("a schedule whose last attempt is never reset")
            values, errors = np.array([kernel.at(mode, times) for mode in range(modes)]).transpose(1, 3, 0, 2)
            # The three copies hold the values as found, with the errors of the hits added, and with all other errors.
            rows = np.stack([values] * 3, axis=1)
            rows[:, 1, :, 1:-modes] += errors[:, :, 1:-modes]
            rows[:, 2, :, 0] += errors[:, :, 0]
            rows[:, 2, :, -modes:] += errors[:, :, -modes:] * (1 - np.eye(modes))
            failing = np.maximum(1 - rows[..., 1:-modes].sum(axis=-1, keepdims=True), 0)
            steps = rows[..., -modes:] * (
                failing / np.maximum(rows[..., -modes:].sum(axis=-1, keepdims=True), UNREACHED)
            )
            gains, steps = np.concatenate([rows[..., :-modes], failing], axis=-1), steps @ delay
            for index in order:
                sums, alive = sums + alive @ gains[index], alive @ steps[index]
            if alive.sum() * count < UNREACHED:
                break
        unfinished = 0.0 if alive.sum() * count < UNREACHED else math.inf
        errors = np.abs(sums[1:, 0] - sums[0, 0]).sum(axis=0) + (count * UNREACHED) * sums[0, 0] + unfinished
        duration, *outcomes, resets = map(Estimate, sums[0, 0].tolist(), errors.tolist())
        return _Totals(duration, outcomes, resets)

    @cached_property
    def _totals(self) -> _Totals:
        reset = self.searcher.reset
        return self._by_schedule(reset) if isinstance(reset, Timetable) else self._by_renewal(reset)

    def moments(self, order: float, unit: float) -> Iterator[Estimate]:
        """Yield the mean, which is the time in attempts plus the number of resets times the mean delay."""
        if order != 1:
            raise self._refusal("any other moment")
        reset, delay = self.searcher.reset, self.delay
        if isinstance(reset, BaseLaw) and reset.tail.diverges(1) and self.searcher.tail.diverges(1):
            yield OUT_OF_REACH if self.searcher.tail.is_unsure(1) else DIVERGENT
            return
        waiting = integrals.moment(delay, 1) if delay.period is None else Estimate(delay.period)
        yield self._totals.duration.plus(self._totals.resets.times_estimate(waiting)).times(1 / unit)

    def reset_counts(self) -> Iterator[Estimate]:
        """Yield the mean number of resets."""
        yield self._totals.resets

    def outcome_probabilities(self, outcome: Hashable) -> Iterator[Estimate]:
        """Yield the splitting probability."""
        yield dict(zip(self.attempt.outcomes, self._totals.outcomes, strict=True)).get(outcome, Estimate(0.0))

    def promised_error(self) -> float:
        """Return the relative error that is promised for a mean from a discretised operator."""
        return ROUGH_RTOL

    def given(self, outcome: Hashable) -> Process:
        """Refuse, since no conditional quantity is solved."""
        raise self._refusal("the search given an outcome")

    def laws(self, channel: BaseLaw | None = None) -> Iterator[BaseLaw]:
        """Refuse, since the distribution is not solved."""
        raise self._refusal("the distribution, which several searchers need too")

    def probability_of(self, channel: BaseLaw) -> Estimate:
        """Refuse, since only a team asks for this."""
        raise self._refusal("several searchers")

    def moment_of(self, channel: BaseLaw, order: int, unit: float) -> Estimate:
        """Refuse, since no conditional quantity is solved."""
        raise self._refusal("the search given an outcome")

    def resets_given(self, channel: BaseLaw) -> Estimate:
        """Refuse, since no conditional quantity is solved."""
        raise self._refusal("the search given an outcome")

    def resets_before(self, deadlines: Iterator[BaseLaw]) -> Iterator[Estimate]:
        """Refuse, since only a team asks for this."""
        raise self._refusal("several searchers")


def _product(weights: Floats, rows: Floats) -> Floats:
    """Return each row times its weight, where 0 times infinity is 0."""
    return np.where((weights[:, None] == 0) | (rows == 0), 0, weights[:, None] * rows)
