"""A single search, with the path of every searcher."""

from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from resetsearch.arrays import Floats
from resetsearch.motions.domain import Domain
from resetsearch.paths import drawing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The limit on the interpolated positions of all searchers together, which bounds the memory.
MAX_POINTS = 1e7


@attrs.frozen(eq=False, repr=False)
class Track:
    """The path of one searcher, as part of a `Trajectory`.

    Attributes
    ----------
    times
        Non-decreasing times from 0. A reset shows as two points at one time: where the searcher was, then its base.
        Under a `Return` the second is where it was too, and it moves home from there.
    positions
        The coordinate x on a line, a row (x, y) in the plane, the distance from the centre in other dimensions, or
        the row of a walk's own coordinates. On a network, the node that is reached at that time, and kept until the
        next.
    resets
        The times of its resets.
    radii
        The radius of the circle about each point, in a walk on circles, and 0 where no circle starts.

    Examples
    --------
    >>> track = Experiment(Line(10), Deterministic(1)).trajectory(seed=1, until=2.5).tracks[0]
    >>> track.resets, len(track.attempts())
    (array([1., 2.]), 3)
    """

    times: Floats
    positions: Floats
    resets: Floats
    radii: Floats

    def __repr__(self) -> str:
        return f"Track({len(self.times)} points, {len(self.resets)} resets)"

    def attempts(self) -> list["Track"]:
        """Split the track at its resets, so that each attempt can be drawn as one curve."""
        cuts = [0, *(np.searchsorted(self.times, np.unique(self.resets)) + 1), len(self.times)]
        parts = map(slice, cuts, cuts[1:])
        return [Track(self.times[part], self.positions[part], np.empty(0), self.radii[part]) for part in parts]


@attrs.frozen(eq=False)
class Trajectory:
    """One search, as `Experiment.trajectory` gives it.

    Attributes
    ----------
    tracks
        A `Track` for each searcher.
    time, finder
        The search time, and the index of the searcher that hit: ``inf`` and ``None`` if none did.
    seed
        The seed that reproduces this search.

    Examples
    --------
    >>> search = Experiment(Line(10), Poisson(1), n_searchers=3).trajectory(seed=1, until=1)
    >>> len(search.tracks), search.time, search.finder
    (3, inf, None)
    """

    tracks: tuple[Track, ...]
    time: float
    finder: int | None
    seed: int
    _domain: Domain | None = attrs.field(default=None, kw_only=True, repr=False)

    def plot(self, ax: "Axes | None" = None) -> Any:
        """Draw the search with its resets and targets, and return the axes.

        Positions in the plane are drawn as a map. Any others are drawn against the time; of several coordinates, the
        first two make the map.

        Parameters
        ----------
        ax
            The axes to draw on. By default they are those of a new pyplot figure.

        Examples
        --------
        >>> Experiment(FreeSpace(), Poisson(2)).trajectory(seed=1, until=5).plot().get_xlabel()
        'time'
        """
        return drawing.draw(self.tracks, self.finder, self._domain, ax)
