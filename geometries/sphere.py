"""A spherical target in three dimensions."""

import math

import attrs

from resetsearch import checks
from resetsearch.geometries.radial import RadialGeometry


@attrs.frozen(repr=False, slots=False)
class Sphere(RadialGeometry):
    r"""A spherical target in three dimensions. Without resetting, the searcher may never hit.

    The product of the radius and the density diffuses as on a line, so the probability of a hit by the time t is
    :math:`(a / r_0) \operatorname{erfc}((r_0 - a) / \sqrt{4 t})`.

    Parameters
    ----------
    distance
        :math:`r_0`, from the home base to the target's centre.
    radius
        :math:`a`, the radius of the target.
    wall, reactivity
        As for a `RadialGeometry`.

    Examples
    --------
    >>> round(Experiment(Sphere(distance=2, radius=0.5), NoReset()).solve().cdf(np.inf), 9)
    0.25
    """

    dimension = 3
    distance: float = checks.number_field("distance", 1.0)
    radius: float = checks.number_field("radius", 0.1)
    wall: float = checks.number_field("wall", math.inf, kw_only=True, infinite=True)
    reactivity: float = checks.number_field("reactivity", math.inf, kw_only=True, infinite=True)
