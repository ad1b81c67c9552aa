"""Confidence intervals by profile likelihood.

The profile of a parameter is the greatest log-likelihood at each of its values, over all other parameters. By Wilks's
theorem, the values whose profile is within half the 95% point of chi-squared, with one degree of freedom, of the
maximum form a 95% interval. Where the maximum lies at a jump, as for a period or the end of a support, the drop from it
is exponentially distributed instead, and so has two degrees of freedom.
"""

import math

import numpy as np
from scipy import optimize, special

from resetsearch.arrays import Floats
from resetsearch.experiments.inference.search import Peak, covariance_of, descend, with_values

#: The drop in the log-likelihood at the ends of a 95% interval, at a smooth maximum.
SMOOTH_DROP = float(special.chdtri(1, 0.05)) / 2

#: The drop at the ends of a 95% interval, at a maximum that lies at a jump.
JUMP_DROP = float(special.chdtri(2, 0.05)) / 2

#: An end is located to this share of its distance from the maximum.
END_RTOL = 2e-3

#: Without a standard error, the first step away from the maximum is this fraction of the range.
FIRST_STEP = 1e-5


def drop_for(peak: Peak, index: int) -> float:
    """Return the drop in the log-likelihood that bounds the interval of this coordinate."""
    return JUMP_DROP if np.isnan(peak.information[index, index]) else SMOOTH_DROP


def profile_end(peak: Peak, index: int, direction: int, limit: float) -> float:
    """Return the coordinate at which the profile's cost first reaches ``limit``, or else the end of the range."""
    likelihood, start = peak.likelihood, float(peak.point[index])
    free = [other for other in range(len(peak.point)) if other != index and other not in likelihood.periodic]
    smooth = np.flatnonzero(np.isfinite(np.diag(peak.information))).tolist()
    step, known = FIRST_STEP, {0.0: (peak.cost, peak.point)}
    if index in smooth:
        covariance = covariance_of(peak.information[np.ix_(smooth, smooth)])[0][smooth.index(index)]
        if (variance := covariance[smooth.index(index)]) > 0:
            step = min(math.sqrt(2 * SMOOTH_DROP * variance), 0.1)

    def excess(distance: float) -> float:
        """The root of the profile's drop, less that of the limit, which is nearly linear in the distance."""
        if distance not in known:
            nearest = min(known, key=lambda tried: abs(tried - distance))
            guess: Floats = with_values(known[nearest][1], index, start + direction * distance)
            known[distance] = descend(likelihood, guess, free)
        return math.sqrt(min(max(known[distance][0] - peak.cost, 0), 100)) - math.sqrt(limit - peak.cost)

    inner, room = 0.0, 1 - start if direction > 0 else start
    while excess(outer := min(inner + step, room)) < 0:
        if outer == room:
            return float(direction > 0)
        inner, step = outer, 1.5 * step
    return start + direction * float(optimize.brentq(excess, inner, outer, xtol=END_RTOL * outer))
