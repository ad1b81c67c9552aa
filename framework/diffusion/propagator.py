"""The propagator of diffusion in any field and any room."""

from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from resetsearch.accuracy import DIVERGENT, Estimate
from resetsearch.arrays import Complexes, Floats, Integers
from resetsearch.diffusion.field import Field
from resetsearch.diffusion.in_field import TRIED_AT
from resetsearch.laws.precision import ROUNDING
from resetsearch.motions.domain import Axis, Boundary
from resetsearch.motions.inverted import InvertedObservables
from resetsearch.motions.observables import LONG, SETTLED, FormulaObservables, Observables
from resetsearch.motions.propagator import Propagator, distances
from resetsearch.motions.walk import NoPositionsError

if TYPE_CHECKING:
    from resetsearch.diffusion.green import Green, Weight

#: In several dimensions a searcher cannot start at the origin, where the equation is singular. It starts at the first
#: distance, or at the second share of the nearest place that is asked for. The error is the square of their ratio.
NEAR_THE_ORIGIN, NEARER = 2.0**-60, 2.0**-30


def green_function(field: Field, room: Axis, places: Floats, weight: "Weight | None" = None) -> "Green":
    """The Green's function at these places, or its integrals with a ``weight``, in a unit of length that suits them."""
    from resetsearch.diffusion.green import Green  # numba takes a while to load

    away = np.abs(places - room.base)
    nearest = min((end.position - room.base for end in room.targets.values()), key=abs, default=None)
    if room.dimension > 1 and room.base == 0:
        unit = min(NEAR_THE_ORIGIN, NEARER * away[away > 0].min(initial=1))
        room = attrs.evolve(room, base=unit, left=Boundary(unit))
    elif nearest is not None:
        unit = abs(nearest)
    else:
        unit = float(np.median(away[away > 0])) if away.any() else abs(room.base) or 1.0
    field.check_near(room.base + (unit if nearest is None else nearest) * TRIED_AT)
    return Green(field, room, unit, places, weight)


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

    @property
    def has_formula(self) -> bool:
        """Whether one was given."""
        return self._formula is not None

    def checked_positions(self, x: Any) -> Floats:
        """Numbers, which must not be negative where x is a distance."""
        places = super().checked_positions(x)
        return distances(places) if self._room.left.position >= 0 else places

    def _green(self, places: Floats, weight: "Weight | None" = None) -> "Green":
        return green_function(self._field, self._room, places, weight)

    def densities(self, places: Floats) -> Observables:
        """From the formula, or else by inverting the Green's function."""
        green = lru_cache(maxsize=1)(lambda: self._green(places))

        def transform(which: Integers, s: Complexes) -> tuple[Complexes, Floats]:
            return green().at(which, s)

        if self._formula is None:
            return InvertedObservables(transform, len(places), is_diffusive=True)
        sites = FormulaObservables(self._formula, places, ROUNDING)
        sites.log_transform, sites.is_diffusive = transform, True
        return sites

    def distance_moment(self, power: int) -> Observables:
        """The Green's function integrated against that power, and inverted."""
        self._require_way_home()

        def weight(x: Floats) -> Floats:
            return self._room.distance_to_base(x) ** power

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
        if self._room.dimension != 1 and self._room.base > 0:
            raise NoPositionsError(
                "the solver knows the distance to the base only along a line, as on a Line or an Interval: "
                "on a Disk, use simulate()"
            )

    def distance_at_killing(self) -> Estimate:
        """The Green's function at s = 0, integrated against the distance times the killing rate."""
        from resetsearch.diffusion.green import INSTANT, WEIGHTED

        self._require_way_home()
        most = INSTANT * self._green(np.empty(0)).pace
        green = self._green(
            np.empty(0), lambda x: self._room.distance_to_base(x) * np.minimum(self._field.rates_at(x), most)
        )
        logs, errors = green.totals(green.pace / LONG + 0j)
        earlier, later = np.exp(logs[WEIGHTED].real)
        if later > (1 + SETTLED) * earlier:
            return DIVERGENT
        return Estimate(float(later), float(abs(later - earlier) + later * errors[WEIGHTED, 1]))
