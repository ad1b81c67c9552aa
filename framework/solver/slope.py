"""The mean's derivative by the rate of Poisson resets, at rate 0 (Appendix B of the paper, for any hit law)."""

import math
from functools import cache

import numpy as np

from resetsearch.accuracy import Estimate
from resetsearch.arrays import OCTAVES, Floats
from resetsearch.laws import BaseLaw, integrals
from resetsearch.laws.derived import least_of
from resetsearch.laws.precision import ROUNDING
from resetsearch.numerics.panels import POINTS
from resetsearch.numerics.quadrature import stieltjes

#: The outer integral's tolerance, and its budget of panels: each of its nodes is an integral of its own.
TOLERANCE = 1e-10
MAX_PANELS = 400

#: With more breaks than this, their sums are too many to follow.
MAX_BREAKS = 24

#: The atoms of a discrete law are summed in pairs up to this many.
MAX_PAIRED = 2000

#: Octaves that add less than this share are left out. The bounds of those past the last fall by a percent or more
#: from each to the next, unless the slope all but diverges, so they add up to at most so many times the first.
NEGLIGIBLE, LEFT_OUT = 1e-13, 64

#: The first panel holds all that lies this many octaves below the peak, where the integrand is C(t) = t.
BELOW_PEAK = 24

#: With more edges than this, each panel is narrow and gets five nodes.
MANY_EDGES = 200

#: The inner integral's first panel ends this far below the time scale; it is refined if that is too coarse.
FIRST_PANEL = 2.0**-8


