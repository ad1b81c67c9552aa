"""Uniformisation (Jensen's method): a chain in continuous time as jumps at the ticks of a Poisson clock.

With the clock's rate L, the jump matrix P = 1 + Q / L and the distributions v_k = start P**k from `power_iteration`,

    start exp(Q t)       = sum over k of v_k exp(-L t) (L t)**k / k!,
    start (s - Q)**-1    = sum over k of v_k z**k / (L + s),      z = L / (L + s).

A chain in discrete time is at v_t at the time t. The sums are taken term by term as far as v_k has been computed. If
only the slowest mode is left by then, the remaining terms are geometric and are summed in closed form. So the method
suits early times, large s, and chains that mix fast.

The error has two parts. Rounding adds a relative error for each jump. The remainder errs by the bound that
`PowerIteration` gives for the slowest mode's decay; where that is too wide, the remainder is left out, and is bounded
by the last survival probability. For real s and in time all terms are positive, so rare exits keep their digits.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from resetsearch.arrays import TINY, Complexes, Floats
from resetsearch.chains import kernels
from resetsearch.chains.chain import Chain
from resetsearch.chains.exits import (
    TOLERANCE,
    UNDERFLOW,
    Channel,
    ExitProbabilities,
    judged_in_time,
    truncation_tolerance,
)
from resetsearch.chains.power_iteration import OBSERVED, SURVIVAL, PowerIteration

#: Poisson weights underflow this many standard deviations from a large mean: exp(-38**2 / 2) is 3e-314.
POISSON_DEVIATIONS = 38

#: A small mean has a longer upper tail than a Gaussian, which this many further counts cover.
POISSON_MARGIN = 300

#: The errors of extrapolating with the slowest mode are first-order estimates, which are trusted up to this size.
MAX_EXTRAPOLATION_ERROR = 1e-2


class Remainder(NamedTuple):
    """The terms of a transform's series from the last computed one on, at each s, if that term is 1.

    Where the slowest mode can be extrapolated, ``value`` is their sum, ``magnitude`` the sum of their absolute values,
    and ``bound`` is 0. Elsewhere those are 0, and ``bound`` is the sum of the absolute values if no term exceeds 1.
    """

    value: Complexes
    magnitude: Floats
    rounding_error: Floats
    extrapolation_error: Floats
    bound: Floats

    def truncation_error(self, last_term: Any, greatest_term: float) -> Floats:
        """The error of the remainder after ``last_term``, if no later term exceeds ``greatest_term``."""
        # A greatest term of 0 may have underflowed.
        return np.asarray(last_term * self.extrapolation_error + self.bound * max(greatest_term, TINY))


class _Sum(NamedTuple):
    """A transform's series at each s, the sum of its terms' absolute values, and its absolute errors."""

    value: Complexes
    magnitude: Floats
    rounding_error: Floats
    truncation_error: Floats


class Extrapolated(NamedTuple):
    """A decaying sequence after some numbers of jumps, and what it has ``lost`` since its last computed period."""

    value: Floats
    error: Floats
    lost: Floats
    lost_error: Floats


class Uniformisation:
    """Sums over the jumps of a chain. ``observables`` are as for `PowerIteration`; exit channels need the default."""

    def __init__(self, chain: Chain, observables: Any = None) -> None:
        self._chain = chain
        self.iteration = PowerIteration(chain, observables)
        self._by_jump: dict[Channel, tuple[Floats, Floats]] = {}

    def work_to_reach(self, t: Floats) -> Floats:
        """The multiplications needed to follow every jump that can happen by each time."""
        means = t * self.iteration.rate
        return np.asarray((means + POISSON_DEVIATIONS * np.sqrt(means) + POISSON_MARGIN) * self._chain.pass_cost)

    def _exit_at_jump(self, channel: Channel) -> Floats:
        """The probability to exit through the channel at each computed jump."""
        return np.asarray(self.iteration.history[:, OBSERVED + channel.start : OBSERVED + channel.stop].sum(axis=1))

    def _exited_and_remaining(self, channel: Channel) -> tuple[Floats, Floats]:
        """The channel's two probabilities after each computed number of jumps, summed in extended precision."""
        iteration = self.iteration
        if channel not in self._by_jump or len(self._by_jump[channel][0]) != len(iteration.history):
            flux = self._exit_at_jump(channel)
            exited = np.cumsum(np.append(0, flux[:-1]), dtype=np.longdouble).astype(float)
            if self._chain.is_certain(channel):
                remaining = iteration.history[:, SURVIVAL].copy()
            else:
                if iteration.decay:  # All later periods form a geometric series, which joins the last term.
                    flux[-1] += flux[-iteration.period :].sum() * (1 / iteration.decay - 1)
                remaining = np.cumsum(flux[::-1], dtype=np.longdouble)[::-1].astype(float)
            self._by_jump[channel] = exited, remaining
        return self._by_jump[channel]

    def _splitting_error(self, channel: Channel) -> float:
        """The absolute error of the channel's share of all later exits, which enters ``remaining`` at every jump."""
        iteration = self.iteration
        if self._chain.is_certain(channel):
            return 0.0
        if iteration.decay_error < MAX_EXTRAPOLATION_ERROR:
            return float(4 * iteration.decay_error * self._exited_and_remaining(channel)[1][-iteration.period])
        return float(iteration.history[-iteration.period, SURVIVAL])

    # Laplace transforms.

    @np.errstate(all="ignore")
    def remainder(self, s: Complexes) -> Remainder:
        """The geometric remainder z**n / (s + m) after n jumps, where m is the slowest mode's decay rate."""
        iteration, rate = self.iteration, self.iteration.rate
        jumps = len(iteration.history) - 1
        decay_rate = rate * iteration.decay
        modulus = np.abs(rate + s)
        damping = np.maximum(modulus - rate, s.real)  # Re s is a lower bound that keeps its digits where s is small.
        power = np.exp(-jumps * special.log1p(s / rate))

        # An error in m is magnified by the inverse distance from the pole at s = -m.
        least_distance = damping + decay_rate - rate * iteration.spread
        sensitivity = decay_rate / np.abs(s + decay_rate) if decay_rate else 0
        by_spread = (1 + MAX_EXTRAPOLATION_ERROR) * rate * iteration.spread / least_distance
        by_mode = iteration.mode_error * (1 + sensitivity)
        error = np.minimum(np.where(least_distance > 0, by_spread, np.inf), by_mode)

        is_geometric = (error < MAX_EXTRAPOLATION_ERROR) & (damping + decay_rate > 0) & (not iteration.has_underflowed)
        magnitude = np.where(is_geometric, np.abs(power) / (damping + decay_rate), 0)
        bound = np.where(damping > 0, np.abs(power) / damping, np.inf)
        return Remainder(
            value=np.where(is_geometric, power / (s + decay_rate), 0),
            magnitude=magnitude,
            rounding_error=np.where(is_geometric, iteration.rounding * (4 + jumps + sensitivity) * magnitude, 0),
            extrapolation_error=np.where(is_geometric, error * magnitude, 0),
            bound=np.where(is_geometric, 0, np.abs(power) / modulus if iteration.has_underflowed else bound),
        )

    @np.errstate(all="ignore")
    def _series(self, terms: Floats, s: Complexes, greatest_later_term: float) -> _Sum:
        """The sum over k of terms[k] z**k / (L + s), with the remainder from the last term on."""
        rate, rounding = self.iteration.rate, self.iteration.rounding
        total, magnitude, jump_weighted = kernels.power_series(np.ascontiguousarray(terms[:-1]), rate / (rate + s))
        remainder, last, modulus = self.remainder(s), terms[-1], np.abs(rate + s)
        return _Sum(
            value=total / (rate + s) + last * remainder.value,
            magnitude=magnitude / modulus + last * remainder.magnitude,
            rounding_error=rounding * (4 * magnitude + jump_weighted) / modulus + last * remainder.rounding_error,
            truncation_error=remainder.truncation_error(last, greatest_later_term),
        )

    def _channel_series(self, s: Complexes, channel: Channel) -> tuple[_Sum, _Sum]:
        """The series for the transforms ``exited`` and ``remaining``, from the jumps that have been computed."""
        rate, history = self.iteration.rate, self.iteration.history
        survival = float(history[-1, SURVIVAL])
        exited = self._series(rate * self._exit_at_jump(channel), s, rate * survival)
        # For Re s >= 0, later exits cannot add more to F(s) than the probability that has survived.
        truncation = np.where(s.real >= 0, np.minimum(exited.truncation_error, survival), exited.truncation_error)
        exited = exited._replace(truncation_error=truncation)
        remaining = self._series(self._exited_and_remaining(channel)[1], s, survival)
        if splitting_error := self._splitting_error(channel):
            inherited = splitting_error * self._series(np.ones(len(history)), s, 0.0).magnitude
            remaining = remaining._replace(truncation_error=remaining.truncation_error + inherited)
        return exited, remaining

    def transform(self, s: Complexes, channel: Channel, budget: float) -> ExitProbabilities:
        """The channel's transforms, for a chain in continuous time. They are NaN at real s left of the first pole."""
        iteration, allowed = self.iteration, truncation_tolerance(s)
        while True:
            exited, remaining = self._channel_series(s, channel)
            is_long_enough = exited.truncation_error <= allowed * exited.magnitude + exited.rounding_error + UNDERFLOW
            is_long_enough &= remaining.truncation_error <= allowed * remaining.magnitude + remaining.rounding_error
            is_past_pole = (s.real < -iteration.rate * (iteration.decay + iteration.spread)) & (s.imag == 0)
            if (is_long_enough | is_past_pole).all() or not iteration.refine(budget):
                break
        exited_error = exited.rounding_error + exited.truncation_error
        remaining_error = remaining.rounding_error + remaining.truncation_error
        converged = exited_error <= TOLERANCE * exited.magnitude + UNDERFLOW
        converged &= (remaining_error <= TOLERANCE * remaining.magnitude) & (remaining.magnitude < np.inf)
        exited.value[is_past_pole] = remaining.value[is_past_pole] = np.nan
        return ExitProbabilities(exited.value, remaining.value, exited_error, remaining_error, converged | is_past_pole)

    # Probabilities in time.

    @np.errstate(all="ignore")
    def extrapolate(self, terms: Floats, jumps: Floats) -> Extrapolated:
        """The ``terms`` (along their last axis) after any numbers of jumps, continued with the slowest mode's decay."""
        iteration, period = self.iteration, self.iteration.period
        last = terms.shape[-1] - 1
        periods = np.maximum(jumps - last, 0) / period
        if period > 1:
            periods = np.ceil(periods)
        index = self._last_in_phase(jumps, last)
        base = terms[..., index.astype(np.int64)]
        exponent = np.where(periods > 0, -periods * np.log1p(-iteration.decay), 0)
        value = base * np.exp(-exponent)
        lost = -base * np.expm1(-exponent)

        rounding = iteration.rounding * (4 + index + exponent)
        drift = np.where(periods > 0, np.minimum(periods * iteration.spread, iteration.mode_error * (1 + exponent)), 0)
        is_trusted = (drift < MAX_EXTRAPOLATION_ERROR) | (iteration.decay_error < MAX_EXTRAPOLATION_ERROR)
        # Where the extrapolation is not trusted, only the last survival probability bounds what can still happen.
        bound = iteration.history[-period, SURVIVAL] * (iteration.decay < 1 or iteration.has_underflowed)
        error = np.where(is_trusted, np.where(value > 0, 2 * drift * value, 0), bound)
        lost_drift = np.minimum(drift, iteration.decay_error)
        lost_error = np.where(is_trusted, 2 * np.minimum(lost_drift, 1) * lost, bound)
        return Extrapolated(value, error + np.where(value > 0, rounding * value, 0), lost, lost_error)

    def _last_in_phase(self, jumps: Floats, last: int) -> Floats:
        """Each number of jumps, or past ``last`` the latest computed one that has the same phase of the period."""
        period = self.iteration.period
        return np.where(jumps > last, last - np.mod(last - jumps, period) if period > 1 else last, jumps)

    def _after_jumps(self, jumps: Floats, channel: Channel) -> Floats:
        """Four rows, with a column for each number of jumps: ``exited``, ``remaining``, and their errors."""
        iteration = self.iteration
        exited_by_jump, remaining_by_jump = self._exited_and_remaining(channel)
        remaining, remaining_error, lost, lost_error = self.extrapolate(remaining_by_jump, jumps)
        last = len(exited_by_jump) - 1
        index = self._last_in_phase(jumps, last)
        exited = exited_by_jump[index.astype(np.int64)] + lost

        splitting_error, relative = self._splitting_error(channel), math.inf
        if iteration.decay_error < MAX_EXTRAPOLATION_ERROR:
            relative = splitting_error / max(remaining_by_jump[-iteration.period], TINY)
        with np.errstate(invalid="ignore"):
            remaining_error = remaining_error + np.fmin(splitting_error, relative * remaining)
            lost_error = lost_error + np.fmin(splitting_error, relative * lost)
        exited_error = iteration.rounding * (4 + index) * exited + lost_error * (jumps > last)
        return np.array([exited, remaining, exited_error, remaining_error])

    def average_over_jumps(self, after_jumps: Callable[[Floats], Floats], t: Floats) -> Floats:
        """The rows of ``after_jumps(k)``, averaged over the number k of jumps that happen by each time."""
        if self._chain.is_stepped:
            return after_jumps(np.floor(t))
        iteration = self.iteration
        means = np.minimum(t * iteration.rate, 1 / TINY)
        decay = 0.0 if iteration.has_underflowed else iteration.decay
        # At late times only extrapolated terms have weight. The Poisson average of (1 - decay)**k is exp(-decay mean),
        # which is the same power at one real number of jumps.
        is_late = means * (1 - decay) - POISSON_DEVIATIONS * np.sqrt(means) > len(iteration.history)
        late = after_jumps(means[is_late] * (-decay / math.log1p(-decay) if decay else 1))
        averages = np.empty((len(late), len(t)))
        averages[:, is_late] = late
        if not is_late.all():
            early = means[~is_late]
            width = POISSON_DEVIATIONS * np.sqrt(early) + POISSON_MARGIN
            first = max(int((early - width).min()), 0)
            rows = np.ascontiguousarray(after_jumps(np.arange(first, (early + width).max())).T)
            averages[:, ~is_late] = kernels.poisson_averages(rows, first, early).T
        return averages

    def at(self, t: Floats, channel: Channel, budget: float) -> ExitProbabilities:
        """The channel's probabilities at the times t. The jumps are doubled until all converge or the budget ends."""
        while True:
            result = judged_in_time(*self.average_over_jumps(lambda jumps: self._after_jumps(jumps, channel), t))
            if result.converged.all() or not self.iteration.double(budget, float(t[~result.converged].max())):
                return result
