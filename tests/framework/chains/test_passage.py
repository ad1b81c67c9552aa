"""Every row of the tables of methods gives right values, and the tables get past a method that fails."""

import numpy as np
import pytest
from chain_cases import (
    FIRST,
    TIMES,
    TWO_WELLS,
    S,
    assert_matches_dense_solve,
    assert_matches_matrix_exponential,
    chain,
    rough_lattice,
)
from exact_chains import ring

from resetsearch.chains.exits import ExitProbabilities
from resetsearch.chains.passage import (
    ACCEPT,
    FIRST_TIME_METHODS,
    LATER_TIME_METHODS,
    TRANSFORM_METHODS,
    FirstPassage,
    Query,
)

TIME_METHODS = [method for method in (*FIRST_TIME_METHODS, *LATER_TIME_METHODS) if method is not ACCEPT]


def query(of_chain, points):
    return Query(FirstPassage(of_chain), FIRST, points, ExitProbabilities.unknown(len(points), points.dtype), 1e10)


@pytest.mark.parametrize("method", TRANSFORM_METHODS, ids=lambda method: method.name)
def test_each_method_for_transforms_matches_a_dense_solve(method):
    asked = query(rough_lattice([0, 30]), S)
    assert method.applies(asked)
    assert_matches_dense_solve(method.solve(asked), [0, 30])


@pytest.mark.parametrize("method", TIME_METHODS, ids=lambda method: method.name)
def test_each_method_in_time_matches_the_matrix_exponential(method):
    assert_matches_matrix_exponential(method.solve(query(rough_lattice([0, 30]), TIMES)), [0, 30])


def test_methods_that_need_continuous_time_do_not_apply_in_discrete_time():
    def names(motion):
        asked = query(chain(ring(20), 5, 0, motion), TIMES)
        return {method.name for method in TIME_METHODS if method.applies(asked)}

    assert names("walk") - names("steps") == {"shift-and-invert Arnoldi", "Laplace inversion"}


def test_two_slow_modes_below_rounding_both_count_in_the_mean():
    result = FirstPassage(chain(TWO_WELLS, 0, 3)).transform(np.zeros(1, dtype=complex), FIRST)
    assert result.remaining[0].real == pytest.approx(0.5e20 + 0.5e24, rel=1e-13)


def test_the_transform_is_nan_left_of_the_first_pole():
    result = FirstPassage(chain([[0, 2], [0, 0]], 0, 1)).transform(np.array([-1 + 0j, -3]), FIRST)
    assert result.exited[0] == pytest.approx(2 / (2 - 1))
    assert np.isnan(result.exited[1])
