"""The laws of leaving an interval by either end, for a searcher of diffusivity 1 with a constant drift to the left.

For one end, let x be the distance from it, y that from the other end, L = x + y, and p and q the two ends' inverse
reactivities. With h half the drift toward that end and k = sqrt(h**2 + s), the transform of leaving by it is

    exp(h x) ((1 + h q) sinh(k y) + k q cosh(k y)) / ((1 + h (q - p) + s p q) sinh(k L) + k (p + q) cosh(k L)).
"""

import math
from collections.abc import Mapping
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from resetsearch.accuracy import Estimate
from resetsearch.arrays import EPSILON, Complexes, Floats
from resetsearch.diffusion.solved_law import SolvedLaw
from resetsearch.laws import BaseLaw, TransformLaw
from resetsearch.laws.blend import Blend, thinned
from resetsearch.numerics.laplace import LogTransform
from resetsearch.numerics.taylor import NearZero

#: The roundings in the formula, each of the size of the logarithms that it adds up.
ROUNDINGS = 6

#: The formula is 0 / 0 at s = 0, and equals its limit to rounding at this s L**2.
AS_GOOD_AS_ZERO = 1e-100


class Ends(NamedTuple):
    """The distances to the left and the right end, and the reactivities of those."""

    left: float
    right: float
    left_reactivity: float
    right_reactivity: float


class Exits(NamedTuple):
    """The law of leaving at all, and that of leaving by each end."""

    either: BaseLaw
    ways: dict[Any, BaseLaw]


@lru_cache(maxsize=64)
def exits(ends: Ends, drift: float) -> Exits:
    """The laws, with a ``drift`` toward the left end."""
    left, right = (ends.left, 1 / ends.left_reactivity), (ends.right, 1 / ends.right_reactivity)
    sides = {"left": _Side(*left, *right, drift / 2), "right": _Side(*right, *left, -drift / 2)}
    scale = (1 / (ends.left + ends.right) + abs(drift)) ** 2
    return exits_by({name: side.logs for name, side in sides.items()}, scale, ("interval", *ends, drift))


def exits_by(transforms: Mapping[Any, LogTransform], scale: float, identity: tuple[object, ...] | None) -> Exits:
    """The laws, from the transform of leaving by each end. ``scale`` is an s at least as large as the slowest rate.

    Transforms without an ``identity`` are no formulas, but solutions of an equation.
    """
    laws, chances = [], []
    for name, transform in transforms.items():
        logs, errors = transform(np.array([AS_GOOD_AS_ZERO * scale + 0j]))
        given = partial(_given_exit, transform, float(logs[0].real), float(errors[0]))
        near_zero = NearZero(given, scale)
        laws.append(TransformLaw(near_zero, (name, *identity)) if identity else SolvedLaw(near_zero, is_finite=True))
        chances.append(Estimate(chance := math.exp(logs[0].real), chance * float(errors[0])))
    whole = Blend(laws, chances).log_transform
    assert whole is not None
    ways = {name: thinned(law, chance) for name, law, chance in zip(transforms, laws, chances, strict=True)}
    return Exits(TransformLaw(whole, identity) if identity else SolvedLaw(whole, is_finite=True), dict(ways))


def _given_exit(transform: LogTransform, log_chance: float, error: float, s: Complexes) -> tuple[Complexes, Floats]:
    logs, errors = transform(s)
    return logs - log_chance, errors + error


class _Side:
    """One end, in the letters of the formula above."""

    def __init__(self, x: float, p: float, y: float, q: float, h: float) -> None:
        self._x, self._p, self._y, self._q, self._h = x, p, y, q, h

    @np.errstate(all="ignore")
    def logs(self, s: Complexes) -> tuple[Complexes, Floats]:
        """The formula's log, and its error."""
        x, p, y, q, h = self._x, self._p, self._y, self._q, self._h
        k = np.sqrt(h * h + s)
        # k - h and k + h, of which one would cancel.
        less, more = (s / (k + h), k + h) if h > 0 else (k - h, s / (k - h))
        # Each hyperbolic function is exp(k z) / 2 times 1 +- exp(-2 k z). In the form here all terms have one sign.
        rise_y, rise_l = -special.expm1(-2 * k * y), -special.expm1(-2 * k * (x + y))
        above = rise_y + q * (more + less * np.exp(-2 * k * y))
        below = (1 + s * p * q) * rise_l + q * more + p * less + (q * less + p * more) * np.exp(-2 * k * (x + y))
        decay, ratio = -less * x, np.log(above / below)
        return decay + ratio, ROUNDINGS * EPSILON * (1 + np.abs(decay) + np.abs(ratio))
