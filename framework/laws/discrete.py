"""Laws that consist of atoms."""

import math
from functools import cached_property

import numpy as np
from scipy import special

from resetsearch.arrays import EPSILON, Bools, Complexes, Floats
from resetsearch.laws.base import Atoms, Law, Values
from resetsearch.laws.tail import FLAT, LIGHT, Tail


class DiscreteLaw(Law):
    """The law that gives each of ``times`` a chance in proportion to its weight. Times may repeat, or be ``inf``."""

    is_stepped = True

    def __init__(self, times: Floats, weights: Floats | None = None) -> None:
        weights = np.ones(len(times)) if weights is None else weights
        distinct, index = np.unique(times[weights > 0], return_inverse=True)
        weights = np.asarray(np.bincount(index, weights[weights > 0]), dtype=float)
        finite = np.isfinite(distinct)
        risen, left = np.cumsum(weights), np.cumsum(weights[::-1])[::-1]
        self.breaks, self._probabilities = distinct[finite], weights[finite] / risen[-1]
        self._cdf = np.concatenate([[0.0], risen / risen[-1]])[: len(self.breaks) + 1]
        self._survival = np.concatenate([left / left[0], [0.0]])[: len(self.breaks) + 1]
        self.log_transform = self._log_transform

    def _at(self, t: Floats) -> Values:
        step = np.searchsorted(self.breaks, t, side="right")
        cdf, survival = self._cdf[step], self._survival[step]
        return Values(cdf, survival, EPSILON * (4 + math.sqrt(len(self.breaks))) * np.minimum(cdf, survival))

    def _log_transform(self, s: Complexes) -> tuple[Complexes, Floats]:
        def one(z: complex) -> complex:
            exponents = -(z if z.imag else z.real) * self.breaks
            lost = self._survival[-1] - special.expm1(exponents) @ self._probabilities
            if abs(lost) < 0.5:
                return complex(special.log1p(-lost))
            return complex(np.log(np.exp(exponents) @ self._probabilities + 0j))

        with np.errstate(all="ignore"):
            logs = np.array([one(z) for z in s.ravel()], dtype=complex).reshape(s.shape)
        return logs, 64 * EPSILON * np.abs(logs)

    def density(self, t: Floats) -> tuple[Floats, Floats]:
        """Zero: the law has no continuous part."""
        return np.zeros_like(t), np.zeros_like(t)

    def locate(self, chance: Floats, upper: Bools, tolerance: float = 0.0) -> Floats:
        """The least times at which the cdf reaches ``chance`` or, where ``upper``, the survival falls to it."""
        step = np.where(upper, np.searchsorted(-self._survival, -chance), np.searchsorted(self._cdf, chance))
        return np.concatenate([[0.0], self.breaks, [np.inf]])[step]

    @cached_property
    def atoms(self) -> Atoms:
        """All of the law's finite times."""
        return Atoms(self.breaks, self._probabilities)

    @cached_property
    def tail(self) -> Tail:
        """Nothing is left after the last atom, or else it stays for ever."""
        return FLAT if self._survival[-1] > 0 else LIGHT

    @cached_property
    def period(self) -> float | None:
        """The time itself, if it is certain."""
        if not len(self.breaks):
            return math.inf
        return float(self.breaks[0]) if len(self.breaks) == 1 and self._survival[-1] == 0 else None


def certain(time: float) -> Law:
    """The law of a fixed time, which may be ``inf``."""
    return DiscreteLaw(np.array([time]))
