"""A point target on a line (Bhat, De Bacco and Redner 2016, section 2.1)."""

import math
from typing import ClassVar

import attrs

from resetsearch import checks
from resetsearch.arrays import Complexes, Floats
from resetsearch.geometries.propagation import LineWalk, image_density, require_plain
from resetsearch.geometries.radial import RadialGeometry, half_line
from resetsearch.laws import ClosedForm, Law
from resetsearch.numerics.laplace import LogTransform


@attrs.frozen(repr=False)
class Line(RadialGeometry):
    """A point target on a line. The hit probability is erfc(distance / sqrt(4 t))."""

    dimension: ClassVar[int] = 1
    distance: float = checks.number_field("distance", 1.0)
    radius: float = attrs.field(default=0.0, init=False)
    wall: float = checks.number_field("wall", math.inf, kw_only=True, infinite=True)
    reactivity: float = checks.number_field("reactivity", math.inf, kw_only=True, infinite=True)

    def walk(self, shell: float) -> LineWalk:
        """Conditional propagation, which is exact and needs no shell."""
        require_plain(self)
        return LineWalk(self.distance)

    def free_density(self, x: Floats, t: Floats) -> Floats:
        """A Gaussian about the home base, less its mirror image in the target."""
        require_plain(self)
        return image_density(self.distance, x, t)

    def _free_decay(self, k: Complexes) -> Complexes:
        return -k * self.distance

    def _free_slope(self, k: Complexes) -> Complexes:
        return k

    def _closed_form(self, log_transform: LogTransform) -> Law:
        both, density = half_line(self.distance)
        return ClosedForm(both, density=density, log_transform=log_transform)
