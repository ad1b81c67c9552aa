"""A round target in any dimension."""

import math

import attrs

from resetsearch import checks
from resetsearch.geometries.radial import RadialGeometry


@attrs.frozen(repr=False, slots=False)
class Hypersphere(RadialGeometry):
    r"""A round target in any real dimension :math:`d \ge 1`.

    With :math:`\nu = d / 2 - 1`, the transform is :math:`x^{-\nu} K_\nu(x \sqrt{s})` at the base, divided by its value
    on the target.

    Parameters
    ----------
    dimension
        :math:`d`, which need not be an integer.
    distance, radius, wall, reactivity
        As for any `RadialGeometry`.

    Examples
    --------
    >>> round(Experiment(Hypersphere(4, radius=0.5), NoReset()).solve().outcomes["hit"], 9)
    0.25
    """

    dimension: float = checks.number_field("dimension")
    distance: float = checks.number_field("distance", 1.0)
    radius: float = checks.number_field("radius", 0.1, zero=True)
    wall: float = checks.number_field("wall", math.inf, kw_only=True, infinite=True)
    reactivity: float = checks.number_field("reactivity", math.inf, kw_only=True, infinite=True)
