"""A law from a user's hazard rate h: S(t) = exp(-H(t)), where the cumulative hazard H is the integral of h up to t.

H and its absolute error come from the adaptive quadrature of `Antiderivative`. That error is the relative error of S.
"""

import numpy as np

from resetsearch.arrays import EPSILON, LOG_UNDERFLOW, OCTAVES, Floats
from resetsearch.calling import UserFunction
from resetsearch.laws.base import BaseLaw
from resetsearch.laws.values import Traits, Values
from resetsearch.numerics.antiderivative import Antiderivative

#: Multiples of the law's time scale at which the rate is checked to act on each element of an array by itself.
#: The odd factor keeps them off round times, where the rate may jump.
RECHECKED = np.exp2(np.arange(-12, 12, 0.5)) * 1.0003141


class HazardLaw(BaseLaw):
    """The law with the hazard rate ``function``, which is not evaluated past the time at which S underflows."""

    def __init__(self, function: UserFunction) -> None:
        def on_array(t: Floats) -> Floats:
            values = function.function(t)
            return np.full_like(t, values) if np.ndim(values) == 0 else values  # one number will do for all times

        rate = UserFunction(on_array, function.name)
        self._integral = Antiderivative(rate.where_defined, -LOG_UNDERFLOW, rate.name)
        self.traits = Traits(self._integral.jumps, is_continuous=not len(self._integral.jumps) and self.finite_mass > 0)
        times = self.time_scale * RECHECKED
        rate.check_pointwise(times, rate.where_defined(times), relative=True)
        rate.check_whole_numbers(np.append(times, OCTAVES[::16]))

    def _at(self, t: Floats) -> Values:
        integral, error = self._integral(t)
        cdf, survival = -np.expm1(-integral), np.exp(-integral)
        return Values(cdf, survival, error * survival + 4 * EPSILON * np.minimum(cdf, survival))
