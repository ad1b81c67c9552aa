"""Diffusing searchers, and a target that diffuses too."""

import math

import attrs

from resetsearch.laws import BaseLaw
from resetsearch.layers.base import Layer
from resetsearch.layers.searcher import Repeating, Scheduled, SingleSearcher
from resetsearch.layers.team import Member, TeamLayer


@attrs.frozen
class Scene:
    """A target of this ``radius`` starts at ``distance`` from the base. The searchers' diffusivity is D, and its E."""

    dimension: int
    distance: float
    radius: float
    searcher_diffusivity: float
    target_diffusivity: float

    @property
    def gap_diffusivity(self) -> float:
        """D + E, with which a searcher and the target move against each other."""
        return self.searcher_diffusivity + self.target_diffusivity


@attrs.frozen(eq=False, slots=False)
class MovingLayer(Layer):
    """``team`` holds the searchers' clocks, and the hit law of a first attempt, whose gap diffuses with D + E."""

    team: TeamLayer
    scene: Scene

    @property
    def searchers(self) -> list[SingleSearcher]:
        """The one kind."""
        return self.team.searchers

    @property
    def member(self) -> Member:
        """``copies`` clocks, each of which resets ``size`` searchers."""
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
        """Whether ``team`` is the whole truth: the target stands still, or one searcher is never reset."""
        return self.scene.target_diffusivity == 0 or (self.never_resets and self.team.n_searchers == 1)

    @property
    def outruns_resets(self) -> bool:
        """Whether attempts stay short against the time that has passed, so that the target drifts out of their reach.

        On the line it must then come back by itself, and the survival falls as t**-0.5.
        """
        searcher = self.member.searcher
        if isinstance(searcher, Scheduled):
            return bool(searcher.listing.steps[2][-1] == math.inf and searcher.listing.cutoffs[-1] < math.inf)
        return self.reset is not None and not self.reset.tail.diverges(1)

    def surely_diverges(self, order: float) -> bool:
        """Whether the moment of this order is known to be infinite, for a target that moves."""
        if self.scene.dimension > 1:  # the survival falls no faster than a power of log t
            return True
        if self.outruns_resets:
            return order >= 0.5
        # Two searchers that are never reset see the target escape from a wedge of over a right angle.
        return self.never_resets and self.team.n_searchers == 2 and order >= 1
