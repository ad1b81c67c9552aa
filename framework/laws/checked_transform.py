"""A user's Laplace transform: checked, served where it is sound, and bounded where it overflows."""

import math
from functools import cached_property

import numpy as np

from resetsearch.arrays import EPSILON, LOG_OCTAVES, OCTAVES, Complexes, Floats
from resetsearch.calling import UserFunction
from resetsearch.laws.precision import NEAR_UNDERFLOW, NEGLIGIBLE_REST, SLACK
from resetsearch.numerics import laplace
from resetsearch.numerics.noise import noise_near

#: A formula such as (1 - exp(-s)) / s may give wrong values this many octaves below where the transform falls.
OUTSKIRTS = 20

#: Its noise is measured over this many octaves on either side of that place. By then any s**0.4 is below rounding.
NOISE_OCTAVES = 128

#: Log F is granted this absolute error, and as much of itself. Measured noise counts once it is well above that.
ROUNDING, NOISY = 2 * EPSILON, 16

#: Below its last sound s, a transform 1 - c s**a still changes by 1 / (2**a - 1) times its change in the last octave.
#: This covers every a down to 0.025.
STILL_TO_CHANGE = 64

#: A formula for real s alone is tried upward this many octaves at a time. Some run for ever at an absurd s.
REAL_BATCH = 4

#: Whether the formula holds for complex s is tried for times within this many octaves of the law's time scale.
TRIED_OCTAVES = 8

#: The relative step of the differences that give a slope. They are off by its square, and may differ by its root.
STEP = 1e-4


class NotAnalyticError(ValueError):
    """A transform is needed at complex s, but holds only on the real axis."""


def holds_off_the_axis(log_transform: laplace.LogTransform) -> bool:
    """Whether a transform can be inverted."""
    try:
        log_transform(np.array([1 + 1j]))
    except NotAnalyticError:
        return False
    return True


