"""Scaled Brownian motion (Bodrova, Chechkin and Sokolov, Phys. Rev. E 100, 012120, 2019)."""

import attrs

from resetsearch import checks
from resetsearch.laws import BaseLaw
from resetsearch.laws.derived import OnPowerClock
from resetsearch.motions.clocks import on_clock
from resetsearch.motions.propagator import Propagator
from resetsearch.plugins import Geometry, Searcher, hit_law_of
from resetsearch.plugins.defaults import require_room_to_move
from resetsearch.plugins.geometry import propagator_of


@attrs.frozen(slots=False)
class ScaledBrownian(Searcher):
    r"""Brownian motion on the clock :math:`D t^\alpha`. A reset puts that clock back too.

    Parameters
    ----------
    exponent
        :math:`\alpha`, any positive number.
    diffusivity
        :math:`D`, a squared length over a time to the power :math:`\alpha`.

    Examples
    --------
    >>> round(Experiment(Line(2), NoReset(), ScaledBrownian(2)).solve().cdf(2), 6)
    0.4795
    """

    exponent: float = checks.number_field("exponent")
    diffusivity: float = checks.number_field("diffusivity", 1.0)

    def first_passage(self, geometry: Geometry) -> BaseLaw:
        """The geometry's law, read on that clock."""
        require_room_to_move(geometry, self)
        return OnPowerClock(hit_law_of(geometry).stretched(1 / self.diffusivity), self.exponent)

    def propagator(self, geometry: Geometry) -> Propagator:
        """The geometry's, likewise."""
        return on_clock(propagator_of(geometry), self.diffusivity, self.exponent)
