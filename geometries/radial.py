"""The base class of the radially symmetric geometries: the line, the disk, the sphere and the hypersphere."""

import math
from typing import Any

import attrs

from resetsearch import checks
from resetsearch.motions.domain import Axis, Boundary
from resetsearch.plugins import AxisGeometry


class RadialGeometry(AxisGeometry):
    r"""A round target, for which only the distance x from its centre matters. A subclass sets the first three numbers.

    The Laplace transform u(x) of the first-passage time from x solves :math:`u'' + (d - 1) u' / x = s u`.

    Attributes
    ----------
    dimension
        :math:`d`, any real number from 1.
    distance
        From the home base to the target's centre.
    radius
        The radius of the target.
    wall
        The distance from the centre of a reflecting boundary beyond the home base; ``inf`` if there is none.
    reactivity
        :math:`q = \kappa / D`, an inverse length: on the target :math:`u' = q (u - 1)`. This is a Robin (partially
        absorbing) boundary. With ``inf`` the target is perfectly absorbing.

    Examples
    --------
    >>> class Ball4(RadialGeometry):
    ...     dimension, distance, radius = 4, 1, 0.5
    >>> Ball4().is_plain, round(float(Ball4().hit_transform(1)), 6)
    (True, 0.181687)
    """

    dimension: float
    distance: float
    radius: float
    wall: float = math.inf
    reactivity: float = math.inf

    def __attrs_post_init__(self) -> None:
        RadialGeometry.domain(self)  # building the domain validates the attributes

    def __repr__(self) -> str:
        kind: Any = type(self)
        if not attrs.has(kind):
            return super().__repr__()
        values = {field.name: getattr(self, field.name) for field in attrs.fields(kind) if field.init}
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in values.items() if v != math.inf)})"

    @property
    def is_plain(self) -> bool:
        """Whether there is no wall, and the target is perfectly absorbing."""
        return self.wall == self.reactivity == math.inf

    def domain(self) -> Axis:
        """The radial coordinate, from the target to the wall."""
        if missing := [name for name in ("dimension", "radius", "distance") if not hasattr(self, name)]:
            raise TypeError(f"{type(self).__name__} must set {' and '.join(missing)}, as a RadialGeometry")
        dimension = checks.number("dimension", self.dimension)
        if dimension < 1:
            raise ValueError(f"dimension must be at least 1, got {dimension:g}")
        radius = checks.number("radius", self.radius, zero=dimension == 1)
        distance, wall = checks.number("distance", self.distance), checks.number("wall", self.wall, infinite=True)
        reactivity = checks.number("reactivity", self.reactivity, infinite=True)
        if not radius < distance:
            raise ValueError(f"radius must be below the distance, {distance:g}, got {radius:g}")
        if not wall >= distance:
            raise ValueError(f"wall must not be nearer than the distance, {distance:g}, got {wall:g}")
        return Axis(distance, Boundary(radius, reactivity), Boundary(wall), dimension)
