"""The first-passage law of a round target, at diffusivity 1 and with a constant radial drift.

Its Laplace transform is u(distance), where u'' + ((d - 1) / r - drift) u' = s u, with the Robin condition
u' = q (u - 1) on the target and u' = 0 at a wall. The first of these methods that applies is used.

1. In one or three dimensions, without a wall, a drift or a finite reactivity, the cdf is a multiple of erfc.
2. In one, two or three dimensions, without a wall or a drift, u is a multiple of r**-v K_v(r sqrt(s)), with the Bessel
   function K of the order v = d / 2 - 1. That transform is inverted.
3. Otherwise `kummer` solves the equation.

The only error of each transform is rounding.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from resetsearch.arrays import EPSILON, Bools, Complexes, Floats
from resetsearch.diffusion.solved_law import SolvedLaw
from resetsearch.laws import BaseLaw, ClosedForm, TransformLaw, with_rounding
from resetsearch.numerics.laplace import LogTransform

#: From here on, three terms of the asymptotic series of K are exact to rounding. scipy's gives NaN by 2e9.
ASYMPTOTIC = 1e6

#: Past this x, exp(-x**2) has underflowed, and x itself may be infinite.
GAUSSIAN_END = 30


class Shape(NamedTuple):
    """A round target. The ``distance`` of the base and that of the ``wall`` count from its centre."""

    dimension: float
    radius: float
    distance: float
    wall: float
    reactivity: float


@lru_cache(maxsize=64)
def radial_law(shape: Shape, drift: float) -> BaseLaw:
    """The law, with a ``drift`` toward the target. It is cached, since its table takes tens of milliseconds."""
    identity = ("radial", *shape, drift)
    law: BaseLaw
    if drift or shape.wall < math.inf or shape.dimension not in (1, 2, 3):
        law = SolvedLaw(_by_kummer(shape, drift), identity)
    elif shape.dimension == 2 or shape.reactivity < math.inf:
        law = TransformLaw(_by_bessel(shape), identity)
    else:
        law = _by_erfc(shape, identity)
    # Without a drift the distance is a Bessel process, whose survival falls as t**(d / 2 - 1) below two dimensions.
    exponent = math.inf if drift > 0 or shape.wall < math.inf else 0.0 if drift else max(1 - shape.dimension / 2, 0.0)
    return law.with_tail(lambda: exponent)


def _by_erfc(shape: Shape, identity: tuple[object, ...]) -> BaseLaw:
    """The cdf share * erfc(gap / sqrt(4 t)). The share is 1 on a line, and radius / distance around a sphere."""
    gap, share = shape.distance - shape.radius, shape.radius / shape.distance if shape.dimension == 3 else 1.0
    never = gap / shape.distance if shape.dimension == 3 else 0.0

    def both(t: Floats) -> tuple[Floats, Floats]:
        x = gap / (2 * np.sqrt(t))
        return share * special.erfc(x), never + share * special.erf(x)

    def density(t: Floats) -> Floats:
        x = gap / (2 * np.sqrt(t))
        return np.where(x < GAUSSIAN_END, share * x * np.exp(-x * x) / (math.sqrt(math.pi) * t), 0)

    def log_density(t: Floats) -> Floats:
        x = gap / (2 * np.sqrt(t))
        return np.where(t > 0, np.log(share * x / math.sqrt(math.pi)) - np.log(t) - x * x, -np.inf)

    def locate(probability: Floats, upper: Bools) -> Floats:
        risen = np.where(upper, 1 - probability, probability) / share
        to_come = np.where(upper, probability - never, share - probability) / share
        x = np.where(risen < to_come, special.erfcinv(risen), special.erfinv(np.maximum(to_come, 0)))
        return np.asarray((gap / (2 * x)) ** 2)

    return ClosedForm(
        both,
        density=density,
        log_density=log_density,
        locate=locate,
        log_transform=_by_bessel(shape),
        identity=identity,
    )


def _by_bessel(shape: Shape) -> LogTransform:
    """F = u(distance) / (u - u' / q)(radius). In one and three dimensions, K is elementary."""
    dimension, radius, distance, _, reactivity = shape

    def logs(s: Complexes) -> Complexes:
        k: Complexes = np.sqrt(s)
        decay, slope = -k * (distance - radius), k
        if dimension == 2:
            on_target = _scaled_bessel(0, k * radius)
            decay = decay + np.log(_scaled_bessel(0, k * distance) / on_target)
            slope = k * _scaled_bessel(1, k * radius) / on_target if reactivity < math.inf else k
        elif dimension == 3:
            decay, slope = decay - math.log1p((distance - radius) / radius), k + 1 / radius
        return np.asarray(decay if reactivity == math.inf else decay - special.log1p(slope / reactivity))

    return with_rounding(logs, 4 * EPSILON if dimension == 2 else 0.0)


def _scaled_bessel(order: int, z: Complexes) -> Complexes:
    """The product exp(z) K(z), which neither overflows nor underflows."""
    far = np.abs(z) > ASYMPTOTIC
    values, m = np.empty_like(z), 4 * order**2
    values[~far] = special.kve(order, z[~far])
    values[far] = np.sqrt(np.pi / 2 / z[far]) * (1 + (m - 1) / (8 * z[far]) * (1 + (m - 9) / (16 * z[far])))
    return values


def _by_kummer(shape: Shape, drift: float) -> LogTransform:
    """The numerical solution, and an estimate of its rounding error."""
    # Around a round target some four steps go to each factor of e in the distance, and their roundings add in squares.
    steps = 1 if shape.dimension == 1 else 8 + 4 * math.log(shape.distance / shape.radius)

    def logs(s: Complexes) -> tuple[Complexes, Floats]:
        from resetsearch.diffusion.kummer import log_transform  # numba takes a while to load

        found = log_transform(np.ascontiguousarray(s).ravel(), *shape, drift).reshape(s.shape)
        return found, 8 * EPSILON * math.sqrt(steps) * np.abs(found)

    return logs
