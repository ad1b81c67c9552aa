"""The law of a time that may be infinite."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from resetsearch import checks
from resetsearch.arrays import EPSILON, OCTAVES, Bools, Floats, Integers, before, like
from resetsearch.laws.tail import Tail, read_tail
from resetsearch.numerics.laplace import LogTransform
from resetsearch.numerics.roots import first_crossing
from resetsearch.numerics.slopes import slope

#: The relative error granted to a closed form: special functions lose this much in their far tails.
ROUNDING = 1e-13


class Values(NamedTuple):
    """A law at some times. The cdf and the survival are kept apart, as either may be 1e-20."""

    cdf: Floats
    survival: Floats
    error: Floats

    @property
    def log_survival(self) -> Floats:
        """The survival's logarithm, with all its digits near 0 too."""
        with np.errstate(divide="ignore"):
            return np.where(self.cdf < 0.5, np.log1p(-self.cdf), np.log(self.survival))


class Atoms(NamedTuple):
    """The times, sorted, that have a probability of their own."""

    times: Floats
    probabilities: Floats


class Law:
    """The law of a time that may be infinite, such as a hit time or a reset time.

    Give one of ``cdf(t)``, ``survival(t)`` and ``transform(s)``, the Laplace transform E[exp(-s T)] at
    complex s. Each takes and returns numpy arrays. Giving more of them adds digits in the far tails.
    ``atoms`` maps times to their probabilities. The functions describe the whole law, those atoms included;
    ``atoms`` alone makes a discrete law. ``breaks`` lists the times of kinks.
    """

    # What a law may offer beyond its values. The solver and the engine choose their fast paths by these.

    #: The logarithm of the Laplace transform, with its error.
    log_transform: LogTransform | None = None
    #: The rate, if the law is exponential.
    rate: float | None = None
    #: Times at which the law is known not to be smooth.
    breaks: Floats = np.empty(0)
    #: Whether the law is known to be constant from each break to the next.
    is_stepped: bool = False
    #: The share of the error that may be jitter from point to point, which no quadrature should chase.
    jitter: float = 4.0
    #: The time past which the law is a pessimistic guess, because the data end there.
    known_until: float = math.inf

    def __init__(
        self,
        cdf: Callable[[Floats], ArrayLike] | None = None,
        *,
        survival: Callable[[Floats], ArrayLike] | None = None,
        transform: Callable[[Any], ArrayLike] | None = None,
        atoms: Mapping[float, float] | None = None,
        breaks: Iterable[float] = (),
    ) -> None:
        from resetsearch.laws.given import assemble  # which builds on this class

        self._given = assemble(cdf, survival, transform, atoms, breaks)
        self.log_transform, self.breaks = self._given.log_transform, self._given.breaks

    def cdf(self, t: ArrayLike) -> Any:
        """The chance that the time is at most t."""
        return like(self.at(checks.floats("t", t)).cdf, t)

    def survival(self, t: ArrayLike) -> Any:
        """The chance that the time exceeds t."""
        return like(self.at(checks.floats("t", t)).survival, t)

    def quantile(self, q: ArrayLike) -> Any:
        """The least time at which the cdf reaches q, or ``inf`` if it never does."""
        chance = checks.floats("q", q)
        if ((chance < 0) | (chance > 1)).any():
            raise ValueError(f"q must lie between 0 and 1, got {chance[(chance < 0) | (chance > 1)][0]}")
        upper = chance > 0.5
        # The slack lets a q that is the rounded height of a step land on that step.
        slack = 16 * EPSILON * ((chance < 1) & (len(self.breaks) > 0))
        times = self.locate(np.where(upper, (1 - chance) * (1 + slack) + slack / 32, chance * (1 - slack)), upper)
        if (chance == 1).any() and self.fades_out:
            times[chance == 1] = np.inf
        return like(times, q)

    def stretched(self, factor: float) -> "Law":
        """The law of this time multiplied by ``factor``."""
        from resetsearch.laws.derived import Stretched

        factor = checks.number("factor", factor)
        return self if factor == 1 else Stretched(self, factor)

    def at(self, t: Floats) -> Values:
        """The cdf, the survival and their absolute error, at times of any shape."""
        flat = t.ravel()
        with np.errstate(all="ignore"):
            if flat.min(initial=0) >= 0 and flat.max(initial=0) <= OCTAVES[-1]:
                values = self._at(flat)
            else:
                inside = self._at(np.clip(flat, 0, OCTAVES[-1]))
                values = Values(*(np.where(flat < 0, *pair) for pair in zip((0.0, 1.0, 0.0), inside, strict=True)))
        return Values(*(part.reshape(t.shape) for part in values))

    def _at(self, t: Floats) -> Values:
        """The one method of a subclass: `at`, for a flat array of times from 0 to 1e300."""
        return self._given._at(t)

    def level(self, t: Floats) -> tuple[Floats, Floats]:
        """The cdf and its error on rows of times, each row shifted by a constant so that its rise keeps its digits."""
        values = self.at(t)
        return np.where(values.cdf[:, -1:] <= 0.5, values.cdf, -values.survival), values.error

    def density(self, t: Floats) -> tuple[Floats, Floats]:
        """The density of the continuous part at non-negative times, from the right, and its error."""
        value, error = slope(self.level, np.maximum(t, self.median * 2.0**-200))
        return np.maximum(value, 0), error

    @cached_property
    def scan(self) -> Values:
        """The law at every power of two."""
        return self.at(OCTAVES)

    @cached_property
    def outline(self) -> tuple[Floats, Floats]:
        """Upper bounds on the cdf and on the log of the survival at every power of two, cheap for a costly law."""
        return self.scan.cdf, self.scan.log_survival

    @cached_property
    def median(self) -> float:
        """The power of two just above the median of the law's positive, finite times."""
        cdf = self.outline[0]
        return float(OCTAVES[np.argmax(cdf >= (cdf[0] + cdf[-1]) / 2)]) if cdf[-1] > cdf[0] else 1.0

    @cached_property
    def tail(self) -> Tail:
        """How the survival falls at long times."""
        return read_tail(self.scan.survival, self.scan.error, self.median)

    @cached_property
    def atoms(self) -> Atoms:
        """The law's atoms. Of those that were not declared, the ones above about 1/256 are found."""
        chances = np.arange(0.5, 256) / 256 * self.scan.cdf[-1]
        times = np.union1d(self.breaks, self.locate(chances, np.zeros(len(chances), dtype=bool), 1e-9))
        times = times[np.isfinite(times)]
        level, error = self.level(np.stack([before(times), times], axis=1))
        jumps = level[:, 1] - level[:, 0]
        real = jumps > 1e-9 * np.abs(level[:, 1]) + 100 * error[:, 1]
        return Atoms(times[real], jumps[real])

    @cached_property
    def is_discrete(self) -> bool:
        """Whether `atoms` holds all of the law's finite times."""
        return bool(self.atoms.probabilities.sum() >= self.scan.cdf[-1] * (1 - 1e-12))

    @cached_property
    def period(self) -> float | None:
        """The time itself, if it is certain; it may be ``inf``."""
        cdf, survival, _ = self.scan
        if not ((cdf == 0) | (survival == 0)).all():
            return None
        time = float(self.locate(np.array([0.5]), np.array([False]))[0])
        cdf, survival, _ = self.at(np.array([before(time), time]))
        return time if time == math.inf or (cdf[0] == 0 and survival[1] == 0) else None

    @cached_property
    def fades_in(self) -> bool:
        """Whether a cdf of 0 may only be too small to compute."""
        return self._fades(upper=False)

    @cached_property
    def fades_out(self) -> bool:
        """Whether a survival of 0 may only be too small to compute."""
        return self._fades(upper=True)

    def _fades(self, *, upper: bool) -> bool:
        edge = self.locate(np.array([0.0 if upper else 5e-324]), np.array([upper]))
        values = self.at(before(edge) if upper else edge)
        last = values.survival if upper else values.cdf
        declared = np.isclose(edge, self.breaks, rtol=1e-12, atol=0).any()
        return bool(0 < last[0] <= max(1e-250, 4 * values.error[0]) and not declared)

    def locate(self, chance: Floats, upper: Bools, tolerance: float = 1e-14) -> Floats:
        """The least times at which the cdf reaches ``chance`` or, where ``upper``, the survival falls to it."""
        cdf, log_survival = np.maximum.accumulate(self.outline[0]), np.minimum.accumulate(self.outline[1])
        with np.errstate(divide="ignore"):
            log_rest = np.where(upper, np.log(chance), np.log1p(-chance))
        first = np.searchsorted(cdf, np.where(upper, 1 - chance - EPSILON, chance))
        last = np.searchsorted(-log_survival, -log_rest * (1 + 1e-12))
        times = np.concatenate([[0.0], OCTAVES, [2 * OCTAVES[-1]]])
        low, high = times[np.minimum(first, last)], times[last + 1]

        def solve(which: Integers) -> Floats:
            def gap(t: Floats, index: Integers) -> Floats:
                values, goal = self.at(t), chance[which[index]]
                ratio = np.where(upper[which[index]], goal / values.survival, values.cdf / goal)
                return np.asarray(np.clip(np.log(np.where(np.isnan(ratio), 1, ratio)), -1e3, 1e3))

            return first_crossing(gap, low[which], high[which], tolerance)

        # Solving every 16th first brackets the others tightly, and settles those within an atom at no cost.
        order = np.lexsort((np.where(upper, -chance, chance), upper))
        if len(order) > 2048:
            posts = np.concatenate([[0.0], solve(order[::16]), [np.inf]])
            behind = np.arange(len(order)) // 16 + 1
            low[order] = np.maximum(low[order], posts[behind - (np.arange(len(order)) % 16 == 0)])
            high[order] = np.minimum(high[order], posts[behind + 1])
        # Batches that fit in the cache run twice as fast.
        found = np.concatenate([solve(part) for part in np.array_split(np.arange(len(order)), len(order) // 6000 + 1)])
        return np.where(found > OCTAVES[-1], np.inf, found)
