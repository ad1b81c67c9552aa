"""A geometry that is drawn afresh for each attempt."""

from collections.abc import Callable
from typing import Any

import attrs

from resetsearch.calling import called_with, name_of
from resetsearch.laws.averaged import TYPICAL
from resetsearch.laws.distributions import describe
from resetsearch.laws.spreads import as_spread, copied_if_a_dict
from resetsearch.motions.mixture import MixedMotion
from resetsearch.motions.motion import Motion
from resetsearch.plugins import Geometry, Searcher
from resetsearch.plugins.adapter.overrides import snapshot
from resetsearch.plugins.adapter.searcher import motion_in
from resetsearch.plugins.defaults import Diffusive


@attrs.frozen(slots=False, eq=False)
class Redrawn(Geometry):
    r"""A geometry with a value that is drawn afresh for each attempt, such as a random home base.

    Its hit probability is the average :math:`E[P(t \mid v)]` over the value :math:`v`. For a value that stays the same
    through all of a search's resets, such as the position of a target, use `Uncertain`.

    Parameters
    ----------
    function
        Maps a value to a geometry.
    distribution
        A scipy distribution, or a dict from values to their probabilities.

    Examples
    --------
    >>> round(Experiment(Redrawn(Line, stats.expon()), Poisson(4)).solve().mean, 6)
    0.5
    """

    function: Callable[[Any], Geometry] = attrs.field(repr=name_of)
    distribution: Any = attrs.field(converter=copied_if_a_dict, repr=describe)

    def __attrs_post_init__(self) -> None:
        self._geometry(as_spread(self.distribution).typical(TYPICAL)[0])

    def _geometry(self, value: Any) -> Geometry:
        return snapshot(called_with(self.function, value, "Redrawn's function", Geometry, "a Geometry"))

    def default_motion(self) -> Motion:
        """The mixture of the geometries' default motions."""
        return self.motion_of(Diffusive())

    def motion_of(self, searcher: Searcher) -> Motion:
        """Return the mixture of the searcher's motions in the geometries that can be drawn."""
        return MixedMotion(lambda value: motion_in(searcher, self._geometry(value)), as_spread(self.distribution))
