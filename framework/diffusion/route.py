"""Where to follow a field from the start toward one end: octave by octave, and into an end at which it is singular."""

import math

import numpy as np

from resetsearch.arrays import LOG_UNDERFLOW, Floats
from resetsearch.diffusion.field import Field
from resetsearch.diffusion.panels import BrokenFieldError, Panels, followed
from resetsearch.motions.domain import Boundary
from resetsearch.numerics.panels import POINTS, lobatto

#: No searcher climbs this many kT, nor comes back from so far down: exp of it is far past the range of a float.
IMPASSABLE = 2000

#: The most kT that a route to a target may rise and fall by in all. Each four take a cell.
MAX_VARIATION = 4e5

#: A singular end is followed until log p has changed by this much, or for so many octaves. If the end is not at x = 0,
#: the distance to it soon has no digits left.
DEEP, OCTAVES_TO_ZERO, OCTAVES_TO_AN_END = 2e4, 80, 28

#: A field has a limit at an end if it changes by less than this in two octaves, once it is so many octaves near; nearer
#: still, a formula may be lost in its rounding. Octaves in which it changes by more than `BRISK` get a panel each.
HAS_A_LIMIT, SETTLED, BRISK = 1e-6, 20, 0.1

#: A potential diverges where it rises by a kT within this share of the way there.
SOARING_WITHIN = 1e-9

#: An endless route is followed for so many octaves at first, and in all for as many as an s of 1e-200 needs.
FIRST_OCTAVES, LAST_OCTAVE = 4, 345

#: It is given up after a stretch with more error than this, or after so many panels, as for a field that is periodic.
TOO_ROUGH, MAX_PANELS = 1e-9, 10_000

#: A formula may overflow past this many units, where only a search of 1e60 units of time goes.
FAR = 1e30

#: The places in each octave that are tried for a wall, and in each round of closing in on one.
PROBES, CLOSING_IN = 8, 64

#: An exponent this close to 1 is 1.
SAME_EXPONENT = 1e-9


