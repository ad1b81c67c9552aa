"""The way from a place to one end of the searcher's room, which is followed only as far as some s needs it.

Lengths are in units of a given one, and D in units of its value at the start, so that no number depends on the user's.
"""

import math
import threading
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from resetsearch.arrays import Bools, Complexes, Floats, Integers
from resetsearch.diffusion import cells, crossing
from resetsearch.diffusion.cells import AT_THE_END, MAX_CELLS, NO_ROOM, Gauss, Tree
from resetsearch.diffusion.field import Field
from resetsearch.diffusion.panels import Panels
from resetsearch.diffusion.route import Route
from resetsearch.motions.domain import Boundary
from resetsearch.numerics.panels import POINTS, lobatto

#: The nodes of a cell. They resolve cosh over `cells.DECAYS` decay lengths to rounding.
NODES = 20

#: The cells that a walk outward tries at first. Each takes off some two digits.
FIRST_CELLS = 24

#: Where log F is below minus this, F is taken as 0. A cdf of 1e-300 needs down to 1400.
DEEPEST_LOG = 2200

#: Below this power of two, four octaves of s share their cells, and above it one.
SMALL_LEVEL = -8


class Slopes(NamedTuple):
    """-u' / u at the start of a side, and its relative error."""

    values: Complexes
    doubts: Floats


@cache
def _gauss() -> Gauss:
    x, weights = legendre.leggauss(NODES)
    to_legendre = legendre.legvander(x, NODES - 1).T * weights * (np.arange(NODES)[:, None] + 0.5)
    integrals = legendre.legval(np.append(x, 1), legendre.legint(to_legendre, lbnd=-1)) / 2
    return Gauss((x + 1) / 2, np.ascontiguousarray(integrals), to_legendre[-2:].copy())


class Side:
    """``route`` gives the panels. Several threads may ask at once."""

    def __init__(
        self, field: Field, start: float, end: Boundary, unit: float, functions: int = 2, entries: int = 4
    ) -> None:
        """A panel holds so many ``functions``, and a cell's series have so many ``entries``."""
        self.route, self._lock = Route(field, start, end, unit), threading.Lock()
        facts, links = np.empty((0, cells.REACH + 1)), np.empty((0, cells.SECOND + 1), dtype=np.int64)
        series, made = np.empty((0, cells.TERMS, entries)), np.zeros(1, dtype=np.int64)
        self._tree = Tree(np.empty((0, functions, POINTS)), np.empty(0), facts, links, series, made)
        self._tops: Integers = np.empty(0, dtype=np.int64)

    def _make_room(self, more: int) -> None:
        def longer(part: Floats) -> Floats:
            return np.concatenate([part, np.empty((len(part) + more, *part.shape[1:]), dtype=part.dtype)])

        tree = self._tree
        self._tree = tree._replace(facts=longer(tree.facts), links=longer(tree.links), series=longer(tree.series))  # type: ignore[arg-type]

    def _extend(self) -> bool:
        """Add the route's next panels, if it has any."""
        if (panels := self.route.next_panels()) is None:
            return False
        self._plant(panels)
        return True

    def _plant(self, panels: Panels, *further: Floats) -> None:
        """Add cells for these panels, which may have ``further`` functions."""
        values = np.stack([panels.rise, panels.log_diffusivity - self.route.log_diffusivity, *further], axis=1)
        first, widths = len(self._tree.widths), np.abs(panels.far - panels.near) / self.route.unit
        self._tree = self._tree._replace(
            panels=np.concatenate([self._tree.panels, values @ lobatto(POINTS).to_chebyshev]),
            widths=np.append(self._tree.widths, widths),
        )
        if self._tree.made[0] + 2 * len(widths) > len(self._tree.facts):
            self._make_room(2 * len(widths) + 8 * FIRST_CELLS)
        self._tops = np.append(self._tops, cells.plant(self._tree, _gauss(), first, panels.doubt))

    def _cells(self, size: float, wanted: int) -> tuple[Integers, bool]:
        """Up to so many cells for an s of this size, and whether they reach as far as the route is known."""
        while True:
            found, state = cells.cells_for(self._tree, _gauss(), self._tops, size, wanted)
            if state != NO_ROOM:
                return found, state == AT_THE_END
            self._make_room(0)

    def slopes(self, s: Complexes) -> Slopes:
        """For the solution that meets the condition at the end, or dies out toward it."""
        values, doubts = np.full_like(s, np.nan), np.zeros(len(s))
        with self._lock:
            for size, unsettled in levels_of(s):
                wanted = FIRST_CELLS
                while len(unsettled) and wanted < MAX_CELLS:
                    found, is_all = self._cells(size, wanted)
                    is_last = is_all and self.route.is_complete
                    if len(found) or is_last:
                        end = self.route.condition if is_last else np.array([1.0, 0.0])
                        part, spans, own = crossing.slopes_into(
                            self._tree.facts, self._tree.series, found, s[unsettled], end
                        )
                        values[unsettled], doubts[unsettled] = part, own + spans * self.route.doubt_of_end
                        unsettled = unsettled[spans > 0]
                    if is_last and len(unsettled):
                        self.route.require_known()
                        unsettled = unsettled[:0]
                    elif is_all and len(unsettled):
                        self._extend()
                    elif len(unsettled):
                        wanted *= 4
                values[unsettled] = np.nan
        return Slopes(values, doubts)

    def complete(self) -> Route:
        """The route, followed to its end."""
        with self._lock:
            while self._extend():
                pass
        self.route.require_known()
        return self.route

    def nearby_doubt(self) -> float:
        """The relative error from the route so far, which is at least its first stretch."""
        with self._lock:
            if not len(self._tops):
                self._extend()
        return self.route.doubt

    def is_within_reach(self, s: Complexes) -> Bools:
        """Whether the transform of reaching the end may be more than exp(-`DEEPEST_LOG`)."""
        route = self.complete()
        decays = np.sqrt(s) * route.length
        return np.asarray((decays.real < DEEPEST_LOG + route.descent / 2) & (np.abs(decays) < MAX_CELLS))

    def log_reached(self, s: Complexes, slopes: Complexes, doubts: Floats) -> tuple[Complexes, Floats, Floats]:
        """The log of the transform of reaching the end, with these slopes into what lies behind the start.

        Its errors come in two kinds: noise, and a relative error that is smooth in s.
        """
        route = self.complete()
        logs, noise = np.empty_like(s), np.empty(len(s))
        with self._lock:
            for size, some in levels_of(s):
                found, _ = self._cells(size, _enough(route, size, len(self._tree.widths)))
                tree = self._tree
                logs[some], noise[some] = crossing.growth_across(
                    tree.facts, tree.series, found, s[some], slopes[some], route.resistance
                )
        return -logs - s * route.lag, noise, doubts + route.doubt


def _enough(route: Route, size: float, panels: int) -> int:
    """More cells than the whole route has for an s of this size."""
    return int(min(16 * (panels + route.variation + route.longest * math.sqrt(size)) + 1024, 8 * MAX_CELLS))


def levels_of(s: Complexes) -> Iterator[tuple[float, Integers]]:
    """Sizes, each with the indices of the s that it serves."""
    levels = np.frexp(np.abs(s))[1]
    levels[levels < SMALL_LEVEL] |= 3
    order = np.argsort(levels, kind="stable")
    firsts = np.flatnonzero(np.diff(levels[order], prepend=levels.min(initial=0) - 1))
    for first, some in zip(firsts.tolist(), np.split(order, firsts[1:]), strict=False):
        yield math.ldexp(1, int(levels[order[first]])), some
