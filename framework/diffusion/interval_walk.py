"""The walk on spheres in one dimension, between the two absorbing ends of an interval.

Each step leaves the largest interval that is centred on the searcher. Scaled to run from -1 to 1, the density of a
searcher that is still inside is, by the method of images and by the eigenfunction expansion,

    sum over k of (-1)**k exp(-(x - 2 k)**2 / (4 t)) / sqrt(4 pi t)
        = sum over odd n of cos(n pi x / 2) exp(-(n pi / 2)**2 t).

Both series are summed to rounding. The only other error is that of the table of exit times in `walk_on_circles`.
"""

import math
from collections.abc import Hashable

import attrs
import numpy as np

from resetsearch.arrays import Bools, Floats, Integers
from resetsearch.diffusion.exact_walks import ExactWalk
from resetsearch.diffusion.walk_on_circles import exit_times

#: Before this scaled time the series of images converges faster, and after it that of the eigenfunctions.
SWITCH = 0.25

#: On its own side of `SWITCH`, either series is exact to rounding with this number of terms.
TERMS = 4


@attrs.frozen
class IntervalWalk(ExactWalk):
    """Each step leaves the centred interval that touches the nearer end, and so is a hit half of the time."""

    is_stoppable = True
    home: float
    left: float
    right: float
    outcomes: tuple[Hashable, ...]

    def outcome(self, end: Floats) -> Integers:
        """The index of the target at each end position: 0 for the left, and 1 for the right."""
        return (end > self.left).astype(np.int64)

    def _gap(self, start: Floats) -> Floats:
        return np.minimum(start - self.left, self.right - start)

    def step(self, rng: np.random.Generator, start: Floats) -> tuple[Floats, Floats, Bools]:
        """A step to either end of the centred interval, with equal probabilities."""
        gap, is_left = self._gap(start), rng.random(len(start)) < 0.5
        hit = np.where(is_left, start - self.left, self.right - start) == gap
        end = np.where(hit, np.where(is_left, self.left, self.right), start + np.where(is_left, -gap, gap))
        return gap**2 * exit_times(rng.standard_exponential(len(start)), dimension=1), end, hit

    def interrupt(self, rng: np.random.Generator, start: Floats, elapsed: Floats) -> Floats:
        """A point of the centred interval, by rejection from a Gaussian at early times, or else the slowest mode."""
        gap = self._gap(start)
        times, found, waiting = elapsed / gap / gap, np.empty(len(start)), np.arange(len(start))
        while len(waiting):
            is_early = times[waiting] < SWITCH
            acceptance = np.empty(len(waiting))
            for chosen, propose in ((is_early, _from_gaussian), (~is_early, _from_slowest_mode)):
                found[waiting[chosen]], acceptance[chosen] = propose(rng, times[waiting[chosen]])
            waiting = waiting[rng.random(len(waiting)) >= acceptance]
        return np.asarray(start + gap * found)


def _from_gaussian(rng: np.random.Generator, t: Floats) -> tuple[Floats, Floats]:
    """Gaussian ends x, and the probability that a bridge to each stays inside, sum of (-1)**k exp(-k (k - x) / t)."""
    x = np.sqrt(2 * t) * rng.standard_normal(len(t))
    inside = np.clip(x, -1, 1)
    stays_inside = sum((-1) ** k * np.exp(-k * (k - inside) / t) for k in range(-TERMS, TERMS + 1) if k) + 1
    return x, np.where(np.abs(x) < 1, stays_inside, 0)


def _from_slowest_mode(rng: np.random.Generator, t: Floats) -> tuple[Floats, Floats]:
    """Points with the density cos(pi x / 2), and the ratio of the true density to it, scaled to 1 at x = 0."""
    angle = np.arcsin(2 * rng.random(len(t)) - 1)
    odd = np.arange(1, 2 * TERMS, 2)[:, None]
    fading = np.exp((1 - odd**2) * (math.pi / 2) ** 2 * t)
    return angle * (2 / math.pi), (np.cos(odd * angle) * fading).sum(axis=0) / (np.cos(angle) * fading.sum(axis=0))
