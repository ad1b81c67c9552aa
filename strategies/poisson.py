"""Resets at a constant rate (Evans and Majumdar, Phys. Rev. Lett. 106, 160601, 2011)."""

import math
from typing import Any

import attrs
import numpy as np

from resetsearch import checks
from resetsearch.arrays import Floats
from resetsearch.laws import ClosedForm, Law
from resetsearch.laws.discrete import certain
from resetsearch.plugins import ResetPolicy


@attrs.frozen
class Poisson(ResetPolicy):
    """Resets at a constant ``rate``, an inverse time. ``Poisson(0)`` never resets."""

    rate: float = checks.number_field("rate", zero=True)

    def survival(self, t: Floats) -> Any:
        """exp(-rate t)."""
        return Poisson.reset_law(self).survival(t)

    def reset_law(self) -> Law:
        """The exponential law."""
        rate = self.rate
        if rate == 0:
            return certain(math.inf)
        return ClosedForm(lambda t: (-np.expm1(-rate * t), np.exp(-rate * t)), rate=rate)

    def stretched(self, factor: float) -> "Poisson":
        """The same policy at the rate divided by ``factor``."""
        return attrs.evolve(self, rate=self.rate / checks.number("factor", factor))
