"""The shapes of which a region is made. Their methods serve this folder only, and are no part of the interface."""

import math
import reprlib
from abc import ABC, abstractmethod
from typing import Any

import attrs
import numpy as np

from resetsearch import checks
from resetsearch.arrays import Complexes, Floats
from resetsearch.motions.domain import CIRCLE_POINTS

Point = tuple[float, ...]

#: The most vertices of a polygon. The check that it does not cross itself compares every pair of edges.
MAX_VERTICES = 1000


def as_point(name: str, given: Any) -> Point:
    """Return a user's two or three finite coordinates as a tuple."""
    coordinates = checks.floats(name, given)
    if np.ndim(given) != 1 or len(coordinates) not in (2, 3) or not np.isfinite(coordinates).all():
        raise ValueError(f"{name} must be two or three finite coordinates, got {reprlib.repr(given)}")
    return tuple(coordinates.tolist())


def _centre(given: Any) -> Point:
    return as_point("centre", given)


def _low(given: Any) -> Point:
    return as_point("low", given)


def _high(given: Any) -> Point:
    return as_point("high", given)


class Shape(ABC):
    """A solid piece of the plane or of space."""

    @property
    @abstractmethod
    def _bounds(self) -> Floats:
        """Two rows: the least and the greatest value of each coordinate."""

    @property
    @abstractmethod
    def _least_length(self) -> float:
        """The radius, or the shortest edge."""

    @abstractmethod
    def _signed_distance(self, x: Floats) -> Floats:
        """The distance of each row of x from the surface, which is negative inside."""

    @abstractmethod
    def _contour(self) -> Complexes:
        """The corners of the shadow on the first two coordinates, anticlockwise. A circle is drawn with many."""


@attrs.frozen
class Ball(Shape):
    """A ball in space, or a disk in the plane.

    Parameters
    ----------
    centre
        Two or three coordinates.
    radius
        A positive length.

    Examples
    --------
    >>> Ball([0, 1], 0.5)
    Ball(centre=(0.0, 1.0), radius=0.5)
    """

    centre: Point = attrs.field(converter=_centre)
    radius: float = checks.number_field("radius")

    @property
    def _bounds(self) -> Floats:
        """Two rows: the least and the greatest value of each coordinate."""
        return np.asarray(np.add.outer([-self.radius, self.radius], self.centre))

    @property
    def _least_length(self) -> float:
        """The radius."""
        return self.radius

    def _signed_distance(self, x: Floats) -> Floats:
        """The distance of each row of x from the surface, which is negative inside."""
        return np.asarray(np.linalg.norm(x - self.centre, axis=1) - self.radius)

    def _contour(self) -> Complexes:
        """Points along the circle."""
        return np.asarray(
            complex(*self.centre[:2]) + self.radius * np.exp(2j * np.pi * np.linspace(0, 1, CIRCLE_POINTS)[:-1])
        )


@attrs.frozen
class Box(Shape):
    """A rectangle or a cuboid whose edges lie along the axes.

    Parameters
    ----------
    low, high
        The corner with the least coordinates, and that with the greatest.

    Examples
    --------
    >>> Box((0, 0), (2, 1))
    Box(low=(0.0, 0.0), high=(2.0, 1.0))
    """

    low: Point = attrs.field(converter=_low)
    high: Point = attrs.field(converter=_high)

    def __attrs_post_init__(self) -> None:
        if len(self.low) != len(self.high):
            raise ValueError(f"low and high must have the same dimension, got {self.low} and {self.high}")
        if not self._least_length > 0:
            raise ValueError(f"each coordinate of low must be less than that of high, got {self.low} and {self.high}")

    @property
    def _bounds(self) -> Floats:
        """Two rows: ``low`` and ``high``."""
        return np.array([self.low, self.high])

    @property
    def _least_length(self) -> float:
        """The shortest edge."""
        return min(high - low for low, high in zip(self.low, self.high, strict=True))

    def _signed_distance(self, x: Floats) -> Floats:
        """The distance of each row of x from the surface, which is negative inside."""
        beyond = np.maximum(self.low - x, x - self.high)
        return np.asarray(np.linalg.norm(np.maximum(beyond, 0), axis=1) + np.minimum(beyond.max(axis=1), 0))

    def _contour(self) -> Complexes:
        """The four corners."""
        (left, bottom), (right, top) = self.low[:2], self.high[:2]
        return np.asarray(np.array([left, right, right, left]) + 1j * np.array([bottom, bottom, top, top]))


