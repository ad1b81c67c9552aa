"""Shift-and-invert Arnoldi is right where it says so, and its error covers the truth."""

import numpy as np
import pytest
from chain_cases import (
    FIRST,
    START,
    TARGETS,
    TIMES,
    assert_errors_cover,
    assert_matches_matrix_exponential,
    chain,
    rough_lattice,
    splitting_probabilities,
)

from resetsearch.accuracy import Estimate
from resetsearch.chains.solvers import Solvers


@pytest.mark.parametrize("targets", TARGETS)
def test_probabilities_match_the_matrix_exponential(targets):
    total = Estimate(splitting_probabilities(targets)[START])
    assert_matches_matrix_exponential(Solvers(rough_lattice(targets)).arnoldi.at(TIMES, FIRST, total), targets)


def test_a_stiff_directed_chain_exhausts_its_krylov_space():
    """A wait at the rate 1e6 is followed by one at the rate 1e-6."""
    t = np.array([1e5, 1e6, 5e6])
    survival = np.exp(-1e-6 * t) / (1 - 1e-12)
    result = Solvers(chain([[0, 1e6, 0], [0, 0, 1e-6], [0, 0, 0]], 0, 2)).arnoldi.at(t, FIRST, Estimate(1.0))
    assert result.converged.all()
    assert_errors_cover(result, 1 - survival, survival, 1e-14)
