"""Discrete laws with a finite list of atoms.

The cdf and the survival are cumulative sums from opposite ends, so each has a small relative error: about EPSILON
sqrt(n) for n atoms, since independent rounding errors add in quadrature.
"""

import math
from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from resetsearch import checks
from resetsearch.arrays import EPSILON, Bools, Complexes, Floats
from resetsearch.laws.base import BaseLaw
from resetsearch.laws.precision import NEAR_UNDERFLOW
from resetsearch.laws.tail import FLAT, LIGHT, Tail
from resetsearch.laws.values import Atoms, Traits, Values, are_whole


class DiscreteLaw(BaseLaw):
    """The law with a probability at each of ``times`` in proportion to its weight. Times may repeat, or be ``inf``."""

    is_consistent = True

    def __init__(self, times: Floats, weights: Floats | None = None, *, known_until: float = math.inf) -> None:
        weights = np.ones(len(times)) if weights is None else weights
        distinct, index = np.unique(times[weights > 0], return_inverse=True)
        weights = np.asarray(np.bincount(index, weights[weights > 0]), dtype=float)
        finite = np.isfinite(distinct)
        from_below, from_above = np.cumsum(weights), np.cumsum(weights[::-1])[::-1]
        self._times, self._probabilities = distinct[finite], weights[finite] / from_below[-1]
        self._cdf = np.concatenate([[0.0], from_below / from_below[-1]])[: len(self._times) + 1]
        self._survival = np.concatenate([from_above / from_above[0], [0.0]])[: len(self._times) + 1]
        earliest = float(self._times.min(initial=math.inf))
        self.traits = Traits(
            self._times, is_stepped=True, earliest=earliest, known_until=known_until, is_whole=are_whole(self._times)
        )
        self.identity = ("Discrete", self._times, self._cdf, self._survival, known_until)
        self.log_transform = self._log_transform

    def _at(self, t: Floats) -> Values:
        step = np.searchsorted(self._times, t, side="right")
        cdf, survival = self._cdf[step], self._survival[step]
        roundings = 4 + math.sqrt(len(self._times))
        return Values(cdf, survival, EPSILON * roundings * np.minimum(cdf, survival))

    def _log_transform(self, s: Complexes) -> tuple[Complexes, Floats]:
        """The logarithm of F(s) = sum_k p_k exp(-s t_k), computed from 1 - F where that is small, and its error.

        numpy sums in blocks, so that even long sums keep 14 digits.
        """

        def one(z: complex) -> complex:
            exponents = -(z if z.imag else z.real) * self._times
            complement = self._survival[-1] - special.expm1(exponents) @ self._probabilities
            if abs(complement) < 0.5:
                return complex(special.log1p(-complement))
            return complex(np.log(np.exp(exponents) @ self._probabilities + 0j))

        with np.errstate(all="ignore"):
            logs = np.array([one(z) for z in s.ravel()], dtype=complex).reshape(s.shape)
        return logs, 64 * EPSILON * np.abs(logs)

    def shifted(self, time: float) -> BaseLaw:
        """The same atoms, each later by ``time``."""
        time = checks.number("time", time, zero=True)
        weights, known_until = np.append(self._probabilities, self._survival[-1]), self.traits.known_until + time
        return DiscreteLaw(np.append(self._times + time, np.inf), weights, known_until=known_until)

    def density(self, t: Floats) -> tuple[Floats, Floats]:
        """Zero: the law has no continuous part."""
        return np.zeros_like(t), np.zeros_like(t)

    def locate(self, probability: Floats, upper: Bools, tolerance: float = 0.0) -> Floats:
        """The least times at which the cdf reaches ``probability`` or, where ``upper``, the survival falls to it."""
        step = np.where(upper, np.searchsorted(-self._survival, -probability), np.searchsorted(self._cdf, probability))
        return np.concatenate([[0.0], self._times, [np.inf]])[step]

    @cached_property
    def atoms(self) -> Atoms:
        """All of the law's finite times."""
        return Atoms(self._times, self._probabilities)

    @cached_property
    def tail(self) -> Tail:
        """A flat tail if the time may be infinite, and otherwise a light one, because the support is bounded."""
        return FLAT if self._survival[-1] > 0 else LIGHT

    @cached_property
    def fades_in(self) -> bool:
        """False, because the cdf is exactly 0 before the first atom."""
        return False

    @cached_property
    def fades_out(self) -> bool:
        """Whether the list of atoms ends only because their probabilities underflow."""
        return bool(len(self._times) and self._survival[-1] == 0 and self._probabilities[-1] < NEAR_UNDERFLOW)

    @cached_property
    def period(self) -> float | None:
        """The value of the time if it is deterministic, and else None."""
        if not len(self._times):
            return math.inf
        return float(self._times[0]) if len(self._times) == 1 and self._survival[-1] == 0 else None


@lru_cache(maxsize=16)
def certain(time: float) -> BaseLaw:
    """The law of a deterministic time, which may be ``inf``."""
    return DiscreteLaw(np.array([time]))
