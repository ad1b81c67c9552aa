"""Uniformisation is right where it says so, and its error covers the truth."""

import numpy as np
import pytest
from chain_cases import (
    FIRST,
    TARGETS,
    TIMES,
    TWO_WELLS,
    S,
    assert_matches_dense_solve,
    assert_matches_matrix_exponential,
    chain,
    rough_lattice,
)
from exact_chains import ladder, ring, ring_survival
from scipy import special

from resetsearch.chains.uniformisation import Uniformisation


@pytest.mark.parametrize("targets", TARGETS)
def test_transforms_match_a_dense_solve(targets):
    assert_matches_dense_solve(Uniformisation(rough_lattice(targets)).transform(S, FIRST, 1e8), targets)


@pytest.mark.parametrize("targets", TARGETS)
def test_probabilities_match_the_matrix_exponential(targets):
    assert_matches_matrix_exponential(Uniformisation(rough_lattice(targets)).at(TIMES, FIRST, 1e8), targets)


def test_an_early_exit_along_a_long_path_keeps_its_digits():
    """Forty jumps at the rate 1 take a time with a gamma distribution."""
    t = np.array([0.01, 1, 30])
    result = Uniformisation(chain(ladder(41, 1, 0), 0, 40)).at(t, FIRST, 1e7)
    assert result.converged.all()
    assert result.exited == pytest.approx(special.gammainc(40, t), rel=1e-12, abs=0)


def test_a_periodic_chain_is_extrapolated_in_phase():
    steps = np.array([20_000.0, 20_001.0, 20_002.0])
    method = Uniformisation(chain(ring(20), 5, 0, "steps"))
    assert method.at(steps, FIRST, 1e7).remaining == pytest.approx(ring_survival(20, 5, steps), rel=1e-9, abs=0)
    assert len(method.iteration.history) < steps[0]


def test_two_slow_modes_below_rounding_are_not_taken_for_one():
    assert not Uniformisation(chain(TWO_WELLS, 0, 3)).transform(np.zeros(1, dtype=complex), FIRST, 1e7).converged[0]
