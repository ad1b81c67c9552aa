"""Moments as truncated power series of the moment generating function, so that adding independent times is a product.

A series holds E[T**k; some event] / k! for k from 0 up to an order, along its last axis. The axis before it has two
rows: the values, and upper bounds on them. All terms are positive, so the same arithmetic on the bounds gives a bound
on the result. The error of a moment is the distance to its bound, plus rounding.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from resetsearch.accuracy import OUT_OF_REACH, Estimate
from resetsearch.arrays import EPSILON, Floats
from resetsearch.laws import BaseLaw, integrals

#: Integer moments up to this order come from series, whose cost grows as the square of the order.
MAX_ORDER = 64


def is_whole(order: float) -> bool:
    """Whether the moment of this order can come from series."""
    return order == int(order) and order <= MAX_ORDER


def of_moments(values: Floats, errors: Floats) -> Floats:
    """Return the series of the moments of order 0, 1, ..., which lie along the last axis of both arrays."""
    return np.asarray(np.stack([values, values + errors], axis=-2) / special.factorial(np.arange(values.shape[-1])))


def of_estimates(moments: Sequence[Estimate]) -> Floats:
    """Return the series of the moments of order 0, 1, ..., given as estimates."""
    return of_moments(*np.array(moments).T)


def of_law(law: BaseLaw, order: int, unit: float) -> Floats:
    """Return the series of a time with this law, measured in ``unit``."""
    if law.period is not None:
        return of_moments(np.float64(law.period / unit) ** np.arange(order + 1), np.zeros(order + 1))
    return of_estimates([Estimate(1.0), *(integrals.moment(law, k, unit) for k in range(1, order + 1))])


def product(first: Floats, second: Floats) -> Floats:
    """Return the series of the sum of two independent times, which is the Cauchy product."""
    result = first[..., :1] * second
    for k in range(1, first.shape[-1]):
        result[..., k:] += first[..., k : k + 1] * second[..., :-k]
    return result


def repeated(last: Floats, cycle: Floats, stop_probability: Estimate) -> Floats:
    """Return the series G of any number of failed cycles and a last attempt, which solves G = last + cycle G.

    The constant term of ``cycle`` is 1 - ``stop_probability``. The latter is passed separately, since the subtraction
    would lose its digits where hits are rare.
    """
    result, divisor = np.zeros_like(last), np.array([stop_probability.value, stop_probability.lower])
    for k in range(last.shape[-1]):
        result[:, k] = (last[:, k] + (cycle[:, k:0:-1] * result[:, :k]).sum(axis=1)) / divisor
    return result


def top_moment(series: Floats) -> Estimate:
    """Return the moment of the series' highest order, with its error."""
    order = series.shape[-1] - 1
    value, upper = (series[:, -1] * special.factorial(order)).tolist()
    if not np.isfinite(value):
        return OUT_OF_REACH
    return Estimate(value, (upper - value if upper >= value else np.inf) + 4 * (order + 1) * EPSILON * value)
