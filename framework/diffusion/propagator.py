"""The propagator of diffusion in any field, on any `Axis`.

The density at the time t is the inverse Laplace transform of the Green's function G(x, s), and a moment of the distance
from the base is that of the integral of G against a power. `green` supplies both transforms and their errors, and
`motions.inverted` inverts them.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from resetsearch.accuracy import DIVERGENT, Estimate
from resetsearch.arrays import Complexes, Floats, Integers
from resetsearch.diffusion.field import Field, Profile
from resetsearch.laws.precision import ROUNDING
from resetsearch.motions.domain import Axis
from resetsearch.motions.inverted import InvertedObservables
from resetsearch.motions.observables import LONG, SETTLED, FormulaObservables, Observables
from resetsearch.motions.propagator import Propagator, distances
from resetsearch.motions.walk import NoPositionsError

if TYPE_CHECKING:
    from resetsearch.diffusion.green import Green


def green_function(field: Field, axis: Axis, places: Floats | None = None, weight: Profile | None = None) -> "Green":
    """The `Green` function at the sorted ``places``, or its integrals if there is a ``weight``."""
    from resetsearch.diffusion.green import Green  # numba takes a while to load

    field = field if weight is None else attrs.evolve(field, weight=weight)
    return Green(field, axis, np.empty(0) if places is None else places)


class FieldPropagator(Propagator):
    """A closed ``formula`` for the density at (x, t), or for the ``mean_square`` at t, replaces an inversion."""

    def __init__(
        self,
        field: Field,
        axis: Axis,
        formula: Callable[[Floats, Floats], Floats] | None = None,
        mean_square: Callable[[Floats], Floats] | None = None,
    ) -> None:
        self._field, self._axis, self._formula, self._mean_square = field, axis, formula, mean_square

    @property
    def has_formula(self) -> bool:
        """Whether the density has a closed form."""
        return self._formula is not None

    def checked_positions(self, x: Any) -> Floats:
        """The positions as numbers, which must not be negative where x is a distance."""
        places = super().checked_positions(x)
        return distances(places) if self._axis.left.position >= 0 else places

    def densities(self, places: Floats) -> Observables:
        """The density at each place, from the formula or else by inverting the Green's function."""
        green = lru_cache(maxsize=1)(lambda: green_function(self._field, self._axis, places))

        def transform(which: Integers, s: Complexes) -> tuple[Complexes, Floats]:
            return green().at(which, s)

        if self._formula is None:
            return InvertedObservables(transform, len(places), is_diffusive=True)
        observables = FormulaObservables(self._formula, places, ROUNDING)
        observables.log_transform, observables.is_diffusive = transform, True
        return observables

    def distance_moment(self, power: int) -> Observables:
        """The mean of |x - base|**power, from the Green's function integrated against that weight."""
        self._require_distance_to_base()

        def weight(x: Floats) -> Floats:
            return self._axis.distance_to_base(x) ** power

        green = lru_cache(maxsize=1)(lambda: green_function(self._field, self._axis, weight=weight))

        def transform(_: Integers, s: Complexes) -> tuple[Complexes, Floats]:
            from resetsearch.diffusion.green import WEIGHTED

            logs, errors = green().totals(s)
            return logs[[WEIGHTED]], errors[[WEIGHTED]]

        if (mean_square := self._mean_square) is None or power != 2:
            return InvertedObservables(transform, 1, is_diffusive=True)
        observables = FormulaObservables(lambda _, t: mean_square(t), np.zeros(1), ROUNDING)
        observables.log_transform, observables.is_diffusive = transform, True
        return observables

    def _require_distance_to_base(self) -> None:
        """Refuse an axis on which x is a radius, and so does not determine the distance from the base."""
        if self._axis.dimension != 1 and self._axis.base > 0:
            raise NoPositionsError(
                "the solver knows the distance to the base only along a line, as on a Line or an Interval: "
                "on a Disk, use simulate()"
            )

    def distance_at_killing(self) -> Estimate:
        """The Green's function at s = 0, integrated against the distance times the killing rate."""
        from resetsearch.diffusion.green import WEIGHTED
        from resetsearch.diffusion.half_axis import INSTANT

        self._require_distance_to_base()
        field, axis = self._field, self._axis
        greatest_rate = INSTANT * green_function(field, axis).rate_scale

        def weight(x: Floats) -> Floats:
            return axis.distance_to_base(x) * np.minimum(field.rates_at(x), greatest_rate)

        # The integral is found at two tiny s. It diverges if it still grows from the one to the other.
        green = green_function(field, axis, weight=weight)
        logs, errors = green.totals(green.rate_scale / LONG + 0j)
        earlier, later = np.exp(logs[WEIGHTED].real)
        if later > (1 + SETTLED) * earlier:
            return DIVERGENT
        return Estimate(float(later), float(abs(later - earlier) + later * errors[WEIGHTED, 1]))
