"""One searcher under resets: attempts repeat until one of them hits.

With H the hit law's cdf, S = 1 - H, and R the reset law's survival, an attempt lasts as long as R S,
hits with the chance p = integral of R(t-) dH, and is reset with the chance q = integral of S d(1 - R).
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from resetsearch.accuracy import DIVERGENT, OUT_OF_REACH, Estimate
from resetsearch.arrays import EPSILON, OCTAVES, TINY, Floats
from resetsearch.laws import Law, integrals
from resetsearch.laws.derived import Earlier, least_of
from resetsearch.solver.atomic import AtomicLaw
from resetsearch.solver.exact_laws import PeriodicLaw, PoissonLaw
from resetsearch.solver.grid_law import RESOLUTIONS, GridLaw

#: Moments up to this order come from the recursion, whose cost grows with the order.
MAX_RECURSION = 64

#: Rounding in an inversion is not all independent from time to time, so this share of it may stay in an integral.
INVERSION_BIAS = 1e-12


def _sharpened(fine: Estimate, coarse: Estimate) -> Estimate:
    """A grid's error bound adds up the size of ripples around kinks, which all but cancel in an integral.

    Once the bound falls as the square of the step, the change from the coarser grid is the truer measure.
    """
    if not fine.error < coarse.error / 4:
        return fine
    unexplained = max(fine.error - (coarse.error - fine.error) / 15, 0)
    return Estimate(fine.value, min(fine.error, 2 * abs(fine.value - coarse.value) + unexplained / 4 + fine.error / 50))


class Renewal:
    """The search time of one searcher, or of several that are reset together."""

    def __init__(self, hit: Law, reset: Law, delay: float) -> None:
        self.hit, self.reset, self.delay = hit, reset, delay
        self._laws: dict[int, GridLaw] = {}

    @cached_property
    def mean(self) -> Estimate:
        """The renewal formula: the mean time that an attempt takes, over the chance that it hits."""
        duration, p = self._duration, self.hit_chance
        if duration.value == math.inf:
            return duration
        if p.value < TINY:
            return self._hopeless
        if self.delay:
            q = self.reset_chance
            duration = Estimate(duration.value + self.delay * q.value, duration.error + self.delay * q.error)
        return Estimate(duration.value, duration.error + duration.value * p.relative).times(1 / p.value)

    @cached_property
    def resets(self) -> Estimate:
        """The mean number of resets: q / (1 - q)."""
        q, p = self.reset_chance, self.hit_chance
        if q.value == 0:
            return q
        if self._last_chance < TINY:
            return self._hopeless
        return Estimate(q.value, q.error + q.value * p.error / self._last_chance).times(1 / self._last_chance)

    @cached_property
    def attempt(self) -> Law:
        """The law of an attempt's duration."""
        return self.hit if self.reset.period == math.inf else Earlier(self.hit, self.reset)

    @cached_property
    def _by_transform(self) -> tuple[Estimate, Estimate] | None:
        """Under a constant rate r, p and q are F(r) and 1 - F(r), where F is the hit law's transform."""
        if self.reset.rate is None or self.hit.log_transform is None:
            return None
        logs, errors = self.hit.log_transform(np.array([self.reset.rate + 0j]))
        log = min(float(logs[0].real), 0.0)
        error = math.exp(log) * float(errors[0]) if log > -math.inf else 0.0
        p, q = math.exp(log), -math.expm1(log)
        return Estimate(p, error + 4 * EPSILON * p), Estimate(q, error + 4 * EPSILON * q)

    @cached_property
    def hit_chance(self) -> Estimate:
        """The chance p that an attempt hits. The left limit makes a tie a hit."""
        if self._by_transform:
            return self._by_transform[0]
        if self.reset.period is not None:
            cdf, _, error = self.hit.at(np.array([self.reset.period]))
            return Estimate(float(cdf[0]), float(error[0]))
        return integrals.chance_first(self.hit, self.reset, wins_ties=True)

    @cached_property
    def reset_chance(self) -> Estimate:
        """The chance q that an attempt is reset."""
        if self._by_transform:
            return self._by_transform[1]
        return integrals.chance_first(self.reset, self.hit, wins_ties=False)

    @cached_property
    def _last_chance(self) -> float:
        """The chance 1 - q that an attempt is the last: it hits, or it goes on for ever."""
        endless = self.reset.scan.survival[-1]
        return self.hit_chance.value + float(endless and endless * self.hit.scan.survival[-1])

    @cached_property
    def _duration(self) -> Estimate:
        if self._by_transform and self.reset.rate:
            return self.reset_chance.times(1 / self.reset.rate)
        return integrals.moment(self.attempt, 1)

    @property
    def _hopeless(self) -> Estimate:
        """The mean where p is 0, or may only have underflowed."""
        return OUT_OF_REACH if self.hit_chance.value or self.hit.fades_in or self.reset.fades_out else DIVERGENT

    def moments(self, order: float, unit: float) -> Iterator[Estimate]:
        """Ever better estimates of E[(T / unit)**order]."""
        if order == 1:
            yield self.mean.times(1 / unit)
        elif self.hit_chance.value < TINY and self.reset.period != math.inf:
            yield self._hopeless
        elif order == int(order) and order <= MAX_RECURSION and self.reset_chance.value > 0:
            yield self._whole_moment(int(order), unit)
        else:
            yield from self.moments_of_least(1, order, unit)

    def moments_of_least(
        self, n: int, order: float, unit: float, tolerance: float = integrals.TOLERANCE
    ) -> Iterator[Estimate]:
        """Ever better estimates of that moment for the least of n such times, by integrating its survival."""
        coarser = None
        for law in self.laws():
            found = integrals.moment(least_of(law, n), order, unit, tolerance)
            if isinstance(law, AtomicLaw):
                yield Estimate(found.value, found.error + law.unlisted_moment(n, order, unit))
                continue
            value, error = _sharpened(found, coarser) if coarser else found
            yield Estimate(value, error + INVERSION_BIAS * value if value < math.inf else error)
            coarser = found if isinstance(law, GridLaw) else None

    @np.errstate(over="ignore", invalid="ignore")
    def _whole_moment(self, order: int, unit: float) -> Estimate:
        """From T = Y + (delay + T') if the attempt, of duration Y, is reset, and T = Y if it hits."""
        if self.attempt.tail.diverges(order):
            return integrals.moment(self.attempt, order)
        mean, p, q = self.mean.value, self.hit_chance, self.reset_chance
        if mean in (0, math.inf):
            return self.mean
        own = [integrals.moment(self.attempt, k, mean) for k in range(1, order + 1)]
        failed = [q, *(self._failed_moment(k, mean) for k in range(1, order))]
        delay = np.float64(self.delay / mean)
        # Every term is positive, so raising each input by its error raises the result by no less than its own.
        moments, restarted = [np.ones(2)], [np.ones(2)]
        for k in range(1, order + 1):
            delayed = sum(math.comb(k, j) * delay ** (k - j) * moments[j] for j in range(k))
            mixed = sum(math.comb(k, j) * np.cumsum(failed[k - j]) * restarted[j] for j in range(1, k))
            moments.append((np.cumsum(own[k - 1]) + mixed + np.cumsum(q) * delayed) / p.value * [1, 1 + p.relative])
            restarted.append(moments[k] + delayed)
        value, raised = moments[order]
        if not np.isfinite(raised):
            return OUT_OF_REACH
        return Estimate(float(value), float(raised - value)).times(float(np.float64(mean / unit) ** order))

    def _failed_moment(self, order: int, unit: float) -> Estimate:
        """E[(Y / unit)**order], counted over the attempts that are reset."""

        def weighted(t: Floats) -> tuple[Floats, Floats]:
            _, survival, error = self.hit.at(t)
            power = np.minimum(np.abs(t) / unit, 1e300 ** (1 / order)) ** order
            return power * survival, power * error

        return integrals.expectation(weighted, weighted(OCTAVES)[0], self.reset, self.hit.breaks)

    def laws(self) -> Iterator[Law]:
        """The law of the search time, and then finer versions of it, if it has any."""
        if self.reset.period == math.inf:
            yield self.hit
        elif self._exact_law is not None:
            yield self._exact_law
        if self.reset.period is None:
            yield from map(self.grid_law, RESOLUTIONS)

    @cached_property
    def _exact_law(self) -> Law | None:
        if self.reset.period is not None:
            return PeriodicLaw(self.hit, self.reset.period, self.delay)
        if self.reset.rate and self.hit.log_transform and not self.delay and not len(self.hit.breaks):
            return PoissonLaw(self.hit.log_transform, self.reset.rate)
        if self.hit.is_discrete and self.reset.is_discrete and self._last_chance > TINY:
            return AtomicLaw(self.hit, self.reset, self.delay)
        return None

    def grid_law(self, resolution: int) -> GridLaw:
        """The law by the method that serves every pair of laws."""
        if resolution not in self._laws:
            coarser = self.grid_law(resolution // 4) if resolution in RESOLUTIONS[1:] else None
            self._laws[resolution] = GridLaw(self.hit, self.reset, self.delay, self._last_chance, resolution, coarser)
        return self._laws[resolution]

    def reset_counts(self) -> Iterator[Estimate]:
        """The mean number of resets, which needs no refining."""
        yield self.resets
