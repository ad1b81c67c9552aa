"""GTH elimination keeps the relative accuracy of every number."""

import numpy as np
import pytest
from chain_cases import FIRST, TARGETS, S, assert_matches_dense_solve, chain, rough_lattice
from exact_chains import ladder

from resetsearch.chains.solvers import Solvers


@pytest.mark.parametrize("targets", TARGETS)
def test_transforms_match_a_dense_solve(targets):
    assert_matches_dense_solve(Solvers(rough_lattice(targets)).elimination.transform(S, FIRST), targets)


def test_a_gamblers_tiny_probability_of_winning_keeps_its_digits():
    uphill = chain(ladder(101, 1, 10), 1, [100, 0])
    exact = (10.0**uphill.nodes - 1) / (10.0**100 - 1)
    assert Solvers(uphill).elimination.splitting_probabilities(FIRST) == pytest.approx(exact, rel=1e-13, abs=0)


def test_a_huge_mean_time_keeps_its_digits():
    """The mean time from the node k to the next is 1 + 10 + ... + 10**k."""
    exact = np.cumsum(10.0 ** np.arange(60)).sum()
    assert Solvers(chain(ladder(61, 1, 10), 0, 60)).elimination.longest_mean_time == pytest.approx(exact, rel=1e-13)
