"""The propagators of a runner and of a Lévy flier on a free line."""

import math

import numpy as np
from scipy import special

from resetsearch.arrays import Floats, Integers
from resetsearch.laws.precision import ROUNDING
from resetsearch.laws.stable_density import stable_density
from resetsearch.motions.observables import FormulaObservables, Fronts, Observables
from resetsearch.motions.propagator import Propagator

#: Below this 2 rate t, the formula for a runner's mean square cancels, and so many terms of its series are exact.
FEW_TURNS, TERMS = 0.5, 16


class Runner(Propagator):
    """The telegrapher's equation. With y = rate sqrt(t**2 - (x / speed)**2), the density between the two fronts is

    rate exp(-rate t) (I0(y) + rate t I1(y) / y) / (2 speed), and each front is an atom of exp(-rate t) / 2.
    """

    def __init__(self, home: float, speed: float, rate: float) -> None:
        self._home, self._speed, self._rate = home, speed, rate

    def _between_fronts(self, flight: Floats, t: Floats) -> Floats:
        proper = np.sqrt(np.maximum(t - flight, 0)) * np.sqrt(t + flight)
        y = self._rate * proper
        bessels = special.i0e(y) + self._rate * t * np.where(y > 0, special.i1e(y) / y, 0.5)
        fading = np.exp(-self._rate * flight * (flight / (t + proper)))
        return np.where(t > flight, self._rate * fading * bessels / (2 * self._speed), 0)

    def densities(self, places: Floats) -> Observables:
        """The density between the fronts, and the time at which a front passes each place."""
        flights = np.abs(places - self._home) / self._speed
        sites = FormulaObservables(self._between_fronts, flights, ROUNDING)
        sites.fronts = Fronts(flights, np.exp(-self._rate * flights) / (2 * self._speed))
        return sites

    def mean_square(self, t: Floats) -> Floats:
        """2 (speed t)**2 (z - 1 + exp(-z)) / z**2, for z = 2 rate t."""
        z = 2 * self._rate * t
        series = np.polyval([1 / math.factorial(k + 2) for k in range(TERMS)][::-1], -np.minimum(z, FEW_TURNS))
        return np.asarray(2 * self._speed**2 * t * (t * np.where(z < FEW_TURNS, series, (1 + np.expm1(-z) / z) / z)))


class Flier(Propagator):
    """A stable density, whose width is (diffusivity t)**(1 / exponent), for an exponent below 2."""

    def __init__(self, home: float, exponent: float, diffusivity: float) -> None:
        self._home, self._exponent, self._diffusivity = home, exponent, diffusivity

    def densities(self, places: Floats) -> Observables:
        """The stable density at these places."""
        return _StableSites(places - self._home, self._exponent, self._diffusivity)

    def mean_square(self, t: Floats) -> Floats:
        """It diverges."""
        return np.full(np.shape(t), math.inf)


class _StableSites(Observables):
    def __init__(self, gaps: Floats, exponent: float, diffusivity: float) -> None:
        self._gaps, self._exponent, self._diffusivity, self.count = gaps, exponent, diffusivity, len(gaps)

    @np.errstate(all="ignore")
    def at(self, which: Integers, t: Floats) -> tuple[Floats, Floats]:
        width = np.clip((self._diffusivity * t) ** (1 / self._exponent), 1e-300, 1e300)
        values, errors = stable_density(self._gaps[which, None] / width, self._exponent)
        return values / width, errors / width
