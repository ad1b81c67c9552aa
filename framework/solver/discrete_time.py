"""One searcher's law where attempts, resets and delays all take whole steps.

With c_k the chance that an attempt fails and the next begins k steps after it, attempts begin at the step n with the
chance u_n = [n = 0] + sum over k of c_k u_(n-k). All terms are positive. In the end u falls as exp(-decay n), where
the sum of c_k exp(decay k) is 1; and each u_n exp(decay n) is an average of earlier ones, which so bound all later.
"""

import math
from functools import cached_property

import numpy as np
from scipy import optimize

from resetsearch.accuracy import Estimate
from resetsearch.arrays import EPSILON, TINY, Floats
from resetsearch.laws import BaseLaw, Values
from resetsearch.laws.tail import LIGHT, Tail
from resetsearch.laws.whole import whole_traits
from resetsearch.layers.searcher import Repeating

#: An attempt and a delay are listed until they last longer with the first chance; or the second, if that takes no
#: more than `SHORT` steps. Longer lists than `LONGEST` would take many seconds, and are left to the grids.
UNLISTED, UNDERFLOWED, SHORT, LONGEST = 1e-24, 1e-300, 2**11, 2**20

#: The recursion ends once its terms are geometric to this share, or after so many terms or products.
CLOSED, MAX_TERMS, MAX_PRODUCTS = 1e-12, 2**22, 4e9

#: Sequences with fewer products than this between them are convolved term by term, which keeps every digit.
#: Longer ones go by FFT, whose error is this share of the product of their norms.
DIRECT, FFT_ERROR = 2e9, 16 * EPSILON


def _length(law: BaseLaw) -> float:
    enough, whole = law.locate(np.array([UNLISTED, UNDERFLOWED]), np.array([True, True]))
    return float(min(whole, max(enough, SHORT))) + 1


def _masses(law: BaseLaw, count: int) -> Floats:
    level, _ = law.level(np.arange(count, dtype=float)[:, None] + np.array([-1, 0]))
    return np.asarray(np.maximum(np.diff(level)[:, 0], 0))


def _convolved(a: Floats, b: Floats) -> tuple[Floats, float]:
    """The convolution, and an absolute error of each term."""
    if len(a) * len(b) <= DIRECT:
        return np.convolve(a, b), 0.0
    size = 1 << (len(a) + len(b)).bit_length()
    found = np.fft.irfft(np.fft.rfft(a, size) * np.fft.rfft(b, size))[: len(a) + len(b) - 1]
    return np.maximum(found, 0), FFT_ERROR * float(np.linalg.norm(a) * np.linalg.norm(b))


def whole_renewal(searcher: Repeating, stop_probability: Estimate) -> "WholeRenewal | None":
    """The recursion, if all three laws are whole, and their lists are not too long."""
    laws = searcher.attempt.law, searcher.reset, searcher.delay
    if not all(law.traits.is_whole for law in laws) or all(law.traits.is_stepped for law in laws):
        return None
    lengths = _length(searcher.duration), _length(searcher.delay)
    return WholeRenewal(searcher, stop_probability, *map(int, lengths)) if sum(lengths) <= LONGEST else None


class WholeRenewal:
    """``starts`` holds u. ``stop_probability`` is the chance that an attempt is the last."""

    def __init__(self, searcher: Repeating, stop_probability: Estimate, length: int, delay_length: int) -> None:
        attempt, steps = searcher.attempt, np.arange(length, dtype=float)
        values, self._unreset = attempt.law.at(steps), searcher.reset.at(steps - 1).survival
        self.failures = _masses(searcher.reset, length) * values.survival
        if attempt.failure:
            self.failures += self.ending(attempt.failure)
        cycle = np.trim_zeros(_convolved(self.failures, _masses(searcher.delay, delay_length))[0], "b")
        cycle = np.pad(cycle, (0, max(2 - len(cycle), 0)))
        self.decay = _decay(cycle, stop_probability.value)
        dropped = (
            searcher.duration.at(steps[-1:]).survival[0] + searcher.delay.at(np.array([delay_length - 1.0])).survival[0]
        )
        #: The chance of an attempt that is not listed; and its weight beside the others, in the far tail.
        self.dropped = float(dropped)
        self.drift = float(np.exp(min(np.log(dropped) + self.decay * (length + delay_length), 0))) if dropped else 0.0
        self.rounding = stop_probability.relative + float(
            values.error @ self._unreset / (values.survival @ self._unreset + TINY)
        )
        self.starts, self.spread, self.noise = self._renew(cycle, stop_probability.value, 2 * (length + delay_length))

    def ending(self, way: BaseLaw) -> Floats:
        """The chance that an attempt ends in this way at each step. It wins a tie with the reset."""
        return _masses(way, len(self._unreset)) * self._unreset

    @np.errstate(all="ignore")
    def _renew(self, cycle: Floats, stop_probability: float, least: int) -> tuple[Floats, float, float]:
        """The terms, how far the last are from geometric, and their absolute error. Each round doubles their number.

        The next n terms are the first n, convolved with what the first n pass on directly.
        """
        starts, noise = np.array([1 / (stop_probability + cycle[1:].sum())]), 0.0
        while True:
            count = len(starts)
            passed, first_noise = _convolved(starts[-len(cycle) :], cycle)
            passed = passed[min(count, len(cycle)) :][:count]
            later, second_noise = _convolved(passed, starts)
            starts, noise = np.append(starts, later[:count]), 2 * noise + first_noise + second_noise
            if count >= least:
                last = starts[-least:] * np.exp(self.decay * np.arange(least))
                spread = float(last.max() / last.min() - 1) if last.min() > 0 else math.inf
                if starts[-least:].max() < UNDERFLOWED:
                    return starts, 0.0, noise
                is_lost = noise > CLOSED * starts[-1]
                if spread <= CLOSED or is_lost or count * len(cycle) > MAX_PRODUCTS or 2 * count >= MAX_TERMS:
                    return starts, spread, noise


