"""The walk on circles (Bhat, De Bacco and Redner 2016, section 4.3 and appendix C).

A position is a complex number. Each step leaves the largest circle about the searcher that does not cut the target.
From the centre of the unit circle, the probability to be still inside at the time t is

    sum over n of 2 exp(-j_n**2 t) / (j_n J_1(j_n)),

where j_n are the zeros of the Bessel function J_0. Exit times are drawn from a table of its inverse, whose error is
stated at `KNOTS`. The walk never lands on the target, so a thin shell about it counts as a hit, which is a bias of the
order of the shell's width.
"""

import math
from functools import cache

import attrs
import numpy as np
from scipy import special

from resetsearch.arrays import Bools, Complexes, Floats, Integers
from resetsearch.diffusion.exact_walks import ExactWalk
from resetsearch.numerics.roots import first_crossing

#: Fewer than 2e-12 of searchers leave the unit circle before this time.
EARLIEST = 0.009

#: From `EARLIEST` on, this number of terms gives the series to rounding.
MODES = 24

#: Fewer than 1e-19 stay past this time, in each dimension. On a line the unit circle is the interval from -1 to 1.
LATEST = {1: 18.0, 2: 8.0}

#: Linear interpolation between this many exit times is within 1e-7 of the true one.
KNOTS = 2**16


@cache
def _zeros() -> Floats:
    return np.asarray(special.jn_zeros(0, MODES))


@cache
def _exit_table(dimension: int) -> tuple[float, float, Floats]:
    """The first of evenly spaced values of log(-log survival), their spacing, and the exit time at each."""
    zeros = _zeros() if dimension == 2 else math.pi * np.arange(0.5, MODES)
    slopes, times = (special.j1 if dimension == 2 else np.sin)(zeros), np.geomspace(EARLIEST, LATEST[dimension], KNOTS)
    survival = sum(2 / (zero * slope) * np.exp(-(zero**2) * times) for zero, slope in zip(zeros, slopes, strict=True))
    levels = np.maximum.accumulate(np.log(-np.log(survival)))
    even, spacing = np.linspace(levels[0], levels[-1], KNOTS, retstep=True)
    return float(levels[0]), float(spacing), np.exp(np.interp(even, levels, np.log(times)))


def exit_times(exponentials: Floats, dimension: int = 2) -> Floats:
    """The times at which the probability to be still inside the unit circle is exp(-exponentials)."""
    first, spacing, times = _exit_table(dimension)
    place = np.clip((np.log(exponentials) - first) / spacing, 0, KNOTS - 2)
    knot = place.astype(np.intp)
    below = times[knot]
    return np.asarray(below + (place - knot) * (times[knot + 1] - below))


def _directions(rng: np.random.Generator, count: int) -> Complexes:
    """Points of the unit circle, from the tangent of half the angle, which costs less than a sine and a cosine."""
    tangent = np.tan(math.pi * (rng.random(count) - 0.5))
    scale = 2 / (1 + tangent**2)
    return np.column_stack([scale - 1, scale * tangent]).view(complex)[:, 0]


@attrs.frozen
class CircleWalk(ExactWalk):
    """Each step ends on the circle about the searcher that touches the target, a disk of ``radius`` at the origin.

    A step that ends within radius * (1 + ``shell``) of the origin is a hit.
    """

    home: complex
    radius: float
    shell: float

    def reach(self, start: Complexes) -> Floats:
        """The gap to the target."""
        return np.asarray(np.abs(start) - self.radius)

    def coordinates(self, positions: Complexes) -> Floats:
        """The distance from the target's centre."""
        return np.asarray(np.abs(positions))

    def placed(self, positions: Complexes, x: Floats) -> Complexes:
        """The points at the distances x, in the same directions."""
        return np.asarray(positions / np.abs(positions) * x)

    def step(self, rng: np.random.Generator, start: Complexes) -> tuple[Floats, Complexes, Bools]:
        """A step to a uniform point of the circle, in a time that is proportional to its radius squared."""
        gap = self.reach(start)
        end = start + gap * _directions(rng, len(start))
        duration = gap**2 * exit_times(rng.standard_exponential(len(start)))
        return duration, end, self.reach(end) <= self.radius * self.shell

    def interrupt(self, rng: np.random.Generator, start: Complexes, elapsed: Floats) -> Complexes:
        """A point inside the circle, by inverting the Bessel series for the probability to lie within a radius."""
        gap, zeros = self.reach(start), _zeros()
        time, uniform = elapsed / gap / gap, rng.random(len(start))
        modes = np.exp(-np.outer(time, zeros**2 - zeros[0] ** 2)) / (zeros * special.j1(zeros) ** 2)
        goal = uniform * (modes @ special.j1(zeros))

        def excess(radius: Floats, which: Integers) -> Floats:
            return np.asarray(radius * (modes[which] * special.j1(np.outer(radius, zeros))).sum(axis=1) - goal[which])

        bounded = first_crossing(excess, np.zeros(len(start)), np.ones(len(start)), 1e-10)
        free = np.sqrt(-4 * time * np.log1p(-uniform))
        return np.asarray(start + gap * np.where(time < EARLIEST, free, bounded) * _directions(rng, len(start)))
