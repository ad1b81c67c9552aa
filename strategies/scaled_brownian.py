"""Scaled Brownian motion (Bodrova, Chechkin and Sokolov, Phys. Rev. E 100, 012120, 2019)."""

import attrs

from resetsearch import checks
from resetsearch.motions.motion import Motion
from resetsearch.plugins import Geometry, Searcher
from resetsearch.plugins.adapter.geometry import default_motion_of
from resetsearch.plugins.defaults import require_no_own_motion


@attrs.frozen(slots=False)
class ScaledBrownian(Searcher):
    r"""Brownian motion on the clock :math:`D t^\alpha`. A reset also sets that clock to zero.

    Parameters
    ----------
    exponent
        :math:`\alpha`, any positive number.
    diffusivity
        :math:`D`, a squared length over a time to the power :math:`\alpha`.

    Examples
    --------
    >>> round(Experiment(Line(2), NoReset(), ScaledBrownian(2)).solve().cdf(2), 6)
    0.4795
    """

    exponent: float = checks.number_field("exponent")
    diffusivity: float = checks.number_field("diffusivity", 1.0)

    def motion(self, geometry: Geometry) -> Motion:
        """Return the geometry's Brownian motion at the operational time D t**alpha."""
        require_no_own_motion(geometry, self)
        return default_motion_of(geometry).on_clock(self.diffusivity, self.exponent)
