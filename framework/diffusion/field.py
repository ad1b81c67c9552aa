"""What a diffusing searcher feels: a potential or a drift, and a diffusivity D, as functions of x.

Its generator is (p u')' D / p. In d dimensions, the conductivity p is

    x**(d - 1) D exp(-U)    in a potential U,    and    x**(d - 1) exp(integral of drift / D)    for Ito's equation.
"""

import contextlib
from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np

from resetsearch import checks
from resetsearch.arrays import Floats
from resetsearch.calling import UserFunction

Function = Callable[[Floats], Any]

#: A function that varies by this share over an octave has levelled off.
LEVEL = 1e-14


class Felt(NamedTuple):
    """A field at some places. ``push`` is log p, or its slope where the field is a drift. Either may not be finite."""

    push: Floats
    log_diffusivity: Floats


def number_or_function(name: str, given: Any, *, signed: bool = False) -> Any:
    """A checked number, or a function as it is."""
    if callable(given):
        return given
    if isinstance(given, str | list | tuple) or np.ndim(given):
        raise TypeError(f"{name} must be a number or a function of x, got {given!r:.60}; for a table, use np.interp")
    return checks.number(name, given, signed=signed)


@attrs.frozen
class Field:
    """``force`` is the potential in units of kT, or the drift toward larger x if ``is_drift``.

    ``rate`` gives the rate of resets at each place, if there are any.
    """

    force: UserFunction
    diffusivity: UserFunction
    is_drift: bool
    dimension: float = 1.0
    rate: Callable[[Floats], Floats] | None = None

    @np.errstate(all="ignore")
    def at(self, x: Floats) -> Felt:
        """The field at places of any shape."""
        flat = x.ravel()
        force, diffusivity = self.force.where_defined(flat), self.diffusivity.where_defined(flat)
        log_diffusivity = np.log(diffusivity)
        push = force / diffusivity if self.is_drift else log_diffusivity - force
        if self.dimension != 1:
            push += (self.dimension - 1) * (1 / flat if self.is_drift else np.log(flat))
        return Felt(push.reshape(x.shape), log_diffusivity.reshape(x.shape))

    def rates_at(self, x: Floats) -> Floats:
        """The rate of resets at places of any shape."""
        return np.zeros(x.shape) if self.rate is None else self.rate(x.ravel()).reshape(x.shape)

    def check_near(self, x: Floats) -> None:
        """Refuse functions whose values at these places depend on more than the place."""
        for function in (self.force, self.diffusivity):
            values = function.where_defined(x)
            function.check_whole_numbers(x)
            function.check_pointwise(x, values, relative=True)

    def held_from(self, good: float, bad: float) -> "Field | None":
        """The field as it is at ``good`` from there on, if it has levelled off and only overflows at ``bad``.

        exp(x) / (1 + exp(x)) does so.
        """
        functions = self.force, self.diffusivity
        with contextlib.suppress(FloatingPointError, OverflowError), np.errstate(all="ignore", over="raise"):
            for function in functions:
                function.function(np.array([bad]))
            return None
        for function in functions:
            values = function.where_defined(good * np.linspace(0.5, 1, 9))
            if not np.ptp(values) <= LEVEL * np.abs(values).max(initial=0 if self.is_drift else 1):
                return None

        def held(function: UserFunction) -> UserFunction:
            return UserFunction(lambda x: function.function(np.clip(x, -abs(good), abs(good))), function.name, "x")

        return attrs.evolve(self, force=held(self.force), diffusivity=held(self.diffusivity))

    def fault_at(self, x: float) -> ValueError:
        """The error for a place that the searcher can reach, and where the field is not finite."""
        place = np.array([x])
        force, diffusivity = float(self.force.where_defined(place)[0]), float(self.diffusivity.where_defined(place)[0])
        if not 0 < diffusivity < np.inf:
            return ValueError(
                f"{self.diffusivity.name} must be positive and finite, but is {diffusivity:g} at x = {x:.6g}"
            )
        return ValueError(
            f"{self.force.name} is {force:g} at x = {x:.6g}, where the searcher can go: make it a number there, "
            "or keep the searcher away with a wall, or with a potential of inf"
        )
