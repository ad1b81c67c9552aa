"""One attempt on a grid for each octave of time: how long it is alive, and when it hits."""

import math
from typing import NamedTuple

import numpy as np

from resetsearch.arrays import OCTAVES, Floats
from resetsearch.laws import Law, Values
from resetsearch.laws.derived import Earlier
from resetsearch.laws.integrals import survival_of, with_breaks
from resetsearch.numerics import gridding
from resetsearch.numerics.quadrature import Masses, stieltjes

#: The relative error of each sampled stretch: below that of the inversion which follows.
TOLERANCE = 1e-11


class Grids(NamedTuple):
    """Rows for R S dt and for R(t-) dH, in units of the window, with the absolute error of each row's sum."""

    rows: Floats
    errors: Floats


class _Remembering(Law):
    """A law that is asked twice for the same times, once for each of two integrals."""

    def __init__(self, law: Law) -> None:
        self._law, self._seen = law, dict[int, tuple[Floats, Values]]()

    def _at(self, t: Floats) -> Values:
        if not (len(t) in self._seen and np.array_equal(self._seen[len(t)][0], t)):
            self._seen[len(t)] = t, self._law.at(t)
        return self._seen[len(t)][1]


class AttemptGrids:
    """Maps an octave j to the grids whose window is 2**j. Each reuses the one before, and adds a stretch."""

    def __init__(self, hit: Law, reset: Law, resolution: int) -> None:
        self._hit, self._reset, self._resolution = hit, reset, resolution
        self._attempt = Earlier(hit, reset)
        # Octaves up to this one start afresh from 0, so that no grid depends on which were asked for before it.
        self._base = round(math.log2(self._attempt.median)) - 5
        self._grids: dict[int, Grids] = {}

    def __getitem__(self, octave: int) -> Grids:
        known = octave
        while known not in self._grids and known > self._base:
            known -= 1
        if known not in self._grids:
            self._grids[known] = self._sample(known, from_zero=True)
        for later in range(known + 1, octave + 1):
            past, new = self._grids[later - 1], self._sample(later, from_zero=False)
            units = np.array([0.5, 1])
            rows = gridding.coarsen(past.rows) * units[:, None]
            new.rows[:, : rows.shape[1]] += rows
            self._grids[later] = Grids(new.rows, new.errors + past.errors * units)
        return self._grids[octave]

    def _sample(self, octave: int, *, from_zero: bool) -> Grids:
        window = 2.0**octave
        # Panels two steps wide: the pattern of their nodes then aliases to outside the band.
        edges = np.linspace(0, gridding.REACH * window, int(gridding.REACH * self._resolution) // 2 + 1)
        if from_zero:
            edges = np.concatenate([[-5e-324, 0], edges[1] * 2.0 ** np.arange(-40, 0), edges[1:]])
        else:
            edges = edges[len(edges) // 2 :]
        over = self._attempt.outline[1][max(np.searchsorted(OCTAVES, edges[0], side="right") - 1, 0)] < -745
        if over and not from_zero:
            alive = hits = Masses(np.empty(0), np.empty(0), 0.0, 1.0)
        else:
            edges = with_breaks(edges, self._attempt.breaks)
            hit, reset = _Remembering(self._hit), _Remembering(self._reset)
            alive = stieltjes(survival_of(Earlier(hit, reset)), None, edges, tolerance=TOLERANCE, points=7)
            hits = stieltjes(survival_of(reset), hit.level, edges, tolerance=TOLERANCE, points=7, left_limit=True)
        rows = [
            gridding.spread(part.times / window, part.masses / unit, self._resolution)
            for part, unit in ((alive, window), (hits, 1))
        ]
        return Grids(np.stack(rows), np.array([alive.error / window, hits.error]))
