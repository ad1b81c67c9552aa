"""The mean of a quantity that one searcher accumulates before its hit.

The quantity is the integral of f(x) over the time spent searching, plus c(x) for each reset from x. Let G be the
propagator, R the survival of the reset time, and k any rate that depends on position. By Wald's identity the mean is
the mean number of attempts, times what one attempt adds:

    the integral of R(t) (f + k c) G(x, t) dx dt      while it lasts, and if it is killed,
    the integral of c G(x, t) dx over the reset time  if the clock ends it,
    c at a target, times the probability of that      if a target restarts it.

Under a schedule the same holds with the distribution of the cut-offs over all attempts that are made. Every term is
positive, and carries the error of its quadrature and of the propagator.
"""

import math
from functools import cached_property, partial

import attrs
import numpy as np

from resetsearch.accuracy import DIVERGENT, Estimate
from resetsearch.arrays import Floats
from resetsearch.laws import BaseLaw, DiscreteLaw, integrals
from resetsearch.layers.errors import NotSolvedError
from resetsearch.layers.searcher import Repeating, Scheduled, SingleSearcher
from resetsearch.motions.domain import Axis, Domain
from resetsearch.motions.motion import Motion, propagator_of
from resetsearch.motions.observables import LONG, SETTLED, FormulaObservables, Functional, Observables
from resetsearch.motions.rate import Rate
from resetsearch.motions.tariff import Weight
from resetsearch.positions.ages import at_the_reset
from resetsearch.positions.averaging import average
from resetsearch.positions.density import time_at
from resetsearch.positions.unbounded import mean_of, power_diverges
from resetsearch.solver.renewal import Renewal

#: A schedule's cut-offs beyond 2**MAX_OCTAVES times the first-passage time scale count as that long, to avoid overflow.
MAX_OCTAVES = 200


class Attempts:
    """All attempts of one search: their mean ``number``, and the ``renewal`` whose reset time is a typical cut-off."""

    def __init__(self, searcher: SingleSearcher) -> None:
        if isinstance(searcher, Scheduled):
            listing, longest = searcher.listing, searcher.attempt.law.time_scale * 2.0**MAX_OCTAVES
            visits, cutoffs = listing.visits(), listing.cutoffs
            if listing.is_truncated or not visits.sum() < math.inf:
                raise NotSolvedError("a sum over this schedule's attempts is not solved, since too many are made")
            reset: BaseLaw = DiscreteLaw(np.where(cutoffs < math.inf, np.minimum(cutoffs, longest), math.inf), visits)
            self.renewal = Renewal(Repeating(searcher.attempt, reset, searcher.delay), 1, integrals.TOLERANCE)
        elif isinstance(searcher, Repeating):
            self.renewal = Renewal(searcher, 1, integrals.TOLERANCE)
        else:
            raise NotSolvedError("a sum over the attempts is not solved where a reset keeps some memory")
        self._reset, self._law = self.renewal.reset, searcher.attempt.law
        #: One attempt in this many is the last.
        self.number = Estimate(1.0).over(self.renewal.stop_probability)

    @np.errstate(all="ignore")
    def during_one(self, observables: Observables) -> tuple[Floats, Floats]:
        """Return the integral of R G over the age, and its error."""
        if self._reset.period != math.inf:
            return observables.evaluate(partial(time_at, reset=self._reset, duration=math.inf))
        return observables.evaluate(self._over_all_ages)

    def _over_all_ages(self, observables: Observables) -> tuple[Floats, Floats]:
        """The transform at two tiny s. The integral diverges if it still grows from the one to the other."""
        if observables.log_transform is None:
            return time_at(observables, self._reset, math.inf)
        s = 1 / (LONG * self._law.time_scale)
        logs, errors = observables.log_transform(np.arange(observables.count), s + 0j)
        earlier, later = np.exp(logs.real).T
        diverges, error = later > (1 + SETTLED) * earlier, np.abs(later - earlier) + later * errors[:, 1]
        is_unknown = np.isnan(error)
        return np.where(diverges | is_unknown, np.inf, later), np.where(diverges, 0, np.nan_to_num(error, nan=np.inf))

    @np.errstate(all="ignore")
    def at_the_clock(self, observables: Observables) -> tuple[Floats, Floats]:
        """Return the mean of G at the reset time, and its error."""
        reset = self._reset
        if reset.period == math.inf:
            return np.zeros(observables.count), np.zeros(observables.count)
        if reset.rate:
            values, errors = self.during_one(observables)
            return reset.rate * values, reset.rate * errors
        ages = at_the_reset(reset)
        values, errors = observables.evaluate(partial(average, ages=ages))
        # Small atoms that the policy does not declare would be missing from the total, as any at the age 0 always is.
        (total,), _ = average(FormulaObservables(lambda _, t: np.ones(t.shape), np.zeros(1), 0.0), ages)
        missing = abs((total + reset.cdf(0)) / reset.finite_mass - 1)
        return values, errors + np.where(values < np.inf, values * missing, 0)


