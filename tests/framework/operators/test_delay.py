"""The small matrices behind modes, against dense algebra."""

import numpy as np
import pytest
from scipy import linalg, stats

from resetsearch.laws import as_law
from resetsearch.numerics.absorbing import mean_visits
from resetsearch.operators.delay import Delay, switching_matrices

RATES = np.array([[0, 3, 0], [0, 0, 1e-3], [2, 40, 0]])
GENERATOR = RATES - np.diag(RATES.sum(axis=1))


def test_mean_visits_keep_their_digits_where_absorption_is_rare():
    transitions = np.array([[0.2, 0.5], [0.6, 0.3]])
    assert mean_visits(transitions, 1 - transitions.sum(axis=1)) == pytest.approx(
        np.linalg.inv(np.eye(2) - transitions)
    )
    assert mean_visits(np.array([[0.0, 1], [1, 0]]), np.array([1e-40, 0])) == pytest.approx(np.full((2, 2), 1e40))


def test_switching_matrices_are_the_matrix_exponential():
    times = np.array([0, 1e-3, 0.7, 50])
    expected = np.array([linalg.expm(GENERATOR * time) for time in times])
    assert switching_matrices(RATES, times) == pytest.approx(expected, rel=1e-10, abs=1e-18)


def test_an_exponential_delay_gives_the_resolvent():
    delay, s = Delay(as_law(stats.expon(scale=0.5), "delay"), RATES, is_fine=True), 1 + 7j
    assert delay.transitions(s) == pytest.approx(2 * np.linalg.inv((2 + s) * np.eye(3) - GENERATOR), rel=1e-9)
    assert delay.duration(s) == pytest.approx(1 / (2 + s), rel=1e-10)
