"""One searcher's law under the two kinds of reset for which the renewal equation has a closed solution."""

from functools import cached_property

import numpy as np
from scipy import special

from resetsearch.arrays import EPSILON, Complexes, Floats
from resetsearch.laws import Law, Values
from resetsearch.laws.tail import FLAT, LIGHT, Tail
from resetsearch.laws.transforms import InvertedLaw
from resetsearch.numerics.laplace import LogTransform


class PeriodicLaw(Law):
    """Resets after a fixed period T. After n whole cycles and a further time u, the survival is S(T)**n S(u)."""

    def __init__(self, hit: Law, period: float, delay: float) -> None:
        self._hit, self._period, self._cycle = hit, period, period + delay
        self._end = hit.at(np.array([period]))
        within = np.append(hit.breaks[hit.breaks < period], [period, self._cycle])
        self.breaks = np.unique(np.arange(max(4096 // len(within), 1))[:, None] * self._cycle + within)

    def _split(self, t: Floats) -> tuple[Floats, Floats, Floats]:
        """The number of whole cycles before t, the log of the chance to survive them, and the time since."""
        cycles, phase = np.divmod(t, self._cycle)
        with np.errstate(invalid="ignore"):
            return cycles, np.where(cycles > 0, cycles * self._end.log_survival, 0), phase

    def _at(self, t: Floats) -> Values:
        cycles, past, phase = self._split(t)
        now = self._hit.at(np.minimum(phase, self._period))
        log_survival = past + now.log_survival
        cdf, survival = -np.expm1(log_survival), np.exp(log_survival)
        inherited = np.where(survival > 0, survival * cycles * (self._end.error / self._end.survival), 0)
        error = np.exp(past) * now.error + np.nan_to_num(inherited) + 4 * EPSILON * np.minimum(cdf, survival)
        return Values(cdf, survival, error)

    def density(self, t: Floats) -> tuple[Floats, Floats]:
        """The density and its error. It is 0 during a delay."""
        _, past, phase = self._split(t)
        value, error = self._hit.density(np.minimum(phase, self._period))
        weight = np.where(phase < self._period, np.exp(past), 0)
        return weight * value, weight * error

    @cached_property
    def tail(self) -> Tail:
        """Geometric, if a hit can come within the period."""
        return LIGHT if self._end.cdf[0] > 0 else FLAT

    @cached_property
    def fades_out(self) -> bool:
        """Any number of attempts may fail, if one can."""
        return bool(self._end.survival[0] > 0) or self._hit.fades_out


class PoissonLaw(InvertedLaw):
    """Resets at a constant rate r. If the hit law has the transform F, this one has (s + r) F / (s + r F) at s + r."""

    def __init__(self, hit: LogTransform, rate: float) -> None:
        @np.errstate(all="ignore")
        def renewed(s: Complexes) -> tuple[Complexes, Floats]:
            logs, error = hit(s + rate)
            deficit = np.minimum(logs.real + 600, 0)  # keeps 1 / F from overflowing
            odds_against = special.expm1(deficit - logs)
            excess = s / (s + rate) * odds_against
            result = deficit - special.log1p(excess)
            gain = np.abs(excess / (1 + excess))
            return result, gain * (error * np.abs(1 + 1 / odds_against) + 4 * EPSILON)

        super().__init__(renewed)

    @cached_property
    def tail(self) -> Tail:
        """Exponential."""
        return LIGHT

    @cached_property
    def fades_out(self) -> bool:
        """Any number of attempts may fail."""
        return True
