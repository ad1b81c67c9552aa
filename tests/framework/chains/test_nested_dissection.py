"""Nested dissection creates little fill, and gives up early where it cannot."""

import numpy as np
from exact_chains import torus
from scipy import sparse

from resetsearch.chains.nested_dissection import NestedDissection


def test_a_tree_gets_no_fill():
    children = np.arange(1, 2000)
    tree = sparse.csr_matrix((np.ones(1999), (children, children // 3)), shape=(2000, 2000))
    assert len(NestedDissection(tree).within(1e9).later.indices) == 1999


def test_a_lattice_gets_under_half_the_fill_of_a_band():
    structure = NestedDissection(torus(60)).within(1e9)
    assert sorted(structure.order) == list(range(3600))
    assert len(structure.later.indices) < 3600 * 60


def test_a_random_graph_is_not_eliminated():
    ends = np.random.default_rng(0).integers(0, 20_000, (2, 80_000))
    assert NestedDissection(sparse.csr_matrix((np.ones(80_000), ends), shape=(20_000, 20_000))).within(1e10) is None
