"""The density f of a symmetric stable variable X with the characteristic function exp(-|k|**a), for 0 < a < 2.

Its moments are M(q) = E|X|**q = 2**q Gamma((1 + q) / 2) Gamma(1 - q / a) / (sqrt(pi) Gamma(1 - q / 2)), for -1 < q < a,
and 2 f(z) is the integral of M(q) z**(-q - 1) / (2 pi i) up a line. For a small or a large z the line is moved past the
nearest pole, whose residue is f(0) or the power tail. What is left is a correction, so that f keeps its digits.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from resetsearch.arrays import EPSILON, Complexes, Floats

#: With `STEPS` steps between a line and the nearest pole, the trapezoidal rule errs by exp(-2 pi STEPS), which is below
#: rounding, times the ratio of that pole's term to the line's.
STEPS = 8

#: A line ends where M has fallen to this fraction of its peak, which is below rounding.
FAINT = 1e-18

#: A line ends before this Im q. M falls as exp(-pi Im q / (2 a)) in the end, and has reached `FAINT` by then.
LONGEST = 80

#: The roundings in each term.
ROUNDINGS = 16


class _Line(NamedTuple):
    """f(z) = residue z**(-pole - 1) + z**(-abscissa - 1) Re sum of weights[k] z**(-i (k + 1/2) step)."""

    pole: float
    residue: float
    abscissa: float
    step: float
    weights: Complexes


@lru_cache(maxsize=16)
def _lines(a: float) -> list[_Line]:
    def line(pole: float, residue: float, abscissa: float, clearance: float) -> _Line:
        step = clearance / STEPS
        q = abscissa + 1j * np.arange(step / 2, LONGEST * a + 4, step)
        logs = (
            q * math.log(2) + special.loggamma((1 + q) / 2) + special.loggamma(1 - q / a) - special.loggamma(1 - q / 2)
        )
        weights = np.exp(logs) * step / (2 * math.pi**1.5)
        count = np.flatnonzero(np.abs(weights) > FAINT * np.abs(weights).max())[-1] + 1
        return _Line(pole, residue, abscissa, step, weights[:count])

    at_zero, tail = math.gamma(1 + 1 / a) / math.pi, math.gamma(1 + a) * math.sin(math.pi * a / 2) / math.pi
    return [line(-1, at_zero, -2, 1), line(0, 0, (a - 1) / 2, (a + 1) / 2), line(a, tail, 1.5 * a, a / 2)]


@np.errstate(all="ignore")
def stable_density(z: Floats, a: float) -> tuple[Floats, Floats]:
    """f at an array of z, and its error. Each takes the line whose terms are the least."""
    log_z, lines = np.log(np.clip(np.abs(z), 1e-300, 1e300)), _lines(a)
    log_sizes = np.array([math.log(np.abs(line.weights).sum()) - (line.abscissa + 1) * log_z for line in lines])
    values, errors, best = np.empty(z.shape), np.empty(z.shape), log_sizes.argmin(axis=0)
    for index, line in enumerate(lines):
        logs, size = log_z[best == index], np.exp(log_sizes[index][best == index])
        main = line.residue * np.exp(-(line.pole + 1) * logs)
        sums, counts = np.zeros(len(logs)), size > EPSILON * main
        turn = np.exp(-0.5j * line.step * logs[counts])
        sums[counts] = (turn * np.polyval(line.weights[::-1], turn * turn)).real
        values[best == index] = main + np.where(counts, sums * np.exp(-(line.abscissa + 1) * logs), 0)
        errors[best == index] = ROUNDINGS * EPSILON * (size + main) * (1 + np.abs(logs))
    return values, errors
