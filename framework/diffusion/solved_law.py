"""Laws from the solution of an equation: their tables are costly, and the equation itself may be known only roughly."""

import math
from functools import cached_property

import attrs
import numpy as np

from resetsearch.accuracy import Estimate
from resetsearch.arrays import EPSILON, FOREVER, LOG_UNDERFLOW, TINY, Complexes, Floats
from resetsearch.laws import BaseLaw, TransformLaw, Values
from resetsearch.laws.integrals import NEAR_ZERO, mean_by_transform
from resetsearch.laws.tail import Tail
from resetsearch.numerics.laplace import LogTransform

#: A log F that shrinks by this factor between the two s near 0 goes to 0, as it does for any tail above t**-0.25.
VANISHING = 1e-10

#: Two w, over the mean, whose squares are floats; the rounding that many cells leave; and how well the two must agree.
TINY_STEPS, CELLS_ROUNDING, SETTLED = np.array([1e-60, 1e-40]), 1e-13, 1e-7


class SolvedLaw(TransformLaw):
    """The chance of a finite time is F(0), which needs no table. It may be known that the time ``is_finite``."""

    is_consistent = True

    def __init__(
        self, log_transform: LogTransform, identity: tuple[object, ...] | None = None, *, is_finite: bool = False
    ) -> None:
        super().__init__(log_transform, identity, is_costly=identity is None)
        self._transform, self.traits = log_transform, attrs.evolve(self.traits, is_finite=is_finite)

    @cached_property
    @np.errstate(all="ignore")
    def _total(self) -> tuple[float, float, float] | None:
        """The cdf, the survival and their error in the end, if the transform has reached its limit."""
        if self.traits.is_finite:
            return 1.0, 0.0, 0.0
        logs, errors = self._transform(NEAR_ZERO + 0j)
        nearer, further = np.minimum(logs.real, 0).tolist()
        if nearer < LOG_UNDERFLOW:
            return 0.0, 1.0, 0.0
        if nearer >= max(VANISHING * further, -EPSILON):
            return 1.0, 0.0, 0.0
        doubt = abs(nearer - further) + float(errors[0]) - EPSILON * nearer
        if not abs(nearer - further) <= errors.sum() - EPSILON * nearer:
            return None
        return math.exp(nearer), -math.expm1(nearer), math.exp(nearer) * doubt

    def _at(self, t: Floats) -> Values:
        if len(t) and t.min() >= FOREVER and self._total is not None:
            return Values(*(np.full(len(t), part) for part in self._total))
        values = super()._at(t)
        if self._table is None or t.max(initial=0) <= (end := math.exp(self._table.ends[1])) or self._total is None:
            return values
        # Past the table, the cdf lies between its last value and the total.
        (total, never, doubt), last = self._total, super()._at(np.array([end * (1 - EPSILON**0.5)]))
        if not never:
            return values
        gap, is_past = abs(total - last.cdf[0]) + last.error[0] + doubt, (t > end) & (values.error > 0)
        cdf, survival = np.minimum(values.cdf, total), np.maximum(values.survival, never)
        return Values(*np.where(is_past, [cdf, survival, np.minimum(values.error, gap)], values))


class ComplexStepLaw(SolvedLaw):
    """One whose transform keeps the digits of its real part, which at a tiny s = i w is -variance w**2 / 2."""

    is_consistent = True

    def known_variance(self) -> Estimate | None:
        """If two such w give the same, as they do for any tail below t**-2.25."""
        if (mean := mean_by_transform(self)) is None:
            return None
        logs, _ = self._transform(1j * TINY_STEPS / mean.value)
        nearer, further = (-2 * logs.real / TINY_STEPS**2).tolist()
        found = Estimate(nearer, abs(nearer - further) + (mean.relative + CELLS_ROUNDING) * 2 * (1 + abs(nearer)))
        return found.times(mean.value).times(mean.value) if nearer > 0 and found.relative < SETTLED else None


class Doubted(BaseLaw):
    """A law whose clock may be off by the share ``doubt``, which may be infinite. exp(-x) has that x times over."""

    is_consistent = True

    def __init__(self, law: BaseLaw, doubt: float) -> None:
        self._law, self._doubt, self.traits = law, doubt, attrs.evolve(law.traits, is_blurred=True)
        if (transform := law.log_transform) is not None and doubt < math.inf:

            def doubted(s: Complexes) -> tuple[Complexes, Floats]:
                logs, errors = transform(s)
                return logs, errors + doubt * np.abs(np.where(np.isfinite(logs), logs, 0))

            self.log_transform = doubted

    def _at(self, t: Floats) -> Values:
        values = self._law.at(t)
        share = np.expm1(np.minimum(self._doubt * (1 - np.log(values.smaller + TINY)), -math.log(TINY)))
        return values._replace(error=np.minimum(values.error + share * values.smaller, 1))

    @cached_property
    def tail(self) -> Tail:
        """The law's own."""
        return self._law.tail
