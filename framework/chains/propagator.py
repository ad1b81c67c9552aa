"""Where a searcher on a network is, and resets at a rate that depends on the node."""

import reprlib
from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from resetsearch.arrays import EPSILON, Complexes, Floats, Integers
from resetsearch.calling import UserFunction
from resetsearch.chains.chain import chain_of
from resetsearch.chains.graph import GREATEST_WEIGHT, Graph
from resetsearch.chains.laws import ChainLaws
from resetsearch.chains.occupation import Occupation
from resetsearch.chains.setting import Setting, is_one_node
from resetsearch.laws import BaseLaw, Exponential, certain
from resetsearch.layers.attempt import HIT, Attempt
from resetsearch.motions.observables import Observables
from resetsearch.motions.propagator import RESET, Propagator
from resetsearch.motions.walk import NoPositionsError

#: With more numbered nodes than this, a rate's function is first tried on an array of them; and so many of its values
#: are then held against single calls.
MANY_NODES, COMPARED = 1000, 16


class NetworkPropagator(Propagator):
    """A network's chain, with one more way to end that has the rate ``killing`` at each node, if given."""

    def __init__(self, setting: Setting, killing: Floats | None = None) -> None:
        self._setting, self._killing = setting, killing
        self._killed: NetworkPropagator | None = None

    @cached_property
    def laws(self) -> ChainLaws:
        """Those of the outcomes, and then that of the further way."""
        return ChainLaws(chain_of(self._setting, killing=self._killing))

    @property
    def ways(self) -> dict[Hashable, BaseLaw]:
        """The laws by name. A network without a target has the usual outcome, which never comes."""
        names = [*self._setting.outcomes, *([] if self._killing is None else [RESET])]
        ways = dict(zip(names, self.laws.ways, strict=True))
        return ways if self._setting.outcomes else {HIT: certain(np.inf), **ways}

    @cached_property
    def _occupation(self) -> Occupation:
        return Occupation(chain_of(self._setting, killing=self._killing, has_traps=True))

    def _places(self, x: Any) -> Integers:
        graph = self._setting.graph
        if graph.labels is None and isinstance(x, np.ndarray | range):
            numbers = np.asarray(x)
            if numbers.dtype.kind in "iu" and ((numbers >= 0) & (numbers < len(graph))).all():
                return numbers.astype(np.int64)
        if is_one_node(graph, x):
            return np.array(graph.index(x, "x"))
        rows = [self._places(part) for part in (x.tolist() if isinstance(x, np.ndarray) else x)]
        return np.array(rows, dtype=np.int64)

    def _sites(self, places: Integers) -> Observables:
        return _NodeSites(self._occupation, places)

    def _with_rate(self, rate: UserFunction, strength: float) -> tuple[Attempt, Propagator]:
        if self._setting.motion == "steps":
            raise NoPositionsError(
                "a SpatialRate needs continuous time, not motion='steps': use motion='walk'; or give each node a link "
                "to one more target, and name that in restart_on"
            )
        free = np.flatnonzero(self._setting.ways < 0)
        killing = np.zeros(len(self._setting.graph))
        killing[free] = strength * _rates(rate, self._setting.graph, free)
        killed = self._killed
        if killed is None or killed._killing is None or not np.array_equal(killed._killing, killing):
            killed = self._killed = NetworkPropagator(self._setting, killing)
        pace = Exponential(float(killing[killing > 0].mean())) if killing.any() else None
        return Attempt(killed.laws.whole, lambda: killed.ways, (RESET,), pace), killed


def _rates(rate: UserFunction, graph: Graph, nodes: Integers) -> Floats:
    """A user's function of one node, at these nodes. None, as a dict's ``get`` gives it, is 0."""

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
        except Exception:  # noqa: BLE001 - it takes one node at a time, and any fault of its own shows below
            rates = None
    picks = np.linspace(0, len(nodes) - 1, COMPARED).astype(np.int64)
    if rates is None or rates.shape != nodes.shape or not np.allclose(rates[picks], one_by_one(nodes[picks]), atol=0):
        rates = one_by_one(nodes)
    if len(wrong := np.flatnonzero(~((rates >= 0) & (rates <= GREATEST_WEIGHT)))):
        node = reprlib.repr(graph.label(nodes[wrong[0]]))
        raise ValueError(f"{rate.name} must give finite rates >= 0, got {rates[wrong[0]]} at the node {node}")
    return rates


class _NodeSites(Observables):
    """The chances to be at some nodes. They are 0 at targets, and where no links lead."""

    prefers_transform = True

    def __init__(self, occupation: Occupation, nodes: Integers) -> None:
        self._occupation, self.count, visited = occupation, len(nodes), occupation.chain.nodes
        self._places = np.searchsorted(visited, nodes)
        self._is_visited = np.append(visited, -1)[self._places] == nodes
        self.step, self.log_transform = float(occupation.chain.is_stepped), self._log_transform

    def at(self, which: Integers, t: Floats) -> tuple[Floats, Floats]:
        """All of these nodes are followed together, whichever are asked for."""
        if not self._is_visited[which].any():
            return np.zeros(t.shape), np.zeros(t.shape)
        times, columns = np.unique(np.floor(t.ravel()) if self.step else t.ravel(), return_inverse=True)
        values, errors = self._occupation.at(self._places[self._is_visited], times)
        picks = (np.cumsum(self._is_visited) - 1)[which, None], columns.reshape(t.shape)
        return values[picks] * self._is_visited[which, None], errors[picks] * self._is_visited[which, None]

    @np.errstate(all="ignore")
    def _log_transform(self, which: Integers, s: Complexes) -> tuple[Complexes, Floats]:
        """Whole steps have the transform of a walk that takes them at the rate 1, at exp(s) - 1, times that over s."""
        logs, errors = np.full((len(which), len(s)), -np.inf + 0j), np.zeros((len(which), len(s)))
        if (rows := self._is_visited[which]).any():
            points = special.expm1(s) if self.step else s
            values, doubts = self._occupation.transform(self._places[which[rows]], points)
            logs[rows] = np.log(values * (points / s) if self.step else values)
            errors[rows] = np.where(values == 0, 0, doubts / np.abs(values) + EPSILON * np.abs(logs[rows]))
        return logs, errors
