"""Diffusion with a drift (Ray, Mondal and Reuveni, J. Phys. A 52, 255002, 2019)."""

import attrs

from resetsearch import checks
from resetsearch.defaults import require_room_to_move
from resetsearch.laws import Law
from resetsearch.plugins import Geometry, Searcher


@attrs.frozen
class Drifting(Searcher):
    """Brownian motion plus a constant radial ``velocity``, positive toward the target."""

    velocity: float = checks.number_field("velocity", signed=True)
    diffusivity: float = checks.number_field("diffusivity", 1.0)

    def first_passage(self, geometry: Geometry) -> Law:
        """The radial geometry's law at the drift velocity / diffusivity, with time running as the diffusivity."""
        require_room_to_move(geometry, self)
        drifting_law = getattr(geometry, "drifting_law", None)
        if drifting_law is None:
            raise ValueError(
                f"Drifting needs a radial geometry (Line, Disk or Sphere) to drift in, got {type(geometry).__name__}"
            )
        law: Law = drifting_law(self.velocity / self.diffusivity)
        return law.stretched(1 / self.diffusivity)
