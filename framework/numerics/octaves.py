"""The logarithm of a Laplace transform at every power of two, from a tenth as many evaluations.

Over most of the range of floats, F or log F is a pure power of s, or F has underflowed. So the transform is evaluated
at every `STRIDE`-th power first, and then only in the gaps where it does something else. The rest is interpolated. The
results serve as bounds and to find saddle points, for which the error of that interpolation, `STRAIGHT`, is harmless.
"""

import numpy as np

from resetsearch.arrays import OCTAVES, Bools, Floats
from resetsearch.numerics.laplace import LogTransform

#: The octaves from one of the first evaluations to the next. It divides the number of all gaps.
STRIDE = 12

#: A function is straight across a gap if its second differences at both ends are below this.
STRAIGHT = 1e-5


def _is_straight(values: Floats) -> Bools:
    bends = np.abs(np.diff(values, 2)) < STRAIGHT
    return np.asarray(np.append(bends[0], bends) & np.append(bends, bends[-1]))


@np.errstate(all="ignore")
def at_octaves(transform: LogTransform) -> tuple[Floats, Floats]:
    """Return the real part of log F at each of `OCTAVES`, and its error."""
    every = np.arange(len(OCTAVES))
    first, gap = every[::STRIDE], np.minimum(every // STRIDE, len(OCTAVES) // STRIDE - 1)
    values, first_errors = transform(OCTAVES[first].astype(complex))
    known, share = values.real, (every - first[gap]) / STRIDE

    def between(ends: Floats) -> Floats:
        return np.where(ends[gap] == ends[gap + 1], ends[gap], ends[gap] + share * (ends[gap + 1] - ends[gap]))

    is_log_a_power = _is_straight(np.log(-known))
    is_a_power = _is_straight(known) & ((known[:-1] < -1) | (known[:-1] == known[1:]))
    is_lost = ~np.isfinite(known[:-1]) & ~np.isfinite(known[1:])
    is_lost &= np.isfinite(known).any()  # a transform may hold only within a range that lies between two of them
    logs = np.where(is_log_a_power[gap], -np.exp(between(np.log(-known))), between(known))
    is_positive = np.minimum(first_errors[:-1], first_errors[1:]) > 0
    errors = np.where(is_positive[gap], np.exp(between(np.log(first_errors))), between(first_errors))
    logs[first], errors[first] = known, first_errors
    if len(rest := np.flatnonzero(~(is_log_a_power | is_a_power | is_lost)[gap] & (every % STRIDE > 0))):
        values, errors[rest] = transform(OCTAVES[rest].astype(complex))
        logs[rest] = values.real
    return logs, errors
