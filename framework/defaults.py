"""The two plugins that the framework itself needs: the default searcher, and the policy to beat."""

import math
from typing import Any

import attrs
import numpy as np

from resetsearch import checks
from resetsearch.arrays import Floats
from resetsearch.laws import Law
from resetsearch.laws.discrete import certain
from resetsearch.plugins import Geometry, ResetPolicy, Searcher


def require_room_to_move(geometry: Geometry, searcher: Searcher) -> None:
    """Refuse to put a searcher's motion on a geometry that has its own."""
    if geometry.includes_motion:
        raise ValueError(
            f"{type(geometry).__name__} already includes the motion, so it takes only the default searcher, "
            f"not {searcher!r}"
        )


@attrs.frozen
class Diffusive(Searcher):
    """Brownian motion. The diffusivity is a squared length over a time."""

    diffusivity: float = checks.number_field("diffusivity", 1.0)

    def first_passage(self, geometry: Geometry) -> Law:
        """The geometry's own law, with time running ``diffusivity`` times as fast."""
        if self.diffusivity != 1:
            require_room_to_move(geometry, self)
        return geometry.hit_law().stretched(1 / self.diffusivity)

    def brownian_diffusivity(self) -> float:
        """The diffusivity."""
        return self.diffusivity


@attrs.frozen
class NoReset(ResetPolicy):
    """Never resets."""

    def survival(self, t: Floats) -> Any:
        """Always 1."""
        return np.ones(np.shape(t))[()]

    def reset_law(self) -> Law:
        """The law of an infinite time."""
        return certain(math.inf)

    def stretched(self, factor: float) -> "NoReset":
        """Itself."""
        checks.number("factor", factor)
        return self
