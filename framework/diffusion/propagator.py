"""The propagator of diffusion in any field and any room, and its attempt where resets depend on position."""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from scipy import special

from resetsearch.accuracy import DIVERGENT, Estimate
from resetsearch.arrays import EPSILON, TINY, Complexes, Floats, Integers
from resetsearch.calling import UserFunction
from resetsearch.diffusion.field import Field, function_of_x
from resetsearch.diffusion.in_field import TRIED_AT
from resetsearch.diffusion.interval import AS_GOOD_AS_ZERO, exits_by
from resetsearch.diffusion.solved_law import SolvedLaw
from resetsearch.laws import BaseLaw, Exponential, certain
from resetsearch.laws.precision import ROUNDING
from resetsearch.layers.attempt import HIT, Attempt
from resetsearch.motions.domain import Axis, Boundary
from resetsearch.motions.inverted import InvertedObservables
from resetsearch.motions.observables import LONG, SETTLED, FormulaObservables, Observables
from resetsearch.motions.propagator import NO_WAY_HOME, RESET, Propagator, distances
from resetsearch.motions.walk import NoPositionsError

if TYPE_CHECKING:
    from resetsearch.diffusion.green import Green, Weight

#: In several dimensions a searcher cannot start at the origin, where the equation is singular. It starts at the first
#: distance, or at the second share of the nearest place that is asked for. The error is the square of their ratio.
NEAR_THE_ORIGIN, NEARER = 2.0**-60, 2.0**-30

#: An attempt's slowest rate of decay is below so many over its mean duration, unless it is all but certain.
SLOWEST = 64

#: Stands for an infinite rate while the panels are found, and leaves room for their sums.
HUGE = 1e290


def plain_field(dimension: float, drift: float = 0.0) -> Field:
    """The diffusivity 1, and a constant drift toward larger x."""
    return Field(function_of_x(drift, "the drift"), function_of_x(1.0, "the diffusivity"), bool(drift), dimension)


class FieldPropagator(Propagator):
    """From the diffusion's equation. A ``formula`` for the density, or one for the ``mean_square``, saves inverting."""

    def __init__(
        self,
        field: Field,
        room: Axis,
        formula: Callable[[Floats, Floats], Floats] | None = None,
        mean_square: Callable[[Floats], Floats] | None = None,
    ) -> None:
        self._field, self._room, self._formula, self._mean_square = field, room, formula, mean_square
        self._gaps = [abs(end.position - room.base) for end in (room.left, room.right) if end.reactivity]

    def _places(self, x: Any) -> Floats:
        places = super()._places(x)
        return distances(places) if self._room.left.position >= 0 else places

    def _green(self, places: Floats, weight: "Weight | None" = None) -> "Green":
        from resetsearch.diffusion.green import Green  # numba takes a while to load

        room, away = self._room, np.abs(places - self._room.base)
        if room.base == room.left.position:
            unit = min(NEAR_THE_ORIGIN, NEARER * away[away > 0].min(initial=1))
            room = attrs.evolve(room, base=unit, left=Boundary(unit))
        elif self._gaps:
            unit = min(self._gaps)
        else:
            unit = float(np.median(away[away > 0])) if away.any() else abs(room.base) or 1.0
        self._field.check_near(room.base + (-unit if self._gaps else unit) * TRIED_AT)
        return Green(self._field, room, unit, places, weight)

    def _sites(self, places: Floats) -> Observables:
        green = lru_cache(maxsize=1)(lambda: self._green(places))

        def transform(which: Integers, s: Complexes) -> tuple[Complexes, Floats]:
            return green().at(which, s)

        if self._formula is None:
            return InvertedObservables(transform, len(places), is_diffusive=True)
        sites = FormulaObservables(self._formula, places, ROUNDING)
        sites.log_transform, sites.is_diffusive = transform, True
        return sites

    def _spread(self, power: int) -> Observables:
        self._require_way_home()

        def weight(x: Floats) -> Floats:
            return np.abs(x - self._room.base) ** power

        green = lru_cache(maxsize=1)(lambda: self._green(np.empty(0), weight))

        def transform(_: Integers, s: Complexes) -> tuple[Complexes, Floats]:
            from resetsearch.diffusion.green import WEIGHTED

            logs, errors = green().totals(s)
            return logs[[WEIGHTED]], errors[[WEIGHTED]]

        if (mean_square := self._mean_square) is None or power != 2:
            return InvertedObservables(transform, 1, is_diffusive=True)
        sites = FormulaObservables(lambda _, t: mean_square(t), np.zeros(1), ROUNDING)
        sites.log_transform, sites.is_diffusive = transform, True
        return sites

    def _require_way_home(self) -> None:
        """Around a round target, the distance from it does not tell that from the base."""
        if self._room.dimension != 1 and self._gaps:
            raise NoPositionsError(NO_WAY_HOME)

    def _distance_at_resets(self) -> Estimate:
        from resetsearch.diffusion.green import INSTANT, WEIGHTED

        self._require_way_home()
        most = INSTANT * self._green(np.empty(0)).pace
        green = self._green(
            np.empty(0), lambda x: np.abs(x - self._room.base) * np.minimum(self._field.rates_at(x), most)
        )
        logs, errors = green.totals(green.pace / LONG + 0j)
        earlier, later = np.exp(logs[WEIGHTED].real)
        if later > (1 + SETTLED) * earlier:
            return DIVERGENT
        return Estimate(float(later), float(abs(later - earlier) + later * errors[WEIGHTED, 1]))

    def _with_rate(self, rate: UserFunction, strength: float) -> tuple[Attempt, Propagator]:
        checked = function_of_x(rate.function, rate.name)
        probes = self._room.base + min(self._gaps, default=1.0) * TRIED_AT / 2 * (-1 if self._gaps else 1)
        checked.check_pointwise(probes, checked.where_defined(probes), relative=True)

        def rates(x: Floats) -> Floats:
            values: Floats = checked.where_defined(x)
            if not values.min(initial=0) >= 0:
                wrong = np.flatnonzero(~(values >= 0))
                at = wrong[np.argmin(np.abs(x[wrong] - self._room.base))]
                raise ValueError(f"{rate.name} must give rates >= 0, but is {values[at]:g} at x = {x[at]:.6g}")
            with np.errstate(over="ignore"):
                return np.minimum(values * strength, HUGE)

        reset = FieldPropagator(attrs.evolve(self._field, rate=rates), self._room)
        attempt = _attempt_of(reset._green(np.empty(0), np.zeros_like), self._room)
        typical = _typical_rate(checked, self._room, min(self._gaps, default=1.0)) * strength
        return attrs.evolve(attempt, typical_resets=Exponential(typical) if typical else None), reset