class CheckedTransform:
    """The `LogTransform` of a user's function, which must fall from at most 1 along the real axis."""

    #: An error of log F that is known from elsewhere.
    doubt = 0.0

    @np.errstate(all="ignore")
    def __init__(self, function: UserFunction) -> None:
        self._function, self.name = function, function.name
        self._takes_complex = self._try_complex()
        scan = self._scan()
        low, middle, high = self._sound_range(scan)
        self.scale = float(OCTAVES[middle])
        # Where the formula fails, the transform is known only to lie beyond its last sound value.
        self._least_s = self._greatest_s = 0.0
        self._first_log = self._last_log = -math.inf
        self._first_error, self._noise = 0.0, np.zeros(len(OCTAVES))
        if high > low:
            near = slice(max(middle - OUTSKIRTS, low), min(middle + OUTSKIRTS, high) + 1)
            self._check_values(scan, low, middle, high)
            function.check_pointwise(self._argument(OCTAVES[near]), scan[near])
            self._find_least_s(scan, low, middle, high)
            self._find_greatest_s(high)

    def _try_complex(self) -> bool:
        try:
            self._function.where_defined(np.array([1.0 + 0j, 2.0]))
        except TypeError:
            self._function.where_defined(np.array([1.0, 2.0]))
            return False
        return True

    def _argument(self, s: Floats) -> Floats | Complexes:
        return s.astype(complex) if self._takes_complex else s

    def _on_axis(self, s: Floats) -> Floats:
        """The values at real s. One that has an imaginary part is no transform's, and comes out as negative."""
        values = self._function.where_defined(self._argument(s))
        return np.asarray(np.where(np.abs(values.imag) > SLACK, -np.abs(values), values.real))

    def _scan(self) -> Floats:
        if self._takes_complex:
            return self._on_axis(OCTAVES)
        scan = np.full(len(OCTAVES), np.nan)
        for start in range(0, len(OCTAVES), REAL_BATCH):
            batch = slice(start, start + REAL_BATCH)
            scan[batch] = self._on_axis(OCTAVES[batch])
            if not scan[batch][-1] > NEAR_UNDERFLOW and (scan[: batch.stop] < np.fmax.reduce(scan) / 2).any():
                break
        return scan

    def _sound_range(self, scan: Floats) -> tuple[int, int, int]:
        """The longest run of octaves with possible values, and the one at which the transform has half fallen."""
        possible = np.concatenate([[False], (scan > 0) & (scan <= 1 + SLACK), [False]])
        starts, ends = np.flatnonzero(np.diff(possible.astype(int))).reshape(-1, 2).T
        if not len(starts):
            if not (scan == 0).any() or (np.nan_to_num(scan) != 0).any():
                self._refuse(scan, int(np.argmin(np.where(scan == 0, np.inf, np.abs(LOG_OCTAVES)))))
            return 0, len(OCTAVES) // 2, 0
        longest = np.argmax(ends - starts)
        low, high = int(starts[longest]), int(ends[longest]) - 1
        run = scan[low : high + 1]
        end = run[-1] if high == len(OCTAVES) - 1 else 0.0  # an atom at 0 never falls
        fallen = np.flatnonzero((run < (run.max() + end) / 2) & (np.arange(len(run)) >= np.argmax(run)))
        return low, low + int(fallen[0]) if len(fallen) else high, high

    def _check_values(self, scan: Floats, low: int, middle: int, high: int) -> None:
        """Overflow gives NaN or 0, and is forgiven. Any other wrong value counts, unless it is far from the bulk."""
        start = max(middle - OUTSKIRTS, 0)
        for edge, matters in (
            (low - 1, low > start),
            (high + 1, high + 1 < len(scan) and scan[high] > NEGLIGIBLE_REST),
        ):
            if matters and np.isfinite(scan[edge]) and scan[edge] != 0:
                self._refuse(scan, edge)
        rises = np.flatnonzero(np.diff(scan[max(start, low) : high + 1]) > SLACK)
        if len(rises):
            self._refuse(scan, max(start, low) + int(rises[-1]) + 1)

    def _refuse(self, scan: Floats, at: int) -> None:
        value = self._function(self._argument(OCTAVES[[at]]))[0]
        raise ValueError(
            f"{self.name} must be the Laplace transform of a probability density, which falls from at most 1 toward 0 "
            f"as real s grows, but it gives {value if value.imag else scan[at]:.9g} at s = {OCTAVES[at]:.6g}"
        )

    def _find_least_s(self, scan: Floats, low: int, middle: int, high: int) -> None:
        """Measure the noise. Toward 0 the formula is given up where its noise outgrows its change in an octave."""
        probed = np.arange(max(middle - NOISE_OCTAVES, low), min(middle + NOISE_OCTAVES, high))
        logs = np.log(scan)
        noise = np.nan_to_num(noise_near(lambda s: np.log(self._on_axis(s)), OCTAVES[probed])) / 2
        noise[noise < NOISY * ROUNDING * (1 + np.abs(logs[probed]))] = 0
        self._noise[probed] = np.maximum(noise, np.maximum(np.roll(noise, 1), np.append(noise[1:], 0)))
        lost = probed[(probed < middle) & (noise > np.abs(logs[probed] - logs[probed + 1]))]
        if len(lost) and noise.max() > NEGLIGIBLE_REST:
            low = int(lost[-1]) + 1
        self._first_log = float(logs[low])
        if low:
            self._least_s = float(OCTAVES[low])
            self._first_error = STILL_TO_CHANGE * abs(logs[low] - logs[min(low + 1, high)]) + self._noise[low]

    def _find_greatest_s(self, high: int) -> None:
        s = OCTAVES[high] * np.linspace(1, 2, 65)
        values = self._on_axis(s)
        last = int(np.argmin(np.append((values > 0) & (values <= 1 + SLACK), False))) - 1
        self._greatest_s = math.inf if high == len(OCTAVES) - 1 else float(s[last + 1 :][:1].max(initial=s[last]))
        self._last_log = (
            math.log(values[last]) if values[last] > NEAR_UNDERFLOW and self._greatest_s < math.inf else -math.inf
        )

    @np.errstate(all="ignore")
    def __call__(self, s: Complexes) -> tuple[Complexes, Floats]:
        """Log F and its absolute error."""
        if ((s.imag != 0) | (s.real < 0)).any() and self._fault:
            raise NotAnalyticError(
                f"{self.name} {self._fault}. A formula for real s gives only the mean of one searcher under Poisson "
                "resets: for more, write it so that it holds for all s with a positive real part, or give the cdf too"
            )
        return self._logs(s)

    def _logs(self, s: Complexes) -> tuple[Complexes, Floats]:
        flat = s.ravel()
        size = np.abs(flat)
        too_small = size < self._least_s
        wanted = ~too_small & ~(flat.real >= self._greatest_s)
        values = np.zeros(len(flat), dtype=complex)
        if wanted.any():
            values[wanted] = self._function.where_defined(flat[wanted] if self._takes_complex else flat[wanted].real)
        failed = ~np.isfinite(values) | (values == 0)
        logs = np.log(np.where(failed, 0, values))
        error = ROUNDING * (1 + np.abs(logs)) + self.doubt
        if self._noise.any():
            error += np.interp(np.log(size), LOG_OCTAVES, self._noise)
        # The last sound value stands in, with an error that allows for anything from 0 to itself in any direction.
        overflowed = failed & (flat.real >= 0) & (self._last_log > -math.inf)
        logs[overflowed], error[overflowed] = self._last_log, 2.0
        logs[too_small], error[too_small] = self._first_log, self._first_error + ROUNDING + self.doubt
        return logs.reshape(s.shape), error.reshape(s.shape)

    @cached_property
    def _fault(self) -> str | None:
        """Why the formula is no transform off the real axis, if it is not."""
        if not self._takes_complex:
            return "does not take complex s"
        if not self._has_one_slope():
            return "is not analytic for complex s: it takes the real part or the absolute value of s"
        if not self._is_causal():
            return "is not analytic for complex s: it crosses the branch cut of a root, a power or a logarithm"
        return None

    def _has_one_slope(self) -> bool:
        """Cauchy and Riemann's equations: the slope must be the same along the real and the imaginary axis."""
        centres = self.scale * np.outer([0.25, 1, 4], [1, 1 + 1j]).ravel()
        logs, error = self._logs(centres[:, None] * (1 + STEP * np.array([1, -1, 1j, -1j])))
        values = np.exp(logs)
        along, across = values[:, 0] - values[:, 1], (values[:, 2] - values[:, 3]) / 1j
        noise = np.where(values == 0, 0, np.abs(values) * error).sum(axis=1)
        return bool((np.abs(along - across) <= math.sqrt(STEP) * np.abs(along) + 4 * noise).all())

    def _is_causal(self) -> bool:
        """The inverse must vanish before t = 0, which it does not if the formula jumps along a line."""
        ends = np.exp2(np.arange(-TRIED_OCTAVES, TRIED_OCTAVES + 1.0)) / self.scale
        s = laplace.points_on_lines(laplace.DAMPING / ends, ends, laplace.FIRST_TERMS)
        logs, error = self._logs(s)
        samples = np.exp(logs) / s
        # The cdf at over three times a line's end leaks in, and may be as large as F(0).
        leak = 2 * ends * math.exp(self._first_log - 3 * laplace.DAMPING)
        noise = np.where(samples == 0, 0, np.abs(samples) * error).sum(axis=1)
        return not laplace.acausal_part(samples, noise + leak).any()
