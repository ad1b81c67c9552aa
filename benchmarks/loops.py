"""The hand-written loops that the engine is measured against. Each gives the mean time of ``count`` searches.

The distance and the diffusivity are 1, and the radius 0 stands for the line.
"""

import math

import numpy as np
from numba import njit
from numpy.random import Generator
from scipy import special


@njit(cache=True, inline="always")
def _hit_time(rng: Generator, r: float, radius: float) -> float:
    if radius > 0 and rng.random() * r > radius:
        return math.inf
    z = rng.standard_normal()
    return (r - radius) ** 2 / (2 * z * z)


@njit(cache=True, inline="always")
def _move_unabsorbed(rng: Generator, r: float, radius: float, dt: float) -> float:
    """A free step, drawn again until its bridge has missed the target."""
    jump = math.sqrt(2 * dt)
    while True:
        new = r + jump * rng.standard_normal()
        if radius > 0:
            new = math.sqrt(new * new + 4 * dt * rng.standard_exponential())
        if new > radius:
            missed = -math.expm1(-(r - radius) * (new - radius) / dt)
            if radius > 0:
                missed /= -math.expm1(-r * new / dt)
            if rng.random() < missed:
                return new


@njit(cache=True)
def paper_events(rng: Generator, count: int, rate: float, n: int, radius: float) -> float:
    """Sections 4.1 and 4.2 of the paper: every searcher is moved at every reset."""
    total, at = 0.0, np.empty(n)
    for _ in range(count):
        at[:] = 1.0
        while True:
            reset, hit = rng.standard_exponential() / (n * rate), math.inf
            for i in range(n):
                hit = min(hit, _hit_time(rng, at[i], radius))
            total += min(hit, reset)
            if hit < reset:
                break
            chosen = int(rng.random() * n)
            for i in range(n):
                at[i] = 1.0 if i == chosen else _move_unabsorbed(rng, at[i], radius, reset)
    return total / count


def circle_exit_times(size: int = 2**16) -> np.ndarray:
    """Quantiles of the time to leave the unit circle from its centre (Appendix C)."""
    zeros, t = special.jn_zeros(0, 60), np.geomspace(0.01, 6, 20_000)
    left = 1 - np.exp(-np.outer(t, zeros**2)) @ (2 / (zeros * special.j1(zeros)))
    return np.interp((np.arange(size) + 0.5) / size, np.maximum.accumulate(left), t)


@njit(cache=True)
def paper_circles(rng: Generator, count: int, rate: float, radius: float, exits: np.ndarray) -> float:
    """Section 4.3 of the paper: walk on circles, with a shell of 1e-3 radii."""
    total = 0.0
    for _ in range(count):
        r, reset = 1.0, rng.standard_exponential() / rate
        while r > radius * 1.001:
            gap = r - radius
            dt = gap * gap * exits[int(rng.random() * len(exits))]
            total += min(dt, reset)
            if reset < dt:
                r, reset = 1.0, rng.standard_exponential() / rate
            else:
                reset -= dt
                r = math.sqrt(r * r + gap * gap + 2 * r * gap * math.cos(math.pi * rng.random()))
    return total / count


@njit(cache=True)
def expert_loop(rng: Generator, count: int, rate: float, n: int, radius: float) -> float:
    """The best plain loop for Poisson resets on the line or sphere: no positions, early cut-off."""
    total = 0.0
    for _ in range(count):
        best = math.inf
        for _ in range(n):
            now = 0.0
            while now < best:
                hit, reset = _hit_time(rng, 1.0, radius), rng.standard_exponential() / rate
                if hit < reset:
                    best = min(best, now + hit)
                    break
                now += reset
        total += best
    return total / count
