"""One searcher whose attempts are all alike: they repeat until one of them hits.

An undisturbed attempt has the survival S, and ends the search by t with the chance H(t). The reset law has the
survival R. Then an attempt lasts as long as R S, hits with the chance p = integral of R(t-) dH, and is followed by
another with the chance q: it is reset, or ends in a way that sends the searcher home.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from resetsearch.accuracy import DIVERGENT, Estimate
from resetsearch.arrays import EPSILON, OCTAVES, TINY, Complexes, Floats
from resetsearch.laws import BaseLaw, certain, integrals
from resetsearch.laws.blend import Blend, finite_part, thinned
from resetsearch.laws.checked_transform import holds_off_the_axis
from resetsearch.laws.derived import Earlier
from resetsearch.layers.listing import periodic
from resetsearch.layers.searcher import Repeating
from resetsearch.solver import moments, reset_counts, series
from resetsearch.solver.atomic import AtomicLaw
from resetsearch.solver.cutoff_law import CutoffLaw
from resetsearch.solver.cycles import RenewalCycles
from resetsearch.solver.discrete_time import WholeLaw, WholeRenewal, whole_renewal
from resetsearch.solver.grid_law import GridLaws
from resetsearch.solver.poisson_law import PoissonLaw
from resetsearch.solver.process import DEFAULT_RTOL, ROUGH_RTOL, SMOOTH_RTOL, TIGHT_RTOL
from resetsearch.solver.single import SingleProcess, with_last_repeated


class Renewal(SingleProcess):
    """The search time of one searcher, or of several that are reset together."""

    searcher: Repeating

    def __init__(self, searcher: Repeating, size: int, tolerance: float) -> None:
        super().__init__(searcher, size, tolerance)
        self.reset = searcher.reset
        self._transforms: dict[BaseLaw, tuple[Complexes, Floats]] = {}
        self._exact_laws: dict[BaseLaw | None, BaseLaw | None] = {}
        self._grid_laws: dict[BaseLaw | None, GridLaws] = {}

    # The mean.

    @cached_property
    def mean(self) -> Estimate:
        """The renewal formula: mean = (integral of R S dt + q * mean delay) / p."""
        duration, p = self.mean_duration, self.hit_chance
        if duration.value == math.inf:
            return duration
        if p.value < TINY:
            return self._without_hits
        if self.delay.period != 0:
            delay = Estimate(self.delay.period) if self.delay.period else integrals.moment(self.delay, 1)
            duration = duration.plus(self.reset_chance.times_estimate(delay))
        return duration.over(p)

    @cached_property
    def hit_chance(self) -> Estimate:
        """The chance p that an attempt hits."""
        return self.probability_first(self.attempt.hit)

    @cached_property
    def reset_chance(self) -> Estimate:
        """The chance q that an attempt is followed by another."""
        if chances := self._by_transform(self.attempt.hit):
            return chances[1]
        failure = self.attempt.failure
        is_never = self.reset.period == math.inf
        reset = Estimate(0.0) if is_never else integrals.chance_first(self.reset, self.attempt.law, wins_ties=False)
        return reset.plus(self.probability_first(failure)) if failure else reset

    @cached_property
    def stop_probability(self) -> Estimate:
        """The chance 1 - q that an attempt is the last: it hits, or it goes on for ever."""
        return self.hit_chance.plus(Estimate(self.searcher.endless_probability))

    @cached_property
    def mean_duration(self) -> Estimate:
        """The mean duration of one attempt, E[min(H, R)]."""
        if self.reset.rate and (chances := self._by_transform(self.attempt.law)):
            return chances[1].times(1 / self.reset.rate)
        if (chance := self.reset.chance_per_step) and (chances := self._by_transform(self.attempt.law)):
            return chances[1].times((1 - chance) / chance)
        if self.reset.period == math.inf and (mean := integrals.mean_by_transform(self.attempt.law)):
            return mean
        return integrals.moment(self.searcher.duration, 1, tolerance=self.tolerance)

    def probability_first(self, way: BaseLaw) -> Estimate:
        """The chance that an attempt ends in this way before its reset. The left limit makes a tie a hit."""
        if chances := self._by_transform(way):
            return chances[0]
        if self.reset.period == math.inf and isinstance(way, Blend):
            return finite_part(way)[1]  # which may need none of the law's values
        if self.reset.period is not None:
            values = way.at(np.array([self.reset.period]))
            return Estimate(float(values.cdf[0]), float(values.error[0]))
        return integrals.chance_first(way, self.reset, wins_ties=True, tolerance=self.tolerance)

    def _by_transform(self, way: BaseLaw) -> tuple[Estimate, Estimate] | None:
        """Under a constant rate r, a time with the transform F comes first with the chance F(r), and else 1 - F(r)."""
        if self.searcher.rate is None or way.log_transform is None:
            return None
        if way not in self._transforms:
            self._transforms[way] = way.log_transform(np.array([self.searcher.rate + 0j]))
        logs, errors = self._transforms[way]
        log = min(float(logs[0].real), 0.0)
        first, later = math.exp(log), -math.expm1(log)
        error = first * float(errors[0]) if first else 0.0
        if error > first:  # the formula overflows here, but the law's values may be known
            return None
        return Estimate(first, error + 4 * EPSILON * first), Estimate(later, error + 4 * EPSILON * later)

    # Resets and outcomes.

    @cached_property
    def resets(self) -> Estimate:
        """The mean number of resets: q / (1 - q)."""
        if self.reset_chance.value == 0:
            return self.reset_chance
        return (
            self._without_hits if self.stop_probability.value < TINY else self.reset_chance.over(self.stop_probability)
        )

    def reset_counts(self) -> Iterator[Estimate]:
        """It needs no refining."""
        yield self.resets

    def resets_given(self, way: BaseLaw) -> Estimate:
        """How the last attempt ends says nothing of those before it."""
        return self.resets

    def probability_of(self, way: BaseLaw) -> Estimate:
        """The way's share of the last attempts."""
        if self.stop_probability.value < TINY:
            return Estimate(0.0, 0.0 if self.searcher.cannot_hit else 1.0)
        if way is self.attempt.hit and not self.searcher.endless_probability:
            return Estimate(1.0)
        return self.probability_first(way).over(self.stop_probability)

    def resets_before(self, deadlines: Iterator[BaseLaw]) -> Iterator[Estimate]:
        """By the method that the law of the search time has."""
        if self.resets.value == 0:
            yield self.resets
        elif self.reset.rate and self.delay.period == 0 and not self.attempt.restarts:
            # At a constant rate they are that rate times the time under way.
            stopped = (Earlier(*pair) for pair in zip(deadlines, with_last_repeated(self.laws()), strict=False))
            yield from (mean.times(self.reset.rate) for mean in moments.integrated(stopped, 1, 1, self.tolerance))
        elif isinstance(exact := self._exact_law(None), CutoffLaw):
            yield from (reset_counts.at_cutoffs(exact, deadline) for deadline in deadlines)
        elif isinstance(exact, WholeLaw) and (steps := self._whole_steps):
            when = WholeLaw(steps, steps.failures)
            yield from (
                self.resets.times_estimate(integrals.chance_first(when, law, wins_ties=False)) for law in deadlines
            )
        else:
            deadlines = with_last_repeated(deadlines)
            if isinstance(exact, AtomicLaw):
                yield exact.resets_before(next(deadlines))
            yield from reset_counts.on_grids(self._grids(None), deadlines, self.resets)

    # Higher moments.

    def moments(self, order: float, unit: float) -> Iterator[Estimate]:
        """Whole moments come from the same renewal argument as the mean, and others from the law."""
        if order == 1:
            yield self.mean.times(1 / unit)
        elif self.hit_chance.value < TINY and self.reset.period != math.inf:
            yield self._without_hits
        elif series.is_whole(order) and self.reset_chance.value > 0:
            yield self._whole_moment(int(order), unit)
        elif order == 2 and (variance := self._known_variance):
            yield variance.plus(self.mean.times_estimate(self.mean)).times(1 / unit).times(1 / unit)
        else:
            yield from moments.integrated(self.laws(), order, unit, self.tolerance)

    def variances(self, mean: float) -> Iterator[Estimate]:
        """The hit law's own, if it knows it and nothing resets."""
        variance = self._known_variance
        return iter([variance.times(1 / mean).times(1 / mean)]) if variance else super().variances(mean)

    @cached_property
    def _known_variance(self) -> Estimate | None:
        return (
            self.attempt.law.known_variance() if self.reset.period == math.inf and not self.attempt.restarts else None
        )

    @np.errstate(all="ignore")
    def _whole_moment(self, order: int, unit: float) -> Estimate:
        if self.searcher.tail.diverges(order):
            return integrals.moment(min(self.searcher.duration, self.delay, key=lambda law: law.tail), order)
        mean = self.mean.value
        if mean in (0, math.inf):
            return self.mean
        durations = [integrals.moment(self.searcher.duration, k, mean) for k in range(1, order + 1)]
        # At the top order, attempts that hit and those that do not count only as a sum, which is the duration's.
        failed = [*self._failed_moments(order - 1, mean), Estimate(0.0)]
        hits = [
            Estimate(max(whole.value - part.value, 0.0), whole.error + part.error)
            for whole, part in zip(durations, failed[1:], strict=True)
        ]
        return self._renewed([self.hit_chance, *hits], failed, mean).times(float(np.float64(mean / unit) ** order))

    def moment_of(self, way: BaseLaw, order: int, unit: float) -> Estimate:
        """As for all searches, but with only this way for the last attempt."""
        if self.reset.period == math.inf:
            law, chance = finite_part(way)
            hits = [chance, *(chance.times_estimate(integrals.moment(law, k, unit)) for k in range(1, order + 1))]
        else:
            hits = [
                self.probability_first(way),
                *(_weighted(way, self.reset, k, unit, left_limit=True) for k in range(1, order + 1)),
            ]
        if self.reset_chance.value == 0 or DIVERGENT in hits:
            return hits[-1]
        if self.delay.tail.diverges(order):
            return integrals.moment(self.delay, order)
        return self._renewed(hits, self._failed_moments(order, unit), unit)

    def _renewed(self, hits: list[Estimate], failed: list[Estimate], unit: float) -> Estimate:
        """T = Y if the attempt, of duration Y, hits; and T = Y + delay + T' if it fails, with T' like T."""
        cycle = series.product(series.of_estimates(failed), series.of_law(self.delay, len(hits) - 1, unit))
        return series.top_moment(series.repeated(series.of_estimates(hits), cycle, self.stop_probability))

    def _failed_moments(self, order: int, unit: float) -> list[Estimate]:
        """E[(Y / unit)**k] for k up to ``order``, counted over the attempts that are followed by another."""
        found, failure = [self.reset_chance], self.attempt.failure
        for k in range(1, order + 1):
            reset = _weighted(self.reset, self.attempt.law, k, unit, left_limit=False)
            found.append(reset.plus(_weighted(failure, self.reset, k, unit, left_limit=True)) if failure else reset)
        return found

    # The whole law.

    def laws(self, way: BaseLaw | None = None) -> Iterator[BaseLaw]:
        """By a formula where the laws offer one, and then on ever finer grids, which serve any laws."""
        way = None if way is self.attempt.hit else way
        exact = self._exact_law(way)
        if exact is not None and not (isinstance(exact, AtomicLaw) and exact.unlisted > DEFAULT_RTOL):
            yield exact
        if exact is None or self.reset.period is None or self.attempt.restarts:
            yield from self._grids(way) if self._may_repeat else ()

    @property
    def _may_repeat(self) -> bool:
        return self.stop_probability.value > TINY and (self.reset.period != math.inf or bool(self.attempt.restarts))

    def _exact_law(self, way: BaseLaw | None) -> BaseLaw | None:
        if way not in self._exact_laws:
            self._exact_laws[way] = self._find_exact_law(way)
        return self._exact_laws[way]

    def _find_exact_law(self, way: BaseLaw | None) -> BaseLaw | None:
        attempt, reset, delay = self.attempt, self.reset, self.delay.period
        if reset.period == math.inf and not attempt.restarts:
            return way or attempt.law
        if reset.period is not None and delay is not None and not attempt.restarts:
            return CutoffLaw(periodic(reset.period, attempt), attempt.law, delay, way)
        if not self._may_repeat:
            return certain(math.inf)
        if attempt.law.traits.is_stepped and attempt.law.period == 0 and not attempt.restarts:
            return way or attempt.law
        rate = 0.0 if reset.period == math.inf else reset.rate
        transforms = [law.log_transform for law in (attempt.law, attempt.hit, way or attempt.hit)]
        has_formula = rate is not None and delay == 0 and not len(attempt.law.traits.breaks)
        if has_formula and all(transform and holds_off_the_axis(transform) for transform in transforms):
            chance = self.probability_of(way) if way else Estimate(1.0)
            law = PoissonLaw(self.searcher, rate or 0.0, way, chance) if chance.value > 0 else certain(math.inf)
            return thinned(law, chance) if way else law
        if steps := self._whole_steps:
            chances = steps.ending(way or attempt.hit)
            if not chances.any():
                return certain(math.inf)
            return thinned(WholeLaw(steps, chances), self.probability_of(way)) if way else WholeLaw(steps, chances)
        if delay is not None and attempt.law.is_discrete and reset.is_discrete:
            return AtomicLaw(self.searcher, delay, way)
        return None

    @cached_property
    def _whole_steps(self) -> WholeRenewal | None:
        return whole_renewal(self.searcher, self.stop_probability)

    def _grids(self, way: BaseLaw | None) -> GridLaws:
        if way not in self._grid_laws:
            cycles = RenewalCycles(self.searcher, way, self.stop_probability.value)
            self._grid_laws[way] = GridLaws(cycles, self._exact_law(way), self.tolerance)
        return self._grid_laws[way]

    def promised_error(self) -> float:
        """By how smooth the two laws are."""
        is_simple = self.reset.rate is not None or self.reset.period is not None
        if not self._has_smooth_hits or not (is_simple or integrals.is_smooth(self.reset)):
            return ROUGH_RTOL
        return TIGHT_RTOL if is_simple and self.delay.period is not None else SMOOTH_RTOL


def _weighted(law: BaseLaw, rival: BaseLaw, order: int, unit: float, *, left_limit: bool) -> Estimate:
    """E[(T / unit)**order], counted where the time T from ``law`` comes before one from ``rival``."""

    def integrand(t: Floats) -> tuple[Floats, Floats]:
        survival, error = rival.survival_with_error(t)
        power = np.minimum(np.abs(t) / unit, (1 / TINY) ** (1 / order)) ** order
        return power * survival, power * error

    return integrals.expectation(integrand, integrand(OCTAVES)[0], law, rival.traits.breaks, left_limit=left_limit)
