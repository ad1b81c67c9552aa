"""The simple plugins with which the kit pairs the one under test."""

import math
from typing import Any

import attrs
import numpy as np
from scipy import special

from resetsearch.arrays import Complexes, Floats
from resetsearch.laws import BaseLaw, ClosedForm, Exponential, certain
from resetsearch.layers.attempt import plain_attempt
from resetsearch.layers.team import Search
from resetsearch.motions.motion import Motion
from resetsearch.plugins import Geometry, ResetPolicy


@attrs.frozen
class TwoStages(Geometry):
    """A hit after two exponential stages of mean ``scale``. Every moment is finite, under any policy."""

    scale: float

    def hit_law(self) -> BaseLaw:
        """The gamma law of shape 2."""
        return ClosedForm(lambda t: (special.gammainc(2, t / self.scale), special.gammaincc(2, t / self.scale)))


@attrs.frozen
class HalfLine(Geometry):
    """A point target on a line, written as a user would."""

    distance: float = 1.0

    def hit_probability(self, t: Floats) -> Any:
        """erfc(distance / sqrt(4 t))."""
        return special.erfc(self.distance / np.sqrt(4 * t))

    def hit_transform(self, s: Complexes) -> Any:
        """exp(-distance sqrt(s))."""
        return np.exp(-self.distance * np.sqrt(s))


@attrs.frozen
class Resets(ResetPolicy):
    """Resets after a time of this ``mean``: a fixed one if ``regular``, or else an exponential one."""

    mean: float
    regular: bool = attrs.field(kw_only=True)

    def reset_distribution(self) -> BaseLaw:
        """An atom, or the exponential law."""
        if self.regular:
            return certain(self.mean)
        return Exponential(1 / self.mean)


@attrs.frozen
class Moving(Geometry):
    """The geometry whose default motion is the given one."""

    motion: Motion

    def default_motion(self) -> Motion:
        """Return the motion that was given to the constructor."""
        return self.motion


def undisturbed(law: BaseLaw) -> Search:
    """One searcher with this first-passage law that is never reset."""
    return Search(plain_attempt(law), certain(math.inf))