def _decay(cycle: Floats, stop_probability: float) -> float:
    """The root of: the sum of c_k (exp(decay k) - 1) is the chance to be the last."""
    steps = np.flatnonzero(cycle[1:]) + 1
    if not len(steps):
        return -math.log(TINY)
    chances = cycle[steps]
    most = min(
        stop_probability / float(chances @ steps),
        float(np.min(np.log1p(stop_probability / np.maximum(chances, TINY)) / steps)),
    )

    def excess(share: float) -> float:
        return float(chances @ np.expm1(share * most * steps)) / stop_probability - 1

    return most * (optimize.brentq(excess, 0, 1, xtol=EPSILON**2) if excess(1) > 0 else 1)


class WholeLaw(BaseLaw):
    """The time of an event that each attempt brings with the ``chances``, step by step; scaled to the total 1."""

    def __init__(self, renewal: WholeRenewal, chances: Floats) -> None:
        self._renewal, self._last = renewal, len(renewal.starts) - 1
        masses, noise = _convolved(renewal.starts, chances / chances.sum())
        first, masses = int(np.argmax(chances > 0)), masses[: self._last + 1]
        masses[:first] = 0
        self._rest = masses[-1] / math.expm1(renewal.decay)
        self._cdf = np.cumsum(masses, dtype=np.longdouble).astype(float)
        self._survival = np.cumsum(np.append(masses[1:], self._rest)[::-1], dtype=np.longdouble)[::-1].astype(float)
        total = self._cdf[-1] + self._rest
        self._cdf, self._survival, self._rest = self._cdf / total, self._survival / total, self._rest / total
        self._noise = (noise + renewal.noise) / total
        self.traits = whole_traits(first, earliest=float(first))

    def _at(self, t: Floats) -> Values:
        renewal, steps = self._renewal, np.floor(t)
        index, decays = (
            np.minimum(steps, self._last).astype(np.int64),
            renewal.decay * np.maximum(steps - self._last, 0),
        )
        cdf, survival = self._cdf[index] - self._rest * np.expm1(-decays), self._survival[index] * np.exp(-decays)
        smaller, depth = np.minimum(cdf, survival), 1 - np.log(np.maximum(survival, TINY))
        closing = min(renewal.spread + self._noise / max(self._rest * renewal.decay, TINY), 1)
        error = (
            smaller * depth * (4 * renewal.rounding + 4 * EPSILON * math.log2(self._last) + EPSILON * np.sqrt(index))
        )
        error += np.minimum(renewal.drift * smaller, renewal.dropped) * (index + 1)
        error += closing * self._rest * np.where(cdf < survival, cdf, np.exp(-decays))
        error += self._noise * np.sqrt(np.where(cdf < survival, index, self._last - index)) * (cdf > 0)
        return Values(np.minimum(cdf, 1), survival, np.minimum(error, 1))

    def density(self, t: Floats) -> tuple[Floats, Floats]:
        """Zero: the law has no continuous part."""
        return np.zeros_like(t), np.zeros_like(t)

    @cached_property
    def tail(self) -> Tail:
        """Exponential."""
        return LIGHT

    @cached_property
    def fades_out(self) -> bool:
        """Any number of attempts may fail, if one can."""
        return bool(self._renewal.failures.any())
