"""Resets at a rate that depends on the time since the last one (Pal, Kundu and Evans, J. Phys. A 49, 225001, 2016)."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from resetsearch import checks
from resetsearch.arrays import EPSILON, Floats
from resetsearch.laws import Law, Values
from resetsearch.laws.functions import call_on_array, name_of
from resetsearch.numerics.antiderivative import Antiderivative
from resetsearch.plugins import ResetPolicy

#: Once the integrated rate reaches this, the survival has underflowed, and the rate is not asked for again.
CERTAIN = 750.0


@attrs.frozen(repr=False)
class HazardRate(ResetPolicy):
    """Resets at the rate ``function(t)``, where t is the time since the last reset. ``scale`` stretches the times.

    The function takes a numpy array. It may have jumps, and may be infinite from a deadline on. A pulse narrower
    than a thousandth of its time can be missed: write such a policy by its ``survival``.
    """

    function: Callable[[Floats], Any]
    scale: float = checks.number_field("scale", 1.0, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if not callable(self.function):
            raise TypeError(f"function must be a function of time, got {self.function!r}; for a constant use Poisson")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({name_of(self.function)}{'' if self.scale == 1 else f', scale={self.scale!r}'})"

    def survival(self, t: Floats) -> Any:
        """exp(-integral of the rate up to t)."""
        return HazardRate.reset_law(self).survival(t)

    def reset_law(self) -> Law:
        """The law with this hazard."""
        return _HazardLaw(self.function).stretched(self.scale)

    def stretched(self, factor: float) -> "HazardRate":
        """The same policy with the scale multiplied by ``factor``."""
        return attrs.evolve(self, scale=self.scale * checks.number("factor", factor))


class _HazardLaw(Law):
    def __init__(self, function: Callable[[Floats], Any]) -> None:
        def rate(t: Floats) -> Floats:
            # Adding an array lets a function return one number for all times.
            return np.asarray(call_on_array(lambda t: function(t) + np.zeros_like(t), t, "HazardRate's function"))

        self._integral = Antiderivative(rate, CERTAIN, "HazardRate's function")
        self.breaks = self._integral.jumps

    def _at(self, t: Floats) -> Values:
        integral, error = self._integral(t)
        cdf, survival = -np.expm1(-integral), np.exp(-integral)
        return Values(cdf, survival, error * survival + 4 * EPSILON * np.minimum(cdf, survival))
