"""Fractional diffusion (Metzler and Klafter, Phys. Rep. 339, 1, 2000)."""

import attrs

from resetsearch import checks
from resetsearch.motions.motion import Motion
from resetsearch.plugins import Geometry, Searcher
from resetsearch.plugins.adapter.geometry import default_motion_of
from resetsearch.plugins.defaults import require_no_own_motion


@attrs.frozen(slots=False)
class Subdiffusive(Searcher):
    r"""Diffusion with heavy-tailed waits: :math:`s` becomes :math:`s^\alpha / D` in the transform.

    Parameters
    ----------
    exponent
        :math:`\alpha`, above 0 and up to 1, which is diffusion.
    diffusivity
        :math:`D`, a squared length over a time to the power :math:`\alpha`.

    Examples
    --------
    >>> round(Experiment(Line(), Poisson(16), Subdiffusive(0.5)).solve().mean, 6)
    0.399316
    """

    exponent: float = checks.number_field("exponent")
    diffusivity: float = checks.number_field("diffusivity", 1.0)

    def __attrs_post_init__(self) -> None:
        if self.exponent > 1:
            raise ValueError(f"exponent must lie above 0 and not above 1, got {self.exponent}")

    def motion(self, geometry: Geometry) -> Motion:
        """The geometry's Brownian motion, on the clock of an inverse stable subordinator."""
        require_no_own_motion(geometry, self)
        return default_motion_of(geometry).on_clock(self.diffusivity, self.exponent, subordinated=True)
