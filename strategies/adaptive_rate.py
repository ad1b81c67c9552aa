"""Resets at a rate that depends on the position, on the time since the last reset, and on the time since the start."""

from collections.abc import Callable
from typing import Any

import attrs

from resetsearch import checks
from resetsearch.calling import name_of
from resetsearch.motions.rate import AgeRate
from resetsearch.plugins import ResetPolicy


@attrs.frozen(repr=False, slots=False)
class AdaptiveRate(ResetPolicy):
    r"""Resets at the rate :math:`r(x, a, t)`. A rate in absolute time is no renewal process, so this policy is sampled.

    Parameters
    ----------
    function
        A numpy function of the position x, of the age a since the last reset, and of the time t since the search began.
        Where a geometry has no positions, x is NaN.
    strength
        A factor on the rates.

    Examples
    --------
    >>> fading = AdaptiveRate(lambda x, age, time: 2 / (1 + time))
    >>> Experiment(FreeSpace(), fading).sample_positions([1, 10], 1000, seed=1).shape
    (1000, 1, 2)
    """

    function: Callable[[Any, Any, Any], Any]
    strength: float = checks.number_field("strength", 1.0, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if not callable(self.function):
            raise TypeError(f"function must be a function of x, the age and the time, got {self.function!r}")

    def __repr__(self) -> str:
        strength = "" if self.strength == 1 else f", strength={self.strength!r}"
        return f"{type(self).__name__}({name_of(self.function)}{strength})"

    def adaptive_rate(self) -> AgeRate:
        """Return the function multiplied by the strength."""
        return AgeRate(self.function, f"{type(self).__name__}'s function", self.strength)

    def stretched_fields(self, factor: float) -> dict[str, float]:
        """Divide the strength by the factor."""
        return {"strength": self.strength / factor}
