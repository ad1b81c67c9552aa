"""The walk between the two ends of an interval, which is exact."""

import math
from collections.abc import Hashable

import attrs
import numpy as np

from resetsearch.arrays import Bools, Floats, Integers
from resetsearch.diffusion.walk_on_circles import exit_times
from resetsearch.motions.walk import Walk

#: Before this time, in a stretch from -1 to 1, a series of images converges fastest; and after it, one of modes.
#: So many terms of either are then exact to rounding.
SWITCH, TERMS = 0.25, 4


@attrs.frozen
class IntervalWalk(Walk):
    """Each step leaves the stretch about the searcher that touches the nearer end, and so is a hit half of the time."""

    home: float
    left: float
    right: float
    outcomes: tuple[Hashable, ...]

    def outcome(self, end: Floats) -> Integers:
        """Which end it is."""
        return (end > self.left).astype(np.int64)

    def _gap(self, start: Floats) -> Floats:
        return np.minimum(start - self.left, self.right - start)

    def step(self, rng: np.random.Generator, start: Floats) -> tuple[Floats, Floats, Bools]:
        """To either end of that stretch."""
        gap, is_left = self._gap(start), rng.random(len(start)) < 0.5
        hit = np.where(is_left, start - self.left, self.right - start) == gap
        end = np.where(hit, np.where(is_left, self.left, self.right), start + np.where(is_left, -gap, gap))
        return gap**2 * exit_times(rng.standard_exponential(len(start)), dimension=1), end, hit

    def interrupt(self, rng: np.random.Generator, start: Floats, elapsed: Floats) -> Floats:
        """A point inside the stretch, by rejection: from a Gaussian at early times, and later from the slowest mode."""
        gap = self._gap(start)
        times, found, waiting = elapsed / gap / gap, np.empty(len(start)), np.arange(len(start))
        while len(waiting):
            is_early = times[waiting] < SWITCH
            chances = np.empty(len(waiting))
            for chosen, propose in ((is_early, _from_gaussian), (~is_early, _from_slowest_mode)):
                found[waiting[chosen]], chances[chosen] = propose(rng, times[waiting[chosen]])
            waiting = waiting[rng.random(len(waiting)) >= chances]
        return np.asarray(start + gap * found)


def _from_gaussian(rng: np.random.Generator, t: Floats) -> tuple[Floats, Floats]:
    """Free ends x, and the chance that a bridge to each stays inside: the sum of (-1)**k exp(-k (k - x) / t)."""
    x = np.sqrt(2 * t) * rng.standard_normal(len(t))
    inside = np.clip(x, -1, 1)
    chance = sum((-1) ** k * np.exp(-k * (k - inside) / t) for k in range(-TERMS, TERMS + 1) if k) + 1
    return x, np.where(np.abs(x) < 1, chance, 0)


def _from_slowest_mode(rng: np.random.Generator, t: Floats) -> tuple[Floats, Floats]:
    """Points with the density cos(pi x / 2), and the true density over that one, as a share of its most, at x = 0."""
    angle = np.arcsin(2 * rng.random(len(t)) - 1)
    odd = np.arange(1, 2 * TERMS, 2)[:, None]
    fading = np.exp((1 - odd**2) * (math.pi / 2) ** 2 * t)
    return angle * (2 / math.pi), (np.cos(odd * angle) * fading).sum(axis=0) / (np.cos(angle) * fading.sum(axis=0))
