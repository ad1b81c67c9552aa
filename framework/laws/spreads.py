"""Converts the distribution of a model's parameter, a dict or one of scipy's, to a `Spread` to average over."""

import math
import reprlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from resetsearch import checks
from resetsearch.arrays import TINY, Floats
from resetsearch.calling import SAME_VALUE
from resetsearch.laws.distributions import describe, is_discrete, is_distribution, quietly, support_of, without_shift
from resetsearch.laws.precision import SLACK
from resetsearch.numerics.averaging import Continuous
from resetsearch.numerics.spread import FORGIVEN, Listed, Spread

#: The most values of a discrete distribution, on either side of its median. Each is a model to solve.
MAX_VALUES = 2048


def copied_if_a_dict(distribution: Any) -> Any:
    """A dict is copied, so that a later change to it alters no result."""
    return dict(distribution) if isinstance(distribution, Mapping) else distribution


#: This many bisections narrow the logarithm of a distance from the whole range of floats to rounding error.
HALVINGS = 62


def as_spread(distribution: Any) -> Spread:
    """The values of a dict of probabilities, or of a scipy distribution."""
    if isinstance(distribution, Mapping):
        probabilities = [checks.number(f"the probability of {key!r}", p, zero=True) for key, p in distribution.items()]
        if abs(math.fsum(probabilities) - 1) > SLACK:
            raise ValueError(f"the probabilities must add up to 1, got {math.fsum(probabilities):.10g}")
        return Listed(list(distribution), np.array(probabilities) / math.fsum(probabilities))
    if not is_distribution(distribution):
        raise TypeError(
            "distribution must be a scipy distribution or a dict from values to probabilities, "
            f"got {reprlib.repr(distribution)}"
        )
    ends = support_of(distribution, "distribution")
    if is_discrete(distribution):
        return _listed(distribution, ends)
    is_frozen = hasattr(distribution, "ppf")
    sides = (distribution.ppf, distribution.isf) if is_frozen else (distribution.icdf, distribution.iccdf)
    survival = quietly(distribution.sf if is_frozen else distribution.ccdf)

    def quantile(probabilities: Floats, upper: bool) -> Floats:
        try:
            values = np.array(quietly(sides[upper])(probabilities), dtype=float)
        except (ArithmeticError, ValueError, RuntimeError):  # scipy's root finder gives up far out
            values = np.full(len(probabilities), np.nan)
        lost = ~np.isfinite(values) & (upper and ends[1] == math.inf)
        if lost.any():
            values[lost] = _far_quantiles(survival, float(distribution.median()), probabilities[lost])
        return values

    return Continuous(quantile, ends)


def _far_quantiles(survival: Callable[[Floats], Floats], median: float, probabilities: Floats) -> Floats:
    """Upper quantiles beyond the reach of scipy's inverse, by bisection on the survival; NaN where that fails.

    They are needed because the divergence of a mean may show only that far out.
    """
    low, high = np.full(len(probabilities), math.log(TINY)), np.full(len(probabilities), -math.log(TINY))
    try:
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            is_short = survival(median + np.exp(middle)) > probabilities
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        values = median + np.exp(high)
        return np.where(np.abs(survival(values) / probabilities - 1) < SAME_VALUE, values, np.nan)
    except (ArithmeticError, ValueError, RuntimeError):
        return np.full(len(probabilities), np.nan)


def _listed(distribution: Any, ends: tuple[float, float]) -> Listed:
    """The values of a discrete scipy distribution within `MAX_VALUES` of its median, with their probabilities."""
    family = getattr(distribution, "dist", distribution)
    if hasattr(family, "xk"):
        return Listed(_plain(family.xk + (ends[0] - family.xk[0])), np.asarray(family.pk, dtype=float))
    unshifted = without_shift(distribution)
    (lowest, highest), median = unshifted.support(), float(unshifted.median())
    counts = np.arange(max(lowest, median - MAX_VALUES), min(highest, median + MAX_VALUES) + 1, dtype=float)
    probabilities = np.nan_to_num(quietly(unshifted.pmf)(counts))
    if not abs(probabilities.sum() - 1) < math.sqrt(FORGIVEN) / 100:
        raise ValueError(
            f"{describe(distribution)} spreads over more than {2 * MAX_VALUES} values, each a model of its own: "
            "give a continuous distribution, or a dict of fewer"
        )
    shift = ends[0] - lowest if math.isfinite(lowest) else float(distribution.median()) - median
    kept = probabilities > TINY
    return Listed(
        _plain(counts[kept] + shift), probabilities[kept], is_endless=not np.isfinite([lowest, highest]).all()
    )


def _plain(values: Floats) -> list[Any]:
    """The values as a list, with integers as the type int so that a user's function can index with them."""
    return [int(value) if float(value).is_integer() else value for value in values.tolist()]
