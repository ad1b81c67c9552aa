"""Space without a target."""

import math
from typing import Any, ClassVar

import attrs
import numpy as np
from scipy import special

from resetsearch import checks
from resetsearch.arrays import Floats
from resetsearch.diffusion.propagator import FieldPropagator, plain_field
from resetsearch.laws import BaseLaw, certain
from resetsearch.layers.attempt import Attempt, plain_attempt
from resetsearch.motions.domain import Axis, Boundary
from resetsearch.motions.propagator import Propagator
from resetsearch.plugins import Geometry
from resetsearch.plugins.room import Room, as_room


@attrs.frozen(slots=False)
class FreeSpace(Geometry):
    r"""Space without a target, for the position density and the mean square displacement.

    In one dimension x is any real number. In more it is the distance from the base, and a density is one of that
    distance. Under resets at the rate :math:`r`, diffusion on a line has the steady state
    :math:`\tfrac12 \sqrt{r / D} \exp(-\sqrt{r / D}\,|x - x_0|)`.

    Parameters
    ----------
    dimension
        Any real number from 1.
    home
        The base :math:`x_0`, in one dimension.

    Examples
    --------
    >>> round(Experiment(FreeSpace(), Poisson(4)).position_density(0, np.inf), 9)
    1.0
    """

    dimension: float = checks.number_field("dimension", 1)
    home: float = checks.number_field("home", 0.0, kw_only=True, signed=True)

    _is_free: ClassVar[bool] = True

    def __attrs_post_init__(self) -> None:
        if self.dimension < 1:
            raise ValueError(f"dimension must be at least 1, got {self.dimension:g}")
        if self.dimension > 1 and self.home:
            raise ValueError(f"home must be 0 in several dimensions, where x counts from the base, got {self.home:g}")

    def room(self) -> Room:
        """Where a searcher starts, for a motion that solves its own equation.

        Examples
        --------
        >>> FreeSpace(2).room().dimension
        2.0
        """
        return as_room(self._axis())

    def _axis(self) -> Axis:
        return Axis(self.home, Boundary(-math.inf if self.dimension == 1 else 0.0), Boundary(math.inf), self.dimension)

    def propagator(self) -> Propagator:
        """A Gaussian, at diffusivity 1."""
        return FieldPropagator(
            plain_field(self.dimension), self._axis(), self._gaussian, lambda t: 2 * self.dimension * t
        )

    def _gaussian(self, x: Floats, t: Floats) -> Floats:
        width, d = 2 * np.sqrt(t), self.dimension
        z = np.abs(x - self.home) / width
        shell = special.xlogy(d - 1, z) - special.gammaln(d / 2) + (math.log(2) if d > 1 else 0)
        return np.asarray(np.exp(shell - z * z) / width)

    def _own_law(self) -> BaseLaw:
        return certain(math.inf)

    def _attempt(self, searcher: Any) -> Attempt:
        return plain_attempt(certain(math.inf))
