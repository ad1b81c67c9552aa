"""Laws known by their Laplace transform."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import special

from resetsearch.arrays import EPSILON, OCTAVES, TINY, Complexes, Floats
from resetsearch.laws.base import Law, Values
from resetsearch.laws.tabulated import TabulatedLaw
from resetsearch.numerics.laplace import Inverse, LogTransform


def with_rounding(log_transform: Callable[[Complexes], Complexes], floor: float = 0.0) -> LogTransform:
    """Adds the error to a formula for log F: a few units in its last place, and an absolute ``floor``.

    Leave the floor at 0 only if log F keeps its digits as it nears 0, for that is where a small survival comes from.
    """

    def noisy(s: Complexes) -> tuple[Complexes, Floats]:
        with np.errstate(all="ignore"):
            logs = log_transform(s)
        return logs, floor + 2 * EPSILON * np.abs(logs)

    return noisy


class InvertedLaw(Law):
    """A law without atoms, each of whose values is an inversion. Its outline needs none."""

    def __init__(self, log_transform: LogTransform) -> None:
        self.log_transform = self._transform = log_transform
        self._early = Inverse(self._cdf_transform, self._early_saddle)
        self._late = Inverse(self._survival_transform, self._late_saddle)

    def _cdf_transform(self, s: Complexes) -> tuple[Complexes, Complexes, Floats]:
        logs, error = self._transform(s)
        return logs, 1 / s, error

    def _survival_transform(self, s: Complexes) -> tuple[Floats, Complexes, Floats]:
        logs, error = self._transform(s)
        excess = np.maximum(logs.real - 300, 0)  # left of the origin F may overflow, and then 1 - F is -F
        rest = -special.expm1(logs - excess)
        return excess, rest / s, error * np.abs(1 - rest) / np.abs(rest)

    @cached_property
    @np.errstate(all="ignore")
    def _real(self) -> Floats:
        """Log F at every power of two, or -inf from where it underflows."""
        logs = self._transform(OCTAVES.astype(complex))[0].real
        known = np.flatnonzero(np.isfinite(logs))
        if not len(known):
            return np.full(len(logs), -np.inf)
        logs[: known[0]] = logs[known[0]]
        return np.minimum.accumulate(np.where(np.isfinite(logs), np.minimum(logs, 0), -np.inf))

    @cached_property
    def median(self) -> float:
        """The power of two at whose inverse the transform has fallen by half."""
        return float(1 / OCTAVES[np.argmax(self._real <= self._real[0] - math.log(2))])

    @cached_property
    @np.errstate(all="ignore")
    def _early_saddles(self) -> tuple[Floats, Floats]:
        """Log t against log s, where t = -d log F / ds. Past log F = -2000 the cdf has underflowed."""
        times = -np.diff(self._real) / OCTAVES[:-1]
        usable = np.isfinite(times) & (times * OCTAVES[:-1] > 1e-2) & (self._real[:-1] > self._real[0] - 2000)
        if not usable.any():
            return np.zeros(1), np.full(1, -np.inf)
        # The slope over an octave is taken at 1.46 times its start, within 3% for any power of s.
        return np.log(np.minimum.accumulate(times[usable]))[::-1], np.log(1.46 * OCTAVES[:-1][usable])[::-1]

    def _early_saddle(self, t: Floats) -> Floats:
        return np.asarray(np.exp(np.interp(np.log(t), *self._early_saddles, right=-np.inf)))

    @cached_property
    @np.errstate(all="ignore")
    def _left(self) -> tuple[Floats, Floats]:
        """Rates x short of the slowest decay rate, and log F(-x). There are none unless the tail is exponential."""
        start = 2.0**-10 / self.median
        rates = np.concatenate([start * 2.0 ** np.arange(-400.0, 0, 2), start * 2 ** np.arange(0, 36, 0.25)])
        rates = rates[(rates > OCTAVES[0]) & (rates < OCTAVES[-1])]
        good_rates, good_logs = np.zeros(1), np.zeros(1)
        for zoom in range(3):
            logs, error = self._transform(-rates + 0j)
            clear = ~(np.abs(logs) < 1e6 * error)
            rates, logs = np.append(good_rates, rates[clear]), np.append(good_logs, logs[clear])
            # Short of its first singularity, log F(-x) is real, rising and convex.
            slopes = np.diff(logs.real) / np.diff(rates)
            twist = np.abs(np.sin(logs.imag / 2) / logs.real)[1:]
            sound = (twist < 1e-9) & (slopes > 0) & (slopes < np.inf)
            sound[1:] &= slopes[1:] > slopes[:-1] * (1 - 1e-5)
            count = len(sound) if sound.all() else int(np.argmin(sound))
            creeping = zoom == 0 and count < len(sound) and 1e-9 <= twist[count] < 1e-5  # a power tail's branch cut
            if count < 3 or creeping:
                return np.empty(0), np.empty(0)
            # The last sound rate may lie just past a double pole, so it is not trusted.
            good_rates, good_logs = rates[:count], logs.real[:count]
            if count == len(sound):
                break
            rates = np.linspace(rates[count - 1], rates[count + 1], 42)[1:]
        return good_rates[1:], good_logs[1:]

    @cached_property
    def _late_saddles(self) -> tuple[Floats, Floats]:
        """Times against the negative s at which the survival's transform has its saddle."""
        rates, logs = self._left
        if not len(rates):
            return np.zeros(1), np.zeros(1)
        times = np.diff(logs + np.log(-np.expm1(-logs) / rates)) / np.diff(rates)
        usable = rates[1:] > 1e-4 * rates[-1]  # at smaller rates the differences are rounding
        middles = (rates[1:] + rates[:-1]) / 2
        return np.maximum.accumulate(np.append(0, times[usable])), np.append(0, -middles[usable])

    def _late_saddle(self, t: Floats) -> Floats:
        return np.asarray(np.interp(t, *self._late_saddles))

    @cached_property
    @np.errstate(all="ignore")
    def outline(self) -> tuple[Floats, Floats]:
        """Chernoff's bounds, exp(s t) F(s) for s of either sign, and Markov's for a heavy tail."""
        log_cdf = np.zeros(len(OCTAVES))
        for octaves in (0, 2, 4, 6, 8, 10):
            shifted = np.concatenate([np.full(octaves, self._real[-1]), self._real[::-1][: len(OCTAVES) - octaves]])
            log_cdf = np.minimum(log_cdf, 2.0**octaves + np.maximum(shifted, self._underflow))
        log_survival = np.minimum(np.log((self._floor - np.expm1(self._real[::-1])) / -math.expm1(-1)), 0)
        for rate, log in zip(self._left[0][::-12][:12], self._left[1][::-12], strict=False):
            log_survival = np.minimum(log_survival, log - rate * OCTAVES)
        return np.minimum.accumulate(np.exp(np.minimum(log_cdf, self._real[0]))[::-1])[::-1], log_survival

    @property
    def _underflow(self) -> float:
        """What a log F of -inf may stand for, if it came from a plain F that underflowed."""
        return min(float(self._real[np.isfinite(self._real)].min(initial=0)), math.log(TINY))

    @cached_property
    def _floor(self) -> float:
        """The absolute error of F near s = 0."""
        return float(np.nan_to_num(self._transform(np.array([2.0**-200 / self.median + 0j]))[1][0], posinf=0))

    @np.errstate(all="ignore")
    def log_odds(self, t: Floats) -> tuple[Floats, Floats]:
        """Log(cdf / survival) at positive times, and the logarithm of the smaller one's absolute error."""
        odds, error = np.empty_like(t), np.empty_like(t)
        late = (t > self.median) & (self._real[0] > -math.log(2))
        open_ = np.ones(len(t), dtype=bool)
        for _ in range(2):  # where the first choice of side comes out near 1, the other side has the digits
            for sign, inverse, chosen in ((1, self._early, open_ & ~late), (-1, self._late, open_ & late)):
                if chosen.any():
                    log, error[chosen] = inverse(t[chosen])
                    odds[chosen] = sign * (log - np.log(-np.expm1(np.minimum(log, -EPSILON))))
            open_, late = np.where(late, odds < -2, odds > 2), ~late
        return odds, error

    def _at(self, t: Floats) -> Values:
        index = np.searchsorted(OCTAVES, t)
        most_cdf, most_survival = self.outline[0][index], np.exp(self.outline[1][np.maximum(index - 1, 0)])
        live = (most_cdf > 1e3 * TINY) & (most_survival > 0) & (t >= OCTAVES[12])
        odds, error = np.where(most_survival > 0, -np.inf, np.inf), np.zeros_like(t)
        odds[live], log_error = self.log_odds(t[live])
        error[live] = np.exp(log_error)
        cdf, survival = special.expit(odds), special.expit(-odds)
        # Where the inversion has failed, the outline is all that is known.
        failed = ~(error <= np.minimum(most_cdf, most_survival)) | np.isnan(odds)
        early = most_cdf < most_survival
        cdf[failed], survival[failed] = ~early[failed], early[failed]
        return Values(cdf, survival, np.where(failed, np.minimum(most_cdf, most_survival), error))


class TransformLaw(TabulatedLaw):
    """A law without atoms, from its transform. It is inverted once, into a table, when first asked for a value."""

    def __init__(self, log_transform: LogTransform) -> None:
        super().__init__(InvertedLaw(log_transform))
        self.log_transform = log_transform
