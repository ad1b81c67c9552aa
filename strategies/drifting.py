"""Diffusion with a drift (Ray, Mondal and Reuveni, J. Phys. A 52, 255002, 2019)."""

from typing import Any

import attrs

from resetsearch import checks
from resetsearch.diffusion.propagator import FieldPropagator, plain_field
from resetsearch.laws import BaseLaw
from resetsearch.layers.attempt import HIT
from resetsearch.motions.clocks import on_clock
from resetsearch.motions.propagator import Propagator
from resetsearch.plugins import Geometry, Searcher
from resetsearch.plugins.defaults import require_room_to_move
from resetsearch.strategies.rooms import room_of


@attrs.frozen(slots=False)
class Drifting(Searcher):
    r"""Brownian motion plus a constant radial drift. It needs a radial geometry or an `Interval`.

    On a line the transform is :math:`\exp(x_0 (v - \sqrt{v^2 + 4 D s}) / 2 D)`.

    Parameters
    ----------
    velocity
        :math:`v`, positive toward the target; on an `Interval`, toward the left end.
    diffusivity
        :math:`D`, a squared length over a time.

    Examples
    --------
    >>> round(Experiment(Line(3), NoReset(), Drifting(2)).solve().mean, 9)
    1.5
    """

    velocity: float = checks.number_field("velocity", signed=True)
    diffusivity: float = checks.number_field("diffusivity", 1.0)

    def first_passage(self, geometry: Geometry) -> BaseLaw:
        """The radial geometry's law at the drift velocity / diffusivity, with time running as the diffusivity."""
        require_room_to_move(geometry, self)
        drifting_law = getattr(geometry, "drifting_law", None)
        if drifting_law is None:
            raise ValueError(f"Drifting needs a radial geometry or an Interval to drift in, got {geometry!r}")
        law: BaseLaw = drifting_law(self.velocity / self.diffusivity)
        return law.stretched(1 / self.diffusivity)

    def first_passages(self, geometry: Any) -> dict[Any, BaseLaw]:
        """Likewise for each outcome. On an interval the drift is toward its left end."""
        if not hasattr(geometry, "drifting_laws"):
            return {HIT: self.first_passage(geometry)}
        laws = geometry.drifting_laws(self.velocity / self.diffusivity)
        return {outcome: law.stretched(1 / self.diffusivity) for outcome, law in laws.items()}

    def propagator(self, geometry: Geometry) -> Propagator:
        """From the diffusion's equation. In free space the drift is toward smaller x."""
        room = room_of(geometry, self)
        field = plain_field(room.dimension, -self.velocity / self.diffusivity)
        return on_clock(FieldPropagator(field, room), self.diffusivity)
