"""The joint law of the k-th order statistic, the group that it comes from, and its outcome (competing risks).

Let each of the n times of a group end with a given outcome by t with the probability G(t), a sub-distribution function.
The k-th earliest of all times lies in dt, belongs to that group and has that outcome with the probability

    n P(exactly k - 1 of the other times are at most t) dG(t).

This Stieltjes integral is computed by adaptive panel quadrature (`RunningIntegral`), with ties broken at random. Its
error is the sum of the quadrature's estimate, which includes the errors of the laws, and bounds on the two truncated
ends.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from resetsearch.accuracy import Estimate
from resetsearch.arrays import OCTAVES, TINY, Floats
from resetsearch.laws import integrals
from resetsearch.laws.base import BaseLaw
from resetsearch.laws.blend import Blend, thinned
from resetsearch.laws.order import Binomial, Group, count_of, count_with_error, kth_of, without_one
from resetsearch.laws.tail import DEPTH, LIGHT, Tail
from resetsearch.laws.values import Outline, Values
from resetsearch.numerics.panels import lobatto
from resetsearch.numerics.running import RunningIntegral

#: The range of integration leaves out at most this fraction of the total at each end, which is below rounding.
TRUNCATION = 1e-18

#: The limit on refinement. A law with few digits looks rough from its error alone, and more panels would not help.
MAX_PANELS = 8000

#: The integral over a tie is graded toward both ends down to 2**-48, near the resolution of a float, because the
#: integrand of a large group is sharply peaked there.
TIE_OCTAVES = 48


def arrival(groups: Sequence[Group], k: int, index: int, outcome_law: BaseLaw) -> Blend:
    """The defective law of the k-th time, on the event that it is from the group at ``index`` with a given outcome.

    ``outcome_law`` is the sub-distribution G of that outcome for one time of the group.
    """
    law = _Arrival(groups, k, index, outcome_law)
    return thinned(law, law.probability)


class _Arrival(BaseLaw):
    """The law of the k-th time conditional on its group and outcome, which have the joint ``probability``."""

    def __init__(self, groups: Sequence[Group], k: int, index: int, outcome_law: BaseLaw) -> None:
        self._outcome_law, self._k = outcome_law, k
        self._size, self._others = groups[index].size, without_one(groups, index)
        self._order_statistic = kth_of(groups, k)
        self.traits = self._order_statistic.traits.joined(outcome_law.traits)
        guess = 1.0
        while True:  # The truncation is relative to the total, which is not known in advance.
            self._integrate(TRUNCATION * guess)
            if self._integral.total > guess / 100 or guess < TINY:
                break
            guess = self._integral.total or guess * TRUNCATION**2
        self.probability = Estimate(
            self._integral.total, self._integral.error + self._early_truncation + self._late_truncation
        )

    def _integrate(self, truncation: float) -> None:
        """Integrate over a range of times that leaves out at most ``truncation`` at each end."""
        early = np.minimum(self._order_statistic.outline.cdf, self._size * self._outcome_law.outline.cdf)
        late = self._order_statistic.outline.survival
        if self._order_statistic.tail.exponent == 0:  # The k-th time may be infinite, so bound the rest by G.
            late = np.minimum(
                late, self._size * np.maximum(self._outcome_law.finite_mass - self._outcome_law.scan.cdf, 0)
            )
        first = max(int(np.argmax(np.append(early, 1) > truncation)) - 1, 0)
        horizon = min(int(np.searchsorted(OCTAVES, self._order_statistic.time_scale)) + DEPTH, len(OCTAVES) - 1)
        last = max(min(int(np.argmax(np.append(late, 0) <= truncation)), horizon), first)
        edges = integrals.with_breaks(
            np.concatenate([integrals.AT_ZERO, OCTAVES[first : last + 1]]), self.traits.breaks
        )
        self._integral = RunningIntegral(
            self._weight, self._outcome_law.level, edges, jumps=self._ties, max_panels=MAX_PANELS
        )
        self._first = OCTAVES[first]
        self._early_truncation, self._late_truncation = float(early[first]) * (first > 0), float(late[last])

    def _weight(self, t: Floats) -> tuple[Floats, Floats]:
        """The integrand n P(exactly k - 1 of the other times are at most t), and its error."""
        if not self._others:
            return np.ones_like(t), np.zeros_like(t)
        values = [law.at(t.ravel()) for law, _ in self._others]
        count, error = count_with_error([size for _, size in self._others], values, self._k)
        return self._size * count.one_short.reshape(t.shape), self._size * error.one_short.reshape(t.shape)

    def _ties(self, before: Floats, at: Floats) -> tuple[Floats, Floats]:
        """The contributions of atoms, and their errors. Tied times are ranked in a uniformly random order.

        That is the same as spreading each atom uniformly over a short interval, and integrating over the interval.
        """
        level, level_error = self._outcome_law.level(np.stack([before, at], axis=1))
        rises = np.maximum(np.diff(level)[:, 0], 0)
        weights, errors = self._weight(at)
        tied = np.flatnonzero(rises > level_error.sum(axis=1))
        if self._others and len(tied):
            sides = [(size, law.at(before[tied]), law.at(at[tied])) for law, size in self._others]
            tied_count = max(sum(size * (late.cdf - early.cdf) for size, early, late in sides).max(), 1)  # type: ignore[union-attr]
            fractions, rule_weights = _tie_quadrature(tied_count, self._k)
            spread = [
                Binomial(
                    size,
                    *(
                        (np.outer(a, 1 - fractions) + np.outer(b, fractions)).ravel()
                        for a, b in zip(early[:2], late[:2], strict=True)
                    ),
                )
                for size, early, late in sides
            ]
            weights[tied] = self._size * count_of(spread, self._k).one_short.reshape(len(tied), -1) @ rule_weights
        return weights * rises, errors * rises + weights * level_error.sum(axis=1) * (rises > 0)

    def _at(self, t: Floats) -> Values:
        total = self.probability.value
        if total == 0:
            return Values(np.zeros_like(t), np.ones_like(t), np.zeros_like(t))
        (cdf, cdf_error), (survival, survival_error) = self._integral.up_to(t), self._integral.beyond(t)
        early = cdf < survival
        error = np.where(
            early,
            cdf_error + self._early_truncation * (t > 0) * (t < self._first),
            survival_error + self._late_truncation,
        )
        error = error + self.probability.relative * np.minimum(cdf, survival)
        return Values(cdf / total, survival / total, error / total)

    def density(self, t: Floats) -> tuple[Floats, Floats]:
        """The integrand times the density of G, divided by the total probability, and its error."""
        (weight, weight_error), (value, error) = self._weight(t), self._outcome_law.density(t)
        total = self.probability.value
        weight_error = weight_error + weight * self.probability.relative
        return weight * value / total, (weight * error + weight_error * value) / total

    @cached_property
    def outline(self) -> Outline:
        """The values themselves as bounds, since they are cheap once the integral is stored."""
        return Outline(self.scan.cdf, self.scan.log_survival)

    @cached_property
    def tail(self) -> Tail:
        """A light tail if the order statistic has one, and otherwise the tail that the values show."""
        return LIGHT if self._order_statistic.tail.exponent == math.inf else self.tail_from_values()

    @cached_property
    def fades_out(self) -> bool:
        """Whether the survival of the order statistic underflows."""
        return self._order_statistic.fades_out


def _tie_quadrature(tied_count: float, k: int) -> tuple[Floats, Floats]:
    """A Lobatto rule on [0, 1] for the probability that k - 1 tied times precede a given one at that position.

    With about ``tied_count`` tied times, the integrand is a peak of the relative width 1 / sqrt(k), at least 1 /
    ``tied_count`` from either end. The panels are graded geometrically toward both ends.
    """
    octaves = min(math.ceil(math.log2(tied_count)) + 1, TIE_OCTAVES)
    per_octave = math.ceil(math.sqrt(min(k, tied_count)))
    half = np.append(np.exp2(-1 - np.arange(octaves * per_octave) / per_octave), 0)
    edges, rule = np.union1d(half, 1 - half), lobatto(17)
    return rule.spread(edges[:-1], edges[1:]).ravel(), np.outer(np.diff(edges), rule.weights).ravel()
