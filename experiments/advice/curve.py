"""The mean search time against the cut-off, on the measured law.

With S the survival of the first of N runs, and d the delay, restarts at c give the mean

    m(c) = (integral of S from 0 to c + d S(c)) / (1 - S(c)).

This is the solver's renewal formula, summed here for every cut-off at once.
"""

from collections.abc import Sequence

import numpy as np

from resetsearch.arrays import Floats, Integers
from resetsearch.geometries import Measured

#: Up to twice this many distinct times are all tried as cut-offs. Of more, about so many from each end.
CUTOFFS_PER_END = 100


def log_mean(area: Floats, log_survival: Floats, delay: float) -> Floats:
    """The log of m(c), from the integral of S up to c and the log of S(c). It is ``inf`` before the first hit."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray(np.log(area + delay * np.exp(log_survival)) - np.log(-np.expm1(log_survival)))


class Curve:
    """Kaplan-Meier's law of the first of ``n_searchers`` runs, at each observed time and each of ``also_at``.

    ``steps`` is the log of one run's chance to survive a time that it has reached. ``areas`` is the integral of the
    survival since the time before, and ``chances`` the chance that the first run finishes at each time.
    """

    def __init__(self, measured: Measured, n_searchers: int, delay: float, also_at: Sequence[float] = ()) -> None:
        self.n_searchers, self.delay = n_searchers, delay
        times, at_risk, hits = measured.life_table()
        new = np.setdiff1d(also_at, times, assume_unique=True)
        where = np.searchsorted(times, new)
        self.times, self.hits = np.insert(times, where, new), np.insert(hits, where, 0)
        self.at_risk = np.insert(at_risk, where, at_risk[where])
        with np.errstate(divide="ignore"):
            self.steps = np.log1p(-self.hits / self.at_risk)
        self.log_survival = n_searchers * np.cumsum(self.steps)
        self.log_before = np.append(0, self.log_survival[:-1])
        self.widths = np.diff(self.times, prepend=0)
        self.areas = self.widths * np.exp(self.log_before)
        self.chances = np.exp(self.log_before) * -np.expm1(n_searchers * self.steps)

    def candidates(self) -> Integers:
        """Indices of the times to try: all near the ends, where single runs matter, and the best of each stretch."""
        events = np.flatnonzero((self.hits > 0) & (self.times > 0))
        if len(events) <= 2 * CUTOFFS_PER_END:
            return events
        log_means = log_mean(np.cumsum(self.areas), self.log_survival, self.delay)
        ranks = np.geomspace(1, len(events) / 2, CUTOFFS_PER_END).astype(int)
        stretches = np.split(events, np.union1d(ranks, len(events) - ranks))
        return np.array([stretch[np.argmin(log_means[stretch])] for stretch in stretches])