class Route:
    """Once it `is_complete`, the end has the condition u + ``resistance`` u' = 0, and takes a further ``lag``."""

    #: An open route ends in a sink once it has fallen by so many kT; and it is followed so many octaves at a time.
    deepest_fall, longest_stretch = IMPASSABLE, LAST_OCTAVE

    def __init__(self, field: Field, start: float, end: Boundary, unit: float) -> None:
        self._field, self._start, self._end, self.unit = field, start, end, unit
        self._way, self._room = math.copysign(1, end.position - start), abs(end.position - start)
        felt = field.at(np.array([start]))
        if not np.isfinite(felt).all():
            raise field.fault_at(start)
        self.log_diffusivity = float(felt.log_diffusivity[0])
        self._place, self._octave, self._panels, self._level, self._highest = start, 0, 0, 0.0, 0.0
        self._fault: ValueError | None = None
        self._is_singular = self._is_cut = False
        self.is_complete = self._room == 0
        self.resistance, self.lag = 1 / (end.reactivity * unit) if end.reactivity else math.inf, 0.0
        #: Whether a barrier makes the end too rare for a float, though it is not out of reach.
        self.is_blocked = False
        #: The relative error from the panels; and 1 if nothing is known of the end's condition, or else 0.
        self.doubt = self.doubt_of_end = 0.0
        #: The least and the most that the integral of 1 / sqrt(D) can be; all that log p varies by; all that it rises
        #: by.
        self.length = self.longest = self.variation = self.descent = 0.0

    @property
    def condition(self) -> Floats:
        """The weights of u' and of u in the condition at the end."""
        return np.array([1.0, 0.0] if self.resistance == math.inf else [self.resistance, 1.0])

    @property
    def reaches_its_end(self) -> bool:
        """Whether the last panel is as good as at the end, and not short of a wall, a sink or a singularity."""
        return self.is_complete and self._room < math.inf and not (self._is_cut or self._is_singular)

    def require_known(self) -> None:
        """Refuse a route that ends at a place where the field is no number."""
        if self._fault:
            raise self._fault

    def next_panels(self) -> Panels | None:
        """Those of the next stretch, or None at the end."""
        if self.is_complete:
            return None
        edges = self._short_of_a_wall(self._next_edges())
        while edges[-1] != edges[0]:
            try:
                panels = followed(self._field, edges)
            except BrokenFieldError as broken:
                edges = self._short_of_a_wall(self._up_to(edges, broken.place))
            else:
                self._add(panels)
                return panels
        return None

    def _up_to(self, edges: Floats, place: float) -> Floats:
        return np.append(edges[self._way * edges < self._way * place], place)

    def _next_edges(self) -> Floats:
        last = min(max(2 * self._octave, FIRST_OCTAVES), self._octave + self.longest_stretch, LAST_OCTAVE)
        distances = self.unit * (np.exp2(np.arange(self._octave + 1.0, last + 1)) - 1)
        self._octave, inner = last, distances[distances < self._room / 2]
        edges = np.append(self._place, self._start + self._way * inner)
        if len(inner) < len(distances):
            self.is_complete = True
            return np.append(edges, self._toward_the_end(abs(self._end.position - edges[-1])))
        if last == LAST_OCTAVE:
            self._stop(math.inf, doubt=1)
        return edges

    @np.errstate(all="ignore")
    def _toward_the_end(self, room: float) -> Floats:
        """The last edges. The field is not asked for at the end itself, where it may be 0 * inf."""
        end = self._end.position
        distances = room * np.exp2(-np.arange(1.0, OCTAVES_TO_ZERO + 1))
        distances = distances[distances >= np.spacing(abs(end))]
        places: Floats = end - self._way * distances
        if len(places) < SETTLED // 2:
            return np.array([end])
        push, log_diffusivity = self._field.at(places)
        steps = np.abs(push[1:] * distances[1:] if self._field.is_drift else np.diff(push))
        steps += np.abs(np.diff(log_diffusivity))
        finite = int(np.argmin(np.append(np.isfinite(steps), False)))
        deep = int(np.argmin(np.append(np.cumsum(steps[:finite]) < DEEP, False)))
        if deep == finite < min(2 * SETTLED, len(steps)):
            return places[: finite + 2]  # the walk will meet what is not finite
        late = steps[min(SETTLED, finite - 2) : finite]
        if deep == finite and (late[1:] + late[:-1]).min() < HAS_A_LIMIT:
            brisk = np.flatnonzero(steps[: min(SETTLED, finite - 2) + np.argmin(late)] > BRISK)
            self.resistance += distances[finite] / self.unit
            return np.append(places[: brisk[-1] + 1 if len(brisk) else 0], places[finite])
        self._is_singular = True
        if 0 < self._end.reactivity < math.inf:
            raise ValueError(f"a reactivity has no meaning where the field is singular, as it is at x = {end:.6g}")
        return places[: max(min(deep + 1, finite, OCTAVES_TO_AN_END if end else OCTAVES_TO_ZERO), 2)]

    @np.errstate(all="ignore")
    def _short_of_a_wall(self, edges: Floats) -> Floats:
        """The edges up to the last place that is passable, and at which the field is finite."""
        places = np.append(edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(PROBES) / PROBES), edges[-1])
        level, highest, is_cut = self._level, self._highest, False
        ceiling = math.inf if self._end.reactivity else self.deepest_fall
        while True:
            push, log_diffusivity = self._field.at(places)
            if self._field.is_drift:
                push = np.append(0, np.cumsum((push[1:] + push[:-1]) / 2 * np.diff(places)))
            levels = level + push - push[0]
            tops = np.maximum(np.fmax.accumulate(levels), highest)
            is_open = (levels > tops - IMPASSABLE) & (levels < ceiling) & np.isfinite(log_diffusivity)
            if is_open.all() and not is_cut:
                return edges
            last, is_cut = int(np.argmin(np.append(is_open[1:-1], False))), True
            good, bad, level, highest = float(places[last]), float(places[last + 1]), levels[last], tops[last]
            is_far_enough = level < highest - IMPASSABLE / 2 or level > ceiling / 2
            if is_far_enough or abs(bad - good) <= 2 * np.spacing(abs(good)):
                break
            places = np.linspace(good, bad, CLOSING_IN + 1)
        beyond = level if is_far_enough else levels[last + 1] + 0 * log_diffusivity[last + 1]
        if math.isnan(beyond) and self._room == math.inf and (held := self._field.held_from(good, bad)):
            self._field = held
            return self._short_of_a_wall(edges)
        rise = beyond - highest if beyond < highest else beyond
        self._meet(bad, -math.inf if math.isnan(rise) and self._soars(good) else rise)
        return self._up_to(edges, good)

    def _soars(self, place: float) -> bool:
        """Whether the potential diverges here, as the log of something that turns negative does. D may not turn so."""
        back = SOARING_WITHIN * abs(place - self._start)
        if self._field.diffusivity.where_defined(np.array([place + self._way * back]))[0] <= 0:
            return False
        (near, at), _ = self._field.at(np.array([place - self._way * back, place]))
        return bool(self._way * (at - near) * back < -1 if self._field.is_drift else at - near < -1)

    def _meet(self, bad: float, rise: float) -> None:
        """Boundary the route before a place at which log p has risen by so much: at a wall, a sink or a fault."""
        self._is_cut = True
        if rise < 0 or (rise > 0 and not self._end.reactivity):
            self._stop(math.inf if rise < 0 else 0.0, doubt=0)
            self.is_blocked = -math.inf < rise < 0 and not self._is_singular
        else:
            self._stop(math.inf, doubt=1)
            self._fault = None if abs(bad - self._start) > FAR * self.unit else self._field.fault_at(bad)

    def _stop(self, resistance: float, doubt: float) -> None:
        self.is_complete, self.resistance, self.doubt_of_end = True, resistance, doubt

    def _add(self, panels: Panels) -> None:
        widths, steps = np.abs(panels.far - panels.near) / self.unit, np.diff(panels.rise)
        slowness = np.exp((self.log_diffusivity - panels.log_diffusivity) / 2)
        self.length += float(widths @ slowness.min(axis=1))
        self.longest += float(widths @ slowness.max(axis=1))
        self.variation += float(np.abs(steps).sum())
        self.descent += float(np.maximum(steps, 0).sum())
        levels = self._level + np.cumsum(steps)
        self._place, self._level, self._highest = panels.far[-1], levels[-1], max(self._highest, levels.max())
        self._panels, doubt = self._panels + len(widths), float(panels.doubt.sum())
        self.doubt += doubt
        if self.variation > MAX_VARIATION and self._end.reactivity:
            raise ValueError(
                f"the field rises and falls by {self.variation:.3g} kT on the way to the target, and the limit is "
                f"{MAX_VARIATION:g}: is it in units of kT? A constant drift of any size is Drifting's"
            )
        if self._is_singular and self._end.reactivity and not self._is_cut:
            self._extrapolate(panels)
        if self._room == math.inf and not self.is_complete and (doubt > TOO_ROUGH or self._panels > MAX_PANELS):
            self._stop(math.inf, doubt=1)

    @np.errstate(all="ignore")
    def _extrapolate(self, panels: Panels) -> None:
        """The last bit before a singular target, at the distance e, where p goes as a power b of the distance.

        It has the resistance e / (1 - b), and is never crossed if b >= 1. If e**2 / (D (1 - b)) goes as the power c,
        crossing it takes that over c. The same at the last panel's other end shows how well that holds.
        """
        distances = np.abs(np.array([panels.near[-1], panels.far[-1]]) - self._end.position)
        powers = -(panels.rise[-1] @ lobatto(POINTS).to_slopes)[[0, -1]] * distances / abs(np.diff(distances)[0])
        drift = abs(powers[1] - powers[0])
        times = (distances / self.unit) ** 2 * np.exp(self.log_diffusivity - panels.log_diffusivity[-1, [0, -1]])
        shrinking = np.diff(np.log(times / (1 - powers)))[0] / np.diff(np.log(distances))[0]
        if not (powers[1] < 1 - SAME_EXPONENT - drift and shrinking > SAME_EXPONENT):
            self.resistance = math.inf
            return
        self.resistance = float(distances[1] / self.unit / (1 - powers[1]))
        self.lag = float(times[1] / (1 - powers[1]) / shrinking)
        # The share of the whole resistance that lies in this bit, were it all as at the start; and that of the time.
        share = min(self.resistance * math.exp(min(-self._level, -LOG_UNDERFLOW / 2)), 1)
        self.doubt += share * drift / (1 - powers[1]) + self.lag * self.variation / (1 - powers[1]) * (
            drift > HAS_A_LIMIT
        )
