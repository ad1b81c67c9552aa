"""A user's ``reset_to`` in a domain, whose images are checked against its boundaries."""

from collections.abc import Callable
from functools import singledispatch
from typing import Any

import attrs
import numpy as np

from resetsearch.arrays import Floats, Integers
from resetsearch.calling import UserFunction, function_of_x, shown_place
from resetsearch.layers.errors import NoPositionsError
from resetsearch.motions.domain import Axis, Domain
from resetsearch.motions.walk import Positions, Walk

#: An image may pass a wall by this share of the wall's distance from 0 or from the base, as rounding can make it do.
WALL_SLACK = 1e-12

#: Takes the positions of fresh attempts, and those at which the last ones were reset. It gives the first moved to the
#: images of the second, and for each the index of the target on which it has landed, or -1 to leave that to the walk.
Move = Callable[[Positions, Positions], tuple[Positions, Integers]]


@attrs.frozen
class ResetMap:
    """The map g of partial resetting. This class serves a walk without a domain, such as an `SDE`."""

    function: UserFunction

    def for_walk(self, walk: Walk) -> Move:
        """Return the function that carries out this map on a walk's positions."""

        def move(fresh: Positions, old: Positions) -> tuple[Positions, Integers]:
            x = np.array(walk.coordinates(old), dtype=float)
            images = np.asarray(self.function.raw(x), dtype=float)
            if images.shape not in (x.shape, x.shape[1:]):
                raise TypeError(
                    f"reset_to must give a position for each x, but for the shape {x.shape} it gave {images.shape}"
                )
            images = np.broadcast_to(images, x.shape)
            self._refuse(x, images, ~np.isfinite(images).reshape(len(x), -1).all(axis=1), "")
            return walk.placed(fresh, images), np.full(len(x), -1)

        return move

    def _refuse(self, x: Floats, images: Floats, is_wrong: Any, where: str) -> None:
        if is_wrong.any():
            at = int(np.argmax(is_wrong))
            raise ValueError(
                f"{self.function.name} must give a finite position{where}, but it maps x = {shown_place(x[at])} to "
                f"{shown_place(images[at])}"
            )


@attrs.frozen
class AxisMap(ResetMap):
    """The map on an `Axis`. An image on or beyond a target is put on that target."""

    axis: Axis

    def unclipped(self, x: Floats) -> Floats:
        """Return g(x) for a flat array, and refuse an image that is not finite or lies beyond a wall."""
        images: Floats = function_of_x(self.function, self.function.name)(x)
        is_wrong, left, right = ~np.isfinite(images), self.axis.left, self.axis.right
        for boundary, outward in ((left, -1), (right, 1)):
            if not boundary.is_target:
                slack = WALL_SLACK * max(abs(boundary.position), abs(self.axis.base))
                is_wrong |= outward * (images - boundary.position) > slack
        self._refuse(
            x, images, is_wrong, f" in the domain, from {left.position:g} to {right.position:g}, or in a target"
        )
        return images

    def __call__(self, x: Floats) -> Floats:
        """Return the images, each between the boundaries or on one."""
        return np.clip(self.unclipped(x), self.axis.left.position, self.axis.right.position)

    def for_walk(self, walk: Walk) -> Move:
        """Return the function that carries out this map, and tells which searchers land on a target."""

        def move(fresh: Positions, old: Positions) -> tuple[Positions, Integers]:
            images, landings = self(np.asarray(walk.coordinates(old), dtype=float)), np.full(len(old), -1)
            for name, target in self.axis.targets.items():
                landings[images == target.position] = walk.outcomes.index(name) if name in walk.outcomes else 0
            return walk.placed(fresh, images), landings

        return move


@singledispatch
def reset_map_in(domain: Domain | None, function: UserFunction) -> ResetMap:
    """Return the map in a domain, after a first check of the function. Each domain type that takes one registers."""
    if domain is not None:
        raise NoPositionsError(f"reset_to needs a geometry with one coordinate, a network or a walk, not {domain!r}")
    return ResetMap(function)


@reset_map_in.register
def _on_axis(axis: Axis, function: UserFunction) -> ResetMap:
    found = AxisMap(function, axis)
    found(axis.base + np.array([0.0, *((target.position - axis.base) / 2 for target in axis.targets.values())]))
    return found
