"""Resets after a fixed period (Bhat, De Bacco and Redner, J. Stat. Mech. 083401, 2016)."""

import attrs

from resetsearch import checks
from resetsearch.laws import BaseLaw, certain
from resetsearch.plugins import ResetPolicy


@attrs.frozen(slots=False)
class Deterministic(ResetPolicy):
    r"""Resets after a fixed period :math:`T`.

    With the hit time's survival :math:`S`, one searcher's mean is :math:`\int_0^T S(t)\,dt \,/\, (1 - S(T))`.

    Parameters
    ----------
    period
        A time. ``inf`` never resets.

    Examples
    --------
    >>> round(Experiment(Line(), Deterministic(0.4585)).solve().mean, 6)
    1.335886
    """

    period: float = checks.number_field("period", infinite=True)

    def reset_distribution(self) -> BaseLaw:
        """The period, for certain."""
        return certain(self.period)

    def stretched_fields(self, factor: float) -> dict[str, float]:
        """The period, times the factor."""
        return {"period": self.period * factor}
