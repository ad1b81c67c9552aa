"""Reset times from any distribution, or from a sample."""

import reprlib
from typing import Any

import attrs
import numpy as np

from resetsearch import checks
from resetsearch.laws import BaseLaw, DiscreteLaw, as_law
from resetsearch.laws.distributions import describe
from resetsearch.plugins import ResetPolicy


def _frozen(distribution: object) -> object:
    """Convert a sample to a tuple, which is immutable and hashable. Leave a distribution as it is."""
    if np.ndim(np.asarray(distribution, dtype=object)) == 0:
        return distribution
    return tuple(checks.sample_of_times("the reset times", distribution, infinite=True).tolist())


@attrs.frozen(repr=False, slots=False)
class CustomDistribution(ResetPolicy):
    """Reset times from any distribution.

    Parameters
    ----------
    distribution
        A scipy distribution on t >= 0, a `Law`, or an array of samples.
    scale
        A factor on all its times.

    Examples
    --------
    >>> CustomDistribution(stats.uniform(), scale=4).survival(1)
    0.75
    """

    distribution: Any = attrs.field(converter=_frozen)
    scale: float = checks.number_field("scale", 1.0, kw_only=True)

    def __attrs_post_init__(self) -> None:
        self.reset_distribution()

    def __repr__(self) -> str:
        sampled = isinstance(self.distribution, tuple)
        source = reprlib.repr(list(self.distribution[:7])) if sampled else describe(self.distribution)
        return f"{type(self).__name__}({source}{'' if self.scale == 1 else f', scale={self.scale!r}'})"

    def reset_distribution(self) -> BaseLaw:
        """Return the given distribution, with its times multiplied by the scale."""
        if isinstance(self.distribution, tuple):
            return DiscreteLaw(np.array(self.distribution) * self.scale)
        return as_law(self.distribution).stretched(self.scale)

    def stretched_fields(self, factor: float) -> dict[str, float]:
        """Multiply the scale by the factor."""
        return {"scale": self.scale * factor}
