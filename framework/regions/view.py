"""The coordinates in which a region is meshed: those of the plane, of a half plane about an axis, or of space.

A problem in space that is symmetric about an axis is solved in the half plane (z, rho), with the measure 2 pi rho. The
base need not lie on the axis, since the solution of the backward equation does not depend on it.
"""

import contextlib
import math
from collections.abc import Iterator
from functools import cached_property, lru_cache

import attrs
import numpy as np

from resetsearch.arrays import Floats
from resetsearch.layers.errors import NotSolvedError
from resetsearch.regions.layout import ON_SURFACE, Layout
from resetsearch.regions.outline import AXIS, FAR, REFLECTING, Loop, Opening, Part, outline
from resetsearch.regions.shapes import Ball, Box, Polygon, Shape, Window, ball_of

#: The sides of the polygon at which the open plane passes from a free mesh to rings.
FAR_SIDES = 8

#: That polygon, or in space a cube, reaches this multiple of the distance to the farthest shape.
FAR_MARGIN = 2.0

#: Fewer convex shapes than this cannot enclose a part of space.
LEAST_ENCLOSING = 4


@attrs.frozen(slots=False)
class View:
    """Coordinates in which the region has the size 1. ``axis`` is the direction of an axis of symmetry, if one is used.

    ``widening`` multiplies the part of open space that is meshed freely.
    """

    layout: Layout
    axis: tuple[float, ...] | None = None
    widening: float = 1.0

    @property
    def dimension(self) -> int:
        """The dimension of the mesh."""
        return self.layout.dimension if self.axis is None else 2

    @cached_property
    def origin(self) -> Floats:
        """The middle of the region, or the point of the axis that is nearest to it."""
        middle = self.layout.bounds.mean(axis=0)
        if self.axis is None:
            return np.asarray(middle)
        on_axis = _centres(self.layout)[0]
        return np.asarray(on_axis + (middle - on_axis) @ self.axis * np.array(self.axis))

    def to_mesh(self, x: Floats) -> Floats:
        """Return the mesh's coordinates of rows of positions."""
        offsets = (x - self.origin) / self.layout.size
        if self.axis is None:
            return offsets
        along = offsets @ self.axis
        return np.column_stack([along, np.linalg.norm(offsets - np.outer(along, self.axis), axis=1)])

    def to_world(self, points: Floats, angles: Floats | float = 0.0) -> Floats:
        """Return the positions of rows of the mesh's coordinates, turned by these angles about any axis."""
        if self.axis is not None:
            first, second = np.linalg.svd([self.axis])[2][1:]
            along, radius = points.T
            points = np.column_stack([along, radius * np.cos(angles), radius * np.sin(angles)])
            points = points @ np.array([self.axis, first, second])
        return np.asarray(self.origin + self.layout.size * points)

    @cached_property
    def base(self) -> Floats:
        """The base, in the mesh's coordinates."""
        return np.asarray(self.to_mesh(np.array([self.layout.base]))[0])

    def _moved(self, shape: Shape) -> Shape:
        if isinstance(shape, Ball):
            centre = self.to_mesh(np.array([shape.centre]))[0]
            return Ball(centre if self.axis is None else (centre[0], 0), shape.radius / self.layout.size)
        if isinstance(shape, Polygon):
            return Polygon(self.to_mesh(np.array(shape.vertices)))
        return Box(*self.to_mesh(shape._bounds))

    @cached_property
    def far_radius(self) -> float:
        """The distance from the origin at which the free mesh of open space ends."""
        corners = np.abs(self.layout.bounds - self.origin).max(axis=0) / self.layout.size
        return FAR_MARGIN * self.widening * float(np.linalg.norm(corners))

    @cached_property
    def parts(self) -> list[Part]:
        """The targets, the obstacles, and last the wall or the cut through open space."""
        layout, labels = self.layout, {name: label for label, name in enumerate(self.layout.outcomes)}
        solids = [(t.shape, labels.get(t.name, REFLECTING)) for t in layout.targets if isinstance(t.shape, Shape)]
        solids += [(obstacle, REFLECTING) for obstacle in layout.obstacles]
        parts = [Part(self._moved(shape), label) for shape, label in solids]
        radius = self.far_radius
        if self.axis is not None:
            parts.append(Part(Box((-2 * radius, -2 * radius), (2 * radius, 0)), AXIS))
        if layout.wall is not None:
            return [*parts, Part(self._moved(layout.wall), REFLECTING, is_wall=True)]
        angles = 2 * math.pi * np.arange(FAR_SIDES) / FAR_SIDES
        polygon = Polygon(radius * np.column_stack([np.cos(angles), np.sin(angles)]))
        return [*parts, Part(polygon if self.dimension == 2 else Box([-radius] * 3, [radius] * 3), FAR, is_wall=True)]

    @cached_property
    def windows(self) -> list[Opening]:
        """The windows that absorb."""
        found: list[Opening] = []
        for label, target in enumerate(self.layout.absorbing):
            if isinstance(target.shape, Window):
                moved = None if (ball := ball_of(target.shape)) is None else self._moved(ball)
                assert moved is None or isinstance(moved, Ball)
                found.append((moved, label))
        return found

    @property
    def loops(self) -> list[Loop]:
        """The boundary of a mesh in two dimensions."""
        return _loops(self)


@lru_cache(maxsize=8)
def _loops(view: View) -> list[Loop]:
    perfect = {label for label, target in enumerate(view.layout.absorbing) if target.reactivity == math.inf}
    return outline(view.parts, view.windows, complex(*view.base), perfect)


def _centres(layout: Layout) -> Floats:
    """Return the centres of the balls and the windows."""
    shapes = [*layout.shapes, *(target.shape for target in layout.absorbing)]
    return np.array([s.centre for s in shapes if isinstance(s, Ball | Window) and s.centre is not None])


def views_of(layout: Layout) -> Iterator[View]:
    """Yield a view for each axis about which the shapes are symmetric, and then the view without an axis."""
    if layout.dimension == 3 and all(isinstance(shape, Ball) for shape in layout.shapes):
        centres = _centres(layout)
        offsets, slack = centres - centres[0], ON_SURFACE * layout.size
        farthest = offsets[np.linalg.norm(offsets, axis=1).argmax()]
        for direction in [farthest] if np.linalg.norm(farthest) > slack else [layout.base - centres[0], *np.eye(3)]:
            if length := np.linalg.norm(direction):
                axis = direction / length
                if np.abs(offsets - np.outer(offsets @ axis, axis)).max() <= slack:
                    yield View(layout, tuple(axis.tolist()))
    yield View(layout)


def _labels(layout: Layout) -> set[int] | None:
    """Return the labels of the boundaries around the base, if an outline in two dimensions shows them."""
    with contextlib.suppress(NotSolvedError):
        if (view := next(views_of(layout))).dimension == 2:
            return {curve.label for loop in view.loops for curve in loop}
    return None


def may_reach_target(layout: Layout) -> bool:
    """Return False if there is no target, or if obstacles are known to cut the base off from all."""
    return bool(layout.outcomes) and ((labels := _labels(layout)) is None or max(labels) >= 0)


def is_open(layout: Layout) -> bool:
    """Return whether the base is known to be connected to infinity."""
    if layout.wall is not None:
        return False
    labels = _labels(layout)
    return len(layout.solids) < LEAST_ENCLOSING if labels is None else FAR in labels
