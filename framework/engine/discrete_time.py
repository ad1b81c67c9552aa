"""A law on the whole numbers, in a form that a table can hold however many atoms it has.

The first atoms are listed. Later ones are spread evenly over their steps, which leaves a smooth law; a time that is
drawn from that, and rounded up, has the original law again.
"""

import math

import numpy as np

from resetsearch.arrays import Bools, Floats
from resetsearch.laws import BaseLaw, Traits, Values
from resetsearch.laws.precision import QUANTILE_TOLERANCE
from resetsearch.numerics.summing import BLOCK

#: The most steps that are listed. A later one is under 1e-5 of its time.
LISTED = 2**17

#: The least chance that a draw can stand for.
LEAST_DRAWN = 2.0**-54

#: Among the last listed steps, one with less than this share of the likeliest is only rounding.
EMPTY = 1e-6


class Unrounded(BaseLaw):
    """Up to ``end`` the law itself. Later times are to be rounded up to ``end`` plus a multiple of ``spacing``."""

    def __init__(self, law: BaseLaw, limit: float) -> None:
        first, self._top = law.locate(np.array([LEAST_DRAWN, LEAST_DRAWN]), np.array([False, True])).tolist()
        first = min(first, limit if limit < math.inf else 0.0 if first == math.inf else first) // 1
        steps = first + np.arange(min(min(self._top, limit) - first, LISTED) + 1)
        cdf, survival, error = law.at(steps)
        cdf, survival = np.maximum.accumulate(cdf), np.minimum.accumulate(survival)
        masses = np.where(cdf < 0.5, np.diff(cdf, prepend=0), -np.diff(survival, prepend=1))
        late = steps[-2 * BLOCK :][masses[-2 * BLOCK :] > EMPTY * masses[-2 * BLOCK :].max()]
        spacing = math.gcd(*np.diff(late).astype(int).tolist()) if len(steps) > LISTED else 1
        self.spacing = spacing or 1
        self.end = float(late[-1] if self.spacing > 1 else steps[-1])
        kept = (masses > 0) & (steps <= self.end)
        self._law, self._steps, self._block = law, steps[kept], math.lcm(BLOCK, self.spacing)
        self._listed = Values(np.append(0, cdf[kept]), np.append(1, survival[kept]), np.append(0, error[kept]))
        self.traits = Traits(np.union1d(self._steps, [self.end]))

    def _at(self, t: Floats) -> Values:
        index = np.searchsorted(self._steps, t, side="right")
        values = Values(*(side[index] for side in self._listed))
        if len(late := np.flatnonzero(t > self.end)):
            # Whole blocks are spread, so that steps which are likely and unlikely by turns leave no ripple.
            low = t[late] - np.mod(t[late] - self.end, self._block)
            high = np.where(low < self._top, np.minimum(low + self._block, self._top), low + self._block)
            share = np.clip((t[late] - low) / np.maximum(high - low, 1), 0, 1)
            for side, before, after in zip(values, self._law.at(low), self._law.at(high), strict=True):
                side[late] = before + share * (after - before)
        return values

    def locate(self, chance: Floats, upper: Bools, tolerance: float = QUANTILE_TOLERANCE) -> Floats:
        """From the list, as far as that goes."""
        cdf, survival, _ = self._listed
        index = np.where(upper, np.searchsorted(-survival, -chance), np.searchsorted(cdf, chance))
        times = np.concatenate([[0.0], self._steps, [np.inf]])[index]
        if (late := times == np.inf).any():
            times[late] = super().locate(chance[late], upper[late], tolerance)
        return times
