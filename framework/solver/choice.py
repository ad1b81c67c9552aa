"""Maps each kind of layer to the `Process` that solves it. A layer that is defined elsewhere registers its own."""

from functools import singledispatch

from resetsearch.laws import integrals
from resetsearch.layers.base import Layer
from resetsearch.layers.memory import MarkovRenewal, MarkovResets
from resetsearch.layers.mixture import MixtureLayer
from resetsearch.layers.searcher import Repeating, Scheduled
from resetsearch.layers.team import Member, TeamLayer
from resetsearch.solver.memory import MarkovRenewalProcess, MarkovResetsProcess
from resetsearch.solver.mixture import Mixture
from resetsearch.solver.process import Process
from resetsearch.solver.renewal import Renewal
from resetsearch.solver.scheduled import ScheduleProcess
from resetsearch.solver.single import SingleProcess
from resetsearch.solver.team import TeamProcess


@singledispatch
def process_of(layer: Layer, tolerance: float = integrals.TOLERANCE) -> Process:
    """Return the process of a layer, whose integrals over time aim for this relative ``tolerance``."""
    raise TypeError(f"the solver has no method for {type(layer).__name__}")


@process_of.register
def _of_team(layer: TeamLayer, tolerance: float = integrals.TOLERANCE) -> Process:
    singles = [single_process_of(member, tolerance) for member in layer.members]
    first = layer.members[0]
    is_alone = len(singles) == 1 and first.copies == 1 and not first.start
    return singles[0] if is_alone else TeamProcess(layer, singles, tolerance)


@process_of.register
def _of_mixture(layer: MixtureLayer, tolerance: float = integrals.TOLERANCE) -> Process:
    return Mixture(layer, lambda member: process_of(member, tolerance))


def single_process_of(member: Member, tolerance: float = integrals.TOLERANCE) -> SingleProcess:
    """Return the process of one of the identical searchers of a team member."""
    if isinstance(member.searcher, Scheduled):
        return ScheduleProcess(member.searcher, member.size, tolerance)
    if isinstance(member.searcher, MarkovRenewal):
        return MarkovRenewalProcess(member.searcher, member.size, tolerance)
    if isinstance(member.searcher, MarkovResets):
        return MarkovResetsProcess(member.searcher, member.size, tolerance)
    assert isinstance(member.searcher, Repeating)
    return Renewal(member.searcher, member.size, tolerance)
