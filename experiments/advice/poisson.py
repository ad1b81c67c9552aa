"""The best random restarts, for comparison with a cut-off.

At the rate r, if an attempt ends with the transform F and finishes with the transform H, both at r, the mean is

    ((1 - F) / r + d (1 - H)) / H.
"""

import math
from typing import NamedTuple

import numpy as np

from resetsearch.experiments.advice.curve import Curve
from resetsearch.numerics.minima import FLAT, Scan

#: The rates that are scanned reach this factor past the inverse of the longest and of the shortest time. A broad policy
#: has no narrow dips, so one for each factor of e will do.
BEYOND = 1e3


class BestPoisson(NamedTuple):
    """Restarts at the constant ``rate`` that is best on the measured law. It is 0 where none helps."""

    rate: float
    mean: float
    speedup: float


def best_poisson(curve: Curve, plain_mean: float) -> BestPoisson:
    """The optimum, with its speed-up over ``plain_mean``. Parallel runs are restarted together."""
    never, positive = math.exp(curve.log_survival[-1]), curve.times[curve.times > 0]
    without = BestPoisson(0.0, math.inf if never else plain_mean, 1.0)
    if not len(positive):
        return without

    @np.errstate(divide="ignore", over="ignore")
    def mean(rate: float) -> float:
        hit = curve.probabilities @ np.exp(-rate * curve.times)
        reset = never - curve.endings @ np.expm1(-rate * curve.times)
        return float((reset / rate + curve.delay * (1 - hit)) / hit)

    low, high = -math.log(positive[-1] * BEYOND), -math.log(positive[0] / BEYOND)
    best = Scan(mean, np.exp(np.linspace(low, high, math.ceil(high - low)))).best()
    if not best.value < without.mean * (1 - FLAT):
        return without
    return BestPoisson(best.parameter, best.value, plain_mean / best.value if best.value else math.inf)
