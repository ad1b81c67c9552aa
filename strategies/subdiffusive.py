"""Fractional diffusion (Metzler and Klafter, Phys. Rep. 339, 1, 2000)."""

import attrs

from resetsearch import checks
from resetsearch.laws import BaseLaw
from resetsearch.laws.subordinated import subordinated
from resetsearch.motions.clocks import in_steps
from resetsearch.motions.propagator import Propagator
from resetsearch.plugins import Geometry, Searcher, hit_law_of
from resetsearch.plugins.defaults import require_room_to_move
from resetsearch.plugins.geometry import propagator_of


@attrs.frozen(slots=False)
class Subdiffusive(Searcher):
    r"""Diffusion with heavy-tailed waits: :math:`s` becomes :math:`s^\alpha / D` in the transform.

    Parameters
    ----------
    exponent
        :math:`\alpha`, above 0 and up to 1, which is diffusion.
    diffusivity
        :math:`D`, a squared length over a time to the power :math:`\alpha`.

    Examples
    --------
    >>> round(Experiment(Line(), Poisson(16), Subdiffusive(0.5)).solve().mean, 6)
    0.399316
    """

    exponent: float = checks.number_field("exponent")
    diffusivity: float = checks.number_field("diffusivity", 1.0)

    def __attrs_post_init__(self) -> None:
        if self.exponent > 1:
            raise ValueError(f"exponent must lie above 0 and not above 1, got {self.exponent}")

    def first_passage(self, geometry: Geometry) -> BaseLaw:
        """The geometry's law, with its time counted in steps."""
        require_room_to_move(geometry, self)
        return subordinated(hit_law_of(geometry).stretched(1 / self.diffusivity), self.exponent)

    def propagator(self, geometry: Geometry) -> Propagator:
        """The geometry's, likewise."""
        return in_steps(propagator_of(geometry), self.diffusivity, self.exponent)
