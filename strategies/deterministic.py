"""Resets after a fixed period (Bhat, De Bacco and Redner, J. Stat. Mech. 083401, 2016)."""

from typing import Any

import attrs

from resetsearch import checks
from resetsearch.arrays import Floats
from resetsearch.laws import Law
from resetsearch.laws.discrete import certain
from resetsearch.plugins import ResetPolicy


@attrs.frozen
class Deterministic(ResetPolicy):
    """Resets after a fixed ``period``. ``Deterministic(inf)`` never resets."""

    period: float = checks.number_field("period", infinite=True)

    def survival(self, t: Floats) -> Any:
        """1 before the period is over, and 0 from then on."""
        return certain(self.period).survival(t)

    def reset_law(self) -> Law:
        """A single atom."""
        return certain(self.period)

    def stretched(self, factor: float) -> "Deterministic":
        """The same policy with the period multiplied by ``factor``."""
        return attrs.evolve(self, period=self.period * checks.number("factor", factor))
