"""Scans a user's Laplace transform along the real axis, to refuse an impossible one and to learn where it is valid.

The transform of a probability distribution falls from at most 1 as real s grows. The survey evaluates F at every power
of two in the stated range, and keeps the longest run of possible values. A textbook formula may overflow above that
run, or cancel to nothing below it. There, and outside the stated range, F is replaced by a bound with a matching error.
The rounding error of F inside the run is measured by high-order differences (`numerics.rounding`).
"""

import math
from typing import NoReturn

import numpy as np

from resetsearch.arrays import EPSILON, OCTAVES, Complexes, Floats
from resetsearch.calling import SAME_VALUE
from resetsearch.laws.precision import NEAR_UNDERFLOW, NEGLIGIBLE_REST
from resetsearch.laws.user_transform import LOG_ROUNDING, UserTransform, significant
from resetsearch.numerics.rounding import rounding_near

#: Impossible values are forgiven from this many octaves below the s at which F has fallen by half. A formula such as
#: (1 - exp(-s)) / s has lost six digits there.
FORGIVEN_OCTAVES = 20

#: Rounding is measured over this many octaves on either side of that s. By then even s**0.4 is below rounding.
MEASURED_OCTAVES = 128

#: Below its least valid s, a transform 1 - c s**a still changes by 1 / (2**a - 1) times its change in the last octave.
#: This factor covers every a down to 0.025.
REMAINING_CHANGE = 64

#: A formula for real s alone is scanned upward this many octaves at a time, since some never return at a huge s.
REAL_BATCH = 4

#: The octave in which a formula overflows is searched at this many points for its last valid value.
OVERFLOW_POINTS = 65

#: The relative error of an upper bound b that stands in for F: the truth may be anything with |F| <= b.
BOUND_ERROR = 2.0

#: For |s| <= x and Re s >= 0, |1 - exp(-s t)| is at most 2.5 (1 - exp(-x t)). So below a stated range that begins at x,
#: this multiple of -log F(x) covers both the true log F and the value that stands in for it.
BELOW_RANGE_ERROR = 3.5


