"""Resets at a rate that depends on where the searcher is."""

from collections.abc import Callable
from typing import Any

import attrs

from resetsearch import checks
from resetsearch.calling import name_of
from resetsearch.motions.rate import Rate, as_rate
from resetsearch.plugins import ResetPolicy


@attrs.frozen(repr=False, slots=False)
class SpatialRate(ResetPolicy):
    r"""Resets at the rate :math:`r(x)` at the position x, or at a node. It serves diffusions and networks.

    In the motion's equation, :math:`s + r(x)` takes the place of :math:`s`.

    Parameters
    ----------
    function
        :math:`r(x)`, as a numpy function of the same x as a potential takes, or a function of a node. It may have
        kinks and jumps. Where it is ``inf``, a diffusing searcher is reset at once.
    strength
        A factor on the rates, which `Experiment.optimize` varies.

    Examples
    --------
    >>> far_out = SpatialRate(lambda x: 10.0 * (abs(x - 1) > 0.4))
    >>> round(Experiment(Line(), far_out).solve().mean, 6)
    1.950478
    """

    function: Callable[[Any], Any]
    strength: float = checks.number_field("strength", 1.0, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if not callable(self.function):
            raise TypeError(f"function must be a function of x, got {self.function!r}; for a constant use Poisson")

    def __repr__(self) -> str:
        strength = "" if self.strength == 1 else f", strength={self.strength!r}"
        return f"{type(self).__name__}({name_of(self.function)}{strength})"

    def spatial_rate(self) -> Rate:
        """Return the function multiplied by the strength."""
        return as_rate(self.function, f"{type(self).__name__}'s function").times(self.strength)

    def stretched_fields(self, factor: float) -> dict[str, float]:
        """Divide the strength by the factor."""
        return {"strength": self.strength / factor}
