"""Resets after a fixed period (Bhat, De Bacco and Redner, J. Stat. Mech. 083401, 2016)."""

import attrs

from resetsearch import checks
from resetsearch.laws import BaseLaw, certain
from resetsearch.plugins import ResetPolicy


@attrs.frozen(slots=False)
class Deterministic(ResetPolicy):
    r"""Resets after a fixed period :math:`T`: deterministic resetting, or sharp restart.

    With the survival probability :math:`S`, one searcher's mean is :math:`\int_0^T S(t)\,dt \,/\, (1 - S(T))`.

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
        """Return a single atom at the period."""
        return certain(self.period)

    def stretched_fields(self, factor: float) -> dict[str, float]:
        """Multiply the period by the factor."""
        return {"period": self.period * factor}
