"""Laws in discrete time that have too many atoms to list, among them the geometric distribution."""

import math
from functools import cached_property

import numpy as np
from scipy import special

from resetsearch.arrays import EPSILON, Bools, Complexes, Floats
from resetsearch.laws.base import BaseLaw
from resetsearch.laws.precision import QUANTILE_TOLERANCE
from resetsearch.laws.tail import LIGHT, Tail
from resetsearch.laws.values import Traits, Values

#: This many of the first atoms are declared as breaks, for integrals against laws in continuous time. Each break costs
#: a quadrature panel, and later steps are below 1e-4 of the time.
DECLARED = 2**14


def whole_traits(first: int, *, earliest: float = 0.0, count: int = DECLARED) -> Traits:
    """The traits of a law that may have an atom at every whole number from ``first`` on."""
    return Traits(first + np.arange(min(count, DECLARED), dtype=float), is_whole=True, earliest=earliest)


class Geometric(BaseLaw):
    """The geometric distribution P(T = k) = p (1 - p)**k on k = 0, 1, 2, ..., for 0 < p < 1.

    Give 1 - p as the ``complement`` if it is small, and known more accurately than by subtraction.
    """

    is_consistent = True

    def __init__(self, probability: float, complement: float = 1.0) -> None:
        self.chance_per_step, self.identity = probability, ("Geometric", probability)
        self._decay = -math.log(complement) if complement < 0.5 else -math.log1p(-probability)
        self.traits = whole_traits(0, count=int(min(-math.log(EPSILON**2) / self._decay + 1, DECLARED)))
        self.log_transform = self._log_transform

    def _at(self, t: Floats) -> Values:
        decays = self._decay * (np.floor(t) + 1)
        cdf, survival = -np.expm1(-decays), np.exp(-decays)
        return Values(cdf, survival, 2 * EPSILON * np.minimum(cdf, survival) * (1 + np.minimum(decays, 1 / EPSILON)))

    @np.errstate(all="ignore")
    def _log_transform(self, s: Complexes) -> tuple[Complexes, Floats]:
        """The logarithm of F(s) = 1 / (1 + m (1 - exp(-s))), where m is the mean, and its rounding error."""
        logs = -special.log1p(-special.expm1(-s) / math.expm1(self._decay))
        return logs, 4 * EPSILON * np.abs(logs)

    @np.errstate(all="ignore")
    def locate(self, probability: Floats, upper: Bools, tolerance: float = QUANTILE_TOLERANCE) -> Floats:
        """The quantiles as a quotient of logarithms, corrected against the cdf because rounding may shift a step."""
        steps = np.maximum(np.ceil(-np.where(upper, np.log(probability), np.log1p(-probability)) / self._decay) - 2, 0)
        for _ in range(2):
            values = self._at(steps)
            steps = steps + np.where(upper, values.survival > probability, values.cdf < probability)
        return np.asarray(steps)

    @cached_property
    def tail(self) -> Tail:
        """An exponential tail, which is lighter than any power law."""
        return LIGHT

    @cached_property
    def fades_out(self) -> bool:
        """True, because the survival is positive at all times and so vanishes only by underflow."""
        return True
