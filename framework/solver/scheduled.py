"""One searcher on a schedule: a sum over the attempts, each weighted with the chance to reach it.

With c_k the cut-offs, W_k the chance to reach the attempt k, and S the survival of an undisturbed attempt,

    mean = sum over k of W_k (integral of S from 0 to c_k) + W_(k+1) * mean delay.

Higher moments follow in the same way from `series`.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from resetsearch.accuracy import DIVERGENT, OUT_OF_REACH, Estimate
from resetsearch.arrays import EPSILON, FOREVER, OCTAVES, Floats, Noisy
from resetsearch.laws import BaseLaw, integrals
from resetsearch.laws.blend import finite_part
from resetsearch.layers.listing import UNREACHED, Fold, Listing, Row
from resetsearch.layers.searcher import Scheduled
from resetsearch.numerics.running import RunningIntegral
from resetsearch.solver import moments, reset_counts, series
from resetsearch.solver.cutoff_law import CutoffLaw, relative_error_of
from resetsearch.solver.grid_law import GridLaws
from resetsearch.solver.process import ROUGH_RTOL, TIGHT_RTOL
from resetsearch.solver.schedule_cycles import ScheduleCycles
from resetsearch.solver.single import SingleProcess, with_last_repeated

#: Attempts are left out once the log of the most that each can add is this far below the greatest: 1e-26.
NEGLIGIBLE = 60.0

#: A power of a time, in units of the typical one, may reach the exponential of this.
LARGEST_LOG = 650.0

#: Terms whose log falls by less than this over the last quarter of the list do not fall at all, but for rounding.
NO_FALL = 1e-6


class _Sum(NamedTuple):
    """Of some attempts in a row: the log of the chance to pass all, the series of the time given that, and the series
    of the time counted over the searches that end in them. Each may have a leading axis for several such rows."""

    log_failure: Floats
    through: Floats
    ended: Floats


def _then(first: _Sum, second: _Sum) -> _Sum:
    reached = np.exp(first.log_failure)[..., None, None]
    later = np.where(reached > 0, reached * series.product(first.through, second.ended), 0)
    return _Sum(
        first.log_failure + second.log_failure, series.product(first.through, second.through), first.ended + later
    )


def _for_ever(once: _Sum) -> _Sum:
    stop_probability = Estimate(-math.expm1(float(once.log_failure)))
    ended = series.repeated(once.ended, np.exp(once.log_failure) * once.through, stop_probability)
    return _Sum(np.array(-np.inf), once.through, ended)


def _in_a_row(attempts: _Sum) -> _Sum:
    """The attempts along the leading axis, joined in pairs until one is left."""
    while (count := len(attempts.log_failure)) > 1:
        pairs = _then(*(_Sum(*(part[start : count // 2 * 2 : 2] for part in attempts)) for start in (0, 1)))
        attempts = _Sum(
            *(np.concatenate([new, old[count // 2 * 2 :]]) for new, old in zip(pairs, attempts, strict=True))
        )
    return _Sum(*(part[0] for part in attempts))


class OnSchedule(SingleProcess):
    """The search time of one searcher on a schedule, or of several that keep in step."""

    searcher: Scheduled

    def __init__(self, searcher: Scheduled, size: int, tolerance: float) -> None:
        super().__init__(searcher, size, tolerance)
        self._listing, self._laws = searcher.listing, dict[BaseLaw | None, CutoffLaw | GridLaws]()

    def moments(self, order: float, unit: float) -> Iterator[Estimate]:
        """Whole moments from the sum, and others from the law."""
        if self._listing.root.size.log_failure == 0 and not self._listing.is_truncated:
            yield self._without_hits
        elif self._listing.cutoffs[-1] == math.inf and self.attempt.law.tail.diverges(order):
            yield integrals.moment(self.attempt.law, order)
        elif series.is_whole(order):
            yield self._summed(None, int(order), unit)
        else:
            yield from moments.integrated(self.laws(), order, unit, self.tolerance)

    def moment_of(self, way: BaseLaw, order: int, unit: float) -> Estimate:
        """The same sum, with only this way for the last attempt."""
        return self._summed(way, order, unit)

    @np.errstate(all="ignore")
    def _summed(self, way: BaseLaw | None, order: int, unit: float) -> Estimate:
        if self.delay.tail.diverges(order) and self._listing.rows[0].log_failure[0] > -math.inf:
            return integrals.moment(self.delay, order)
        listing, scale, rest = self._what_matters(order)
        if rest.value == math.inf:
            return rest
        cutoffs = listing.cutoffs
        failed = self._failed_moments(cutoffs, order, scale)
        if way is None:
            ended = self._durations(cutoffs, order, scale)
            # At the top order, attempts that hit and those that do not count only as a sum, which is the duration's.
            failed[:, :, -1] = 0
            ended[0], ended[1] = np.maximum(ended[0] - failed[0], 0), ended[1] + failed[1]
        else:
            ended = _partial_moments(way, cutoffs, order, scale)
        ended[:, :, 0] = (way or self.attempt.hit).cdf_with_error(cutoffs)
        failed = failed / np.where(failed[0, :, :1] > 0, failed[0, :, :1], 1)
        failed[0, :, 0], failed[1, :, 0] = 1, 0
        through = series.product(series.of_moments(*failed), series.of_law(self.delay, order, scale))
        ended_series = series.of_moments(*ended)

        def of_row(row: Row) -> _Sum:
            index = np.searchsorted(cutoffs, row.cutoffs)
            return _in_a_row(_Sum(row.log_failure, through[index], ended_series[index]))

        found = series.top_moment(Fold(of_row, _then, _for_ever).fold(listing.root, {}).ended)
        error = found.error + order * self._relative_error * found.value + rest.error
        return Estimate(found.value, error).times(float(np.float64(scale / unit) ** order))

    @cached_property
    def _relative_error(self) -> float:
        """Of the chances to reach the attempts, and of adding them up."""
        return relative_error_of(self._listing) + EPSILON * (16 + len(self._listing.parts))

    def _what_matters(self, order: int) -> tuple[Listing, float, Estimate]:
        """The attempts that matter for a moment, a typical time, and what the others add in units of that time.

        Each step of the listing adds at most the chance to reach it, times the time at its end to the power.
        """
        listing = self._listing
        log_chance, span, number = listing.steps
        times = span + (self.searcher.typical_delay and number * self.searcher.typical_delay)
        typical = times[max(int(np.searchsorted(-log_chance, math.log(2))), 1) :][:1].min(initial=times[-1])
        if times[-1] == math.inf:  # the last attempt or block sums up all that follows
            scale = typical if typical < math.inf else min(self.searcher.cycle * self.searcher.attempts, FOREVER)
            return (
                listing,
                float(min(scale, self.attempt.law.time_scale * self.searcher.attempts + self.searcher.cycle)),
                Estimate(0.0),
            )
        terms = np.append(log_chance[:-1], log_chance[-1]) + order * np.log(np.append(times[1:], times[-1]) / typical)
        count = int(np.flatnonzero(terms > terms.max() - NEGLIGIBLE)[-1]) + 1
        count = min(count, int(np.searchsorted(times[1:], typical * math.exp(LARGEST_LOG / order))))
        if count >= len(terms) - 1 and listing.is_truncated:
            diverges = self.attempt.law.chance_of_never * listing.growth**order >= 1
            return listing, float(typical), DIVERGENT if diverges else Estimate(0.0, math.inf)
        if count < len(terms) and terms[count:].max() <= terms.max() - NEGLIGIBLE:
            return listing.first(count), float(typical), Estimate(0.0)
        # The terms still matter where the floats end. They go on as they do over the last quarter.
        count = min(count, len(terms) - 1)
        back = max(count // 4, 1)
        fall = terms[count - 1 - back] - terms[count - 1]
        if fall <= NO_FALL:
            return listing, float(typical), DIVERGENT if log_chance[count - 1] < 0 else OUT_OF_REACH
        return (
            listing.first(count),
            float(typical),
            Estimate(0.0, math.exp(terms[count - 1]) / -math.expm1(-fall / back)),
        )

    def _durations(self, cutoffs: Floats, order: int, unit: float) -> Floats:
        """E[(min(T, c) / unit)**k], the integral of S d(t / unit)**k up to each c: values and errors, by c and k."""
        law, found = self.attempt.law, np.zeros((2, len(cutoffs), order + 1))
        for k in range(1, order + 1):
            found[:, :, k] = RunningIntegral(law.survival_with_error, _power(k, unit), _edges(law, cutoffs)).up_to(
                cutoffs
            )
            if cutoffs[-1] == math.inf:
                found[:, -1, k] = integrals.moment(law, k, unit)
        return found

    def _failed_moments(self, cutoffs: Floats, order: int, unit: float) -> Floats:
        """E[(Y / unit)**k], counted over the attempts that are cut off at each c or fail before it."""
        finite = np.where(cutoffs < math.inf, cutoffs, -1)
        powers = np.where(finite[:, None] > 0, (finite[:, None] / unit) ** np.arange(order + 1), 0)
        found = np.array(self.attempt.law.survival_with_error(finite))[:, :, None] * powers
        failure = self.attempt.failure
        return found + _partial_moments(failure, cutoffs, order, unit) if failure else found

    def reset_counts(self) -> Iterator[Estimate]:
        """The sum of the chances to get past each attempt."""
        if self._listing.root.size.log_failure == 0 and not self._listing.is_truncated:
            yield self._without_hits
        else:
            count = self.searcher.sum_over_attempts(lambda row: np.exp(row.log_failure))
            yield Estimate(count, self._relative_error * count + (self._unlisted and math.inf))

    def probability_of(self, way: BaseLaw) -> Estimate:
        """The sum of the chances to reach each attempt and to end so in it."""
        if way is self.attempt.hit and not self._unlisted and self.searcher.tail.exponent > 0:
            return Estimate(1.0)
        chance = self.searcher.sum_over_attempts(lambda row: way.at(row.cutoffs).cdf)
        error = self.searcher.sum_over_attempts(lambda row: way.at(row.cutoffs).error)
        return Estimate(min(chance, 1.0), error + self._relative_error * chance + self._unlisted)

    @np.errstate(all="ignore")
    def resets_given(self, way: BaseLaw) -> Estimate:
        """The first moment of a time that is 1 for each attempt that fails, and 0 for the last."""

        def of_row(row: Row) -> _Sum:
            chance, error = way.cdf_with_error(row.cutoffs)
            ones, zeros = np.ones((len(chance), 2)), np.zeros((len(chance), 2))
            first_only = np.array([1.0, 0])
            ended = series.of_moments(np.outer(chance, first_only), np.outer(error, first_only))
            return _in_a_row(_Sum(row.log_failure, series.of_moments(ones, zeros), ended))

        found = series.top_moment(Fold(of_row, _then, _for_ever).fold(self._listing.root, {}).ended)
        error = found.error + self._relative_error * found.value + (self._unlisted and math.inf)
        return Estimate(found.value, error).over(self.probability_of(way))

    @property
    def _unlisted(self) -> float:
        """The chance to get past the attempts that are listed, if it is more than rounding."""
        size = self._listing.root.size
        is_open = size.number < math.inf and size.log_failure > UNREACHED and not self.searcher.cannot_hit
        return math.exp(size.log_failure) if is_open and size.log_failure > 2 * math.log(EPSILON) else 0.0

    def laws(self, way: BaseLaw | None = None) -> Iterator[BaseLaw]:
        """In closed form where the times of the resets are known beforehand, and else on grids."""
        found = self._law(None if way is self.attempt.hit else way)
        return iter([found] if isinstance(found, CutoffLaw) else found)

    def _law(self, way: BaseLaw | None) -> CutoffLaw | GridLaws:
        if way not in self._laws:
            if self.delay.period is None or self.attempt.restarts:
                self._laws[way] = GridLaws(ScheduleCycles(self.searcher, way), None, self.tolerance)
            else:
                self._laws[way] = CutoffLaw(self._listing, self.attempt.law, self.delay.period, way)
        return self._laws[way]

    def resets_before(self, deadlines: Iterator[BaseLaw]) -> Iterator[Estimate]:
        """By the method that the law of the search time has."""
        law = self._law(None)
        if isinstance(law, CutoffLaw):
            return (reset_counts.at_cutoffs(law, deadline) for deadline in deadlines)
        return reset_counts.on_grids(law, with_last_repeated(deadlines), next(self.reset_counts()))

    def promised_error(self) -> float:
        """As under deterministic resets."""
        return TIGHT_RTOL if self._has_smooth_hits and self.delay.period is not None else ROUGH_RTOL


def _power(order: int, unit: float) -> Noisy:
    def power(t: Floats) -> tuple[Floats, Floats]:
        values = (np.maximum(t, 0) / unit) ** order
        return values, EPSILON * values

    return power


def _edges(law: BaseLaw, cutoffs: Floats) -> Floats:
    """Octaves from where the law, or else the shortest cut-off, begins to matter, up to the longest finite cut-off."""
    last = cutoffs[cutoffs < math.inf].max(initial=law.time_scale)
    first = min(OCTAVES[np.argmax(law.outline.cdf > EPSILON)], cutoffs[0], last)
    edges = np.union1d([first, last], OCTAVES[(OCTAVES > first) & (OCTAVES < last)])
    return integrals.with_breaks(np.append(0, edges), law.traits.breaks)


def _partial_moments(way: BaseLaw, cutoffs: Floats, order: int, unit: float) -> Floats:
    """E[(T / unit)**k], counted where the time T of this way is at most each c: values and errors, by c and k."""
    found = np.zeros((2, len(cutoffs), order + 1))
    found[:, :, 0] = way.cdf_with_error(cutoffs)
    for k in range(1, order + 1):
        found[:, :, k] = RunningIntegral(_power(k, unit), way.level, _edges(way, cutoffs)).up_to(cutoffs)
        if cutoffs[-1] == math.inf:
            law, chance = finite_part(way)
            found[:, -1, k] = chance.times_estimate(integrals.moment(law, k, unit))
    return found