@np.errstate(all="ignore")
def _typical_rate(rate: UserFunction, room: Axis, unit: float) -> float:
    """The mean of the finite rates in the least of some stretches about the start that has any."""
    for reach in unit * 4.0 ** np.arange(8):
        x = np.linspace(max(room.base - reach, room.left.position), min(room.base + reach, room.right.position), 258)[
            1:-1
        ]
        values = rate.where_defined(x)
        if (typical := float(np.where(np.isfinite(values), values, 0).mean())) > 0:
            return typical
    return 0.0


def _attempt_of(green: "Green", room: Axis) -> Attempt:
    """Its ways are the flux into each target, and the resets. The transform of any end is 1 - s (the survival's)."""
    from resetsearch.diffusion.green import ALIVE, INTO_LEFT, INTO_RIGHT, RESETS

    rows = {**dict(zip(room.outcomes, (INTO_LEFT, INTO_RIGHT), strict=False)), RESET: RESETS}
    sinks = [row for row in (INTO_LEFT, INTO_RIGHT) if row not in rows.values()]
    remembered = lru_cache(maxsize=2)(lambda key: green.totals(np.frombuffer(key, dtype=complex)))

    def of_row(row: int, s: Complexes) -> tuple[Complexes, Floats]:
        logs, errors = remembered(s.astype(complex).tobytes())
        return logs[row].reshape(s.shape).copy(), errors[row].reshape(s.shape).copy()

    @np.errstate(all="ignore")
    def of_any(s: Complexes) -> tuple[Complexes, Floats]:
        logs, errors = remembered(s.astype(complex).tobytes())
        may_reset_lost = any(side.resets_at_the_end for side in green.sides)
        unended = s.ravel() * np.exp(logs[ALIVE]) + np.exp(logs[sinks]).sum(axis=0)
        ended, doubts = logs[list(rows.values())], errors[list(rows.values())]
        top = np.nan_to_num(ended.real.max(axis=0), neginf=0)
        terms = np.exp(ended - top)
        is_near_one = np.abs(unended) < 0.5
        found = np.where(is_near_one, special.log1p(-unended), top + np.log(terms.sum(axis=0)))
        far = np.where(terms == 0, 0, np.abs(terms) * doubts).sum(axis=0) / np.abs(terms.sum(axis=0))
        near = 2 * np.abs(unended) * (errors[ALIVE] + EPSILON) + np.exp(logs[sinks].real).sum(axis=0) * may_reset_lost
        return found.reshape(s.shape), np.where(is_near_one, near, far).reshape(s.shape)

    at_zero = green.totals(np.array([AS_GOOD_AS_ZERO * green.pace + 0j])).logs[:, 0].real
    possible = {name: partial(of_row, row) for name, row in rows.items() if at_zero[row] > math.log(TINY)}
    ways: dict[Any, BaseLaw] = dict.fromkeys([*(room.outcomes or [HIT]), RESET], certain(math.inf))
    if RESET in possible:  # which may only make a hit too rare for a float
        ways |= {name: SolvedLaw(partial(of_row, rows[name])) for name in room.outcomes}
    if not possible:
        return Attempt(certain(math.inf), lambda: ways, (RESET,))
    scale = max(SLOWEST * math.exp(-at_zero[ALIVE]), AS_GOOD_AS_ZERO * green.pace)
    ways |= exits_by(possible, scale, None).ways
    return Attempt(SolvedLaw(of_any), lambda: ways, (RESET,))
