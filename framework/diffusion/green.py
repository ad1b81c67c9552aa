"""The Laplace transform G(x, s) of a diffusing searcher's density, with resets at a rate r(x) or without.

Each side has the solution u that suits its end; `sweep` gives its U = p u and its slope Y = -u' / u at the start. Then

    G(x) = U(x) / (U(start) D(x) (Y_left + Y_right)).

The same sweep gives the integrals of G against 1, r and a weight, and the flux into each end.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from resetsearch.arrays import EPSILON, Complexes, Floats, Integers
from resetsearch.diffusion import cells
from resetsearch.diffusion.field import Field
from resetsearch.diffusion.in_field import HARMLESS, LEAST_S
from resetsearch.diffusion.side import FIRST_CELLS, Side, levels_of
from resetsearch.diffusion.sweep import FORGOTTEN, MORE_CELLS, Swept, sweep
from resetsearch.motions.domain import Axis, Boundary
from resetsearch.numerics.panels import POINTS, lobatto

#: Where the searcher goes matters too, and not only whether it comes back. So it is followed downhill for so many kT,
#: and outward a few octaves at a time, lest a user's rate be asked for at places that are never reached.
DEEPEST_FALL, LONGEST_STRETCH = 20_000, 12

#: The cells that one s may cross, which take 100 MB. Left of the origin, an s that needs more than the second number
#: beyond those of the field itself lies within a percent of where the transform ends, and counts as past that.
MAX_CELLS, ON_THE_LEFT = 60_000, 1500

#: A rate above this, in units of the start's D over the unit squared, resets at once, to within a rounding.
INSTANT = 1e28

#: The greatest s, in those units. No time below its inverse holds as much as a rounding of any result.
GREATEST_S = 1e36

#: The least s off the real axis. A power tail is thus inverted up to the time 1e90, each octave of which takes a cell.
LEAST_INVERTED = 1e-90

#: Maps places to a weight.
Weight = Callable[[Floats], Floats]


class _SweptSide(Side):
    """A side whose panels end at the ``stops``, which are in the order of the walk."""

    def __init__(
        self, field: Field, start: float, end: Boundary, unit: float, stops: Floats, weight: Weight | None
    ) -> None:
        super().__init__(field, start, end, unit, 4, 4 if weight is None else 4 + 2 * cells.SOURCES)
        self.route.deepest_fall, self.route.longest_stretch = DEEPEST_FALL, LONGEST_STRETCH
        self._end, self._stops, self._weight, self._way = end, stops, weight, math.copysign(1, end.position - start)
        self._edges = np.array([self._way * start])
        self.pace = math.exp(self.route.log_diffusivity) / unit / unit
        #: Whether the last panel so far has any resets.
        self.resets_at_the_end = False

    def _extend(self) -> bool:
        if (whole := self.route.next_panels()) is None:
            return False
        panels = whole.cut_at(self._stops)
        weights = (self._weight or np.zeros_like)(lobatto(POINTS).spread(panels.near, panels.far))
        self._plant(panels, np.minimum(panels.rate / self.pace, INSTANT), weights)
        self._edges, self.resets_at_the_end = np.append(self._edges, self._way * panels.far), panels.rate[-1].any()
        return True

    def swept(self, s: Complexes, places: Floats, *, with_sources: bool) -> Swept:
        """With marks at these of the stops. With the sources, a target is reached however rarely."""
        is_near = np.ones(len(s), dtype=bool)
        if with_sources and self._end.reactivity:
            places, is_near = np.array([self._end.position]), self.is_within_reach(s)
        parts, done = [], []
        with self._lock:
            for size, unsettled in levels_of(s):
                wanted = FIRST_CELLS + 2 * len(self._stops)
                if with_sources and len(places) and (is_near & (s.real > 0))[unsettled].any():
                    wanted += int(min(self.route.longest * math.sqrt(size) / 2, ON_THE_LEFT))  # about all of them
                while len(unsettled):
                    found, is_all = self._cells(size, wanted)
                    is_last = is_all and self.route.is_complete
                    end = self.route.condition if is_last else np.empty(0)
                    marks = self._marks(found, places, is_last=is_last) * is_near[unsettled].any()
                    part = sweep(self._tree, found, marks, s[unsettled], end, with_sources=with_sources)
                    is_left = (s[unsettled].imag == 0) & (s[unsettled].real < 0)
                    most = np.where(is_left, ON_THE_LEFT + self.route.variation + 2 * len(self._edges), MAX_CELLS)
                    settled = (part.counts != MORE_CELLS) | (wanted > most)
                    if is_last and (part.counts == len(found)).any():
                        self.route.require_known()
                        part.doubts[:] += self.route.doubt_of_end * (part.counts == len(found))
                        if not self._end.reactivity and (self.route.resistance == 0 or self.route.doubt_of_end):
                            # The searcher goes on past where it was followed, so the density there is unknown.
                            part.logs[np.ix_(marks > len(found), part.counts == len(found))] = np.nan
                    parts.append([column[..., settled] for column in part])
                    done.append(unsettled[settled])
                    unsettled = unsettled[~settled]
                    if len(unsettled) and not (is_all and self._extend()):
                        wanted *= 3
        order = np.argsort(np.concatenate(done))
        return Swept(*(np.concatenate(column, axis=-1)[..., order] for column in zip(*parts, strict=True)))

    def _marks(self, found: Integers, places: Floats, *, is_last: bool) -> Integers:
        """How many of these cells lie before each place; one more than all of them, if it lies further still."""
        panels = np.searchsorted(self._edges, self._way * places)
        if is_last and (self.route.reaches_its_end or self._end.reactivity):
            at_end = (places == self._end.position) | self.route.reaches_its_end
            panels = np.where(at_end, np.minimum(panels, len(self._edges) - 1), panels)
        marks = np.searchsorted(self._tree.links[found, cells.PANEL], panels)
        is_known = (marks < len(found)) | (is_last & (panels < len(self._edges)))
        return np.where(is_known, marks, len(found) + 1)


class Totals(NamedTuple):
    """Logs of transforms: of the survival, of resets, of the weight's mean, and of the flux into the two ends."""

    logs: Complexes
    errors: Floats


