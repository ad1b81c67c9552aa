"""Diffusion in any potential, or with any drift."""

import numbers
from typing import Any

import attrs

from resetsearch.calling import UserFunction, function_of_x, name_of
from resetsearch.diffusion.field import Field, number_or_function
from resetsearch.diffusion.flow import Flow
from resetsearch.diffusion.motion import Diffusion
from resetsearch.motions.motion import Motion, motion_in_potential
from resetsearch.plugins import Geometry, Searcher
from resetsearch.plugins.adapter.geometry import domain_of
from resetsearch.plugins.defaults import require_no_own_motion
from resetsearch.strategies.domains import axis_of


def _potential(given: Any) -> Any:
    return number_or_function("potential", given, signed=True)


def _drift(given: Any) -> Any:
    return number_or_function("drift", given, signed=True)


def _diffusivity(given: Any) -> Any:
    return number_or_function("diffusivity", given)


def _diffusivity_or_zero(given: Any) -> Any:
    return 0.0 if isinstance(given, numbers.Real) and given == 0 and given is not False else _diffusivity(given)


def _function(searcher: Any, attribute: str) -> UserFunction:
    return function_of_x(getattr(searcher, attribute), f"{type(searcher).__name__}'s {attribute}")


@attrs.frozen(slots=False)
class InPotential(Searcher):
    r"""Diffusion in a potential, whose equilibrium is the Boltzmann distribution.

    In :math:`d` dimensions its generator is :math:`(w D u')' / w`, with :math:`w = x^{d - 1} e^{-U}`.

    Parameters
    ----------
    potential
        :math:`U(x)` in units of kT, as a numpy function of the distance from the target's centre; on an `Interval`,
        from its left end. It may be singular at a target, and have kinks and jumps. Where it is ``inf``, there is a
        wall. In a `Region` it gets an array with a position in each row, and should be continuous.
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
        require_no_own_motion(geometry, self)
        motion = motion_in_potential(domain_of(geometry), _function(self, "potential"), _function(self, "diffusivity"))
        if motion is None:
            raise ValueError(
                f"{type(self).__name__} needs a radial geometry or an Interval to move in, or a Region, or any other "
                f"whose domain() is an Axis, got {geometry!r}"
            )
        return motion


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
        axis, functions = axis_of(geometry, self), (_function(self, "drift"), _function(self, "diffusivity"))
        return Diffusion(axis, Field(*functions, is_drift=True, dimension=axis.dimension))
