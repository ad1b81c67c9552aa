"""Measures the rounding error of a function that is known only by its values, from high-order finite differences.

On closely spaced points the n-th difference of a smooth function is negligible. Independent errors of the size sigma
leave differences with the root mean square sigma sqrt(binomial(2 n, n)), from which sigma is read.
"""

import math
from collections.abc import Callable

import numpy as np

from resetsearch.arrays import Floats

#: The order of the differences. A function that changes by a factor of e over a twentieth of its argument leaves
#: (20 STEP)**ORDER = 1e-18 of itself in them, which is far below rounding.
ORDER = 6

#: The relative spacing of the points. It is no round number, so that the roundings at neighbours are unrelated.
STEP = math.pi / 64_000

#: The number of differences at each place. The largest of a few is seldom small by accident.
DIFFERENCES = 4

#: The error that is reported, in standard deviations.
DEVIATIONS = 4


def stencil(x: Floats, count: int) -> Floats:
    """For each positive x, a row of ``count`` closely spaced points that begins at x."""
    return x[:, None] * (1 + STEP * np.arange(count))


def scatter(values: Floats, order: int) -> Floats:
    """About the largest random error in each row of values on a `stencil`, from its differences of this order."""
    largest = np.abs(np.diff(values - values[:, :1], order, axis=1)).max(axis=1)
    return np.asarray(DEVIATIONS * (largest / math.sqrt(math.comb(2 * order, order))))


@np.errstate(all="ignore")
def rounding_near(function: Callable[[Floats], Floats], x: Floats) -> Floats:
    """About the largest random error of ``function`` near each of the positive x."""
    points = stencil(x, ORDER + DIFFERENCES)
    return scatter(function(points.ravel()).reshape(points.shape), ORDER)