@attrs.frozen(eq=False, slots=False)
class Priced:
    """A ``searcher`` that pays ``per_time`` and ``per_reset``. Its ``motion`` is killed at any ``rate``."""

    searcher: SingleSearcher
    motion: Motion
    domain: Domain | None
    rate: Rate | None
    per_time: float | Weight
    per_reset: float | Weight

    @cached_property
    def attempts(self) -> Attempts:
        """The attempts of one search."""
        return Attempts(self.searcher)

    @cached_property
    def mean(self) -> Estimate:
        """The mean of the quantity. It is infinite if the search may never end."""
        renewal = self.attempts.renewal
        if renewal.searcher.endless_probability > 0 and self.searcher.tail.exponent == 0 and self._may_never_end:
            return DIVERGENT
        if renewal.hit_probability.value == 0:
            return renewal.mean
        return self.of_time().plus(self.of_resets(self.per_reset)).times_estimate(self.attempts.number)

    @property
    def _may_never_end(self) -> bool:
        """Whether an attempt may go on for ever. A tail as slow as a logarithm only seems to, at the greatest float."""
        law = self.searcher.attempt.law
        earlier, later = law.at(np.array([1e150, 1e300])).survival
        return bool(later > (1 - SETTLED) * earlier)

    def _mean_of(self, weight: Weight, functional: Functional) -> Estimate:
        """Return a functional of the propagator's integral against a weight, which may be unbounded."""
        return mean_of(weight, functional, propagator_of(self.motion), self.domain, *self._typical_rate)

    @property
    def _typical_rate(self) -> tuple[float, bool]:
        """The rate of Poisson resets that are like the clock's, and whether they are the same."""
        reset = self.attempts.renewal.reset
        if reset.period == math.inf:
            return 1 / (LONG[0] * self.searcher.attempt.law.time_scale), True
        return reset.rate or 1 / reset.time_scale, bool(reset.rate)

    def diverges(self, order: float) -> bool:
        """Return whether the moment of this order is infinite, as the mean or the growth of a price shows."""
        if self.mean.value == math.inf:
            return order >= 1
        rate, is_exact = self._typical_rate
        prices = [self.per_time] if self.attempts.renewal.reset.period == math.inf else [self.per_time, self.per_reset]
        return is_exact and any(
            power_diverges(price, order, propagator_of(self.motion), self.domain, rate)
            for price in prices
            if callable(price)
        )

    def of_time(self) -> Estimate:
        """Return the mean of what one attempt pays for its time."""
        if callable(self.per_time):
            return self._mean_of(self.per_time, self.attempts.during_one)
        return Estimate(self.per_time).times_estimate(self.attempts.renewal.mean_duration)

    def of_resets(self, price: float | Weight) -> Estimate:
        """Return the mean of what one attempt pays for the reset that may end it."""
        attempts, attempt = self.attempts, self.searcher.attempt
        if not callable(price) or not attempts.renewal.reset_probability.value:
            return attempts.renewal.reset_probability.times_estimate(Estimate(1.0 if callable(price) else price))
        total, reset = Estimate(0.0), attempts.renewal.reset
        if reset.period != math.inf:
            total = self._mean_of(price, attempts.at_the_clock)
            if (at_once := reset.cdf(0)) and not attempt.law.traits.is_whole:  # which a density leaves out
                total = total.plus(Estimate(at_once * self._price_at_base(price)))
        for outcome in attempt.restarts:
            if outcome == Motion.KILLED:
                part = self._mean_of(attrs.evolve(price, rate=self.rate), attempts.during_one)
            else:
                probability = attempts.renewal.probability_first(attempt.laws[outcome])
                part = probability.times_estimate(Estimate(self.price_at_target(price, outcome)))
            total = total.plus(part)
        return total

    def _price_at_base(self, price: Weight) -> float:
        """Return what a reset at the age 0 costs."""
        if price.of_distance is not None:
            return float(price.of_distance(np.zeros(1))[0])
        if not isinstance(self.domain, Axis):
            raise NotSolvedError("the price of a reset at the age 0 is solved in one coordinate, or in discrete time")
        return float(price(np.array([self.domain.base]))[0])

    def price_at_target(self, price: float | Weight, outcome: object) -> float:
        """Return the price of a restart from a target."""
        if not callable(price):
            return price
        if self.domain is None:
            raise NotSolvedError(f"{self.motion!r} has no domain(), to say where its target {outcome!r} is")
        return self.domain.value_at_target(price, outcome)
