"""Continuous laws in closed form. Their error is the relative `ROUNDING` that is granted to special functions."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from resetsearch.arrays import FOREVER, Bools, Floats
from resetsearch.laws.base import BaseLaw
from resetsearch.laws.precision import QUANTILE_TOLERANCE, ROUNDING
from resetsearch.laws.tail import LIGHT, Tail
from resetsearch.laws.values import CONTINUOUS, Values
from resetsearch.numerics.laplace import LogTransform


class ClosedForm(BaseLaw):
    """A continuous law from formulas. ``both`` maps times to the cdf and the survival, each to full relative accuracy.

    The density, its logarithm and the quantiles (``locate``) are computed numerically unless formulas are given too.
    """

    is_consistent = True

    traits = CONTINUOUS

    def __init__(
        self,
        both: Callable[[Floats], tuple[Floats, Floats]],
        *,
        density: Callable[[Floats], Floats] | None = None,
        log_density: Callable[[Floats], Floats] | None = None,
        locate: Callable[[Floats, Bools], Floats] | None = None,
        log_transform: LogTransform | None = None,
        identity: tuple[object, ...] | None = None,
    ) -> None:
        self._both, self._density, self._locate = both, density, locate
        self._log_formula = log_density
        self.log_transform, self.identity = log_transform, identity

    def _at(self, t: Floats) -> Values:
        cdf, survival = self._both(t)
        return Values(cdf, survival, ROUNDING * np.minimum(cdf, survival))

    def density(self, t: Floats) -> tuple[Floats, Floats]:
        """The density and its error."""
        if self._density is None:
            return super().density(t)
        with np.errstate(all="ignore"):
            value = self._density(t)
        return value, np.where(value < np.inf, ROUNDING * value, 0)

    def _log_density(self, t: Floats) -> tuple[Floats, Floats]:
        if self._log_formula is None:
            return super()._log_density(t)
        with np.errstate(all="ignore"):
            logs = self._log_formula(t)
        return logs, np.where(np.isfinite(logs), ROUNDING * (1 + np.abs(logs)), 0)

    def locate(self, probability: Floats, upper: Bools, tolerance: float = QUANTILE_TOLERANCE) -> Floats:
        """The quantiles, from their formula if there is one, and otherwise by root finding."""
        if self._locate is None:
            return super().locate(probability, upper, tolerance)
        with np.errstate(all="ignore"):
            times = self._locate(probability, upper)
        return np.where(times <= FOREVER, times, np.inf)


class Exponential(ClosedForm):
    """The exponential distribution, with the survival exp(-rate t) for a positive rate."""

    is_consistent = True

    def __init__(self, rate: float) -> None:
        super().__init__(
            lambda t: (-np.expm1(-rate * t), np.exp(-rate * t)),
            density=lambda t: rate * np.exp(-rate * t),
            locate=lambda probability, upper: np.abs(
                np.where(upper, np.log(probability), np.log1p(-probability)) / rate
            ),
            identity=("Exponential", rate),
        )
        self.rate: float = rate

    @cached_property
    def tail(self) -> Tail:
        """An exponential tail, which is lighter than any power law."""
        return LIGHT

    @cached_property
    def fades_out(self) -> bool:
        """True, because the survival is positive at all times and so vanishes only by underflow."""
        return True
