"""One searcher's law under any resets, by inverting the renewal equation one octave of time at a time.

Let a be the Laplace transform of R S, and h that of R(t-) dH. The survival then has the transform a / (h + s a),
and the density h / (h + s a). Nothing cancels, so a mean of 1e20 attempts is as easy as one of five.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import special

from resetsearch.arrays import OCTAVES, TINY, Complexes, Floats, before
from resetsearch.laws import Law, Values
from resetsearch.laws.derived import Earlier
from resetsearch.laws.tail import FLAT, Tail
from resetsearch.numerics import gridding
from resetsearch.numerics.laplace import DAMPING
from resetsearch.solver.attempt_grids import AttemptGrids
from resetsearch.solver.ripple import Ripple

#: Steps to an octave's window. Each is tried if the one before misses the tolerance.
RESOLUTIONS = (2**10, 2**12, 2**14, 2**16)

#: The relative error at which a value is not worth refining.
GOOD = 1e-10

#: How far a line may move toward a saddle, in inverse windows, before exp(s t) leaves the range of a float.
MAX_TILT = 384

#: The times, in windows, whose saddles are tried in turn, while a value's relative error exceeds `POOR`.
#: One line serves a whole window, unless the law sets in or ends abruptly within it.
AIMS = (0.75, 1.0, 0.5)
POOR = 1e-8

Inverted = Callable[[Floats], tuple[Floats, Floats]]


class GridLaw(Law):
    """The law of the search time. ``last_chance`` is the chance that an attempt is not followed by another.

    Wherever the ``coarser`` law is already good, its values are kept.
    """

    jitter = 0.01  # the error is a smooth blur around kinks

    def __init__(
        self, hit: Law, reset: Law, delay: float, last_chance: float, resolution: int, coarser: "GridLaw | None"
    ) -> None:
        self._coarser = coarser
        self._hit, self._reset, self._delay, self._resolution = hit, reset, delay, resolution
        self._last_chance, self._attempt = last_chance, Earlier(hit, reset)
        self._grids = AttemptGrids(hit, reset, resolution)
        self._ripple: Ripple = coarser._ripple if coarser else Ripple(hit, reset, delay, last_chance)
        self._tilts: dict[tuple[str, int, float], float] = {}
        self._curves: dict[tuple[str, int, float], Inverted] = {}
        self.breaks = hit.atoms.times
        self._jumps = hit.atoms.probabilities * reset.at(before(self.breaks)).survival

    def _waiting(self, s: Complexes, alive: Complexes, hits: Complexes, window: float) -> Complexes | float:
        """What the delay adds to a: after a reset, of transform 1 - h - s a, the searcher stays alive that long."""
        delay = min(self._delay / window, gridding.REACH)
        return (1 - hits - s * alive) * -special.expm1(-s * delay) / s if delay else 0.0

    def _saddle(self, octave: int, aim: float, *, late: bool) -> float:
        """The real s at which the transform of the cdf, or of the survival, cancels least at the time ``aim``."""
        window, rows, sign = 2.0**octave, self._grids[octave].rows, -1 if late else 1

        def height(tilt: int) -> float:
            s = sign * (4 * tilt + 1.0)
            alive, hits = gridding.real_transforms(rows, s)
            alive += np.real(self._waiting(np.asarray(s), alive, hits, window))
            ratio = (alive if late else hits) / (hits + s * alive)
            # Past a pole the ratio is negative; where h is large, its cancellation against s a costs digits.
            return aim * s + math.log(ratio) if 0 < ratio < math.inf and hits < 100 else math.inf

        low, high = 0, MAX_TILT // 4
        middle = 0
        while low < high:  # the height is convex
            low, high = (middle + 1, high) if height(middle + 1) < height(middle) else (low, middle)
            middle = min((low + high) // 2, 2 * low)
        return sign * 4.0 * low

    def _invert(self, side: str, octave: int, tilt: float) -> Inverted:
        """The cdf, the survival or the expected number of resets, as a function of t / 2**octave."""
        window, (rows, errors) = 2.0**octave, self._grids[octave]
        # Hits of the first attempt at atoms are steps. They are taken out before inverting, and put back exactly.
        near = (self.breaks > window / 8) & (self.breaks <= gridding.REACH * window) & (side != "resets")
        steps, jumps = self.breaks[near] / window, self._jumps[near]
        rows = np.vstack([rows, gridding.spread(steps, jumps, self._resolution)]) if len(steps) else rows
        abscissa = DAMPING + tilt if abs(DAMPING + tilt) > 1 else 1.0

        def transform(grids: Floats) -> Complexes:
            s, (searching, hits, *stepped) = gridding.transforms(grids, abscissa)
            alive = searching + self._waiting(s, searching, hits, window)
            renewal = hits + s * alive
            if side == "cdf":
                return np.asarray((hits / renewal - sum(stepped)) / s)
            if side == "survival":
                return np.asarray(alive / renewal - (jumps.sum() - sum(stepped)) / s)
            return np.asarray((1 - hits - s * searching) / (s * renewal))

        curve = gridding.Curve(transform(rows), transform(gridding.coarsen(rows)), abscissa)
        inherited = float((errors / np.maximum(rows[:2].sum(axis=1), TINY)).sum())
        exact = np.append(0, np.cumsum(jumps)) if side == "cdf" else np.append(np.cumsum(jumps[::-1])[::-1], 0)

        def inverted(t: Floats) -> tuple[Floats, Floats]:
            value, error = curve(t)
            value = np.maximum(value + exact[np.searchsorted(steps, t, side="right")], 0)
            return value, error + inherited * value * (1 - np.log(np.clip(value, TINY, 1)) * (side == "survival"))

        return inverted

    def _line(self, side: str, octave: int, aim: float) -> tuple[float, Inverted]:
        """The tilt that suits the time ``aim``, and the function as inverted with it."""
        if (side, octave, aim) not in self._tilts:
            tilt = 0.0 if side == "resets" else self._saddle(octave, aim, late=side == "survival")
            self._tilts[side, octave, aim] = tilt
        key = side, octave, self._tilts[side, octave, aim]
        if key not in self._curves:
            self._curves[key] = self._invert(*key)
        return key[2], self._curves[key]

    def _evaluate(self, side: str, t: Floats, later: int = 0) -> tuple[Floats, Floats]:
        """One of `_invert`'s functions at positive times, each from its own octave or a ``later`` one."""
        value, error = np.empty_like(t), np.empty_like(t)
        octaves = np.ceil(np.log2(t)).astype(int) + later
        for octave in np.unique(octaves).tolist():
            open_ = np.flatnonzero(octaves == octave)
            for aim in AIMS:
                tilt, curve = self._line(side, octave, aim)
                found, doubt = curve(t[open_] / 2.0**octave)
                better = (doubt < error[open_]) | (aim == AIMS[0])
                value[open_[better]], error[open_[better]] = found[better], doubt[better]
                open_ = open_[~(error[open_] <= POOR * value[open_])]
                if not len(open_) or (aim == AIMS[0] and abs(tilt) <= DAMPING):
                    break
        return value, error

    def _at(self, t: Floats) -> Values:
        if self._coarser is None:
            return self._from_grids(t)
        values = self._coarser.at(t)
        poor = values.error > GOOD * np.minimum(values.cdf, values.survival)
        for part, better in zip(values, self._from_grids(t[poor]), strict=True):
            part[poor] = better
        return values

    def _from_grids(self, t: Floats) -> Values:
        index = np.searchsorted(OCTAVES, t)
        most_cdf, most_survival = self.outline[0][index], np.exp(self.outline[1][np.maximum(index - 1, 0)])
        most_cdf[t < self._first_break] = 0
        cdf = np.where(most_survival > 0, self._instant_hit, 1.0)
        error = np.zeros_like(t)
        live = (most_cdf > 0) & (most_survival > 0) & (t >= OCTAVES[60])
        early = live & (t < self._mostly_over)
        cdf[live] = 1
        cdf[early], error[early] = self._evaluate("cdf", t[early])
        survival = 1 - cdf
        late = live & (cdf > 0.9)
        survival[late], error[late] = self._evaluate("survival", t[late])
        survival[late] = np.minimum(survival, most_survival)[late]
        cdf[late] = 1 - survival[late]
        error += self._ripple.at(t, np.minimum(cdf, survival), self._resolution)
        return Values(cdf, survival, np.minimum(error, np.minimum(most_cdf, most_survival)))

    @cached_property
    def _first_break(self) -> float:
        """The hit law's first break if no hit comes before it, and else 0. A grid would blur that edge."""
        first = self._hit.breaks[:1]
        return float(first[0]) if len(first) and self._hit.at(before(first)).cdf[0] == 0 else 0.0

    @cached_property
    def _mostly_over(self) -> float:
        """A time by which, if the mean is finite, Markov's inequality has over half of all searches ended."""
        with np.errstate(all="ignore"):
            spent = np.exp(self._attempt.outline[1]) @ OCTAVES + self._delay
            return float(2 * spent / self._last_chance)

    @cached_property
    def _instant_hit(self) -> float:
        """The cdf at t = 0, where resets that take no time give further chances."""
        hit, reset = (law.at(np.zeros(1)) for law in (self._hit, self._reset))
        again = 0.0 if self._delay else float(hit.survival[0] * reset.cdf[0])
        return float(hit.cdf[0]) / (1 - again)

    def resets_by(self, t: Floats) -> tuple[Floats, Floats]:
        """The expected number of resets by positive times t. Octaves are blended, so that a step is smoothed alike."""
        flat = t.ravel()
        with np.errstate(all="ignore"):
            weight = np.sin(np.pi / 2 * (np.log2(flat) - np.ceil(np.log2(flat)) + 1)) ** 2
            own, following = (self._evaluate("resets", flat, later)[0] for later in (0, 1))
        count = (own + weight * (following - own)).reshape(t.shape)
        return count, 1e-11 * count + 1e-13

    @cached_property
    @np.errstate(all="ignore")
    def outline(self) -> tuple[Floats, Floats]:
        """At most 1 / R(t) attempts begin by t, on average, and each hits no more often than an undisturbed one."""
        most_cdf = np.where(self._hit.scan.cdf > 0, self._hit.scan.cdf / self._reset.scan.survival, 0)
        return np.minimum(most_cdf, 1), self._outlast(self._attempt.outline[1])

    @cached_property
    @np.errstate(all="ignore")
    def chance_of_more_resets(self) -> Floats:
        """A bound on the chance that a reset is still to come, at every power of two."""
        to_come = np.maximum(self._reset.scan.survival - self._reset.scan.survival[-1], 0)
        return np.exp(self._outlast(self._hit.scan.log_survival + np.log(to_come)))

    def _outlast(self, log_alive: Floats) -> Floats:
        """Bounds the log chance that attempts with this survival go on past t: one is long, or there are very many."""
        spent = np.cumsum(np.exp(np.append(0, log_alive[:-1])) * np.diff(OCTAVES, prepend=0)) + self._delay
        rate = np.minimum(1 / (OCTAVES + self._delay), self._last_chance / (2 * math.e * spent))
        log_chance = np.zeros(len(OCTAVES))
        for shift in range(13) if self._last_chance > TINY else ():
            cut = slice(0, len(OCTAVES) - shift)  # an attempt counts as long from t / 2**shift on
            bound = np.logaddexp(log_alive[cut] - math.log(self._last_chance), 1.7 - rate[cut] * OCTAVES[shift:])
            log_chance[shift:] = np.minimum(log_chance[shift:], bound)
        return np.minimum.accumulate(log_chance)

    @cached_property
    def tail(self) -> Tail:
        """That of one long attempt."""
        return self._attempt.tail if self._last_chance > TINY else FLAT

    @cached_property
    def fades_out(self) -> bool:
        """Any number of attempts may fail, if one can."""
        return self._last_chance < 1 or self._hit.fades_out
