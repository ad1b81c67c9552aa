"""Chandrupatla's bracketing method for the least x with g(x) >= 0, for many non-decreasing functions g at once.

A function may have jumps and flat stretches. The root always stays inside the bracket, whose width bounds the error.
A bracket that spans more than a factor of 4 is bisected in log x.
"""

from collections.abc import Callable

import numpy as np

from resetsearch.arrays import SMALLEST, Floats, Integers

#: A function that rises by more than this many tolerances across a bracket that is one tolerance wide has a jump in
#: it, to be found exactly. The logarithm of a float has at most the slope 745 against that of its argument.
JUMP = 1e3


@np.errstate(all="ignore")
def first_crossing(gap: Callable[[Floats, Integers], Floats], low: Floats, high: Floats, tolerance: float) -> Floats:
    """The least x in [low, high] with gap(x) >= 0, to a relative ``tolerance``, or ``high`` if there is none.

    ``gap`` gets the points, all non-negative, and the index of the problem that each belongs to.
    The steps are those of Chandrupatla (1997): inverse quadratic where that is safe, else bisection. As there, a is
    the newest point, b the other end of the bracket, and c the point that a replaced.
    """
    result = high.copy()
    which = np.flatnonzero(low < high)
    a, b = low[which], high[which]
    fa, fb = gap(a, which), gap(b, which)
    result[which[fa >= 0]] = a[fa >= 0]
    active = (fa < 0) & (fb >= 0)
    fraction = fa / (fa - fb)
    while active.any():
        which = which[active]
        a, b, fa, fb, fraction = (part[active] for part in (a, b, fa, fb, fraction))
        lower, upper = np.minimum(a, b), np.maximum(a, b)
        margin = np.minimum(0.5, 0.5 * tolerance * upper / (upper - lower))
        x = a + np.fmin(np.fmax(fraction, margin), 1 - margin) * (b - a)
        wide = upper > 4 * lower
        if wide.any():
            x[wide] = np.sqrt(np.maximum(lower[wide], SMALLEST)) * np.sqrt(upper[wide])
        x = np.where((x > lower) & (x < upper), x, lower + (upper - lower) / 2)
        fx = gap(x, which)
        same = (fx >= 0) == (fa >= 0)
        c, fc = np.where(same, a, b), np.where(same, fa, fb)
        b, fb = np.where(same, b, a), np.where(same, fb, fa)
        a, fa = x, fx
        lower, upper = np.minimum(a, b), np.maximum(a, b)
        result[which] = upper
        narrow = (upper - lower <= tolerance * upper) & (np.abs(fa - fb) <= JUMP * tolerance)
        active = ~narrow & (upper.view(np.int64) - lower.view(np.int64) > 1)  # floats lie between
        place, height = (a - b) / (c - b), (fa - fb) / (fc - fb)
        quadratic = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
        fraction = np.where((height**2 < place) & ((1 - height) ** 2 < 1 - place), quadratic, 0.5)
    return result
