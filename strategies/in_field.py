"""Diffusion in any potential, or with any drift."""

import numbers
from typing import Any

import attrs

from resetsearch.calling import function_of_x, name_of
from resetsearch.diffusion.field import Field, number_or_function
from resetsearch.diffusion.flow import Flow
from resetsearch.diffusion.motion import Diffusion
from resetsearch.motions.motion import Motion
from resetsearch.plugins import Geometry, Searcher
from resetsearch.strategies.domains import axis_of


def _potential(given: Any) -> Any:
    return number_or_function("potential", given, signed=True)


def _drift(given: Any) -> Any:
    return number_or_function("drift", given, signed=True)


def _diffusivity(given: Any) -> Any:
    return number_or_function("diffusivity", given)


def _diffusivity_or_zero(given: Any) -> Any:
    return 0.0 if isinstance(given, numbers.Real) and given == 0 and given is not False else _diffusivity(given)


def _diffusion(searcher: Any, geometry: Geometry, force: str) -> Diffusion:
    """The motion of a searcher whose attribute ``force``, "potential" or "drift", gives the field."""
    axis, name = axis_of(geometry, searcher), type(searcher).__name__
    function = function_of_x(getattr(searcher, force), f"{name}'s {force}")
    diffusivity = function_of_x(searcher.diffusivity, f"{name}'s diffusivity")
    return Diffusion(axis, Field(function, diffusivity, is_drift=force == "drift", dimension=axis.dimension))


@attrs.frozen(slots=False)
class InPotential(Searcher):
    r"""Diffusion in a potential, whose equilibrium is the Boltzmann distribution.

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

    def motion(self, geometry: Geometry) -> Motion:
        """The solution of the diffusion equation in this potential."""
        return _diffusion(self, geometry, "potential")


@attrs.frozen(slots=False)
class Langevin(Searcher):
    r"""Itô's equation :math:`dX = a(X)\,dt + \sqrt{2 D(X)}\,dW`.

    In :math:`d` dimensions, :math:`(d - 1) D / x` is added to the drift.

    Parameters
    ----------
    drift
        :math:`a(x)`, positive toward larger x, as a numpy function of the distance from the target's centre.
    diffusivity
        A number, or a function of x. With 0 the searcher only drifts, as a mode of `Switching` may, and is sampled.

    Examples
    --------
    >>> round(Experiment(Line(3), NoReset(), Langevin(lambda x: -2 + 0 * x)).solve().mean, 9)
    1.5
    """

    drift: Any = attrs.field(converter=_drift, repr=name_of)
    diffusivity: Any = attrs.field(default=1.0, converter=_diffusivity_or_zero, repr=name_of)

    def motion(self, geometry: Geometry) -> Motion:
        """The solution of the diffusion equation with this drift."""
        if not callable(self.diffusivity) and self.diffusivity == 0:
            return Flow(axis_of(geometry, self), function_of_x(self.drift, f"{type(self).__name__}'s drift"))
        return _diffusion(self, geometry, "drift")
