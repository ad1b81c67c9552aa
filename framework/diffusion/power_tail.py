"""The far part of the integral of a Green's function G against a weight w, where the diffusivity grows quickly.

If D grows as x**2, G falls only as a power of x. A weight that grows with x may then draw the integral out over any
number of decades, or make it diverge. So it is computed up to a far place X. Beyond it x G w goes as x**gamma,
and the rest is -X G w / gamma, or infinite if gamma >= 0 at a real s. For a complex s that formula is the analytic
continuation. Its error comes from the difference between gamma at X and some octaves before.
"""

import math
from typing import NamedTuple

import numpy as np

from resetsearch.arrays import EPSILON, Bools, Complexes, Floats
from resetsearch.diffusion.feller import effective_boundary
from resetsearch.diffusion.field import Field, Profile
from resetsearch.motions.domain import Axis

#: The distance of X from the base, over the problem's length scale. At 1e15, that scale is lost in the rounding of X.
REACH = 2.0**50

#: Two pairs of distances, as fractions of X's, that each give a gamma. A pair is so close that the phase of G
#: changes by far less than pi across it.
SHARES = np.array([0.97 / 16, 1 / 16, 0.97, 1])

#: If D grows more slowly than this power of x, G falls fast enough for the ODE solver's own truncation.
FAST_GROWTH = 1.2

#: An exponent this close to 0 is taken as 0, since it comes from a numerical derivative.
CRITICAL = 1e-10


class PowerTail(NamedTuple):
    """One open side: the ``places`` at which G is read, and there the log of the distance times w / D."""

    places: Floats
    log_factors: Floats

    @np.errstate(all="ignore")
    def added_to(self, logs: Complexes, errors: Floats, log_d_g: Complexes, is_real: Bools) -> tuple[Complexes, Floats]:
        """The log of an integral with this tail added, and its error. ``log_d_g`` is log(D G), by place and s."""
        heights = log_d_g + self.log_factors[:, None]
        earlier, gamma = np.log(np.exp(heights[1::2] - heights[::2])) / math.log(SHARES[3] / SHARES[2])
        is_seen = np.isfinite(heights).all(axis=0)
        share = np.where(is_seen, -np.exp(heights[-1] - logs) / gamma, 0)
        rounding = 4 * EPSILON * np.abs(heights[-1]) / (1 - SHARES[2])
        uncertainty = np.where(is_seen, (np.abs(gamma - earlier) + rounding) * np.abs(share / gamma), 0)
        tail_error = uncertainty * (1 + np.abs(1 / np.nan_to_num(gamma, nan=1)))
        errors = (errors * (1 + np.abs(share)) + tail_error) / np.abs(1 + share)
        # A gamma that is still falling may yet turn negative, so that nothing is known.
        grows = is_seen & is_real & (gamma.real > -CRITICAL)
        verdict = np.where(gamma.real > earlier.real - 1e3 * CRITICAL, np.inf, np.nan)
        return np.where(grows, verdict, logs + np.log(1 + share)), np.where(grows, 0, errors)


@np.errstate(all="ignore")
def power_tails(field: Field, axis: Axis, unit: float) -> list[PowerTail | None]:
    """For the left and the right side, its tail if it is open and D grows quickly there, and else None."""
    tails: list[PowerTail | None] = [None, None]
    for side, boundary in enumerate((axis.left, axis.right)):
        if field.weight is None or field.has_costs or math.isfinite(boundary.position):
            continue
        distances = REACH * max(unit, abs(axis.base), 1.0) * SHARES
        places = axis.base + math.copysign(1, boundary.position) * distances
        try:
            log_diffusivity = np.log(field.diffusivity.where_defined(places))
        except ValueError:  # a function need not be defined so far out
            continue
        grows = log_diffusivity[3] - log_diffusivity[1] > FAST_GROWTH * math.log(SHARES[3] / SHARES[1])
        if grows and effective_boundary(field, axis.base, boundary, unit) is boundary:
            log_factors = np.log(distances * field.weight(places)) - log_diffusivity
            tails[side] = PowerTail(places, log_factors) if np.isfinite(log_factors).all() else None
    return tails


def cut_off(weight: Profile | None, tails: list[PowerTail | None]) -> Profile:
    """The weight, set to 0 where the tails take over."""
    assert weight is not None
    low, high = (tail.places[-1] if tail else end for tail, end in zip(tails, (-math.inf, math.inf), strict=True))
    return lambda x: np.where((x >= low) & (x <= high), weight(x), 0)
