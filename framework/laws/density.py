"""A law from its density f alone, integrated so that both tails keep their digits.

The cdf is the integral of f up to t, and the survival is the integral beyond t, so neither is a difference from 1.
Both come from the adaptive quadrature of `RunningIntegral`, as far toward 0 and infinity as f can be evaluated.
Beyond that, t f(t) is extrapolated as a power t**a, whose remaining mass is t f(t) / |a|. The error is that of the
quadrature, plus the rounding error of f, plus the effect of the change in a between the last two octaves.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from resetsearch.arrays import FOREVER, LOG_UNDERFLOW, OCTAVES, TINY, Floats
from resetsearch.laws.base import BaseLaw
from resetsearch.laws.precision import ROUNDING
from resetsearch.laws.tail import DEPTH
from resetsearch.laws.values import Traits, Values
from resetsearch.numerics.rounding import rounding_near
from resetsearch.numerics.running import RunningIntegral

#: The density is followed outward this many octaves at a time, which limits the calls of a costly one.
STRIDE = 16

#: The density is not used where its relative rounding error exceeds this, as when a formula's terms cancel.
MAX_ROUNDING = 1e-7

#: The slope of a light tail grows by more than this from octave to octave, and within two more it has underflowed.
STEEPENING = 1.2

#: This factor takes a time off a round number, at which the density may have a kink.
OFF_ROUND = 1.001

#: Panels that refining may add: a few for each octave, and some fifty for each kink or singular end.
MAX_PANELS = 6000


class _PowerEnd(NamedTuple):
    """The mass past ``time``, toward 0 or infinity. It goes as t**``exponent``, give or take ``uncertainty``."""

    time: float
    mass: float = 0.0
    exponent: float = 0.0
    uncertainty: float = 0.0

    def __call__(self, t: Floats) -> tuple[Floats, Floats]:
        if not self.mass:
            return np.zeros_like(t), np.zeros_like(t)
        log_ratio = np.log(np.maximum(t, TINY) / self.time)
        mass = np.where(t > 0, self.mass * np.exp(np.minimum(self.exponent * log_ratio, 0)), 0)
        spread = self.uncertainty * (np.abs(log_ratio) + 1 / abs(self.exponent))
        return mass, np.minimum(mass * np.expm1(np.minimum(spread, -LOG_UNDERFLOW / 2)), self.mass)


class DensityLaw(BaseLaw):
    """The law with the density ``pdf`` between ``start`` and ``end``. ``marks`` are some times in its bulk.

    It is scaled to the total 1. ``mass`` is the total before that, which the caller should check.
    ``floor`` is the absolute error of t times the density.
    """

    @np.errstate(all="ignore")
    def __init__(
        self, pdf: Callable[[Floats], Floats], start: float, end: float, marks: Floats, floor: float = 0.0
    ) -> None:
        self._pdf, self._start, self._end, self._floor = pdf, start, end, floor
        marks = marks[(marks > start) & (marks < end)]
        self._bulk, self._rounding = float(np.median(marks)), self._bulk_rounding(marks)
        self._head = _PowerEnd(start) if start > 0 else self._follow(float(marks.min()), -1)
        self._tail = _PowerEnd(end) if end < math.inf else self._follow(float(marks.max()), 1)
        first, last = self._head.time, self._tail.time
        edges = np.union1d([first, last], np.append(marks, OCTAVES[(OCTAVES > first) & (OCTAVES < last)]))
        self._body = RunningIntegral(self._with_error, None, edges, max_panels=MAX_PANELS)
        self.mass = self._head.mass + self._body.total + self._tail.mass
        #: The relative error that is known from elsewhere.
        self.uncertainty = 0.0
        ends = np.array([start, end])
        self.traits = Traits(ends[(ends > 0) & (ends < math.inf)], is_continuous=True, earliest=start)

    def _values(self, t: Floats) -> Floats:
        """The density, taken as 0 at the very point of a singularity, and where the formula fails."""
        values = self._pdf(t.ravel()).reshape(t.shape)
        return np.where(np.isfinite(values) & (values > 0), values, 0)

    def _with_error(self, t: Floats) -> tuple[Floats, Floats]:
        values = self._values(t)
        return values, np.interp(t, *self._rounding) * values + self._floor / np.maximum(t, self._bulk)

    def _relative_rounding(self, t: Floats) -> Floats:
        return np.nan_to_num(rounding_near(lambda near: np.log(self._values(near)), t), nan=np.inf, posinf=np.inf)

    def _bulk_rounding(self, marks: Floats) -> tuple[Floats, Floats]:
        """The first table of times and relative rounding errors, which holds the bulk's. `_follow` extends it."""
        level = float(np.median(np.minimum(self._relative_rounding(marks * OFF_ROUND), MAX_ROUNDING)))
        return np.array([marks.min(), marks.max()]), np.full(2, max(level, ROUNDING))

    def _follow(self, time: float, direction: int) -> _PowerEnd:
        """Sample up to `DEPTH` octaves outward, while the density keeps its digits, and fit a power law to the rest."""
        times, masses = np.empty(0), np.empty(0)
        while len(times) < DEPTH:
            new = time * np.exp2(direction * (len(times) + np.arange(STRIDE)))
            new = new[(new > OCTAVES[0]) & (new < FOREVER)]
            per_log, rounding = new * self._values(new), self._relative_rounding(new)
            # A kink looks like a rounding error at one time, but not at two in a row.
            rounding = np.minimum(rounding, np.append(rounding[1:], rounding[-1:]))
            count = int(np.argmin(np.append((per_log > max(TINY, self._floor)) & (rounding < MAX_ROUNDING), False)))
            times, masses = np.append(times, new[:count]), np.append(masses, per_log[:count])
            places, levels = np.append(self._rounding[0], new[:count]), np.append(self._rounding[1], rounding[:count])
            self._rounding = np.sort(places), np.maximum(levels, ROUNDING)[np.argsort(places)]
            if count < STRIDE:
                break
        last = float(times[-1]) if len(times) else time
        slopes = np.diff(np.log2(masses[-3:])) * direction
        if len(slopes) < 2 or slopes[1] * direction >= 0 or abs(slopes[1]) > STEEPENING * abs(slopes[0]):
            return _PowerEnd(float(np.clip(last * 4.0**direction, OCTAVES[0], FOREVER)))
        return _PowerEnd(last, float(masses[-1] / abs(slopes[1])), float(slopes[1]), 4 * float(np.ptp(slopes)))

    def _at(self, t: Floats) -> Values:
        (head, head_error), (tail, tail_error) = (
            self._head(np.minimum(t, self._head.time)),
            self._tail(np.maximum(t, self._tail.time)),
        )
        (below, below_error), (above, above_error) = self._body.up_to(t), self._body.beyond(t)
        cdf = (head + below + (self._tail.mass - tail)) / self.mass
        survival = (tail + above + (self._head.mass - head)) / self.mass
        early = cdf < survival
        smaller = np.where(early, cdf, survival)
        error = (
            np.where(early, head_error + below_error, tail_error + above_error) / self.mass + self.uncertainty * smaller
        )
        return Values(np.where(early, cdf, 1 - survival), np.where(early, 1 - cdf, survival), error)

    def density(self, t: Floats) -> tuple[Floats, Floats]:
        """The density and its error."""
        with np.errstate(all="ignore"):
            value = np.where((t >= self._start) & (t < self._end), np.nan_to_num(self._pdf(t), posinf=np.inf), 0)
            return value / self.mass, np.where(
                value < np.inf, (np.interp(t, *self._rounding) + self.uncertainty) * value, 0
            )

    def log_density(self, t: Floats) -> tuple[Floats, Floats]:
        """Past the end of the support the density is exactly 0, however faint it was before."""
        logs, errors = super().log_density(t)
        return logs, np.where(t > self._end, 0, errors)

    def log_sf(self, t: Floats) -> tuple[Floats, Floats]:
        """Past the end of the support the survival is exactly 0 too."""
        logs, errors = super().log_sf(t)
        return logs, np.where(t >= self._end, 0, errors)
