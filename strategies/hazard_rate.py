"""Resets at a rate that depends on the time since the last one (Pal, Kundu and Evans, J. Phys. A 49, 225001, 2016)."""

from collections.abc import Callable
from typing import Any

import attrs

from resetsearch import checks
from resetsearch.arrays import Floats
from resetsearch.calling import name_of, user_function
from resetsearch.laws import BaseLaw
from resetsearch.laws.hazard import HazardLaw
from resetsearch.plugins import ResetPolicy


@attrs.frozen(repr=False, slots=False)
class HazardRate(ResetPolicy):
    r"""Resets at a rate :math:`r(t)` that depends on the time since the last reset.

    The reset comes later than t with the probability :math:`\exp(-\int_0^t r(u)\,du)`.

    Parameters
    ----------
    function
        The rate, for a numpy array of times. It may have jumps, and may be infinite from a deadline on. A pulse
        narrower than a thousandth of its time can be missed: write such a policy by its ``survival``.
    scale
        A factor on all reset times.

    Examples
    --------
    >>> round(HazardRate(lambda t: 2 * t).survival(1), 6)
    0.367879
    """

    function: Callable[[Floats], Any]
    scale: float = checks.number_field("scale", 1.0, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if not callable(self.function):
            raise TypeError(f"function must be a function of time, got {self.function!r}; for a constant use Poisson")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({name_of(self.function)}{'' if self.scale == 1 else f', scale={self.scale!r}'})"

    def reset_distribution(self) -> BaseLaw:
        """The law whose survival is exp(-integral of the rate up to t)."""
        return HazardLaw(user_function(self.function, f"{type(self).__name__}'s function")).stretched(self.scale)

    def stretched_fields(self, factor: float) -> dict[str, float]:
        """Multiply the scale by the factor."""
        return {"scale": self.scale * factor}
