"""Lévy flights, which must land on the target."""

import math

import attrs

from resetsearch import checks
from resetsearch.laws import BaseLaw, certain
from resetsearch.laws.stable import landing_law
from resetsearch.motions.clocks import on_clock
from resetsearch.motions.free_motions import Flier
from resetsearch.motions.propagator import Propagator
from resetsearch.plugins import Geometry, Searcher, hit_law_of
from resetsearch.plugins.geometry import propagator_of
from resetsearch.strategies.rooms import gap_on_line, home_on_free_line


@attrs.frozen(slots=False)
class Levy(Searcher):
    r"""Flights on a line, with the characteristic function :math:`\exp(-D |k|^\alpha t)`.

    The searcher must land on the target, and not leap over it. So for :math:`\alpha \le 1` it never hits.

    Parameters
    ----------
    exponent
        :math:`\alpha`, above 0 and up to 2, which is diffusion.
    diffusivity
        :math:`D`, a length to the power :math:`\alpha` over a time.

    Examples
    --------
    >>> round(Experiment(Line(), Poisson(2.5), Levy(1.5)).solve().mean, 6)
    4.219628
    """

    exponent: float = checks.number_field("exponent")
    diffusivity: float = checks.number_field("diffusivity", 1.0)

    def __attrs_post_init__(self) -> None:
        if self.exponent > 2:
            raise ValueError(f"exponent must lie above 0 and not above 2, got {self.exponent}")

    def first_passage(self, geometry: Geometry) -> BaseLaw:
        """The law at the distance 1, with time running as the distance to the power of the exponent."""
        gap = gap_on_line(geometry, self)
        if self.exponent == 2:
            return hit_law_of(geometry).stretched(1 / self.diffusivity)
        if self.exponent <= 1:
            return certain(math.inf)
        return landing_law(self.exponent).stretched(gap**self.exponent / self.diffusivity)

    def propagator(self, geometry: Geometry) -> Propagator:
        """A stable density, on a free line."""
        if self.exponent == 2:
            return on_clock(propagator_of(geometry), self.diffusivity)
        return Flier(home_on_free_line(geometry, self), self.exponent, self.diffusivity)
