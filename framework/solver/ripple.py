"""The error that no grid can see: the ripple that regular resets leave in the survival, once it is finer than a step.

A grid's error is read from a coarser grid, which is no help where both blur a feature away entirely. The one such
feature that persists is this. Resets on a lattice of spacing h put a kink at every lattice point, for ever. With a
chance p to hit in each cycle of mean length c, the survival is then a chain of arcs, which strays from a smooth curve
by at most the share p (h / c)**2 / 8; where the hit law has atoms it is a staircase, and strays by p (h / c) / 2.

Cycles whose lengths vary by the relative width w lose their rhythm: after n of them the phase has the variance
(2 pi w)**2 n, and the ripple has faded by exp(-2 pi**2 w**2 n). At the spacing h, w is c / h times as large.
"""

import math

import numpy as np

from resetsearch.arrays import Floats, before
from resetsearch.laws import BaseLaw

#: The coarser grid's filter passes a ripple that lasts at least this many steps, so the grid's own error shows it.
VISIBLE_STEPS = 32

#: For a normal law the median gap between every second percentile is a fifteenth of the standard deviation.
GAPS_PER_WIDTH = 15

#: A reset law with more breaks than the two ends of its range may be a lattice, whose ripple never fades.
MOST_BREAKS = 2


class Ripple:
    """``stop_probability`` is the chance that an attempt is not followed by another."""

    def __init__(self, hit: BaseLaw, reset: BaseLaw, delay: BaseLaw, stop_probability: float) -> None:
        times = reset.percentiles + delay.percentiles
        times = times[np.isfinite(times) & (times > 0)]
        self._stop_probability, self._cycle, self._fading = stop_probability, math.inf, 0.0
        self._goes_on = reset.chance_of_ever
        self._power = 1 if reset.at(before(hit.atoms.times[:1])).survival.any() else 2  # if an attempt reaches an atom
        if len(times):
            self._cycle = float(times.mean())
        if len(times) > 1 and (len(reset.traits.breaks) <= MOST_BREAKS or delay.traits.is_continuous):
            # The gaps between quantiles give the relative width of a peak, also where the law has several.
            width = min(float(times.std()) / self._cycle, GAPS_PER_WIDTH * float(np.median(np.diff(np.log(times)))))
            self._fading = 2 * math.pi**2 * width**2

    def oscillation(self, t: float, resolution: int) -> float:
        """The share by which the rate of resets still beats at the time t, if a grid cannot see a cycle."""
        cycles = t / self._cycle
        return 2 * math.exp(-self._fading * cycles) if VISIBLE_STEPS * cycles > resolution else 0.0

    def at(self, t: Floats, size: Floats, resolution: int) -> Floats:
        """A bound on the ripple that a grid of this resolution misses in a probability of this ``size``."""
        cycles = np.maximum(t / self._cycle, np.finfo(float).eps)
        hidden = VISIBLE_STEPS * cycles / resolution  # the longest spacing that can hide, in cycles
        # Where a whole cycle is shorter than that, the ripple is at most all that one cycle changes: the share p of the
        # survival, or one in their number of the cdf; times what has not faded.
        whole_cycles = np.maximum(self._stop_probability, 1 / cycles) * np.exp(-self._fading * cycles)
        # Else only a finer lattice hides. A spacing above half of `hidden` shows in part, so h / c = hidden / 2:
        # the staircase's p (h / c) / 2 is p hidden / 4, and the arcs' p (h / c)**2 / 8 is below p (hidden / 4)**2.
        finer = self._stop_probability * (hidden / 4) ** self._power * np.exp(-self._fading * cycles / hidden**2)
        # Only searches that are still being reset ripple. They have had at least half the typical number of resets.
        rippling = np.minimum(size, self._goes_on ** (cycles / 2))
        return np.asarray(rippling * np.where(hidden > 1, whole_cycles, np.where(cycles > 2, finer, 0)))
