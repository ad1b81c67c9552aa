"""Aitken's delta-squared extrapolation of a sequence that approaches its limit geometrically.

If a_k = a + c q**k, then a = a_2 + (a_2 - a_1) q / (1 - q), with q = (a_2 - a_1) / (a_1 - a_0). The error is the change
of that limit from the first three terms to the last three, plus the terms' own error, which the formula amplifies.
"""

import math

import numpy as np

from resetsearch.arrays import Floats


@np.errstate(all="ignore")
def aitken_limit(terms: Floats, noise: float) -> tuple[float, float]:
    """The limit of four terms, each with the absolute error ``noise``, and its error, which is inf if they diverge."""
    steps = np.diff(terms)
    ratios = steps[1:] / steps[:-1]
    if not ((ratios > 0) & (ratios < 1)).all():
        return float(terms[-1]), math.inf
    earlier, later = terms[2:] + steps[1:] * ratios / (1 - ratios)
    return float(later), float(abs(later - earlier) + 4 * noise / (1 - ratios[1]) ** 2)