class Slope:
    """Maps a real number of searchers to the slope, in units of the squared time `unit`.

    To first order in the rate, one searcher's survival changes by -t S(t) + C(t), where C(t) is the integral of
    S(u) S(t - u - delay) over the moment u of the single reset. N searchers weigh that by N S(t)**(N - 1).
    """

    def __init__(self, hit: BaseLaw, *, shared: bool, delay: float) -> None:
        self._hit, self._shared, self._delay, self.unit = hit, shared, delay, hit.time_scale
        self._convolution = cache(self._convolve)

    def __call__(self, n: float) -> Estimate:
        """The slope; ``-inf`` where it or the mean diverges."""
        first_hit = least_of(self._hit, n)
        square = integrals.moment(first_hit, 2, self.unit)
        if square.value == math.inf:
            return Estimate(-math.inf, square.error)
        if self._shared or n == 1:
            mean, delay = integrals.moment(first_hit, 1, self.unit), self._delay / self.unit
            gain, weight = Estimate(mean.value * (mean.value + delay), mean.error * (2 * mean.value + delay)), 1.0
        else:
            gain, weight = self._restarted_at_atoms(n) if self._hit.is_discrete else self._restarted(n, first_hit), n
        return Estimate(weight * (gain.value - square.value / 2), weight * (gain.error + square.error / 2))

    @np.errstate(all="ignore")
    def _restarted(self, n: float, first_hit: BaseLaw) -> Estimate:
        """The integral of S**(N - 1) C."""
        hit, delay = self._hit, self._delay

        def integrand(t: Floats) -> tuple[Floats, Floats]:
            others = least_of(hit, n - 1).at(t).survival if n > 1 else np.ones_like(t)
            inner = np.array([self._convolution(x) for x in t.ravel().tolist()]).T.reshape(2, *t.shape)
            return others * inner[0], others * inner[1]

        # C(t) is at most 2 S((t - delay) / 2) times the integral of S up to t.
        log_survival, scaled = hit.scan.log_survival, OCTAVES / self.unit
        spent = np.cumsum(hit.scan.survival * scaled)
        halfway = hit.at((OCTAVES - delay) / 2).log_survival
        bounds = np.exp(np.nan_to_num((n - 1) * log_survival, neginf=-np.inf) + halfway + np.log(2 * spent * scaled))
        bounds = np.nan_to_num(bounds[: np.searchsorted(OCTAVES, first_hit.tail.horizon, side="right")], posinf=0)
        last = min(int(np.flatnonzero(bounds >= NEGLIGIBLE * bounds.max())[-1]) + 1, len(bounds) - 1)
        first = max(min(int(np.argmax(bounds)) - 3, int(np.argmax(first_hit.outline.cdf > NEGLIGIBLE))), 0)
        edges = np.append(0, OCTAVES[max(first, int(np.argmax(bounds)) - BELOW_PEAK) : last + 1])
        marks = np.append(0, hit.traits.breaks) if len(hit.traits.breaks) <= MAX_BREAKS else np.zeros(1)
        edges = integrals.with_breaks(edges, np.append(marks, marks[:, None] + marks + delay))
        points = 5 if len(edges) > MANY_EDGES else POINTS
        body = stieltjes(integrand, None, edges, tolerance=TOLERANCE, points=points, max_panels=MAX_PANELS)
        return Estimate(body.total / self.unit, body.error / self.unit + LEFT_OUT * float(bounds[last]))

    def _restarted_at_atoms(self, n: float) -> Estimate:
        """The same, by parts: with V'' = S**(N - 1), it is V(0) + E[V(T + T' + delay) - V(T + delay) - V(T)]."""
        times, chances = self._hit.atoms
        edges, delay = np.append(0, times) / self.unit, self._delay / self.unit
        second = np.append(least_of(self._hit, n - 1).at(np.append(0, times[:-1])).survival, 0)
        widths = np.append(np.diff(edges), 0)
        first = np.cumsum((second * widths)[::-1])[::-1]
        values = np.cumsum(((first - second * widths / 2) * widths)[::-1])[::-1]

        def v(x: Floats) -> Floats:
            i = np.searchsorted(edges, x, side="right") - 1
            return np.asarray(values[i] - (x - edges[i]) * (first[i] - (x - edges[i]) * second[i] / 2))

        def paired(groups: int) -> float:
            """Neighbouring atoms are merged at their mean, if there are too many pairs."""
            starts = np.unique(np.linspace(0, len(times) - 1, groups).astype(int))
            weights = np.add.reduceat(chances, starts)
            centres = np.add.reduceat(chances * edges[1:], starts) / weights
            return float(weights @ v(np.add.outer(centres, centres) + delay) @ weights)

        pairs = paired(MAX_PAIRED)
        error = abs(pairs - paired(MAX_PAIRED // 2)) if len(times) > MAX_PAIRED else 0.0
        singles = chances @ (v(edges[1:] + delay) + v(edges[1:]))
        return Estimate(float(values[0] + pairs - singles), error + ROUNDING * values[0])

    def _convolve(self, t: float) -> tuple[float, float]:
        """C(t) and its error. It is symmetric about the middle, but for the part where the delay still runs."""
        hit, span = self._hit, max(t - self._delay, 0.0)

        def product(u: Floats) -> tuple[Floats, Floats]:
            (early, late), (early_error, late_error) = hit.survival_with_error(np.stack([u, span - u]))
            return early * late, early * late_error + late * early_error

        start = min(hit.time_scale, span) * FIRST_PANEL
        octaves = OCTAVES[(OCTAVES > start) & (OCTAVES < span / 2)]
        edges = np.unique(np.concatenate([[0, span / 2], octaves]))
        both = stieltjes(
            product, None, integrals.with_breaks(edges, np.append(hit.traits.breaks, span - hit.traits.breaks))
        )
        value, error = 2 * both.total, 2 * both.error
        if self._delay:
            edges = np.unique(
                np.concatenate([[span, t], OCTAVES[(OCTAVES > max(span, t * FIRST_PANEL)) & (OCTAVES < t)]])
            )
            waiting = stieltjes(hit.survival_with_error, None, integrals.with_breaks(edges, hit.traits.breaks))
            value, error = value + waiting.total, error + waiting.error
        return value / self.unit, error / self.unit
