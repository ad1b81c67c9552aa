"""Occupation probabilities, by each of their methods."""

import numpy as np
import pytest
from chain_cases import START, TIMES, chain, rough_lattice, rough_rates
from exact_chains import generator, hypercube
from scipy import integrate, linalg

from resetsearch.chains.occupation import Occupation


def test_a_small_chain_matches_dense_linear_algebra():
    occupation, q = Occupation(rough_lattice([0])), generator(rough_rates())[1:, 1:]
    nodes, s = np.array([3, 40]), np.array([0.01, 2, 0.1 + 1j])
    exact = np.array([linalg.expm(time * q)[START - 1, nodes] for time in TIMES]).T
    assert occupation.at(nodes, TIMES)[0] == pytest.approx(exact, rel=1e-9, abs=0)
    exact = np.array([np.linalg.inv(point * np.eye(80) - q)[START - 1, nodes] for point in s]).T
    assert occupation.transform(nodes, s)[0] == pytest.approx(exact, rel=1e-11, abs=0)


def test_the_series_of_a_large_chain_matches_independent_bits():
    """Each of twelve bits flips at the rate 1, until a further exit at the rate 1 ends the walk."""
    weights = hypercube(12).tolil()
    weights.resize(4097, 4097)
    weights[:4096, 4096] = 1
    value = Occupation(chain(weights, 0, 4096)).transform(np.array([0]), np.array([0.5 + 0j]))[0][0, 0]
    exact = integrate.quad(lambda t: np.exp(-1.5 * t) * ((1 + np.exp(-2 * t)) / 2) ** 12, 0, np.inf, epsabs=1e-13)[0]
    assert value == pytest.approx(exact, rel=1e-9)
