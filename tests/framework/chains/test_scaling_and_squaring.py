"""Scaling and squaring keeps its relative accuracy at all times, however stiff the chain."""

import mpmath
import numpy as np
import pytest
from chain_cases import (
    FIRST,
    STIFF,
    TARGETS,
    TIMES,
    assert_matches_matrix_exponential,
    chain,
    rough_lattice,
    splitting_probabilities,
)
from exact_chains import ring, ring_survival

from resetsearch.chains.passage import FirstPassage
from resetsearch.chains.scaling_and_squaring import ScalingAndSquaring


@pytest.mark.parametrize("targets", TARGETS)
def test_probabilities_match_the_matrix_exponential(targets):
    lattice = rough_lattice(targets)
    result = ScalingAndSquaring(lattice).at(TIMES, FIRST, splitting_probabilities(targets)[lattice.nodes])
    assert_matches_matrix_exponential(result, targets)


def test_discrete_time_matches_the_sine_series():
    steps = np.array([5.0, 6, 1001, 30_000])
    result = ScalingAndSquaring(chain(ring(20), 5, 0, "steps")).at(steps, FIRST, np.ones(19))
    assert result.remaining == pytest.approx(ring_survival(20, 5, steps), rel=1e-10, abs=0)


@pytest.mark.parametrize("is_alone", [True, False])
def test_a_stiff_chain_keeps_its_digits_at_all_times(is_alone):
    t, stiff = np.array([1e-9, 1e-3, 1e4, 1e11, 3e13]), chain(STIFF, 0, 3)
    result = (
        ScalingAndSquaring(stiff).at(t, FIRST, np.ones(3)) if is_alone else FirstPassage(stiff).at(t, FIRST, 1e9, 1e-9)
    )
    with mpmath.workdps(80):
        q = mpmath.matrix(STIFF.tolist())
        q -= mpmath.diag([sum(q[i, :]) for i in range(4)])
        exited = [mpmath.expm(q * time)[0, 3] for time in t.tolist()]
        assert result.exited == pytest.approx(np.array(exited, dtype=float), rel=1e-11, abs=0)
        assert result.remaining == pytest.approx(np.array([1 - x for x in exited], dtype=float), rel=1e-11, abs=0)
