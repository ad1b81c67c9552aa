"""Diffusion with a drift (Ray, Mondal and Reuveni, J. Phys. A 52, 255002, 2019)."""

import attrs

from resetsearch import checks
from resetsearch.motions.motion import Motion
from resetsearch.plugins import Geometry, Searcher
from resetsearch.plugins.adapter.geometry import drifting_motion
from resetsearch.plugins.defaults import require_no_own_motion


@attrs.frozen(slots=False)
class Drifting(Searcher):
    r"""Brownian motion plus a constant drift, along a geometry's one coordinate.

    On a line the transform is :math:`\exp(x_0 (v - \sqrt{v^2 + 4 D s}) / 2 D)`.

    Parameters
    ----------
    velocity
        :math:`v`, positive toward smaller x: toward the target, or the left end of an `Interval`.
    diffusivity
        :math:`D`, a squared length over a time.

    Examples
    --------
    >>> round(Experiment(Line(3), NoReset(), Drifting(2)).solve().mean, 9)
    1.5
    """

    velocity: float = checks.number_field("velocity", signed=True)
    diffusivity: float = checks.number_field("diffusivity", 1.0)

    def motion(self, geometry: Geometry) -> Motion:
        """Build the motion with the drift v / D at diffusivity 1, and speed up its clock by the factor D."""
        require_no_own_motion(geometry, self)
        if (motion := drifting_motion(geometry, self.velocity / self.diffusivity)) is None:
            raise ValueError(
                "Drifting needs a radial geometry or an Interval to drift in, or any other whose domain() is an Axis, "
                f"got {geometry!r}"
            )
        return motion.on_clock(self.diffusivity)
