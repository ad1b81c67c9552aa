"""Moments as power series, in which adding independent times is multiplying.

A series holds E[T**k; some event] / k! for k = 0 up to an order, along its last axis. The axis before has two rows:
the values, and upper bounds on them. All terms are positive, so arithmetic on the bounds gives bounds.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from resetsearch.accuracy import OUT_OF_REACH, Estimate
from resetsearch.arrays import EPSILON, Floats
from resetsearch.laws import BaseLaw, integrals

#: Whole moments up to this order come from series, whose cost grows with its square.
MAX_ORDER = 64

VALUE, UPPER = 0, 1


def is_whole(order: float) -> bool:
    """Whether the moment of this order can come from series."""
    return order == int(order) and order <= MAX_ORDER


def of_moments(values: Floats, errors: Floats) -> Floats:
    """The series of these moments of the orders 0, 1, ..., which lie along the last axis."""
    return np.asarray(np.stack([values, values + errors], axis=-2) / special.factorial(np.arange(values.shape[-1])))


def of_estimates(moments: Sequence[Estimate]) -> Floats:
    """The series of these moments of the orders 0, 1, ..."""
    return of_moments(*np.array(moments).T)


def of_law(law: BaseLaw, order: int, unit: float) -> Floats:
    """The series of a time with this law, counted in ``unit``."""
    if law.period is not None:
        return of_moments(np.float64(law.period / unit) ** np.arange(order + 1), np.zeros(order + 1))
    return of_estimates([Estimate(1.0), *(integrals.moment(law, k, unit) for k in range(1, order + 1))])


def product(first: Floats, second: Floats) -> Floats:
    """The series of the sum of two independent times."""
    result = first[..., :1] * second
    for k in range(1, first.shape[-1]):
        result[..., k:] += first[..., k : k + 1] * second[..., :-k]
    return result


def repeated(last: Floats, cycle: Floats, stop_probability: Estimate) -> Floats:
    """Any number of cycles and then the last: the solution of G = last + cycle G, where cycle[0] = 1 - last_chance."""
    result, divisor = np.zeros_like(last), np.array([stop_probability.value, stop_probability.lower])
    for k in range(last.shape[-1]):
        result[:, k] = (last[:, k] + (cycle[:, k:0:-1] * result[:, :k]).sum(axis=1)) / divisor
    return result


def top_moment(series: Floats) -> Estimate:
    """The moment of the series' highest order."""
    order = series.shape[-1] - 1
    value, upper = (series[:, -1] * special.factorial(order)).tolist()
    if not np.isfinite(value):
        return OUT_OF_REACH
    return Estimate(value, (upper - value if upper >= value else np.inf) + 4 * (order + 1) * EPSILON * value)
