"""A user's function of a node, such as a reset rate or a cost, as a table."""

import contextlib
import reprlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from resetsearch.arrays import Floats
from resetsearch.calling import UserFunction
from resetsearch.chains.graph import GREATEST_WEIGHT
from resetsearch.chains.setting import Setting
from resetsearch.motions.tariff import Weight

#: With more numbered nodes than this, calling the function for each is slow, so it is first tried on an array.
MANY_NODES = 1000

#: The values from such an array that are compared with single calls, in case the function mixes its elements.
COMPARED = 16


def values_at_free_nodes(function: UserFunction, setting: Setting, noun: str = "values") -> Floats:
    """Return the function's value at each node, and 0 at the targets. None, as from a dict's ``get``, counts as 0."""
    graph, nodes = setting.graph, np.flatnonzero(setting.outcome_index < 0)

    def one_by_one(some: Iterable[Any]) -> Floats:
        found = []
        for node in some:
            label = node if graph.labels is None else graph.label(node)
            try:
                value = function.function(label)
                found.append(0.0 if value is None else float(value))
            except Exception as error:
                error.add_note(
                    f"raised in {function.name}, which must give one number for the node {graph.label(node)!r}"
                )
                raise
        return np.array(found)

    values = None
    if graph.labels is None and len(nodes) > MANY_NODES:
        try:
            values = np.asarray(function.function(nodes.copy()), dtype=float)
        except Exception:  # noqa: BLE001 - The function takes one node at a time. Any other error is raised below.
            values = None
    picks = np.linspace(0, len(nodes) - 1, COMPARED).astype(np.int64)
    if (
        values is None
        or values.shape != nodes.shape
        or not np.allclose(values[picks], one_by_one(nodes[picks]), atol=0)
    ):
        values = one_by_one(nodes)
    if len(wrong := np.flatnonzero(~((values >= 0) & (values <= GREATEST_WEIGHT)))):
        node = reprlib.repr(graph.label(nodes[wrong[0]]))
        raise ValueError(f"{function.name} must give finite {noun} >= 0, got {values[wrong[0]]} at the node {node}")
    return np.bincount(nodes, values, len(graph)).astype(float)


def values_at_all_nodes(function: UserFunction, setting: Setting) -> Floats:
    """As `values_at_free_nodes`, but with the value at each target too, wherever the function has one there."""
    values, graph = values_at_free_nodes(function, setting), setting.graph
    for node in np.flatnonzero(setting.outcome_index >= 0).tolist():
        with contextlib.suppress(LookupError, ArithmeticError, TypeError, ValueError), np.errstate(all="ignore"):
            values[node] = np.fmax(float(function.function(graph.label(node))), 0)
    return values


def weights_at_nodes(weight: Weight, setting: Setting) -> Floats:
    """Return a `Weight` at each node, and 0 at the targets."""
    values = (
        1.0 * (setting.outcome_index < 0) if weight.function is None else values_at_free_nodes(weight.function, setting)
    )
    if weight.rate is not None:
        values = values * weight.rate.strength * values_at_free_nodes(weight.rate.function, setting, "rates")
    return np.asarray(weight.strength * values)
