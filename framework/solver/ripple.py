"""The error that no grid can see: the ripple that regular resets leave in the survival, once it is finer than a step.

Resets on a lattice of spacing h put a kink at every lattice point, for ever. With a chance p to hit in each cycle of
mean length c, the survival then ripples by the fraction p (h / c)**2 / 8.
"""

import math

import numpy as np

from resetsearch.arrays import Floats
from resetsearch.laws import Law

#: A grid's own error estimate shows a ripple that lasts at least this many of its steps.
VISIBLE_STEPS = 32


class Ripple:
    """``last_chance`` is the chance that an attempt is not followed by another."""

    def __init__(self, hit: Law, reset: Law, delay: float, last_chance: float) -> None:
        chances = np.linspace(0.02, 0.98, 49)
        times = reset.locate(chances, np.zeros(len(chances), dtype=bool), 1e-6) + delay
        times = times[np.isfinite(times) & (times > 0)]
        self._last_chance, self._cycle, self._fading = last_chance, math.inf, 0.0
        self._goes_on = float(reset.scan.cdf[-1])  # a searcher whose resets have stopped leaves no ripple
        self._power = 1 if len(hit.atoms.times) else 2  # a hit's atoms leave steps, not kinks
        if len(times):
            self._cycle = float(times.mean())
        if len(times) > 1 and len(reset.breaks) <= 2:
            # The gaps between quantiles give the relative width of a peak, also where the law has several.
            width = min(float(times.std()) / self._cycle, 15 * float(np.median(np.diff(np.log(times)))))
            self._fading = 2 * math.pi**2 * width**2

    def at(self, t: Floats, size: Floats, resolution: int) -> Floats:
        """A bound on the ripple that a grid of this resolution misses in a probability of this ``size``."""
        cycles = np.maximum(t / self._cycle, 1e-30)
        hidden = VISIBLE_STEPS * cycles / resolution  # the longest spacing that can hide, in cycles
        whole_cycles = np.maximum(self._last_chance, 1 / cycles) * np.exp(-self._fading * cycles)
        finer = self._last_chance * (hidden / 4) ** self._power * np.exp(-self._fading * cycles / hidden**2)
        rippling = np.minimum(size, self._goes_on ** (cycles / 2))
        return np.asarray(rippling * np.where(hidden > 1, whole_cycles, np.where(cycles > 2, finer, 0)))
