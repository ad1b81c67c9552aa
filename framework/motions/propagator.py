"""Where an undisturbed searcher is: the one offer from which all that needs positions is solved."""

from collections.abc import Callable
from typing import Any

import numpy as np

from resetsearch import checks
from resetsearch.accuracy import Estimate
from resetsearch.arrays import EPSILON, Complexes, Floats, Integers
from resetsearch.calling import UserFunction
from resetsearch.laws.precision import ROUNDING
from resetsearch.layers.attempt import Attempt
from resetsearch.motions.inverted import InvertedObservables
from resetsearch.motions.observables import FormulaObservables, Observables
from resetsearch.motions.walk import NoPositionsError

#: The name of the way in which a rate that depends on position ends an attempt.
RESET = "reset by position"

NO_WAY_HOME = "the solver knows the way home only for diffusion on a Line or an Interval: on a Disk, use simulate()"


class Propagator:
    r"""The density :math:`G(x, t)` of a searcher that has set out from its base, and has neither hit nor been reset.

    Write `density`, or else `transform`, and give an instance from your searcher's ``propagator(geometry)``. The
    position density under any policy follows. In free space, `mean_square` adds the mean square displacement.

    Examples
    --------
    A searcher that flies straight, at a velocity that is drawn for each attempt:

    >>> class Flight(Propagator):
    ...     def density(self, x, t):
    ...         return stats.norm.pdf(x / t) / t
    >>> class Ballistic(Searcher):
    ...     def first_passage(self, geometry):
    ...         raise ValueError("it is meant for free space")
    ...     def propagator(self, geometry):
    ...         return Flight()
    >>> round(Experiment(FreeSpace(), Deterministic(1), Ballistic()).position_density(0.5, np.inf), 6)
    0.323827
    """

    #: The places that are worked on at once, which bounds the memory.
    _batch = 256

    def density(self, x: Floats, t: Floats) -> Any:
        """G at places x and positive times t, which are arrays of one shape. It integrates to the survival.

        Parameters
        ----------
        x, t
            Places and positive times.

        Examples
        --------
        >>> FreeSpace().propagator().density(np.zeros(1), np.ones(1)).round(6)
        array([0.282095])
        """
        places, times = np.broadcast_arrays(self._places(x), np.asarray(t, dtype=float))
        distinct, which = np.unique(places.ravel(), return_inverse=True)
        return self._sites(distinct).at(which, times.reshape(-1, 1))[0].reshape(times.shape)[()]

    def transform(self, x: Floats, s: Complexes) -> Any:
        """The integral of exp(-s t) G(x, t) over t, at complex s. It will do in place of `density`.

        Parameters
        ----------
        x, s
            Places and complex numbers, as arrays of one shape.

        Examples
        --------
        >>> class Spreading(Propagator):
        ...     def transform(self, x, s):
        ...         return np.exp(-np.sqrt(s) * np.abs(x)) / (2 * np.sqrt(s))
        >>> Spreading().density(np.zeros(1), np.ones(1)).round(6)
        array([0.282095])
        """
        raise NoPositionsError(f"{type(self).__name__} has no transform(x, s)")

    def mean_square(self, t: Floats) -> Any:
        """The mean square of the distance from the base, at positive times.

        Parameters
        ----------
        t
            An array of times.

        Examples
        --------
        >>> class Flight(Propagator):
        ...     def mean_square(self, t):
        ...         return t**2
        >>> Flight().mean_square(np.array([3.0]))
        array([9.])
        """
        raise NoPositionsError(f"{type(self).__name__} has no mean_square(t), so it has no mean square displacement")

    def _writes(self, method: str) -> bool:
        return getattr(getattr(self, method), "__func__", None) is not getattr(Propagator, method)

    def _places(self, x: Any) -> np.typing.NDArray[Any]:
        """The user's x, checked, as an array of numbers of its shape."""
        places = checks.floats("x", x).reshape(np.shape(x))
        checks.number("x", np.abs(places).max(initial=0), zero=True)
        return places

    def _sites(self, places: np.typing.NDArray[Any]) -> Observables:
        """G at these distinct places, which are sorted."""
        name = type(self).__name__

        @np.errstate(all="ignore")
        def logs(which: Integers, s: Complexes) -> tuple[Complexes, Floats]:
            x, points = np.broadcast_arrays(places[which, None], s)
            values = np.asarray(self.transform(x.ravel(), points.ravel()), dtype=complex)
            if values.shape != (x.size,):
                raise ValueError(f"{name}.transform must give one value for each x and s, got the shape {values.shape}")
            found = np.log(values).reshape(x.shape)
            return found, 4 * EPSILON * (1 + np.abs(found))

        if not self._writes("density"):
            if not self._writes("transform"):
                raise TypeError(f"{name} must define density(x, t) or transform(x, s)")
            return InvertedObservables(logs, len(places))
        sites = FormulaObservables(checked_density(self.density, f"{name}.density"), places, ROUNDING)
        sites.log_transform = logs if self._writes("transform") else None
        return sites

    def _spread(self, power: int) -> Observables:
        """One site, whose G is the integral of the density times the distance from the base to this power."""
        if power != 2:
            raise NoPositionsError(NO_WAY_HOME)
        if not self._writes("mean_square"):
            self.mean_square(np.ones(1))
        name = f"{type(self).__name__}.mean_square"
        return FormulaObservables(lambda _, t: non_negative(self.mean_square, t, name, "t"), np.zeros(1), ROUNDING)

    def _distance_at_resets(self) -> Estimate:
        """For what `_with_rate` gives: the mean distance from the base at an attempt's reset, or 0 if it has none."""
        raise NoPositionsError(NO_WAY_HOME)

    def _with_rate(self, rate: UserFunction, strength: float) -> tuple[Attempt, "Propagator"]:
        """The attempt and the propagator of a searcher that is also sent home at ``strength`` times ``rate(x)``.

        The attempt has the further way `RESET`, and restarts on it.
        """
        raise NoPositionsError("a SpatialRate needs a diffusing searcher, plain or in a field, or one on a network")


class FromDensity(Propagator):
    """A geometry's ``free_density``, whose x is a distance. Messages call it ``name``."""

    def __init__(self, function: Callable[[Floats, Floats], Any], name: str) -> None:
        self._function, self._name = function, name

    def _places(self, x: Any) -> Floats:
        return distances(super()._places(x))

    def _sites(self, places: Floats) -> Observables:
        return FormulaObservables(checked_density(self._function, self._name), places, ROUNDING)


def checked_density(function: Callable[[Floats, Floats], Any], name: str) -> Callable[[Floats, Floats], Floats]:
    """A user's function of x and t, which is given flat arrays."""
    return lambda x, t: non_negative(lambda flat: function(flat, t.ravel()), x, name, "x")


def distances(places: Floats) -> Floats:
    """The places, none of which may be negative."""
    checks.number("x", places.min(initial=0), zero=True)
    return places


def non_negative(function: Any, points: Floats, name: str, variable: str) -> Floats:
    """A user's function at points of any shape."""
    values = UserFunction(function, name, variable)(points.ravel())
    if not values.min(initial=0) >= 0:
        raise ValueError(f"{name} must give {'densities' if variable == 'x' else 'values'} >= 0, got {values.min()}")
    return np.asarray(values.reshape(points.shape))
