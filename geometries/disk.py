"""A circular target in the plane."""

import math

import attrs

from resetsearch import checks
from resetsearch.geometries.radial import RadialGeometry


@attrs.frozen(repr=False, slots=False)
class Disk(RadialGeometry):
    r"""A circular target in the plane. The transform is :math:`K_0(r_0 \sqrt{s}) / K_0(a \sqrt{s})`.

    Without resetting the searcher hits with probability 1, but its survival probability falls only as 1 / log t.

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
    >>> round(Experiment(Disk(radius=0.1), Poisson(1)).solve().mean, 6)
    4.764675
    """

    dimension = 2
    distance: float = checks.number_field("distance", 1.0)
    radius: float = checks.number_field("radius", 0.1)
    wall: float = checks.number_field("wall", math.inf, kw_only=True, infinite=True)
    reactivity: float = checks.number_field("reactivity", math.inf, kw_only=True, infinite=True)
