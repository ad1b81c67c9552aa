"""Asks a geometry for the room that a motion needs, and says why if it does not fit."""

import math

from resetsearch.motions.domain import Axis
from resetsearch.motions.walk import NoPositionsError
from resetsearch.plugins import Geometry, Searcher
from resetsearch.plugins.defaults import require_room_to_move


def room_of(geometry: Geometry, searcher: Searcher) -> Axis:
    """For a motion that solves its own equation."""
    require_room_to_move(geometry, searcher)
    if not hasattr(geometry, "room"):
        raise ValueError(
            f"{type(searcher).__name__} needs a radial geometry or an Interval to move in, got {geometry!r}"
        )
    room: Axis = geometry._axis()  # type: ignore[attr-defined]
    return room


def home_on_free_line(geometry: Geometry, searcher: Searcher) -> float:
    """The base, if the geometry is a line without ends."""
    room = geometry._axis() if hasattr(geometry, "room") else None  # type: ignore[attr-defined]
    if room is None or room.left.position > -math.inf:
        raise NoPositionsError(
            f"the position of {type(searcher).__name__} is known only in FreeSpace(1), not in {geometry!r}"
        )
    return float(room.base)


def gap_on_line(geometry: Geometry, searcher: Searcher) -> float:
    """The distance to the target, if the geometry is a plain line."""
    require_room_to_move(geometry, searcher)
    room = geometry._axis() if hasattr(geometry, "room") else None  # type: ignore[attr-defined]
    if room is None or room.dimension != 1 or room.right.position < math.inf or room.left.reactivity < math.inf:
        raise ValueError(
            f"{type(searcher).__name__} moves on a Line without a wall or a reactivity, not in {geometry!r}"
        )
    return float(room.base - room.left.position)
