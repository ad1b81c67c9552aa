"""Brownian motion in free space, and the base class of the walks that sample a diffusion without a time step.

At diffusivity 1 and velocity v, a free step of duration t is x + v t + sqrt(2 t) N, with a standard normal N. In d > 2
dimensions only the radius is kept: its square gains 2 t times a chi-squared variable with d - 1 degrees of freedom.
"""

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from resetsearch.arrays import Floats
from resetsearch.motions.derived_walks import StoppableWalk
from resetsearch.motions.walk import Positions, Steps, Walk


@attrs.frozen
class ExactWalk(Walk):
    """A walk with long, exact steps. Stopping within a step is costly, and around a sphere no direction is kept.

    So a run that needs the positions along the way takes the walk that ``stepped`` makes, if it is given.
    """

    stepped: Callable[[], Walk] | None = attrs.field(default=None, kw_only=True, repr=False, eq=False)

    def adapted(self, scale: float, *, detailed: bool) -> Walk:
        """Return the stepped walk for a detailed run, and otherwise this one."""
        return self.stepped().adapted(scale, detailed=True) if detailed and self.stepped else self


class GaussianWalk(StoppableWalk):
    """Free diffusion. A position is a number on a line, a complex number in the plane, and otherwise a radius."""

    has_target = False

    def __init__(self, base: float, dimension: float, velocity: float) -> None:
        self.home, self._dimension, self._velocity = complex(base) if dimension == 2 else base, dimension, velocity

    def advance(
        self, rng: np.random.Generator, start: Positions, limit: Floats, *, once: bool = False, locate: bool = True
    ) -> Steps:
        """Go straight to the limit. A squared radius is then a non-central chi-square variable."""
        time, count = np.where(limit < math.inf, limit, 0), len(start)
        width = np.sqrt(2 * time)
        end = start + self._velocity * time + width * rng.standard_normal(count)
        if self._dimension == 2:
            end = end + 1j * width * rng.standard_normal(count)
        elif self._dimension > 1:
            end = np.hypot(end, width * np.sqrt(rng.chisquare(self._dimension - 1, count)))
        return limit, end, np.zeros(count, dtype=bool)

    def coordinates(self, positions: Positions) -> Any:
        """The place on a line, and otherwise the distance from the base."""
        return np.abs(positions) if self._dimension == 2 else positions

    def placed(self, positions: Positions, x: Any) -> Positions:
        """The places x. In the plane the directions are kept."""
        return np.asarray(x * np.exp(1j * np.angle(positions)) if self._dimension == 2 else x * 1.0)
