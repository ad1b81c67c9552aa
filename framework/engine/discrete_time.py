"""A discrete-time law in a form that a quantile table can hold, however many atoms it has.

The first atoms are listed exactly. Beyond them the cdf is interpolated linearly between the integers, which gives a
continuous law. If U has that law, then ceil(U) has the original one.
"""

import math

import numpy as np

from resetsearch.arrays import Bools, Floats
from resetsearch.laws import BaseLaw, Traits, Values
from resetsearch.laws.precision import QUANTILE_TOLERANCE
from resetsearch.numerics.summing import BLOCK

#: The most steps that are listed. Beyond them one step is less than 1e-5 of the elapsed time.
MAX_LISTED_STEPS = 2**17

#: The smallest probability that a uniform number of 53 bits can represent.
LEAST_DRAWN = 2.0**-54

#: Among the last listed steps, a mass below this share of the largest is taken to be rounding error.
ROUNDING_SHARE = 1e-6


class InterpolatedSteps(BaseLaw):
    """The original law up to the time ``end``, and its linear interpolation afterwards.

    A draw beyond ``end`` must be rounded up to ``end`` plus a multiple of ``spacing``, the period of the law's support.
    """

    def __init__(self, law: BaseLaw, limit: float) -> None:
        first, self._top = law.locate(np.array([LEAST_DRAWN, LEAST_DRAWN]), np.array([False, True])).tolist()
        first = min(first, limit if limit < math.inf else 0.0 if first == math.inf else first) // 1
        steps = first + np.arange(min(min(self._top, limit) - first, MAX_LISTED_STEPS) + 1)
        cdf, survival, error = law.at(steps)
        cdf, survival = np.maximum.accumulate(cdf), np.minimum.accumulate(survival)
        masses = np.where(cdf < 0.5, np.diff(cdf, prepend=0), -np.diff(survival, prepend=1))
        late = steps[-2 * BLOCK :][masses[-2 * BLOCK :] > ROUNDING_SHARE * masses[-2 * BLOCK :].max()]
        spacing = math.gcd(*np.diff(late).astype(int).tolist()) if len(steps) > MAX_LISTED_STEPS else 1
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
            # Interpolating over whole blocks keeps the law smooth even if the masses alternate in size.
            low = t[late] - np.mod(t[late] - self.end, self._block)
            high = np.where(low < self._top, np.minimum(low + self._block, self._top), low + self._block)
            share = np.clip((t[late] - low) / np.maximum(high - low, 1), 0, 1)
            for side, before, after in zip(values, self._law.at(low), self._law.at(high), strict=True):
                side[late] = before + share * (after - before)
        return values

    def locate(self, probability: Floats, upper: Bools, tolerance: float = QUANTILE_TOLERANCE) -> Floats:
        """Return quantiles from the listed steps, and by root finding beyond them."""
        cdf, survival, _ = self._listed
        index = np.where(upper, np.searchsorted(-survival, -probability), np.searchsorted(cdf, probability))
        times = np.concatenate([[0.0], self._steps, [np.inf]])[index]
        if (late := times == np.inf).any():
            times[late] = super().locate(probability[late], upper[late], tolerance)
        return times
