"""A network walked node by node. It reads the weights as they were given, and shares no algebra with the solver."""

from typing import Any

import numpy as np
from scipy.sparse import csgraph

from resetsearch.arrays import Bools, Floats, Integers
from resetsearch.chains.graph import row_sums, rows_of
from resetsearch.chains.setting import Setting
from resetsearch.motions.walk import Positions, Walk


class NetworkWalk(Walk):
    """A position is the index of a node. A step is a wait there, and then a jump along one link."""

    def __init__(self, setting: Setting) -> None:
        self._setting, self._weights, self.outcomes = setting, setting.graph.weights, setting.outcomes
        strengths = row_sums(self._weights)
        self._rates = strengths if setting.motion == "rates" else 1.0 * (strengths > 0)
        self._shares = np.append(0, np.cumsum(self._weights.data / strengths[rows_of(self._weights)]))
        self._bases = np.flatnonzero(setting.start)
        self.home, self.pace = float(self._bases[0]), float(np.median(self._rates))
        targets = np.flatnonzero(setting.ways >= 0)
        self._is_lost = np.ones(len(strengths), dtype=bool)
        if len(targets):
            self._is_lost = np.isinf(csgraph.dijkstra(self._weights.T, indices=targets, unweighted=True, min_only=True))

    def set_out(self, rng: np.random.Generator, count: int) -> Positions | None:
        """A base for each attempt, if there are several."""
        return rng.choice(self._bases, count, p=self._setting.start[self._bases]) if len(self._bases) > 1 else None

    def step(self, rng: np.random.Generator, start: Positions) -> tuple[Floats, Positions, Bools]:
        """A searcher that sets out from a target has hit at once, and one at a node without links stays for ever."""
        nodes, setting = start.astype(np.int64), self._setting
        first, last = self._weights.indptr[nodes], self._weights.indptr[nodes + 1]
        drawn = self._shares[first] + rng.random(len(nodes)) * (self._shares[last] - self._shares[first])
        links = np.minimum(np.searchsorted(self._shares, drawn, side="right"), last) - 1
        has_hit = setting.ways[nodes] >= 0
        moves, ends = (last > first) & ~has_hit, nodes.copy()
        ends[moves] = self._weights.indices[links[moves]]
        waits = np.ones(len(nodes)) if setting.motion == "steps" else rng.standard_exponential(len(nodes))
        durations = np.where(has_hit, 0, np.inf)
        durations[moves] = waits[moves] / self._rates[nodes[moves]]
        return durations, ends, setting.ways[ends] >= 0

    def outcome(self, end: Positions) -> Integers:
        """The target that each node belongs to."""
        return np.asarray(self._setting.ways[end.astype(np.int64)])

    def is_lost(self, positions: Positions) -> Bools:
        """Whether no links lead from each node to a target."""
        return np.asarray(self._is_lost[positions.astype(np.int64)])

    def interrupt(self, rng: np.random.Generator, start: Positions, elapsed: Floats) -> Positions:
        """It is still waiting."""
        return start

    def shown(self, positions: Positions) -> Any:
        """The nodes as the user calls them."""
        return self._setting.graph.named(positions.astype(np.int64))
