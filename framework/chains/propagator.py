"""The propagator of a Markov chain: the probability to be at a node. Values and errors come from `occupation`."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from resetsearch.arrays import EPSILON, Complexes, Floats, Integers
from resetsearch.chains.chain import chain_of
from resetsearch.chains.node_functions import weights_at_nodes
from resetsearch.chains.occupation import Occupation
from resetsearch.chains.setting import Setting, node_indices
from resetsearch.motions.observables import Observables, SummedObservables
from resetsearch.motions.propagator import Propagator
from resetsearch.motions.tariff import Weight


class NetworkPropagator(Propagator):
    """The probability to be at each node, for a searcher that is killed at the rates ``killing``, if given."""

    def __init__(self, setting: Setting, killing: Floats | None = None) -> None:
        self._setting, self._killing = setting, killing

    @cached_property
    def _occupation(self) -> Occupation:
        return Occupation(chain_of(self._setting, killing=self._killing, has_traps=True))

    def checked_positions(self, x: Any) -> Integers:
        """The indices of the nodes that a user names."""
        return node_indices(self._setting.graph, x)

    def densities(self, places: Integers) -> Observables:
        """The probabilities to be at these nodes."""
        return _AtNodes(self._occupation, places)

    def integral(self, weight: Weight) -> Observables:
        """The weighted sum of the probabilities to be at each node."""
        values = weights_at_nodes(weight, self._setting)
        nodes = np.flatnonzero(values)
        return SummedObservables(self.densities(nodes), values[nodes])


class _AtNodes(Observables):
    """The probabilities to be at some nodes. They are 0 at targets, and where no links lead."""

    prefers_transform = True

    def __init__(self, occupation: Occupation, nodes: Integers) -> None:
        self._occupation, self.count, visited = occupation, len(nodes), occupation.chain.nodes
        self._rows_in_chain = np.searchsorted(visited, nodes)
        self._is_visited = np.append(visited, -1)[self._rows_in_chain] == nodes
        self.step, self.log_transform = float(occupation.chain.is_stepped), self._log_transform

    def at(self, which: Integers, t: Floats) -> tuple[Floats, Floats]:
        """The probabilities and their errors. All nodes are solved together, so later queries reuse the work."""
        if not self._is_visited[which].any():
            return np.zeros(t.shape), np.zeros(t.shape)
        times, columns = np.unique(np.floor(t.ravel()) if self.step else t.ravel(), return_inverse=True)
        values, errors = self._occupation.at(self._rows_in_chain[self._is_visited], times)
        picks = (np.cumsum(self._is_visited) - 1)[which, None], columns.reshape(t.shape)
        return values[picks] * self._is_visited[which, None], errors[picks] * self._is_visited[which, None]

    @np.errstate(all="ignore")
    def _log_transform(self, which: Integers, s: Complexes) -> tuple[Complexes, Floats]:
        """The logarithm of the transform P(s), and its error.

        In discrete time P(s) = P_c(z) z / s, where z = exp(s) - 1 and P_c is that of the chain in continuous time.
        """
        logs, errors = np.full((len(which), len(s)), -np.inf + 0j), np.zeros((len(which), len(s)))
        if (rows := self._is_visited[which]).any():
            points = special.expm1(s) if self.step else s
            values, value_errors = self._occupation.transform(self._rows_in_chain[which[rows]], points)
            logs[rows] = np.log(values * (points / s) if self.step else values)
            errors[rows] = np.where(values == 0, 0, value_errors / np.abs(values) + EPSILON * np.abs(logs[rows]))
        return logs, errors
