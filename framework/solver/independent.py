"""Searchers with clocks of their own: the search time is the least of theirs."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from resetsearch.accuracy import Estimate
from resetsearch.arrays import OCTAVES, TINY
from resetsearch.laws import Law, integrals
from resetsearch.laws.derived import least_of
from resetsearch.numerics.quadrature import stieltjes
from resetsearch.solver.atomic import AtomicLaw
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
        chance = self._one.hit_chance.value
        if chance < TINY or (chance > 0.999 and self._one.hit.period == 0):  # asking for the period builds a table
            return self._one.moments(order, unit)
        return self._one.moments_of_least(self._n, order, unit, self._tolerance)

    def reset_counts(self) -> Iterator[Estimate]:
        """Ever better estimates of the mean number of resets that one searcher undergoes."""
        one = self._one
        if one.reset.rate and not one.delay:
            yield from (mean.times(one.reset.rate) for mean in self.moments(1, 1))
        elif one.hit_chance.value < TINY or one.resets.value == 0:
            yield one.resets
        else:
            if isinstance(law := next(one.laws()), AtomicLaw):
                yield Estimate(*law.resets_among(self._n))
            yield from self._resets_from_grids()

    def _resets_from_grids(self) -> Iterator[Estimate]:
        one = self._one
        # Smoothing cannot tell a reset at the very moment of another's hit from one just before it.
        ties = self._n * math.prod(law.atoms.probabilities.max(initial=0) for law in (one.hit, one.reset))
        counts = [self._resets(one.grid_law(RESOLUTIONS[0] // 4))]
        for resolution in RESOLUTIONS[:-1]:
            counts.append(self._resets(one.grid_law(resolution)))
            floor = ties + 1e-9 * counts[-1] + min(1e-11, one.resets.value)
            found = [Estimate(counts[-1], abs(counts[-1] - counts[-2]) + floor)]
            if len(counts) > 2:  # where resets have atoms, the error falls only as the step, and can be taken out
                earlier, later = (b + (b - a) / 3 for a, b in itertools.pairwise(counts[-3:]))
                found.append(Estimate(max(later, 0.0), abs(later - earlier) + floor))
            yield min(found, key=lambda estimate: estimate.error)

    @np.errstate(all="ignore")
    def _resets(self, law: GridLaw) -> float:
        """One searcher's expected resets up to the first hit by any of the others, averaged over that time."""
        others, reset = least_of(law, self._n - 1), self._one.reset.scan
        cdf, log_survival = others.outline
        # A searcher's resets by t are at most (1 - R) / R, and the ones still to come at most all of them.
        early = (cdf - cdf[0]) * reset.cdf / reset.survival
        late = np.exp(log_survival) * law.chance_of_more_resets * self._one.resets.value
        last = int(np.clip(np.argmax(np.append(late < 1e-13, True)), 65, len(OCTAVES) - 3))
        first = min(max(int(np.argmax(early > 1e-13)) - 1, last - 400, 64), last - 1)
        edges = integrals.with_breaks(OCTAVES[first : last + 1], law.breaks)
        body = stieltjes(
            law.resets_by, lambda t: (others.level(t)[0], np.zeros_like(t)), edges, tolerance=1e-8, max_panels=4000
        )
        (head, rest), there = law.resets_by(edges[[0, -1]])[0], others.at(np.array([0, edges[0], edges[-1]]))
        count = body.total + float(head * (there.cdf[1] - there.cdf[0]) + rest * there.survival[2])
        return min(max(count, 0.0), self._one.resets.value)  # the others can only cut a search short
