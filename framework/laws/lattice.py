"""Laws from scipy's discrete distributions, whose support is the integers plus a shift.

Only the probability mass function (pmf) at integers is relied on: scipy's cdfs are not all constant between the atoms,
and some are sums that never finish at a large time. The first atoms are listed. Beyond the list, the survival is
scipy's formula, or else the integral of a fitted asymptotic form of the pmf. The relative error of that tail is taken
to be the amount by which the total probability misses 1.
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

#: These lengths of the list are tried in turn, until its last atom is negligible. The longest takes about a second.
LENGTHS = (2**10, 2**14, 2**17, 2**21)

#: A list may end at an atom of this probability, which is far below any tail probability that is promised.
NEGLIGIBLE = 1e-40

#: A law with a long tail is listed for this many atoms. Beyond them, one step is less than 1e-5 of the time.
LISTED = 2**17

#: Probabilities from a formula may miss the total 1 by this much: log-gamma terms of a large count cancel.
TOTAL_SLACK = 1e-6

#: A fitted tail must predict the logarithm of the pmf to this tolerance, also at counts that it was not fitted to.
FIT = 1e-7

#: Smaller atoms are not declared as breaks. They are far below the promised error, and each break costs a panel.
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
        probabilities = np.nan_to_num(pmf(counts))
        if (counts[-1] >= last or probabilities[-1] < NEGLIGIBLE) and abs(probabilities.sum() - 1) < TOTAL_SLACK:
            return DiscreteLaw(counts, probabilities)
    beyond = survival or _fitted_tail(counts, probabilities, last, name)
    rest = float(beyond(counts[-1:])[0])
    if not abs(probabilities.sum() + rest - 1) < TOTAL_SLACK:
        raise ValueError(f"the probabilities of {name} add up to {probabilities.sum() + rest:.9g}: give a Law")
    return _LongLattice(counts, probabilities, beyond)


def _first_count(pmf: Function, mean: float) -> float:
    """The last count at which the pmf underflows, found by bisection below the mean, for a law that is far from 0."""
    low, high = 0, int(mean) if math.isfinite(mean) else 0
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if pmf(np.array([float(middle)]))[0] > 0 else (middle, high)
    return float(low)


class _LongLattice(BaseLaw):
    """A lattice law of listed atoms, followed by the survival function ``beyond`` at the integer part of t."""

    def __init__(self, counts: Floats, probabilities: Floats, beyond: Function) -> None:
        rest = float(beyond(counts[-1:])[0])
        self._listed = DiscreteLaw(np.append(counts, np.inf), np.append(probabilities, rest))
        self._last, self._beyond = counts[-1], beyond
        self._relative_error = ROUNDING + abs(probabilities.sum() + rest - 1)
        self.traits = Traits(counts[probabilities > LEAST_DECLARED], earliest=float(counts[0]))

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


def _fitted_tail(counts: Floats, probabilities: Floats, last: float, name: str) -> Function:
    """The survival past the list, for probabilities that go as k**-a exp(-b k + c / k + d / k**2).

    Zipf's, the logarithmic series and ratios of gamma functions all do. The sum over k > n is the integral from
    n + 1/2 on, to within the relative error a**2 / (24 n**2) that is below 1e-9.
    """
    picks = np.geomspace(len(counts) / 16, len(counts) - 1, 64).astype(int)
    scale = counts[-1]

    def terms(k: Floats, count: int) -> Floats:
        x = k / scale
        return np.stack([np.ones_like(x), np.log(x), 1 / x, 1 / x**2, x][:count], axis=-1)

    def fitted_pmf(fitted: Floats, k: Floats) -> Floats:
        return np.asarray(np.exp(terms(k, len(fitted)) @ fitted))

    if last == math.inf and (probabilities[picks] > 0).all():
        for count in (4, 5):  # a pure power first, since the slightest false b would cut its tail off
            logs = np.log(probabilities[picks])
            fitted = np.linalg.lstsq(terms(counts[picks[::2]], count), logs[::2], rcond=None)[0]
            if np.abs(terms(counts[picks], count) @ fitted - logs).max() < FIT:
                return _summed_tail(partial(fitted_pmf, fitted), scale + 0.5)
    raise ValueError(f"{name} spreads over more than {LISTED} atoms and has no formula for its cdf: give a Law")


def _summed_tail(pmf: Callable[[Floats], Floats], start: float) -> Callable[[Floats], Floats]:
    """The sum of a smooth ``pmf`` over the counts above n, by the midpoint rule: its integral from n + 1/2."""
    tail = DensityLaw(pmf, start, math.inf, np.array([2 * start]))
    return lambda n: tail.mass * tail.at(n + 0.5).survival
