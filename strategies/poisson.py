"""Resets at a constant rate (Evans and Majumdar, Phys. Rev. Lett. 106, 160601, 2011)."""

import math

import attrs

from resetsearch import checks
from resetsearch.laws import BaseLaw, Exponential, certain
from resetsearch.plugins import ResetPolicy


@attrs.frozen(slots=False)
class Poisson(ResetPolicy):
    """Resets at a constant rate :math:`r`.

    With the Laplace transform :math:`F` of the first-passage time without resetting, one searcher's mean is
    :math:`(1 - F(r)) / (r F(r))`.

    Parameters
    ----------
    rate
        An inverse time. 0 never resets.

    Examples
    --------
    >>> round(Experiment(Line(), Poisson(1)).solve().mean, 6)
    1.718282
    """

    rate: float = checks.number_field("rate", zero=True)

    def reset_distribution(self) -> BaseLaw:
        """The exponential law."""
        return Exponential(self.rate) if self.rate else certain(math.inf)

    def stretched_fields(self, factor: float) -> dict[str, float]:
        """Divide the rate by the factor."""
        return {"rate": self.rate / factor}
