"""Laws on the whole numbers that have too many atoms to list."""

import math
from functools import cached_property

import numpy as np
from scipy import special

from resetsearch.arrays import EPSILON, Bools, Complexes, Floats
from resetsearch.laws.base import BaseLaw
from resetsearch.laws.precision import QUANTILE_TOLERANCE
from resetsearch.laws.tail import LIGHT, Tail
from resetsearch.laws.values import Traits, Values

#: So many of the first steps are declared, for the sake of integrals against laws that are not whole.
DECLARED = 2**14


def whole_traits(first: int, *, earliest: float = 0.0, count: int = DECLARED) -> Traits:
    """The traits of a law that may have an atom at every whole number from ``first`` on."""
    return Traits(first + np.arange(min(count, DECLARED), dtype=float), is_whole=True, earliest=earliest)


class Geometric(BaseLaw):
    """The time k = 0, 1, 2, ... has the chance p (1 - p)**k, for 0 < p < 1."""

    is_consistent = True

    def __init__(self, chance: float) -> None:
        self.chance_per_step, self.identity = chance, ("Geometric", chance)
        self._decay = -math.log1p(-chance)
        self.traits = whole_traits(0, count=int(min(-math.log(EPSILON**2) / self._decay + 1, DECLARED)))
        self.log_transform = self._log_transform

    def _at(self, t: Floats) -> Values:
        decays = self._decay * (np.floor(t) + 1)
        cdf, survival = -np.expm1(-decays), np.exp(-decays)
        return Values(cdf, survival, 2 * EPSILON * np.minimum(cdf, survival) * (1 + np.minimum(decays, 1 / EPSILON)))

    @np.errstate(all="ignore")
    def _log_transform(self, s: Complexes) -> tuple[Complexes, Floats]:
        """F = 1 / (1 + m (1 - exp(-s))), where m is the mean."""
        logs = -special.log1p(-special.expm1(-s) / math.expm1(self._decay))
        return logs, 4 * EPSILON * np.abs(logs)

    @np.errstate(all="ignore")
    def locate(self, chance: Floats, upper: Bools, tolerance: float = QUANTILE_TOLERANCE) -> Floats:
        """A quotient of logarithms, which rounding may leave one step off."""
        steps = np.maximum(np.ceil(-np.where(upper, np.log(chance), np.log1p(-chance)) / self._decay) - 2, 0)
        for _ in range(2):
            values = self._at(steps)
            steps = steps + np.where(upper, values.survival > chance, values.cdf < chance)
        return np.asarray(steps)

    @cached_property
    def tail(self) -> Tail:
        """Exponential."""
        return LIGHT

    @cached_property
    def fades_out(self) -> bool:
        """Any time is possible."""
        return True
