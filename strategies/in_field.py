"""Diffusion in any potential, or with any drift."""

from abc import abstractmethod
from typing import Any

import attrs

from resetsearch.calling import name_of
from resetsearch.diffusion.field import Field, function_of_x, number_or_function
from resetsearch.diffusion.in_field import laws_in
from resetsearch.diffusion.interval import Exits
from resetsearch.diffusion.propagator import FieldPropagator
from resetsearch.laws import BaseLaw
from resetsearch.layers.attempt import Attempt
from resetsearch.motions.propagator import Propagator
from resetsearch.plugins import Geometry, Searcher
from resetsearch.plugins.base import is_current
from resetsearch.strategies.rooms import room_of


def _potential(given: Any) -> Any:
    return number_or_function("potential", given, signed=True)


def _drift(given: Any) -> Any:
    return number_or_function("drift", given, signed=True)


def _diffusivity(given: Any) -> Any:
    return number_or_function("diffusivity", given)


class InField(Searcher):
    """A searcher that diffuses in a field of force."""

    @abstractmethod
    def _field(self, dimension: float) -> Field:
        """What it feels."""

    def _exits(self, geometry: Geometry) -> Exits:
        room = room_of(geometry, self)
        return laws_in(self._field(room.dimension), room)

    def propagator(self, geometry: Geometry) -> Propagator:
        """From the same equation."""
        room = room_of(geometry, self)
        return FieldPropagator(self._field(room.dimension), room)

    def first_passage(self, geometry: Geometry) -> BaseLaw:
        """The law of the hit time, from the diffusion's equation."""
        return self._exits(geometry).either

    def first_passages(self, geometry: Geometry) -> dict[str, BaseLaw]:
        """Likewise for each outcome."""
        return self._exits(geometry).ways

    def _attempt_in(self, geometry: Geometry) -> Attempt:
        if not is_current(self, "_exits"):
            return super()._attempt_in(geometry)
        exits = self._exits(geometry)  # which solves the equation once for both
        return Attempt(exits.either, lambda: dict(exits.ways.items()))


@attrs.frozen(slots=False)
class InPotential(InField):
    r"""Diffusion in a potential, with Boltzmann's equilibrium.

    In :math:`d` dimensions its generator is :math:`(w D u')' / w`, with :math:`w = x^{d - 1} e^{-U}`.

    Parameters
    ----------
    potential
        :math:`U(x)` in units of kT, as a numpy function of the distance from the target's centre; on an `Interval`,
        from its left end. It may be singular at a target, and have kinks and jumps. Where it is ``inf``, there is a
        wall.
    diffusivity
        A number, or a function of x.

    Examples
    --------
    >>> trap = InPotential(lambda x: x**2 / 2)
    >>> round(Experiment(Line(), NoReset(), trap).solve().survival(1), 9)
    0.307616912
    """

    potential: Any = attrs.field(converter=_potential, repr=name_of)
    diffusivity: Any = attrs.field(default=1.0, converter=_diffusivity, repr=name_of)

    def _field(self, dimension: float) -> Field:
        name = type(self).__name__
        functions = (
            function_of_x(self.potential, f"{name}'s potential"),
            function_of_x(self.diffusivity, f"{name}'s diffusivity"),
        )
        return Field(*functions, is_drift=False, dimension=dimension)


@attrs.frozen(slots=False)
class Langevin(InField):
    r"""Itô's equation :math:`dX = a(X)\,dt + \sqrt{2 D(X)}\,dW`.

    In :math:`d` dimensions, :math:`(d - 1) D / x` is added to the drift.

    Parameters
    ----------
    drift
        :math:`a(x)`, positive toward larger x, as a numpy function of the distance from the target's centre.
    diffusivity
        A number, or a function of x.

    Examples
    --------
    >>> round(Experiment(Line(3), NoReset(), Langevin(lambda x: -2 + 0 * x)).solve().mean, 9)
    1.5
    """

    drift: Any = attrs.field(converter=_drift, repr=name_of)
    diffusivity: Any = attrs.field(default=1.0, converter=_diffusivity, repr=name_of)

    def _field(self, dimension: float) -> Field:
        name = type(self).__name__
        functions = (
            function_of_x(self.drift, f"{name}'s drift"),
            function_of_x(self.diffusivity, f"{name}'s diffusivity"),
        )
        return Field(*functions, is_drift=True, dimension=dimension)
