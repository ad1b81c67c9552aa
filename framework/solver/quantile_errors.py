"""The errors of a law's quantiles, from those of its values."""

import math

import numpy as np

from resetsearch.arrays import Floats
from resetsearch.laws import BaseLaw
from resetsearch.solver.process import DEFAULT_RTOL, TIGHT_RTOL


def quantile_errors(law: BaseLaw, chances: Floats, times: Floats) -> Floats:
    """How far each time moves if its chance is moved by the law's error nearby."""
    inner, errors = np.flatnonzero((times > 0) & (times < math.inf)), np.zeros(len(times))
    near, rests = law.at(times[inner, None] * np.array([1 - DEFAULT_RTOL, 1 + DEFAULT_RTOL])), 1 - chances[inner, None]
    is_late = rests < 0.5
    gaps = np.abs(np.where(is_late, near.survival - rests, near.cdf - chances[inner, None]))
    # A chance that is just the height of a step is not in doubt by a rounding.
    doubtful = ((near.error > gaps) & (near.error > TIGHT_RTOL * near.smaller)).any(axis=1)
    if doubtful.any():
        which, shift = inner[doubtful], near.error[doubtful].max(axis=1) * np.array([[-1], [1]])
        errors[which] = np.abs(law.quantile(np.clip(chances[which] + shift, 0, 1)) - times[which]).max(axis=0)
    return errors
