"""A smooth law whose values are costly, kept as a table of its log odds against log t."""

import math
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import special

from resetsearch.arrays import LOG_OCTAVES, Floats
from resetsearch.laws.base import Atoms, Law, Values
from resetsearch.numerics.interpolation import Piecewise

#: The table follows the log odds to this error, which is the relative error of the cdf and of the survival.
TOLERANCE = 1e-11

#: The table ends where its source's relative error passes this, and extrapolates from there.
NOISE_LIMIT = 1e-4

#: Log odds at which a probability underflows.
UNDERFLOW = 730

#: The log odds at which the tails begin, and the error that stands for a value of which nothing is known.
BULK, UNKNOWN = 9, 1e3

CANNOT_INVERT = "the Laplace transform cannot be inverted: declare its atoms, or give the cdf instead"


class _HoleError(Exception):
    def __init__(self, places: Floats) -> None:
        self.places = places


def _edges(centre: float, ends: Floats) -> Floats:
    steps = np.array([1.0, 2, 4, 7, 12, 24, 48, 96, 192, 384])
    inner = centre + np.concatenate([-steps[::-1], [0], steps])
    return np.concatenate([ends[:1], inner[(inner > ends[0] + 0.2) & (inner < ends[1] - 0.2)], ends[1:]])


class Source(Protocol):
    """What a table is made from."""

    @property
    def median(self) -> float:
        """A time in the bulk of the law."""

    def log_odds(self, t: Floats) -> tuple[Floats, Floats]:
        """Log(cdf / survival) at positive times, and the logarithm of the smaller one's absolute error."""


class TabulatedLaw(Law):
    """The law of ``source``. Both tails are nearly straight in these coordinates, and both keep their digits."""

    def __init__(self, source: Source) -> None:
        self._source = source

    @np.errstate(all="ignore")
    def _odds(self, log_t: Floats) -> tuple[Floats, Floats]:
        """The log odds and their error."""
        odds, log_error = self._source.log_odds(np.exp(log_t.ravel()))
        error = np.exp(log_error + np.logaddexp(0, odds) + np.logaddexp(0, -odds))
        known = np.isfinite(odds) & (error < UNKNOWN)
        return np.where(known, odds, 0).reshape(log_t.shape), np.where(known, error, UNKNOWN).reshape(log_t.shape)

    def _odds_without_holes(self, log_t: Floats) -> tuple[Floats, Floats]:
        """A transform that underflows gives noise in a tail, some of which looks sound: the table must end before."""
        odds, error = self._odds(log_t)
        holes = (error >= UNKNOWN) | ((error >= 1) & (np.abs(odds) > BULK))
        if holes.any():
            raise _HoleError(log_t[holes])
        return odds, error

    def _is_sound(self, log_t: float) -> bool:
        (odds,), (error,) = self._odds(np.array([log_t]))
        # Close to the median a large error means a kink, which the table must cross.
        return bool(abs(odds) < UNDERFLOW and error < (NOISE_LIMIT if abs(odds) > BULK else 1))

    def _end(self, centre: float, limit: float) -> float:
        """The log time, on the way to ``limit``, at which the law has underflowed or is lost in noise."""
        inner = centre
        for outer in centre + (limit - centre) * 2.0 ** np.arange(-10, 1):
            if not self._is_sound(outer):
                for _ in range(40 if inner == centre else 9):
                    middle = (inner + outer) / 2
                    inner, outer = (middle, outer) if self._is_sound(middle) else (inner, middle)
                    if abs(outer - inner) < abs(inner - centre) / 256:
                        break
                return float(inner)
            inner = outer
        return limit

    def _centre(self) -> float | None:
        """A log time at which the source is sound. A narrow law may fit between the median's power of two and it."""
        low, high = math.log(self._source.median) - 3, math.log(self._source.median) + 3
        for _ in range(40):
            middle = (low + high) / 2
            if self._is_sound(middle):
                return middle
            late = self._source.log_odds(np.array([math.exp(middle)]))[0][0] > 0
            low, high = (low, middle) if late else (middle, high)
        return None

    @cached_property
    def _table(self) -> tuple[Piecewise, Floats, Floats] | None:
        """The table, its two ends in log t, and the slopes with which it goes on past them."""
        centre = self._centre()
        if centre is None:
            odds = self._source.log_odds(np.array([self._source.median * 2.0**40]))[0][0]
            if odds < -UNDERFLOW:
                return None
            raise ValueError(CANNOT_INVERT)
        reach = LOG_OCTAVES[-20]  # leaves room for the frequencies of an inversion
        ends = np.array([self._end(centre, max(-reach, centre - 600)), self._end(centre, min(reach, centre + 680))])
        while True:
            try:
                table = Piecewise(self._odds_without_holes, _edges(centre, ends), TOLERANCE)
                break
            except _HoleError as hole:
                nearest = hole.places[np.argmin(np.abs(hole.places - centre))]
                if abs(nearest - centre) < 1e-9 * np.ptp(ends) or np.ptp(ends) < 1e-12:
                    raise ValueError(CANNOT_INVERT) from None
                ends[int(nearest > centre)] = nearest + (centre - nearest) / 32
        step = np.array([1, -1]) * min(0.25, (ends[1] - ends[0]) / 16)
        return table, ends, np.maximum((table(ends + step)[0] - table(ends)[0]) / step, 0)

    def _at(self, t: Floats) -> Values:
        if self._table is None:  # the whole law underflows
            return Values(np.zeros_like(t), np.ones_like(t), np.zeros_like(t))
        table, ends, slopes = self._table
        log_t = np.log(np.maximum(t, 5e-324))
        within = np.clip(log_t, *ends)
        odds, error = table(within)
        guess = (log_t - within) * np.where(log_t < within, *slopes)
        odds = np.where(t > 0, odds + guess, -np.inf)
        cdf, survival = special.expit(odds), special.expit(-odds)
        return Values(cdf, survival, (error + np.minimum(np.abs(guess), 10)) * cdf * survival)

    @cached_property
    def atoms(self) -> Atoms:
        """None: a table is continuous."""
        return Atoms(np.empty(0), np.empty(0))

    @cached_property
    def fades_in(self) -> bool:
        """A table cannot show that the cdf is exactly 0."""
        return True

    @cached_property
    def fades_out(self) -> bool:
        """A table cannot show that the survival is exactly 0."""
        return True
