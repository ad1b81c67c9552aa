"""The nodes of a network as a `Domain`, and the Markov chain on them as a `Motion`."""

import math
import reprlib
from collections.abc import Callable, Hashable, Iterable
from functools import cached_property
from typing import Any

import numpy as np

from resetsearch.arrays import Floats, Integers
from resetsearch.calling import UserFunction
from resetsearch.chains.graph import DEFAULT_WEIGHT, GREATEST_WEIGHT, Graph
from resetsearch.chains.setting import Setting, setting_of
from resetsearch.chains.walk import NetworkWalk
from resetsearch.laws import BaseLaw, Exponential, certain
from resetsearch.layers.attempt import HIT, Attempt
from resetsearch.motions.domain import Domain
from resetsearch.motions.motion import Motion, brownian_motion
from resetsearch.motions.propagator import Propagator
from resetsearch.motions.rate import as_rate
from resetsearch.motions.walk import NoPositionsError, Walk

#: With more numbered nodes than this, calling a rate's function for each is slow, so it is first tried on an array.
MANY_NODES = 1000

#: The values from such an array that are compared with single calls, in case the function mixes its elements.
COMPARED = 16


class Nodes(Domain):
    """The domain of a network: its nodes and links, the start and the targets.

    The work that is done on it is kept, so a geometry should make it once, and give the same one from each call.

    Parameters
    ----------
    weights, start, target, motion, weight
        As for a `Network`.

    Examples
    --------
    >>> nodes = Nodes([[0, 1], [1, 0]], 0, 1)
    >>> nodes.labels.tolist(), nodes.outcomes
    ([0, 1], (1,))
    """

    def __init__(
        self, weights: Any, start: Any, target: Any, *, motion: str = "rates", weight: Hashable = DEFAULT_WEIGHT
    ) -> None:
        self.setting = setting_of(weights, start, target, motion, weight)
        self._chain = MarkovChain(self)

    def __repr__(self) -> str:
        return f"<{len(self.setting.graph):,} nodes, {self.setting.graph.weights.nnz:,} links>"

    def __getstate__(self) -> Setting:
        """Pickle only the setting, since the cached solvers are large and can be rebuilt."""
        return self.setting

    def __setstate__(self, setting: Setting) -> None:
        self.setting, self._chain = setting, MarkovChain(self)

    @property
    def outcomes(self) -> tuple[Hashable, ...]:
        """The names of the targets."""
        return self.setting.outcomes

    @property
    def includes_motion(self) -> bool:
        """Whether the chain runs in discrete time."""
        return self.setting.motion == "steps"

    @property
    def labels(self) -> Any:
        """All nodes, as an array of their numbers or labels."""
        return self.setting.graph.named(np.arange(len(self.setting.graph)))


class MarkovChain(Motion):
    """Jumps along the links of a network. It is killed at the rates ``killing``, one for each node, if given."""

    domain: Nodes

    def __init__(self, nodes: Nodes, killing: Floats | None = None) -> None:
        self.domain, self._killing = nodes, killing
        self._last_killed: MarkovChain | None = None

    def __repr__(self) -> str:
        return "a network's chain" + ("" if self._killing is None else " under a SpatialRate")

    def first_passage(self) -> Attempt:
        """The chain's absorption times. A network without a target has the usual outcome, which never comes."""
        from resetsearch.chains.chain import chain_of  # numba takes a while to load
        from resetsearch.chains.laws import ChainLaws

        outcomes, killing = self.domain.outcomes, self._killing
        solved = ChainLaws(chain_of(self.domain.setting, killing=killing))
        restarts = () if killing is None else (Motion.KILLED,)

        def laws() -> dict[Hashable, BaseLaw]:
            found = dict(zip([*outcomes, *restarts], solved.by_exit, strict=True))
            return found if outcomes else {HIT: certain(math.inf), **found}

        typical = Exponential(float(killing[killing > 0].mean())) if killing is not None and killing.any() else None
        return Attempt(solved.whole, laws, restarts, typical)

    def propagator(self) -> Propagator:
        """The probabilities b exp(Q t), for the start b and the generator Q among the nodes that are no target."""
        return self._propagator

    @cached_property
    def _propagator(self) -> Propagator:
        from resetsearch.chains.propagator import NetworkPropagator  # numba takes a while to load

        return NetworkPropagator(self.domain.setting, self._killing)

    def walk(self, shell: float) -> Walk:
        """The jumps from node to node, which are exact and need no shell."""
        return NetworkWalk(self.domain.setting) if self._killing is None else super().walk(shell)

    def killed(self, rate: Callable[[Any], Any]) -> Motion:
        """The chain with one more absorbing state. The last one is kept, since the same rate is often asked again."""
        setting, given = self.domain.setting, as_rate(rate)
        if self.domain.includes_motion:
            raise NoPositionsError(
                "a SpatialRate needs continuous time, not motion='steps': use motion='walk'; or give each node a link "
                "to one more target, and name that in restart_on"
            )
        free = np.flatnonzero(setting.outcome_index < 0)
        killing = np.zeros(len(setting.graph)) if self._killing is None else self._killing.copy()
        killing[free] += given.strength * _rates(given.function, setting.graph, free)
        last = self._last_killed
        if last is None or last._killing is None or not np.array_equal(last._killing, killing):
            last = self._last_killed = MarkovChain(self.domain, killing)
        return last


@brownian_motion.register
def _on_nodes(nodes: Nodes) -> Motion:
    return nodes._chain


def _rates(rate: UserFunction, graph: Graph, nodes: Integers) -> Floats:
    """Evaluate a user's function of one node at these nodes. None, as from a dict's ``get``, counts as 0."""

    def one_by_one(some: Iterable[Any]) -> Floats:
        found = []
        for node in some:
            label = node if graph.labels is None else graph.label(node)
            try:
                value = rate.function(label)
                found.append(0.0 if value is None else float(value))
            except Exception as error:
                error.add_note(f"raised in {rate.name}, which must give one number for the node {graph.label(node)!r}")
                raise
        return np.array(found)

    rates = None
    if graph.labels is None and len(nodes) > MANY_NODES:
        try:
            rates = np.asarray(rate.function(nodes.copy()), dtype=float)
        except Exception:  # noqa: BLE001 - The function takes one node at a time. Any other error is raised below.
            rates = None
    picks = np.linspace(0, len(nodes) - 1, COMPARED).astype(np.int64)
    if rates is None or rates.shape != nodes.shape or not np.allclose(rates[picks], one_by_one(nodes[picks]), atol=0):
        rates = one_by_one(nodes)
    if len(wrong := np.flatnonzero(~((rates >= 0) & (rates <= GREATEST_WEIGHT)))):
        node = reprlib.repr(graph.label(nodes[wrong[0]]))
        raise ValueError(f"{rate.name} must give finite rates >= 0, got {rates[wrong[0]]} at the node {node}")
    return rates
