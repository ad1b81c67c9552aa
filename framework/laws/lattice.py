"""Laws from scipy's discrete distributions, which live on the whole numbers plus a shift.

Only the probabilities at whole numbers are relied on: scipy's cdfs are not all flat between the atoms, and some are
sums that never end at a large time. The atoms are listed, and what lies beyond the list is a smooth function's tail.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from resetsearch.arrays import Floats
from resetsearch.laws.base import BaseLaw
from resetsearch.laws.density import DensityLaw
from resetsearch.laws.discrete import DiscreteLaw
from resetsearch.laws.precision import ROUNDING
from resetsearch.laws.values import Traits, Values

#: Ever longer lists are tried, until the last atom is below `NEGLIGIBLE`. The longest takes about a second.
LENGTHS = (2**10, 2**14, 2**17, 2**21)
NEGLIGIBLE = 1e-40

#: A law that goes on for ever is listed this far. Beyond, a step is under 1e-5 of its time.
LISTED = 2**17

#: Probabilities from a formula may miss the total 1 by this much: log-gamma terms of a large count cancel.
TOTAL_SLACK = 1e-6

#: A fitted tail must foretell the log of a probability that it was not fitted to within this.
FIT = 1e-7

#: A smaller step is far below the promised error, and costs more to declare than to pass over.
LEAST_DECLARED = 1e-9

Function = Callable[[Floats], Floats]


def lattice_law(pmf: Function, survival: Function | None, mean: Callable[[], float], last: float, name: str) -> BaseLaw:
    """The law on the whole numbers from 0 to ``last``. ``survival`` is scipy's, if it is a formula."""
    first = 0.0 if pmf(np.zeros(1))[0] > 0 else _first_count(pmf, mean())
    for length in LENGTHS:
        end = np.array([first + length])
        if length > LISTED and end[0] <= last and not (survival and survival(end)[0] < NEGLIGIBLE):
            break
        counts = first + np.arange(min(length, last - first + 1), dtype=float)
        chances = np.nan_to_num(pmf(counts))
        if (counts[-1] >= last or chances[-1] < NEGLIGIBLE) and abs(chances.sum() - 1) < TOTAL_SLACK:
            return DiscreteLaw(counts, chances)
    beyond = survival or _fitted_tail(counts, chances, last, name)
    rest = float(beyond(counts[-1:])[0])
    if not abs(chances.sum() + rest - 1) < TOTAL_SLACK:
        raise ValueError(f"the probabilities of {name} add up to {chances.sum() + rest:.9g}: give a Law")
    return _LongLattice(counts, chances, beyond)


def _first_count(pmf: Function, mean: float) -> float:
    """Where the probabilities set in, for a law so far from 0 that the first ones underflow."""
    low, high = 0, int(mean) if math.isfinite(mean) else 0
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if pmf(np.array([float(middle)]))[0] > 0 else (middle, high)
    return float(low)


class _LongLattice(BaseLaw):
    """Listed atoms, and then the survival ``beyond`` at the whole number below each time."""

    def __init__(self, counts: Floats, chances: Floats, beyond: Function) -> None:
        rest = float(beyond(counts[-1:])[0])
        self._listed = DiscreteLaw(np.append(counts, np.inf), np.append(chances, rest))
        self._last, self._beyond = counts[-1], beyond
        self._relative_error = ROUNDING + abs(chances.sum() + rest - 1)
        self.traits = Traits(counts[chances > LEAST_DECLARED], earliest=float(counts[0]))

    def _at(self, t: Floats) -> Values:
        cdf, survival, error = self._listed.at(t)
        late = t >= self._last + 1
        if late.any():
            survival[late] = np.clip(np.nan_to_num(self._beyond(np.floor(t[late]))), 0, 1)
            cdf[late] = 1 - survival[late]
            error[late] = self._relative_error * survival[late]
        return Values(cdf, survival, error)

    def density(self, t: Floats) -> tuple[Floats, Floats]:
        """Zero: the law has no continuous part."""
        return np.zeros_like(t), np.zeros_like(t)


def _fitted_tail(counts: Floats, chances: Floats, last: float, name: str) -> Function:
    """The survival past the list, for probabilities that go as k**-a exp(-b k + c / k + d / k**2).

    Zipf's, the logarithmic series and ratios of gamma functions all do. The sum over k > n is the integral from
    n + 1/2 on, to within a share a**2 / (24 n**2) that is below 1e-9.
    """
    picks = np.geomspace(len(counts) / 16, len(counts) - 1, 64).astype(int)
    scale = counts[-1]

    def terms(k: Floats, count: int) -> Floats:
        x = k / scale
        return np.stack([np.ones_like(x), np.log(x), 1 / x, 1 / x**2, x][:count], axis=-1)

    def fitted_chance(fitted: Floats, k: Floats) -> Floats:
        return np.asarray(np.exp(terms(k, len(fitted)) @ fitted))

    if last == math.inf and (chances[picks] > 0).all():
        for count in (4, 5):  # a pure power first, since the slightest false b would cut its tail off
            logs = np.log(chances[picks])
            fitted = np.linalg.lstsq(terms(counts[picks[::2]], count), logs[::2], rcond=None)[0]
            if np.abs(terms(counts[picks], count) @ fitted - logs).max() < FIT:
                return _summed_tail(partial(fitted_chance, fitted), scale + 0.5)
    raise ValueError(f"{name} spreads over more than {LISTED} atoms and has no formula for its cdf: give a Law")


def _summed_tail(chance: Callable[[Floats], Floats], start: float) -> Callable[[Floats], Floats]:
    """The sum of a smooth ``chance`` over the counts past n, as its integral from n + 1/2."""
    tail = DensityLaw(chance, start, math.inf, np.array([2 * start]))
    return lambda n: tail.mass * tail.at(n + 0.5).survival
