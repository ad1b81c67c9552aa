"""The coefficients of a diffusion in one coordinate x: a potential or a drift, a diffusivity D, and a killing rate.

The generator is written in Sturm-Liouville form, L u = (D / p) (p u')'. In d dimensions x is a radius, and

    p = x**(d - 1) D exp(-U)                     in a potential U, in units of kT,
    p = x**(d - 1) exp(integral of drift / D)    for Ito's equation.

1 / p is the diffusion's scale density, and p / D its speed density, to which an equilibrium density is proportional.
"""

import contextlib
from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np

from resetsearch import checks
from resetsearch.arrays import Floats
from resetsearch.calling import UserFunction
from resetsearch.motions.domain import Axis

Function = Callable[[Floats], Any]

#: Maps a flat array of positions to values that are not negative.
Profile = Callable[[Floats], Floats]

#: A function that varies by less than this share over an octave, some fifty roundings, has reached its limit.
CONSTANT_TOLERANCE = 1e-14

#: Where a user's functions are tried for faults, as shares of a distance. They avoid both ends, which may be singular.
PROBED_SHARES = np.linspace(0.03, 0.97, 8)


def probes(axis: Axis, unit: float) -> Floats:
    """A few places inside the axis: on the way to its nearest target, or without one, within ``unit`` of the base."""
    to_targets = [target.position - axis.base for target in axis.targets.values()]
    if to_targets:
        return axis.base + min(to_targets, key=abs) * PROBED_SHARES
    to_right, to_left = min(axis.right.position - axis.base, unit), max(axis.left.position - axis.base, -unit)
    return axis.base + (to_right or to_left) * PROBED_SHARES


class FieldValues(NamedTuple):
    """A field at some places. ``force_term`` is log p, or its slope if the field is a drift. Either may be infinite."""

    force_term: Floats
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

    The other functions are optional. The caller must check that their values are finite and not negative, as
    `motions.rate.Rate` does.

    - ``rate`` is the killing rate k(x). A reset that depends on position kills the attempt.
    - ``weight`` is a w(x) against which the Green's function is integrated.
    - ``running_cost`` is an f(x). The *tilt* lambda, a complex number that is given with each s, adds lambda f to k.
    - ``terminal_cost`` is a c(x), which multiplies the weight by exp(-lambda c).
    """

    force: UserFunction
    diffusivity: UserFunction
    is_drift: bool
    dimension: float = 1.0
    rate: Profile | None = None
    weight: Profile | None = None
    running_cost: Profile | None = None
    terminal_cost: Profile | None = None

    @property
    def has_costs(self) -> bool:
        """Whether a tilt has any effect."""
        return self.running_cost is not None or self.terminal_cost is not None

    @property
    def profiles(self) -> tuple[Profile | None, ...]:
        """The functions k and w, and then f and c if the field has either."""
        return (self.rate, self.weight, *((self.running_cost, self.terminal_cost) if self.has_costs else ()))

    @np.errstate(all="ignore")
    def at(self, x: Floats) -> FieldValues:
        """The field at an array of places of any shape."""
        flat = x.ravel()
        force, diffusivity = self.force.where_defined(flat), self.diffusivity.where_defined(flat)
        log_diffusivity = np.log(diffusivity)
        force_term = force / diffusivity if self.is_drift else log_diffusivity - force
        if self.dimension != 1:
            force_term += (self.dimension - 1) * (1 / flat if self.is_drift else np.log(flat))
        return FieldValues(force_term.reshape(x.shape), log_diffusivity.reshape(x.shape))

    def rates_at(self, x: Floats) -> Floats:
        """The killing rate at an array of places of any shape."""
        return np.zeros(x.shape) if self.rate is None else self.rate(x.ravel()).reshape(x.shape)

    def check_near(self, x: Floats) -> None:
        """Refuse a function whose value at one of these places depends on the other places in the array."""
        for function in (self.force, self.diffusivity):
            values = function.where_defined(x)
            function.check_whole_numbers(x)
            function.check_pointwise(x, values, relative=True)

    def continued_past(self, start: float, good: float, bad: float) -> "Field | None":
        """The field continued by its limit, if it levels off between ``start`` and ``good``, and then overflows.

        ``bad`` is the first place at which it is not a number. exp(x) / (1 + exp(x)) is such a function. For any other
        fault the result is None.
        """
        functions = self.force, self.diffusivity
        with contextlib.suppress(FloatingPointError, OverflowError), np.errstate(all="ignore", over="raise"):
            for function in functions:
                function.function(np.array([bad]))
            return None
        for function in functions:
            values = function.where_defined(np.linspace((start + good) / 2, good, 9))
            if not np.ptp(values) <= CONSTANT_TOLERANCE * np.abs(values).max(initial=0 if self.is_drift else 1):
                return None
        clip = np.minimum if good > start else np.maximum

        def continued(function: UserFunction) -> UserFunction:
            return UserFunction(lambda x: function.function(clip(x, good)), function.name, "x")

        return attrs.evolve(self, force=continued(self.force), diffusivity=continued(self.diffusivity))

    def fault_at(self, x: float) -> ValueError:
        """The error to raise for a place that the searcher can reach, and where the field is not finite."""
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
