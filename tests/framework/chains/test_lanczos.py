"""The Lanczos method is right where it says so, and its error covers the truth."""

import numpy as np
import pytest
from chain_cases import (
    FIRST,
    TARGETS,
    TIMES,
    S,
    assert_matches_dense_solve,
    assert_matches_matrix_exponential,
    chain,
    rough_lattice,
)
from exact_chains import FIVE, ladder, ring, torus
from scipy import sparse

from resetsearch.chains.lanczos import lanczos_of
from resetsearch.chains.solvers import Solvers


@pytest.mark.parametrize("targets", TARGETS)
def test_transforms_match_a_dense_solve(targets):
    assert_matches_dense_solve(lanczos_of(rough_lattice(targets)).transform(S, FIRST, 1e8), targets)


@pytest.mark.parametrize("targets", TARGETS)
def test_probabilities_match_the_matrix_exponential(targets):
    assert_matches_matrix_exponential(lanczos_of(rough_lattice(targets)).at(TIMES, FIRST, 1e8), targets)


def test_a_rare_hit_is_reported_as_not_converged():
    rare, s = chain(torus(40), 20 * 40 + 20, 0), np.array([5 + 0j])
    exact, result = Solvers(rare).elimination.transform(s, FIRST), lanczos_of(rare).transform(s, FIRST, 1e9)
    assert exact.exited.real < 1e-20
    assert not result.converged[0]
    assert abs(result.exited - exact.exited) <= result.exited_error


@pytest.mark.parametrize("weights", [FIVE, ring(9, 2, 1), ladder(70, 1, 1000)])
def test_it_is_not_used_without_a_balance_that_floats_can_hold(weights):
    with_exit = sparse.block_diag([weights, [[0]]]).tolil()
    with_exit[0, -1] = 1
    assert lanczos_of(chain(with_exit, 1, with_exit.shape[0] - 1)) is None