class Survey:
    """A transform that has been checked along the whole real axis. Calling it gives log F and its absolute error.

    ``scale`` is the s at which F has fallen by half, and ``log_total`` the most that log F(0) can be.
    """

    @np.errstate(all="ignore")
    def __init__(self, transform: UserTransform) -> None:
        self._transform = transform
        self._s = np.unique(np.clip(OCTAVES, transform.least, transform.greatest))
        self._slack, self._values = transform.slack(self._s), self._scan()
        low, middle, high = self._valid_run()
        self.scale = float(self._s[middle])
        self._least_s, self._first_log, self._first_error = 0.0, -math.inf, 0.0
        self._greatest_s, self._last_log = 0.0, -math.inf
        self._scatter = np.zeros(len(self._s))
        if high >= low:
            self._check_values(low, middle, high)
            self._find_least_s(low, middle, high)
            self._find_greatest_s(high)
        self.log_total = 0.0 if transform.least else self._first_log

    def _scan(self) -> Floats:
        if self._transform.takes_complex:
            return self._transform.on_real_axis(self._s)
        values = np.full(len(self._s), np.nan)
        for start in range(0, len(values), REAL_BATCH):
            batch = slice(start, start + REAL_BATCH)
            values[batch] = self._transform.on_real_axis(self._s[batch])
            has_fallen = (values[: batch.stop] < np.fmax.reduce(values) / 2).any()
            if has_fallen and not values[batch][-1] > NEAR_UNDERFLOW:
                break
        return values

    def _valid_run(self) -> tuple[int, int, int]:
        """The first index of the longest run of possible values, the one at which F has half fallen, and the last.

        The run is empty if F underflows everywhere.
        """
        values = self._values
        possible = np.concatenate([[False], (values > 0) & (values <= 1 + self._slack), [False]])
        starts, ends = np.flatnonzero(np.diff(possible.astype(int))).reshape(-1, 2).T
        if not len(starts):
            if not (values == 0).any() or (np.nan_to_num(values) != 0).any():
                self._refuse(int(np.argmin(np.where(values == 0, np.inf, np.abs(np.log(self._s))))))
            return 1, len(values) // 2, 0
        longest = np.argmax(ends - starts)
        low, high = int(starts[longest]), int(ends[longest]) - 1
        run = values[low : high + 1]
        at_infinity = run[-1] if high == len(values) - 1 else 0.0  # an atom at t = 0 never falls
        fallen = np.flatnonzero((run < (run.max() + at_infinity) / 2) & (np.arange(len(run)) >= np.argmax(run)))
        return low, low + int(fallen[0]) if len(fallen) else high, high

    def _check_values(self, low: int, middle: int, high: int) -> None:
        """Refuse impossible, rising or irreproducible values near the bulk. NaN and 0 pass for overflow."""
        values, start = self._values, max(middle - FORGIVEN_OCTAVES, 0)
        ends_early = high + 1 < len(values) and values[high] > NEGLIGIBLE_REST
        for edge, matters in ((low - 1, low > start), (high + 1, ends_early)):
            if matters and np.isfinite(values[edge]) and values[edge] != 0:
                self._refuse(edge)
        never_falls = values[high] + self._slack[high] >= values[low : high + 1].max()
        start = low if never_falls else max(start, low)
        slack = np.maximum(self._slack[start:high], self._slack[start + 1 : high + 1])
        rises = np.flatnonzero(np.diff(values[start : high + 1]) > slack)
        if len(rises):
            self._refuse(start + int(rises[-1]) + 1)
        # A value with a large stated error may differ from call to call, as that of an iterative solver does.
        near = np.arange(max(middle - FORGIVEN_OCTAVES, low), min(middle + FORGIVEN_OCTAVES, high) + 1)
        if len(near := near[self._slack[near] < SAME_VALUE]):
            self._transform.function.check_pointwise(self._transform.argument(self._s[near]), values[near])

    def _refuse(self, index: int) -> NoReturn:
        transform = self._transform
        value = transform.function(transform.argument(self._s[[index]]))[0]
        raise ValueError(
            f"{transform.name} must be the Laplace transform of a probability density, which falls from at most 1 "
            f"toward 0 as real s grows, but it gives {value if value.imag else self._values[index]:.9g} "
            f"at s = {self._s[index]:.6g}"
        )

    def _find_least_s(self, low: int, middle: int, high: int) -> None:
        """Measure the scatter of log F. Toward 0 the formula is given up where that exceeds its change per octave."""
        probed, logs = (
            np.arange(max(middle - MEASURED_OCTAVES, low), min(middle + MEASURED_OCTAVES, high)),
            np.log(self._values),
        )
        measured = rounding_near(lambda s: np.log(self._transform.on_real_axis(s)), self._s[probed])
        scatter = significant(np.nan_to_num(measured) / 2, logs[probed])
        self._scatter[probed] = np.maximum(scatter, np.maximum(np.roll(scatter, 1), np.append(scatter[1:], 0)))
        lost = probed[(probed < middle) & (scatter > np.abs(logs[probed] - logs[probed + 1]))]
        if len(lost) and scatter.max() > NEGLIGIBLE_REST:
            low = int(lost[-1]) + 1
        self._first_log = float(logs[low])
        own_error = self._scatter[low] + self._transform.stated_error(self._s[[low]])[0]
        if self._transform.least:
            self._least_s = float(self._s[low])
            self._first_error = BELOW_RANGE_ERROR * (abs(self._first_log) + own_error)
        elif low:
            self._least_s = float(self._s[low])
            self._first_error = REMAINING_CHANGE * abs(logs[low] - logs[min(low + 1, high)]) + own_error

    def _find_greatest_s(self, high: int) -> None:
        """Find the real s from which the formula overflows, and the last value before it."""
        if high == len(self._s) - 1:
            self._greatest_s = math.inf
            return
        s = np.linspace(self._s[high], self._s[high + 1], OVERFLOW_POINTS)
        values = self._transform.on_real_axis(s)
        possible = (values > 0) & (values <= 1 + self._transform.slack(s))
        last = int(np.argmin(np.append(possible, False))) - 1
        self._greatest_s = float(s[min(last + 1, len(s) - 1)])
        self._last_log = math.log(values[last]) if values[last] > NEAR_UNDERFLOW else -math.inf

    @np.errstate(all="ignore")
    def __call__(self, s: Complexes) -> tuple[Complexes, Floats]:
        """Log F and its absolute error, at an array of any shape."""
        transform, flat = self._transform, s.ravel()
        size = np.abs(flat)
        too_small = size < self._least_s
        wanted = ~too_small & ~(flat.real >= self._greatest_s)
        values = np.zeros(len(flat), dtype=complex)
        values[wanted] = transform(flat[wanted])
        failed = ~np.isfinite(values) | (values == 0)
        logs = np.log(np.where(failed, 0, values))
        error = LOG_ROUNDING * (1 + np.abs(logs)) + transform.stated_error(flat)
        if self._scatter.any():
            error += np.interp(np.log(size), np.log(self._s), self._scatter)
        overflowed = failed & (flat.real >= 0) & (self._last_log > -math.inf)
        logs[overflowed], error[overflowed] = self._last_log, BOUND_ERROR
        logs[too_small], error[too_small] = self._first_log, self._first_error + LOG_ROUNDING
        if transform.least or transform.greatest < math.inf:
            outside = too_small | ~transform.covers(flat)
            logs[outside], error[outside] = self._outside_the_range(flat[outside])
        return logs.reshape(s.shape), error.reshape(s.shape)

    def _outside_the_range(self, s: Complexes) -> tuple[Complexes, Floats]:
        """What stands in for log F where the function may not be called, and its error.

        Log F is convex and at most 0 at s = 0, so below the range its chord from the origin is an upper bound. Above
        the range, |F(s)| <= F(Re s), which the scan bounds. Left of the imaginary axis nothing is known there.
        """
        least = self._least_s or self._s[0]
        chord = min(self._first_log, -EPSILON) * (s / least) if self._least_s else np.full(len(s), self._first_log)
        scanned = np.where((self._s >= least) & (self._values > 0), np.log(self._values) + self._slack, 0)
        bounds = np.minimum.accumulate(np.append(0, scanned))[np.searchsorted(self._s, s.real, side="right")]
        below = np.abs(s) < max(least, self._transform.least)
        if self._first_log == -math.inf:  # F underflows throughout the range, which says nothing of smaller s
            chord, below_error = np.zeros(len(s)), math.inf if self._transform.least else 0.0
        else:
            below_error = self._first_error + LOG_ROUNDING
        logs = np.where(below, chord, np.where(s.real >= 0, bounds, np.nan))
        return logs + 0j, np.where(below, below_error, BOUND_ERROR)
