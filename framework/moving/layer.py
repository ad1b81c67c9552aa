"""The layer for diffusing searchers and a diffusing target, and what is known of it without solving."""

import math

import attrs

from resetsearch.laws import BaseLaw
from resetsearch.layers.base import Layer
from resetsearch.layers.searcher import Repeating, Scheduled, SingleSearcher
from resetsearch.layers.team import Member, TeamLayer


@attrs.frozen
class Scene:
    """A target of this ``radius`` starts at ``distance`` from the base. The searchers' diffusivity is D, its own E."""

    dimension: int
    distance: float
    radius: float
    searcher_diffusivity: float
    target_diffusivity: float

    @property
    def gap_diffusivity(self) -> float:
        """D + E, the diffusivity of the gap between a searcher and the target."""
        return self.searcher_diffusivity + self.target_diffusivity


@attrs.frozen(eq=False, slots=False)
class MovingLayer(Layer):
    """``team`` holds the searchers' reset clocks, and the first-passage time of a gap that diffuses with D + E."""

    team: TeamLayer
    scene: Scene

    @property
    def searchers(self) -> list[SingleSearcher]:
        """The kinds of searcher, of which there is one."""
        return self.team.searchers

    @property
    def member(self) -> Member:
        """The team's only member: ``copies`` independent clocks, each of which resets ``size`` searchers."""
        return self.team.members[0]

    @property
    def reset(self) -> BaseLaw | None:
        """The law of the reset times, or None under a schedule."""
        searcher = self.member.searcher
        return searcher.reset if isinstance(searcher, Repeating) else None

    @property
    def never_resets(self) -> bool:
        """Whether every first attempt goes on for ever."""
        return self.reset is not None and self.reset.period == math.inf

    @property
    def is_renewal(self) -> bool:
        """Whether ``team`` alone describes the search: the target is at rest, or one searcher is never reset."""
        return self.scene.target_diffusivity == 0 or (self.never_resets and self.team.n_searchers == 1)

    @property
    def has_bounded_range(self) -> bool:
        """Whether attempts stay short as time goes on, so that the target can diffuse out of the searchers' range.

        On the line the target must then return by itself, and the survival probability falls as t**-0.5.
        """
        searcher = self.member.searcher
        if isinstance(searcher, Scheduled):
            return bool(searcher.listing.steps[2][-1] == math.inf and searcher.listing.cutoffs[-1] < math.inf)
        return self.reset is not None and not self.reset.tail.diverges(1)

    def surely_diverges(self, order: float) -> bool:
        """Whether the search time's moment of this order is known to be infinite, if the target moves."""
        if self.scene.dimension > 1:  # The survival falls no faster than a power of log t.
            return True
        if self.has_bounded_range:
            return order >= 0.5
        # With two searchers that are never reset, the gaps diffuse in a wedge that is wider than a right angle, from
        # which the mean exit time is infinite.
        return self.never_resets and self.team.n_searchers == 2 and order >= 1
