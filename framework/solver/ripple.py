"""A bound on the oscillations that regular resets leave in the survival probability, once a grid cannot resolve them.

A grid's error is estimated by comparison with a coarser grid, which fails if both smooth a feature away entirely. Only
one such feature persists to long times: resets on a lattice of spacing h put a kink at every lattice point. Let p be
the probability of a hit in one cycle, and c the mean length of a cycle. The survival probability is then a chain of
arcs, whose relative deviation from a smooth curve is at most p (h / c)**2 / 8. If the first-passage law has atoms, it
is a staircase, and deviates by p (h / c) / 2.

Cycles whose lengths vary with the relative width w dephase. After n cycles the phase has the variance (2 pi w)**2 n,
and the ripple has decayed by exp(-2 pi**2 w**2 n). For the finer spacing h, w is larger by the factor c / h.
"""

import math

import numpy as np

from resetsearch.arrays import Floats, before
from resetsearch.laws import BaseLaw

#: The coarser grid's filter passes a ripple whose period has at least this many steps, so comparing grids reveals it.
VISIBLE_STEPS = 32

#: For a normal law, the standard deviation is about this many times the median gap between every second percentile.
GAPS_PER_WIDTH = 15

#: A reset law with more breaks than the two ends of its support may be a lattice, whose ripple never decays.
MAX_BREAKS = 2


class Ripple:
    """The ripple of one searcher. ``stop_probability`` is the probability that an attempt is the last."""

    def __init__(self, hit: BaseLaw, reset: BaseLaw, delay: BaseLaw, stop_probability: float) -> None:
        times = reset.percentiles + delay.percentiles
        times = times[np.isfinite(times) & (times > 0)]
        self._stop_probability, self._cycle, self._dephasing = stop_probability, math.inf, 0.0
        self._reset_probability = reset.finite_mass
        reaches_atom = reset.at(before(hit.atoms.times[:1])).survival.any()
        self._power = 1 if reaches_atom else 2  # The power of h / c is 1 for a staircase and 2 for arcs.
        if len(times):
            self._cycle = float(times.mean())
        if len(times) > 1 and (len(reset.traits.breaks) <= MAX_BREAKS or delay.traits.is_continuous):
            # The gaps between quantiles give the relative width of one peak, even if the law has several peaks.
            width = min(float(times.std()) / self._cycle, GAPS_PER_WIDTH * float(np.median(np.diff(np.log(times)))))
            self._dephasing = 2 * math.pi**2 * width**2

    def oscillation(self, t: float, resolution: int) -> float:
        """Return the relative amplitude of the oscillation in the rate of resets at t, or 0 if the grid resolves it."""
        cycles = t / self._cycle
        return 2 * math.exp(-self._dephasing * cycles) if VISIBLE_STEPS * cycles > resolution else 0.0

    def at(self, t: Floats, size: Floats, resolution: int) -> Floats:
        """Return a bound on the ripple that a grid of this resolution misses in a probability of this ``size``."""
        cycles = np.maximum(t / self._cycle, np.finfo(float).eps)
        hidden = VISIBLE_STEPS * cycles / resolution  # The longest period that the grid can miss, in cycles.
        # If the grid misses whole cycles, the ripple is at most the change over one cycle, times the dephasing factor.
        # That change is the fraction p of the survival, or the fraction 1 / cycles of the cdf.
        whole_cycles = np.maximum(self._stop_probability, 1 / cycles) * np.exp(-self._dephasing * cycles)
        # Otherwise it can miss only a finer lattice. A spacing above hidden / 2 is partly resolved, so h / c is set to
        # that. The staircase's p (h / c) / 2 is then p hidden / 4, and p (h / c)**2 / 8 is below p (hidden / 4)**2.
        finer = self._stop_probability * (hidden / 4) ** self._power * np.exp(-self._dephasing * cycles / hidden**2)
        # Only searches that are still being reset contribute, and they have had at least half the typical number.
        rippling = np.minimum(size, self._reset_probability ** (cycles / 2))
        return np.asarray(rippling * np.where(hidden > 1, whole_cycles, np.where(cycles > 2, finer, 0)))
