"""The form in which ``room()`` describes an `Axis`."""

from collections.abc import Hashable
from typing import NamedTuple

from resetsearch.layers.attempt import HIT
from resetsearch.motions.domain import Axis, Boundary


class End(NamedTuple):
    """A boundary at ``place``, which is a target if it has a ``reactivity``."""

    place: float
    reactivity: float = 0.0


class Room(NamedTuple):
    """The base, the two boundaries, the dimension and the names of the targets."""

    start: float
    left: End
    right: End
    dimension: float
    names: tuple[Hashable, ...]


def as_room(axis: Axis) -> Room:
    """The same numbers, under the names that ``room()`` gives them."""
    left, right = (End(end.position, end.reactivity) for end in (axis.left, axis.right))
    return Room(axis.base, left, right, axis.dimension, axis.outcomes)


def as_axis(room: Room) -> Axis:
    """The inverse of `as_room`."""
    names = iter(room.names)
    left, right = (Boundary(*end, next(names, HIT) if end.reactivity else HIT) for end in (room.left, room.right))
    return Axis(room.start, left, right, room.dimension)
