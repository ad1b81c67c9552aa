"""Checks the start and the targets of a network, and converts them from labels to arrays over the nodes."""

import math
import reprlib
from collections.abc import Hashable, Iterable, Mapping, Set
from typing import Any

import attrs
import numpy as np

from resetsearch import checks
from resetsearch.accuracy import warn
from resetsearch.arrays import Floats, Integers
from resetsearch.chains.graph import DEFAULT_WEIGHT, MASK_ADVICE, Graph, as_graph, row_sums

MOTIONS = ("rates", "walk", "steps")

#: Each outcome has a law of its own, and a table in the engine.
MAX_OUTCOMES = 10_000

#: Probabilities may miss the total 1 by this much, as they do in single precision.
TOTAL_SLACK = 1e-6


@attrs.frozen(eq=False)
class Setting:
    """A checked network. ``start`` is the initial distribution over the nodes.

    ``outcome_index`` holds, for each node, the index in ``outcomes`` of the target to which it belongs, or else -1.
    """

    graph: Graph
    motion: str
    start: Floats
    outcome_index: Integers
    outcomes: tuple[Hashable, ...]


def setting_of(weights: Any, start: Any, target: Any, motion: str, weight: Hashable = DEFAULT_WEIGHT) -> Setting:
    """Check and copy the arguments of a `Network`."""
    graph = as_graph(weights, are_rates=checks.choice("motion", motion, MOTIONS) == "rates", weight=weight)
    _warn_if_transposed(graph)
    groups = _groups(graph, target)
    outcome_index = np.full(len(graph), -1)
    for index, (name, nodes) in enumerate(groups.items()):
        for node in nodes:
            if outcome_index[node] not in (-1, index):
                other = list(groups)[outcome_index[node]]
                raise ValueError(f"the node {graph.label(node)!r} is in two targets, {other!r} and {name!r}")
            outcome_index[node] = index
    return Setting(graph, motion, _start(graph, start), outcome_index, tuple(groups))


def _warn_if_transposed(graph: Graph) -> None:
    """Warn of a transition matrix that is written by columns, as in a master equation."""
    weights = graph.weights
    sums = row_sums(weights), np.bincount(weights.indices, weights.data, len(graph))
    by_row, by_column = (np.abs(each - 1).max() <= TOTAL_SLACK for each in sums)
    if by_column and not by_row and (weights.data < 1).any():
        warn(
            "the columns of the weights add up to 1 but the rows do not: links go from row to column, so transpose them"
        )


def _start(graph: Graph, start: Any) -> Floats:
    """The initial distribution, from one node or from a dict of probabilities."""
    probabilities = np.zeros(len(graph))
    if graph.find(start) is None and hasattr(start, "items") and not _is_view(start):
        for node, probability in start.items():
            probabilities[graph.index(node, "start")] += checks.number(
                f"the probability of starting at {node!r}", probability, zero=True
            )
    elif graph.find(start) is None and isinstance(start, list | Set | Mapping | np.ndarray):
        raise TypeError(f"start must be one node, or a dict from nodes to probabilities, got {reprlib.repr(start)}")
    else:
        probabilities[graph.index(start, "start")] = 1
    total = math.fsum(probabilities[probabilities > 0])
    if abs(total - 1) > TOTAL_SLACK:
        raise ValueError(f"the probabilities of start must add up to 1, got {total:.9g}")
    return probabilities / total


def _is_view(given: Any) -> bool:
    """Whether this is a networkx view, such as ``graph.nodes`` or ``graph[node]``, which maps nodes to attributes."""
    return isinstance(given, Mapping) and type(given).__module__.startswith("networkx.")


def is_one_node(graph: Graph, given: Any) -> bool:
    """Whether this is meant as one node, known or not. A tuple is one among tuples, and several among other labels."""
    if graph.find(given) is not None or isinstance(given, str | bytes) or not isinstance(given, Iterable):
        return True
    if isinstance(given, tuple) and not all(graph.find(part) is not None for part in given):
        return any(isinstance(label, tuple) for label in graph.labels or ())
    return isinstance(given, np.ndarray) and given.ndim == 0


def node_indices(graph: Graph, x: Any) -> Integers:
    """The indices of the nodes that a user names, in an array of the same shape."""
    if graph.labels is None and isinstance(x, np.ndarray | range):
        numbers = np.asarray(x)
        if numbers.dtype.kind in "iu" and ((numbers >= 0) & (numbers < len(graph))).all():
            return numbers.astype(np.int64)
    if is_one_node(graph, x):
        return np.array(graph.index(x, "x"))
    rows = [node_indices(graph, part) for part in (x.tolist() if isinstance(x, np.ndarray) else x)]
    return np.array(rows, dtype=np.int64)


def _nodes(graph: Graph, given: Any, role: str) -> list[int]:
    if is_one_node(graph, given):
        return [graph.index(given, role)]
    if not (nodes := [graph.index(node, role) for node in given]):
        raise ValueError(f"{role} must have at least one node; a network without any has target=None")
    if len(nodes) == len(graph) > 2 and {graph.label(node) for node in nodes} <= {0, 1}:
        raise ValueError(f"{role} has a 0 or a 1 for each node: {MASK_ADVICE}")
    return sorted(nodes) if isinstance(given, set | frozenset) else nodes


def _groups(graph: Graph, target: Any) -> dict[Hashable, list[int]]:
    """The indices of the target nodes of each outcome."""
    if target is None:
        return {}
    if isinstance(target, Mapping) and target and not _is_view(target):
        groups = {name: _nodes(graph, nodes, f"the target {name!r}") for name, nodes in target.items()}
    else:
        groups = {graph.label(node): [node] for node in _nodes(graph, target, "target")}
    if len(groups) > MAX_OUTCOMES:
        raise ValueError(
            f"a network may have at most {MAX_OUTCOMES:,} outcomes, got {len(groups):,}: "
            "give many nodes one name, as in target={'hit': nodes}"
        )
    return groups
