"""What the line, the disk and the sphere share: only the distance from the target matters."""

import math
from typing import Any, ClassVar

import attrs

from resetsearch import checks
from resetsearch.diffusion.propagator import FieldPropagator, plain_field
from resetsearch.diffusion.radial import Shape, radial_law
from resetsearch.laws import BaseLaw
from resetsearch.motions.domain import Axis, Boundary
from resetsearch.motions.propagator import Propagator, checked_density
from resetsearch.plugins import Geometry
from resetsearch.plugins.base import is_current
from resetsearch.plugins.room import Room, as_room


class RadialGeometry(Geometry):
    r"""A round target, for which only the distance x from its centre matters. A subclass sets the first three numbers.

    The hit time's transform solves :math:`u'' + (d - 1) u' / x = s u`.

    Attributes
    ----------
    dimension
        :math:`d`, any real number from 1.
    distance
        From the home base to the target's centre.
    radius
        The target's.
    wall
        The distance from the centre of a reflecting boundary beyond the home base; ``inf`` if there is none.
    reactivity
        :math:`q = \kappa / D`, an inverse length: on the target :math:`u' = q (u - 1)`. With ``inf`` the first touch
        is a hit.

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

    _own_law_offers: ClassVar[tuple[str, ...]] = ("hit_law", "hit_probability", "hit_survival", "hit_transform")

    def __attrs_post_init__(self) -> None:
        self._shape()

    def __repr__(self) -> str:
        kind: Any = type(self)
        if not attrs.has(kind):
            return super().__repr__()
        values = {field.name: getattr(self, field.name) for field in attrs.fields(kind) if field.init}
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in values.items() if v != math.inf)})"

    @property
    def is_plain(self) -> bool:
        """Whether there is no wall, and the target reacts at first touch."""
        return self.wall == self.reactivity == math.inf

    def drifting_law(self, drift: float) -> BaseLaw:
        """The law of the hit time at diffusivity 1, with a drift.

        Parameters
        ----------
        drift
            The radial velocity toward the target.

        Examples
        --------
        >>> round(Line().drifting_law(-1).cdf(np.inf), 6)
        0.367879
        """
        if not is_current(self, "_own_law"):
            raise ValueError(f"{type(self).__name__} has a hit law of its own, to which a drift cannot be added")
        return radial_law(self._shape(), checks.number("drift", drift, signed=True))

    def room(self) -> Room:
        """Where a searcher starts and where its ends lie, for a motion that solves its own equation.

        Examples
        --------
        >>> Sphere().room().dimension
        3.0
        """
        return as_room(self._axis())

    def _axis(self) -> Axis:
        if not is_current(self, "_own_law"):
            raise ValueError(f"{type(self).__name__} has a hit law of its own, into which another motion cannot be put")
        dimension, radius, distance, wall, reactivity = self._shape()
        return Axis(distance, Boundary(radius, reactivity), Boundary(wall), dimension)

    def propagator(self) -> Propagator:
        """From the diffusion's equation, or from `free_density` where that is known."""
        has_formula = self.is_plain and self.offers("free_density")
        name = f"{type(self).__name__}.free_density"
        formula = checked_density(self.free_density, name) if has_formula else None
        return FieldPropagator(plain_field(self.dimension), self._axis(), formula)

    def _own_law(self) -> BaseLaw:
        return radial_law(self._shape(), 0.0)

    def _shape(self) -> Shape:
        """The five numbers, as they are now."""
        if missing := [name for name in Shape._fields if not hasattr(self, name)]:
            raise TypeError(f"{type(self).__name__} must set {' and '.join(missing)}, as a RadialGeometry")
        dimension = checks.number("dimension", self.dimension)
        if dimension < 1:
            raise ValueError(f"dimension must be at least 1, got {dimension:g}")
        shape = Shape(
            dimension,
            checks.number("radius", self.radius, zero=dimension == 1),
            checks.number("distance", self.distance),
            checks.number("wall", self.wall, infinite=True),
            checks.number("reactivity", self.reactivity, infinite=True),
        )
        if not shape.radius < shape.distance:
            raise ValueError(f"radius must be below the distance, {shape.distance:g}, got {shape.radius:g}")
        if not shape.wall >= shape.distance:
            raise ValueError(f"wall must not be nearer than the distance, {shape.distance:g}, got {shape.wall:g}")
        return shape
