"""Inverse Laplace transforms of positive functions, with relative accuracy however small they are.

The Bromwich integral runs along a vertical line just right of the saddle point, where its terms do not
cancel. The midpoint rule with a smooth taper sums it. Nearby times share a line.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import special

from resetsearch.arrays import EPSILON, Bools, Complexes, Floats

#: Gives the logarithm of a transform, and that logarithm's absolute error.
LogTransform = Callable[[Complexes], tuple[Complexes, Floats]]

#: Gives a transform as exp(log) times a factor, and then its relative error.
ScaledTransform = Callable[[Complexes], tuple[Complexes | Floats, Complexes, Floats]]

#: The line lies DAMPING / T right of the saddle, for times up to T. With a period of 4 T, later times leak in as
#: exp(-4 DAMPING), and rounding grows by exp(DAMPING): both come to about 1e-13.
DAMPING = 7.75

#: The taper over this many terms hides the origin from times beyond T / 2. Sharp features need more.
FIRST_TERMS = 192
MAX_TERMS = FIRST_TERMS * 2**7

#: The terms are doubled until a shorter sum agrees this well.
TOLERANCE = 1e-11

#: The number of terms summed at once, which bounds the memory.
BATCH = 2**20


class Inverse:
    """The function whose transform is given. ``saddle`` maps times to real s at which exp(s t) F(s) is least."""

    def __init__(self, transform: ScaledTransform, saddle: Callable[[Floats], Floats]) -> None:
        self._transform, self._saddle = transform, saddle
        self._lines: dict[tuple[float, int], tuple[Complexes, float, float, float]] = {}

    @np.errstate(all="ignore")
    def __call__(self, t: Floats) -> tuple[Floats, Floats]:
        """The logarithm of the function at positive times, and the logarithm of its absolute error."""
        start, end = self._bins(t)
        value, error = np.empty_like(t), np.empty_like(t)
        open_, terms = np.argsort(end), FIRST_TERMS
        while len(open_):
            settled = np.empty(len(open_), dtype=bool)
            for first in range(0, len(open_), BATCH // terms):
                batch = slice(first, first + BATCH // terms)
                part = open_[batch]
                value[part], error[part], settled[batch] = self._sum(t[part], start[part], end[part], terms)
            open_, terms = open_[~settled & (terms < MAX_TERMS)], 2 * terms
        return value, error

    def _bins(self, t: Floats) -> tuple[Floats, Floats]:
        """The range of times that shares a line with each: its octave, cut finer where the saddle moves fast."""
        octave = np.exp2(np.ceil(np.log2(t)))
        drift = np.abs(self._saddle(octave / 2) - self._saddle(octave)) * octave
        width = octave / 2 / np.exp2(np.ceil(np.log2(np.clip(drift / 16, 1, 2.0**40)) / 2))
        end = np.ceil(t / width) * width
        return end - width, end

    def _sum(self, t: Floats, start: Floats, end: Floats, terms: int) -> tuple[Floats, Floats, Bools]:
        """The logarithms of value and error, for times in the order of their bins, and whether each has converged."""
        ends, first, counts = np.unique(end, return_index=True, return_counts=True)
        new = np.array([(last, terms) not in self._lines for last in ends.tolist()])
        if new.any():
            self._sample(start[first][new], ends[new], terms)
        samples, *numbers = zip(*(self._lines[last, terms] for last in ends.tolist()), strict=True)
        abscissa, level, noise = np.repeat(numbers, counts, axis=1)
        # With k = 16 m + n, the factor exp(i (k + 1/2) angle) comes from two short tables.
        angle = (0.5j * np.pi * t / end)[:, None]
        fine, coarse = np.exp(angle * np.arange(0.5, 16)), np.exp(angle * np.arange(0, terms, 16))
        partial = np.concatenate([fine[i : i + n] @ line for i, n, line in zip(first, counts, samples, strict=True)])
        full, short = np.einsum("tkm,tm->kt", partial.reshape(len(t), 2, -1), coarse).real
        change = np.abs(full - short)
        settled = ~(change > np.maximum(TOLERANCE * np.abs(full), noise))
        error = np.where(settled, change, 30 * change) + noise + 3e-13 * np.abs(full)
        level = level + abscissa * t - np.log(2 * end)
        error += 2 * EPSILON * np.abs(full * abscissa * t)
        return level + np.log(np.maximum(full, 0)), level + np.log(error), settled

    def _sample(self, start: Floats, end: Floats, terms: int) -> None:
        """Store the transform along the lines of these bins, each scaled by its largest term."""
        abscissa = self._saddle((start + end) / 2) + DAMPING / end
        s = np.asarray(abscissa[:, None] + 0.5j * np.pi * np.arange(0.5, terms) / end[:, None], dtype=complex)
        logs, factors, doubt = self._transform(s)
        level, scale = logs.real.max(axis=1), np.abs(factors[:, :1])
        samples = np.exp(logs - level[:, None]) * (factors / scale)
        level += np.log(scale[:, 0])
        # Rounding errors are independent, so they add in squares.
        spoilt = np.where(samples == 0, 0, np.abs(samples) * (doubt + EPSILON * (4 + np.abs(logs.real))))
        noise = 2 * np.sqrt(spoilt**2 @ _tapers(terms)[:, 0])
        tapered = (samples[:, None, :] * _tapers(terms).T).reshape(len(end), -1, 16).transpose(0, 2, 1)
        for last, line in zip(end.tolist(), zip(tapered, abscissa, level, noise, strict=True), strict=True):
            self._lines[last, terms] = line


@cache
def _tapers(terms: int) -> Floats:
    """Weights that fall smoothly from 1 to 0 over all the terms, and over seven eighths of them."""
    place = np.arange(0.5, terms)[:, None] / (terms * np.array([1, 7 / 8]))
    return np.asarray(special.erfc(11.6 * (place - 0.5)) / 2)
