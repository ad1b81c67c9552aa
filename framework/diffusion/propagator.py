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

from resetsearch.arrays import Complexes, Floats, Integers
from resetsearch.diffusion.field import Field, Profile
from resetsearch.laws.precision import ROUNDING
from resetsearch.motions.domain import Axis
from resetsearch.motions.inverted import InvertedObservables
from resetsearch.motions.observables import FormulaObservables, Observables, ObservablesTransform
from resetsearch.motions.propagator import Propagator, distances
from resetsearch.motions.tariff import Weight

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

    def integral(self, weight: Weight) -> Observables:
        """The Green's function integrated against the weight. A distance around a centre takes spherical harmonics."""
        from resetsearch.diffusion.feynman_kac import greatest_rate  # numba takes a while to load
        from resetsearch.diffusion.harmonics import HarmonicIntegral

        if weight.rate is not None:
            weight = attrs.evolve(weight, greatest_rate=greatest_rate(self._field, self._axis))
        if weight.of_distance is not None and self._axis.dimension != 1 and self._axis.base > 0:
            return HarmonicIntegral(self._field, self._axis, weight)
        return InvertedObservables(self._integrated(weight), 1, is_diffusive=True)

    def _integrated(self, weight: Weight) -> ObservablesTransform:
        """The Laplace transform of the integral of the density against a weight."""
        places = np.array([end for end in weight.reach if end is not None])
        green = lru_cache(maxsize=1)(lambda: green_function(self._field, self._axis, places, weight))

        def transform(_: Integers, s: Complexes) -> tuple[Complexes, Floats]:
            from resetsearch.diffusion.green import WEIGHTED

            logs, errors = green().totals(s)
            return logs[[WEIGHTED]], errors[[WEIGHTED]]

        return transform

    def distance_moment(self, power: int) -> Observables:
        """The mean of |x - base|**power."""
        weight = Weight(of_distance=lambda distance: distance**power, domain=self._axis)
        if (mean_square := self._mean_square) is None or power != 2:
            return self.integral(weight)
        observables = FormulaObservables(lambda _, t: mean_square(t), np.zeros(1), ROUNDING)
        observables.log_transform, observables.is_diffusive = self._integrated(weight), True
        return observables