def _as_vertices(given: Any) -> tuple[Point, ...]:
    """Return the vertices without a repetition of the first at the end."""
    if isinstance(given, str) or not hasattr(given, "__len__"):
        raise TypeError(f"vertices must be a list of points (x, y), got {reprlib.repr(given)}")
    if len(given) > MAX_VERTICES:
        raise ValueError(f"a Polygon may have at most {MAX_VERTICES} vertices, got {len(given)}")
    vertices = tuple(as_point("each vertex", vertex) for vertex in given)
    if any(len(vertex) != 2 for vertex in vertices):
        raise ValueError("a Polygon lies in the plane, so each vertex must have two coordinates: in space use a Box")
    if len(set(vertices)) < 3:
        raise ValueError(f"a Polygon needs at least three different vertices, got {reprlib.repr(given)}")
    return vertices[:-1] if vertices[0] == vertices[-1] else vertices


@attrs.frozen
class Polygon(Shape):
    """A polygon in the plane. It need not be convex, but must not cross or touch itself.

    Parameters
    ----------
    vertices
        The points (x, y), in either order around it.

    Examples
    --------
    >>> Polygon([(0, 0), (1, 0), (0, 1)])
    Polygon(vertices=((0.0, 0.0), (1.0, 0.0), (0.0, 1.0)))
    """

    vertices: tuple[Point, ...] = attrs.field(converter=_as_vertices)

    def __attrs_post_init__(self) -> None:
        if not self._least_length > 0:
            raise ValueError(f"a Polygon must not repeat a vertex, got {reprlib.repr(self.vertices)}")
        corners = np.array(self.vertices) @ [1, 1j]
        corners = (corners - corners[0]) / np.abs(corners - corners[0]).max()
        edges, index = np.roll(corners, -1) - corners, np.arange(len(corners))
        # Entry (i, j) is the vertex j, in coordinates in which the edge i runs from 0 to 1.
        seen = (corners - corners[:, None]) / edges[:, None]
        is_other = (index - index[:, None]) % len(index) > 1
        touches = is_other & (np.abs(seen - np.clip(seen.real, 0, 1)) < 1e-12)
        straddles = (seen.imag * np.roll(seen.imag, -1, axis=1) < -1e-24) & is_other & np.roll(is_other, -1, axis=1)
        if len(faults := np.argwhere(touches | (straddles & straddles.T))):
            first, second = (self.vertices[at] for at in faults[0])
            raise ValueError(f"a Polygon must not cross or touch itself, as its edges from {first} and {second} do")

    @property
    def _bounds(self) -> Floats:
        """Two rows: the least and the greatest value of each coordinate."""
        return np.array([np.min(self.vertices, axis=0), np.max(self.vertices, axis=0)])

    @property
    def _least_length(self) -> float:
        """The shortest edge."""
        return min(map(math.dist, self.vertices, self.vertices[1:] + self.vertices[:1]))

    def _signed_distance(self, x: Floats) -> Floats:
        """The distance of each row of x from the edges, which is negative where they wind around it."""
        points, corners = x @ [1, 1j], self._contour()
        distance, angle = np.full(len(x), np.inf), np.zeros(len(x))
        for start, end in zip(corners, np.roll(corners, -1), strict=True):
            seen = (points - start) / (end - start)
            distance = np.minimum(distance, np.abs(seen - np.clip(seen.real, 0, 1)) * abs(end - start))
            angle += np.angle((seen - 1) * seen.conj())
        return np.where(angle > np.pi, -distance, distance)

    def _contour(self) -> Complexes:
        """The vertices, anticlockwise."""
        corners = np.array(self.vertices) @ np.array([1, 1j])
        offsets = corners - corners[0]
        return np.asarray(corners if (offsets.conj() * np.roll(offsets, -1)).imag.sum() > 0 else corners[::-1])


@attrs.frozen
class Window:
    """A target that is a part of a region's outer wall, as in the narrow escape problem.

    Parameters
    ----------
    centre, radius
        The window is the part of the wall within the straight distance ``radius`` of the point ``centre``. By default
        it is the whole wall.

    Examples
    --------
    >>> exit = Window((1, 0), 0.1)
    >>> Region((0, 0), {"exit": exit}, within=Ball((0, 0), 1)).domain().outcomes
    ('exit',)
    """

    centre: Point | None = attrs.field(default=None, converter=attrs.converters.optional(_centre))
    radius: float = checks.number_field("radius", math.inf, infinite=True)

    def __attrs_post_init__(self) -> None:
        if (self.centre is None) != (self.radius == math.inf):
            raise ValueError(
                f"a Window needs both a centre and a finite radius, or neither for the whole wall, got {self!r}"
            )


def ball_of(window: Window) -> Ball | None:
    """Return the ball that cuts a window out of the wall, or None for the whole wall."""
    return None if window.centre is None else Ball(window.centre, window.radius)