ALIVE, RESETS, WEIGHTED, INTO_LEFT, INTO_RIGHT = range(5)


class Green:
    """G at the ``places``, which are sorted; or, given a ``weight``, the `totals`. Lengths are counted in ``unit``."""

    def __init__(self, field: Field, room: Axis, unit: float, places: Floats, weight: Weight | None) -> None:
        self._room, self._places, self._unit = room, places, unit
        self.sides = [
            _SweptSide(field, room.base, room.left, unit, places[places < room.base], weight),
            _SweptSide(field, room.base, room.right, unit, places[places > room.base], weight),
        ]
        self.pace = self.sides[0].pace
        ends = [end.position for end in (room.left, room.right) if end.reactivity == math.inf]
        self._is_inside = (places >= room.left.position) & (places <= room.right.position) & ~np.isin(places, ends)
        log_diffusivity = field.at(np.where(self._is_inside, places, room.base)).log_diffusivity
        self._log_diffusivity = log_diffusivity - self.sides[0].route.log_diffusivity

    def _both(self, s: Complexes, places: list[Floats], *, with_sources: bool) -> tuple[list[Swept], Complexes, Floats]:
        """Each side's sweep, the log of 1 / (Y_left + Y_right), and the relative error that is common to all."""
        least = np.where(s.imag == 0, LEAST_S, LEAST_INVERTED)
        is_in_range = (np.abs(s) >= least * self.pace) & (np.abs(s) <= GREATEST_S * self.pace)
        scaled = np.where(is_in_range, s / self.pace, 1)
        left, right = (
            side.swept(scaled, some, with_sources=with_sources) for side, some in zip(self.sides, places, strict=True)
        )
        slopes, doubts = left.slopes + right.slopes, left.doubts + right.doubts
        is_sound = ((s.imag != 0) | (slopes.real > 0)) & is_in_range
        cancelling = (np.abs(left.slopes) + np.abs(right.slopes)) / np.abs(slopes)
        noise = EPSILON * (8 + 4 * np.sqrt(np.abs(left.counts) + np.abs(right.counts))) * cancelling
        errors = noise + np.where((doubts > HARMLESS) | (s.imag == 0), doubts, 0)
        return [left, right], np.where(is_sound, -np.log(slopes), np.nan), errors

    @np.errstate(all="ignore")
    def at(self, which: Integers, s: Complexes) -> tuple[Complexes, Floats]:
        """Log G at these of the places, whose indices rise, and its error."""
        x, is_inside = self._places[which], self._is_inside[which]
        chosen = (
            np.flatnonzero(is_inside & (x < self._room.base))[::-1],
            np.flatnonzero(is_inside & (x > self._room.base)),
        )
        sweeps, common, errors = self._both(s, [x[some] for some in chosen], with_sources=False)
        logs = np.where(is_inside[:, None], 0j, -np.inf) + np.zeros(len(s))
        for some, swept in zip(chosen, sweeps, strict=True):
            logs[some] = swept.logs
        is_reached = logs.real > -np.inf
        errors = errors + 4 * EPSILON * np.abs(np.where(is_reached, logs, 0))
        scale = np.where(is_reached, self._log_diffusivity[which, None], 0) + math.log(self._unit * self.pace)
        return logs + common - scale, errors

    @np.errstate(all="ignore")
    def totals(self, s: Complexes) -> Totals:
        """Five rows, at a flat array of s."""
        (left, right), common, errors = self._both(s, [np.empty(0)] * 2, with_sources=True)
        logs = np.vstack([np.log(left.integrals + right.integrals), left.log_outflows, right.log_outflows])
        errors = errors + 4 * EPSILON * np.abs(np.where(logs.real > -np.inf, logs, 0))
        errors[RESETS] += np.exp(FORGOTTEN + (np.log(s / self.pace) + logs[ALIVE] - logs[RESETS]).real)
        logs[[ALIVE, WEIGHTED]] -= math.log(self.pace)
        for row, side, end in zip(
            (INTO_LEFT, INTO_RIGHT), self.sides, (self._room.left, self._room.right), strict=True
        ):
            errors[row] += np.abs(s) / self.pace * side.route.lag
            if not end.reactivity:  # one that has fallen out of sight might yet be reset, and its weight is unknown
                lost = np.exp(logs[row].real)
                errors[RESETS] += np.where(side.resets_at_the_end * lost > 0, lost / np.exp(logs[RESETS].real), 0)
                errors[WEIGHTED] += np.where(lost > EPSILON * np.abs(s * np.exp(logs[ALIVE])), np.inf, 0)
        return Totals(logs + common, errors)
