"""A user's ``reset_to`` on a network, which maps one node to another."""

from functools import cached_property

import attrs
import numpy as np

from resetsearch.arrays import Integers
from resetsearch.calling import UserFunction
from resetsearch.chains.motion import Nodes
from resetsearch.chains.setting import Setting
from resetsearch.motions.reset_map import Move, ResetMap, reset_map_in
from resetsearch.motions.walk import Positions, Walk


@attrs.frozen(eq=False, slots=False)
class NodeMap(ResetMap):
    """The map on the indices of nodes. The user's function is called once for each node, when that is first needed."""

    setting: Setting

    @cached_property
    def _table(self) -> Integers:
        return np.full(len(self.setting.graph), -1)

    def __call__(self, nodes: Integers) -> Integers:
        """Return the index of each node's image."""
        graph, name = self.setting.graph, self.function.name
        for node in np.unique(nodes[self._table[nodes] < 0]).tolist():
            try:
                image = self.function.function(graph.label(node))
            except Exception as error:
                error.add_note(f"raised in {name}, which must give a node for the node {graph.label(node)!r}")
                raise
            self._table[node] = graph.index(image, f"what {name} gives for the node {graph.label(node)!r}")
        return self._table[nodes]

    def for_walk(self, walk: Walk) -> Move:
        """Return the function that carries out this map. A network's walk hits at once if it starts on a target."""
        graph = self.setting.graph
        indices = walk.profile(UserFunction(lambda label: graph.index(label, "x"), "the index of a node", "x"))

        def move(fresh: Positions, old: Positions) -> tuple[Positions, Integers]:
            return walk.placed(fresh, graph.named(self(indices(old).astype(np.int64)))), np.full(len(old), -1)

        return move


@reset_map_in.register
def _on_nodes(nodes: Nodes, function: UserFunction) -> ResetMap:
    found = NodeMap(function, nodes.setting)
    found(np.flatnonzero((nodes.setting.start > 0) & (nodes.setting.outcome_index < 0)))
    return found
