"""Searchers with clocks of their own: the search time is the least of theirs."""

import math
from collections.abc import Iterator

import numpy as np

from resetsearch.accuracy import Estimate
from resetsearch.arrays import OCTAVES, TINY
from resetsearch.laws import Law, integrals
from resetsearch.laws.derived import least_of
from resetsearch.numerics.quadrature import stieltjes
from resetsearch.solver.grid_law import RESOLUTIONS, GridLaw
from resetsearch.solver.renewal import Renewal


class Independent:
    """The search time of n searchers, each of which is the renewal process ``one``."""

    def __init__(self, one: Renewal, n: int, tolerance: float) -> None:
        self._one, self._n, self._tolerance = one, n, tolerance

    def laws(self) -> Iterator[Law]:
        """The law of the search time, whose survival is one searcher's to the power n, and then finer versions."""
        return (least_of(law, self._n) for law in self._one.laws())

    def moments(self, order: float, unit: float) -> Iterator[Estimate]:
        """Ever better estimates of E[(T / unit)**order]."""
        if self._one.hit_chance.value < TINY:
            return self._one.moments(order, unit)
        return (integrals.moment(law, order, unit, self._tolerance) for law in self.laws())

    def reset_counts(self) -> Iterator[Estimate]:
        """Ever better estimates of the mean number of resets that one searcher undergoes."""
        one = self._one
        if one.reset.rate and not one.delay:
            yield from (mean.times(one.reset.rate) for mean in self.moments(1, 1))
        elif one.hit_chance.value < TINY or one.resets.value == 0:
            yield one.resets
        else:
            # Smoothing cannot tell a reset at the very moment of another's hit from one just before it.
            ties = self._n * math.prod(law.atoms.probabilities.max(initial=0) for law in (one.hit, one.reset))
            rough = self._resets(one.grid_law(RESOLUTIONS[0] // 2))
            for resolution in RESOLUTIONS[:-1]:
                count = self._resets(one.grid_law(resolution))
                yield Estimate(count, 4 * abs(count - rough) + ties + 1e-10 * count + 1e-13)
                rough = count

    def _resets(self, law: GridLaw) -> float:
        """One searcher's expected resets up to the first hit by any of the others, averaged over that time."""
        others = least_of(law, self._n - 1)
        cdf, log_survival = others.outline
        left = np.exp(log_survival) * law.chance_of_more_resets * self._one.resets.value
        last = min(int(np.argmax(np.append(left < 1e-12, True))), len(OCTAVES) - 3)
        first = min(max(int(np.argmax(cdf > 1e-12)) - 1, last - 200, 64), last - 1)
        edges = OCTAVES[first : last + 1]
        body = stieltjes(law.resets_by, others.level, integrals.with_breaks(edges, law.breaks), tolerance=1e-9)
        ends = edges[[0, -1]]
        (early, late), there = law.resets_by(ends)[0], others.at(ends)
        return body.total + float(early * there.cdf[0] + late * there.survival[1])
