"""The `Domain` of a region: its base, targets, obstacles and wall, and the checks that they make sense together."""

import math
from collections.abc import Hashable
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

from resetsearch.arrays import Floats
from resetsearch.motions.domain import TARGET_STYLE, WALL_STYLE, Domain
from resetsearch.regions.shapes import Ball, Point, Shape, Window, ball_of

#: The most targets and obstacles of a region. A mesh for them takes some gigabytes.
MAX_SHAPES = 500

#: The least radius, edge or distance from the base to a target, as a share of the region's size.
LEAST_LENGTH = 1e-6

#: The greatest coordinate, in sizes of the region. Beyond it, rounding would open gaps between shapes that touch.
MAX_OFFSET = 1e5

#: The range of a region's size. Within it, the volumes and the times of the far field are floats.
SIZES = (1e-30, 1e30)

#: A point counts as lying on a surface within this share of the region's size.
ON_SURFACE = 1e-10

#: The points at which a wall is searched for the parts that a window's drawing covers, along each edge.
DRAWN_POINTS = 400


class Target(NamedTuple):
    """One outcome. A reactivity of 0 makes it reflect."""

    name: Hashable
    shape: Shape | Window
    reactivity: float


@attrs.frozen(slots=False)
class Layout(Domain):
    """The points within the ``wall``, if there is one, that lie in no target and no obstacle.

    Where surfaces coincide, a target counts before an obstacle or the wall, and an earlier target before a later one.
    """

    base: Point
    targets: tuple[Target, ...]
    wall: Shape | None
    obstacles: tuple[Shape, ...]

    def __attrs_post_init__(self) -> None:
        self._check_sizes()
        here, slack = np.array([self.base]), ON_SURFACE * self.size
        if self.wall is not None and self.wall._signed_distance(here)[0] > slack:
            raise ValueError(f"the start {self.base} lies outside the wall {self.wall!r}")
        for obstacle in self.obstacles:
            if obstacle._signed_distance(here)[0] < -slack:
                raise ValueError(f"the start {self.base} lies inside the obstacle {obstacle!r}")
        for target in self.targets:
            if isinstance(target.shape, Window):
                self._check_window(target.shape)
            if self.gap(target, here)[0] < LEAST_LENGTH * self.size:
                raise ValueError(
                    f"the start {self.base} lies inside or on the target {target.shape!r}: it must be at least "
                    f"{LEAST_LENGTH:g} of the region's size away from it"
                )

    def _check_sizes(self) -> None:
        if (count := len(self.targets) + len(self.obstacles)) > MAX_SHAPES:
            raise ValueError(f"a Region may have at most {MAX_SHAPES} targets and obstacles, got {count}")
        shapes = [*self.shapes, *filter(None, (ball_of(t.shape) for t in self.targets if isinstance(t.shape, Window)))]
        for shape in shapes:
            if (dimension := shape._bounds.shape[1]) != self.dimension:
                raise ValueError(f"the start has {self.dimension} dimensions, but {shape!r} has {dimension}")
        if not self.shapes:
            raise ValueError("a Region needs a target, an obstacle or a wall: for empty space use FreeSpace")
        if not SIZES[0] <= self.size <= SIZES[1]:
            raise ValueError(f"the size of a Region must lie between {SIZES[0]:g} and {SIZES[1]:g}, got {self.size:g}")
        if np.abs(self.bounds).max() > MAX_OFFSET * self.size:
            raise ValueError(f"a Region must lie within {MAX_OFFSET:g} times its size of the origin: shift it there")
        for shape in shapes:
            if not LEAST_LENGTH <= shape._least_length / self.size <= 1 / LEAST_LENGTH:
                raise ValueError(
                    f"every radius and edge must be within a factor of {1 / LEAST_LENGTH:g} of the region's size, "
                    f"which is {self.size:g}, got {shape!r}"
                )

    def _check_window(self, window: Window) -> None:
        if self.wall is None:
            raise ValueError(f"{window!r} is a part of the outer wall, so the Region needs within=...")
        if window.centre is not None:
            distance = abs(float(self.wall._signed_distance(np.array([window.centre]))[0]))
            if distance >= window.radius - ON_SURFACE * self.size:
                raise ValueError(f"{window!r} misses the wall, which is {distance:g} from its centre")

    @property
    def dimension(self) -> int:
        """Two or three."""
        return len(self.base)

    @cached_property
    def solids(self) -> list[Shape]:
        """The shapes that a searcher stays out of: the targets that are no windows, and then the obstacles."""
        return [*(target.shape for target in self.targets if isinstance(target.shape, Shape)), *self.obstacles]

    @property
    def shapes(self) -> list[Shape]:
        """The solids, and then any wall."""
        return self.solids if self.wall is None else [*self.solids, self.wall]

    @cached_property
    def bounds(self) -> Floats:
        """The corners of the box around the wall, or in open space around the base and all shapes."""
        if self.wall is not None:
            return self.wall._bounds
        corners = np.vstack([self.base, *(shape._bounds for shape in self.solids)])
        return np.array([corners.min(axis=0), corners.max(axis=0)])

    @cached_property
    def size(self) -> float:
        """The longest edge of `bounds`."""
        return float(np.ptp(self.bounds, axis=0).max())

    @cached_property
    def absorbing(self) -> list[Target]:
        """The targets that do not reflect, in the order of `outcomes`."""
        return [target for target in self.targets if target.reactivity > 0]

    @property
    def outcomes(self) -> tuple[Hashable, ...]:
        """The names of the targets."""
        return tuple(target.name for target in self.absorbing)

    def gap(self, target: Target, x: Floats) -> Floats:
        """Return a lower bound on the distance from each row of x to a target. It is 0 only on the target."""
        if isinstance(target.shape, Shape):
            return target.shape._signed_distance(x)
        assert self.wall is not None
        to_wall, ball = np.abs(self.wall._signed_distance(x)), ball_of(target.shape)
        return to_wall if ball is None else np.maximum(to_wall, ball._signed_distance(x))

    @cached_property
    def length(self) -> float:
        """The distance from the base to the nearest target, or without any the region's size."""
        return min((float(self.gap(target, np.array([self.base]))[0]) for target in self.absorbing), default=self.size)

    def clearance(self, x: Floats) -> Floats:
        """Return the distance from each row of x to the nearest surface. It is negative outside the region."""
        found = np.full(len(x), math.inf) if self.wall is None else -self.wall._signed_distance(x)
        for solid in self.solids:
            found = np.minimum(found, solid._signed_distance(x))
        return found

    def distance_to_base(self, x: Any) -> Floats:
        """The straight distance, whatever lies between."""
        return np.asarray(np.linalg.norm(np.asarray(x, dtype=float) - self.base, axis=-1))

    def reflecting(self) -> "Layout":
        """The same layout, in which every target reflects."""
        return attrs.evolve(self, targets=tuple(target._replace(reactivity=0.0) for target in self.targets))

    def draw(self, ax: Any) -> None:
        """Draw targets in red, and the wall and obstacles in grey. In space, draw their shadows on the x-y plane."""
        opacity = 1.0 if self.dimension == 2 else 0.4
        solids = [(obstacle, WALL_STYLE | {"label": "obstacle", "color": "0.75"}) for obstacle in self.obstacles]
        solids += [(target.shape, TARGET_STYLE) for target in self.targets if isinstance(target.shape, Shape)]
        for shape, style in solids:
            contour = shape._contour()
            ax.fill(contour.real, contour.imag, **style | {"linewidth": 0.8, "alpha": opacity, "zorder": 1.5})
        if self.wall is not None:
            contour = np.append(self.wall._contour(), self.wall._contour()[0])
            ax.plot(contour.real, contour.imag, **WALL_STYLE)
            for target in self.targets:
                if isinstance(target.shape, Window):
                    _draw_window(ax, contour, ball_of(target.shape))


def _draw_window(ax: Any, contour: Any, ball: Ball | None) -> None:
    """Draw the part of a closed contour within a ball's shadow. A marker keeps a tiny window visible."""
    points = np.linspace(contour[:-1], contour[1:], max(DRAWN_POINTS * 4 // len(contour), 4), axis=1).ravel()
    if ball is not None:
        distances = np.abs(points - complex(*ball.centre[:2]))
        nearest = points[distances.argmin()]
        ax.plot(nearest.real, nearest.imag, "o", color=TARGET_STYLE["color"], markersize=3.5)
        points = np.where(distances <= ball.radius, points, complex(math.nan, math.nan))
    ax.plot(points.real, points.imag, **TARGET_STYLE | {"linewidth": 3.5, "solid_capstyle": "butt"})
