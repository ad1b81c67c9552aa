"""A team of different searchers, which run side by side."""

import copy
import reprlib
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, Self

import attrs

from resetsearch import checks
from resetsearch.layers.base import Layer
from resetsearch.layers.team import require_one_hit
from resetsearch.models.experiment import Experiment
from resetsearch.models.model import Change, Model, Policy
from resetsearch.models.moving_target import MovingTarget
from resetsearch.models.reduction import Reduction, on_paths, team_layer
from resetsearch.paths.plan import Stepping


def _members(members: Any) -> tuple[Experiment, ...]:
    listed = tuple(members) if isinstance(members, Iterable) else ()
    if not listed:
        raise TypeError(f"members must be a list of at least one Experiment, got {reprlib.repr(members)}")
    for member in listed:
        if not isinstance(member, Experiment):
            advice = ": put a Team inside an Uncertain, not the other way round" if isinstance(member, Model) else ""
            if isinstance(member, MovingTarget):
                advice = ": several searchers share a moving target only as one Experiment's n_searchers"
            raise TypeError(f"each of the members must be an Experiment, got {reprlib.repr(member)}{advice}")
    return listed


def _needed(needed: float) -> int:
    return checks.whole("needed", needed)


def _starts(starts: Any) -> tuple[float, ...] | None:
    return None if starts is None else tuple(checks.sample_of_times("starts", starts).tolist())


@attrs.frozen
class Team(Model):
    r"""Experiments that run side by side, each with its own base, motion, policy and clocks.

    The search has the outcome of the last needed hit. If one is needed, its survival is :math:`\prod_i S_i(t - t_i)`.
    The cost is the mean time that all searchers are under way, from their start to the search's end.

    Parameters
    ----------
    members
        A list of `Experiment` objects.
    needed
        The number of searchers that must hit for the search to end.
    starts
        The time :math:`t_i` at which each member sets out; by default 0.

    Examples
    --------
    >>> team = Team([Experiment(Line(1), Poisson(2.5)), Experiment(Line(1.5), Poisson(1), n_searchers=2)])
    >>> team.n_searchers, round(team.solve().mean, 4)
    (3, 0.8394)
    """

    members: tuple[Experiment, ...] = attrs.field(converter=_members)
    needed: int = attrs.field(default=1, kw_only=True, converter=_needed)
    starts: tuple[float, ...] | None = attrs.field(default=None, kw_only=True, converter=_starts)

    def __attrs_post_init__(self) -> None:
        if self.needed > self.n_searchers:
            raise ValueError(f"needed must be at most the number of searchers, {self.n_searchers}, got {self.needed}")
        if self.starts is not None and len(self.starts) != len(self.members):
            raise ValueError(
                f"starts must have one time for each of the {len(self.members)} members, got {len(self.starts)}"
            )
        for member in self.members:
            require_one_hit(member.n_searchers, member.clock, self.needed)

    @property
    def n_searchers(self) -> int:
        """The number of all the members' searchers."""
        return sum(member.n_searchers for member in self.members)

    def reduced(self) -> Any:
        """The model reduced to distributions of time, which are all that the solver and the engine see."""
        return self._reducer()(lambda policy: policy)

    def _reductions(self) -> list[Reduction]:
        starts = self.starts or [0.0] * len(self.members)
        return [Reduction(member, start, self.needed) for member, start in zip(self.members, starts, strict=True)]

    def _reducer(self) -> Callable[[Change], Layer]:
        return partial(team_layer, self._reductions())

    def _on_paths(self, stepping: Stepping) -> Layer:
        return on_paths(self._reductions(), stepping)

    def with_policies(self, change: Change) -> Self:
        """A copy of this model in which ``change`` has replaced each policy."""
        return attrs.evolve(self, members=[member.with_policies(change) for member in self.members])

    def _policies(self) -> list[Policy]:
        return [member.policy for member in self.members]

    def snapshot(self) -> Self:
        """This model with copies of its plugins as they are now."""
        copied = copy.copy(self)
        object.__setattr__(copied, "members", tuple(member.snapshot() for member in self.members))
        return copied
