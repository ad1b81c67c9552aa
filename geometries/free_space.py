"""Space without a target."""

import math

import attrs

from resetsearch import checks
from resetsearch.motions.domain import Axis, Boundary
from resetsearch.plugins import AxisGeometry


@attrs.frozen(slots=False)
class FreeSpace(AxisGeometry):
    r"""Space without a target, for the position density and the mean square displacement.

    In one dimension x is any real number. In more it is the distance from the base, and densities are radial
    densities. Under resets at the rate :math:`r`, diffusion on a line has the steady state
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

    def __attrs_post_init__(self) -> None:
        if self.dimension < 1:
            raise ValueError(f"dimension must be at least 1, got {self.dimension:g}")
        if self.dimension > 1 and self.home:
            raise ValueError(f"home must be 0 in several dimensions, where x counts from the base, got {self.home:g}")

    def domain(self) -> Axis:
        """Return the infinite line, or in several dimensions the radial coordinate about the base."""
        return Axis(self.home, Boundary(-math.inf if self.dimension == 1 else 0.0), dimension=self.dimension)
