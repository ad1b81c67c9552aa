"""The forms in which users give a network, and those that must not be misread."""

import attrs
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

from resetsearch import AccuracyWarning, Experiment, NoReset
from resetsearch.chains.nested_dissection import NestedDissection
from resetsearch.geometries import Network

PATH = nx.path_graph(6)


def mean(network):
    return Experiment(network, NoReset()).solve().mean


@pytest.mark.parametrize("weights", [PATH, np.eye(6, k=1) + np.eye(6, k=-1)])
@pytest.mark.parametrize("form", [np.array, list, pd.Series, lambda mask: {"end": mask}, lambda mask: 1 * mask])
def test_a_mask_is_not_taken_for_the_nodes_0_and_1(weights, form):
    with pytest.raises(ValueError, match="flatnonzero"):
        Network(weights, 3, form(np.arange(6) == 5))


def test_flags_may_be_labels():
    assert mean(Network(nx.DiGraph([(False, True)]), False, True)) == pytest.approx(1)


def test_a_networkx_view_lists_nodes():
    assert mean(Network(PATH, 2, PATH.subgraph([0, 5]).nodes)) == pytest.approx(3)
    assert mean(Network(PATH, 2, PATH[2])) == pytest.approx(0.5)
    with pytest.raises(TypeError, match="start must be one node"):
        Network(PATH, PATH.nodes, 0)


def test_the_weight_may_be_any_attribute():
    graph = nx.DiGraph([(0, 1, {"rate": 4})])
    network = Network(graph, 0, 1, weight="rate")
    assert [mean(network), mean(attrs.evolve(network, start=0))] == pytest.approx([0.25, 0.25])
    assert mean(Network(nx.DiGraph([(0, 1, {"weight": 4})]), 0, 1, weight=None)) == pytest.approx(1)
    with pytest.warns(AccuracyWarning, match="weight='rate'"):
        Network(graph, 0, 1)
    with pytest.raises(ValueError, match=r"no edge has the attribute 'Rate'.*\['rate'\]"):
        Network(graph, 0, 1, weight="Rate")
    with pytest.raises(ValueError, match="a matrix holds the weights"):
        Network([[0, 1], [1, 0]], 0, 1, weight="rate")


def test_a_nullable_frame_is_numeric():
    assert mean(Network(pd.DataFrame([[0, 2.5], [1, 0]]).convert_dtypes(), 0, 1)) == pytest.approx(0.4)
    with pytest.raises(ValueError, match="got nan from 0 to 1"):
        Network(pd.DataFrame([[0, None], [1, 0.5], [1, 1]]).convert_dtypes().iloc[:2], 0, 1)


@pytest.mark.parametrize("motion", ["steps", "rates"])
def test_a_zero_that_was_rounded_below_zero_is_zero(motion):
    matrix = [[1 - 0.8 - 0.2, 0.8, 0.2], [0.5, 0, 0.5], [0, 0, 1]]
    assert mean(Network(matrix, 0, 2, motion=motion)) == pytest.approx(3)


def test_a_hub_does_not_spoil_the_order_of_elimination():
    size = 3000
    rates = sparse.diags([1e4, 1e4], [1, -1], (size, size)).tolil()
    rates[:, 100] += np.full((size, 1), 2.0)
    rates[100, 100] = 0
    rates = rates.tocsr()
    assert NestedDissection(rates).within(200 * size) is not None
    generator = sparse.diags(np.ravel(rates.sum(axis=1))) - rates
    assert mean(Network(rates, 100, 0)) == pytest.approx(spsolve(generator[1:, 1:].tocsc(), np.ones(size - 1))[99])
