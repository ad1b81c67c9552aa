"""Laws with exact formulas of our own."""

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
    """A continuous law. ``both`` maps times to the cdf and the survival, each with its digits."""

    is_consistent = True

    traits = CONTINUOUS

    def __init__(
        self,
        both: Callable[[Floats], tuple[Floats, Floats]],
        *,
        density: Callable[[Floats], Floats] | None = None,
        locate: Callable[[Floats, Bools], Floats] | None = None,
        log_transform: LogTransform | None = None,
        identity: tuple[object, ...] | None = None,
    ) -> None:
        self._both, self._density, self._locate = both, density, locate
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

    def locate(self, chance: Floats, upper: Bools, tolerance: float = QUANTILE_TOLERANCE) -> Floats:
        """By the formula, if there is one."""
        if self._locate is None:
            return super().locate(chance, upper, tolerance)
        with np.errstate(all="ignore"):
            times = self._locate(chance, upper)
        return np.where(times <= FOREVER, times, np.inf)


class Exponential(ClosedForm):
    """The survival exp(-rate t), for a positive rate."""

    is_consistent = True

    def __init__(self, rate: float) -> None:
        super().__init__(
            lambda t: (-np.expm1(-rate * t), np.exp(-rate * t)),
            density=lambda t: rate * np.exp(-rate * t),
            locate=lambda chance, upper: np.abs(np.where(upper, np.log(chance), np.log1p(-chance)) / rate),
            identity=("Exponential", rate),
        )
        self.rate: float = rate

    @cached_property
    def tail(self) -> Tail:
        """Lighter than any power."""
        return LIGHT

    @cached_property
    def fades_out(self) -> bool:
        """It never ends."""
        return True
