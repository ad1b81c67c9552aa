"""The cases on which each numerical method for chains is tested alone, with references from dense linear algebra."""

import numpy as np
from exact_chains import generator, torus
from scipy import linalg, sparse

from resetsearch.chains.chain import chain_of
from resetsearch.chains.setting import setting_of

#: The channel of the first target.
FIRST = range(1)

#: With one target the exit is certain. With two, the methods must also find the splitting probability.
TARGETS = [[0], [0, 30]]

START = 11
S = np.array([0, 1e-3, 0.3, 0.1 + 0.5j, -1e-4])
TIMES = np.array([0.7, 5, 80, 600])

#: Rates over twelve decades, from the node 0 to the target 3.
STIFF = np.array([[0, 1e6, 0, 0], [1e5, 0, 1e-6, 0], [0, 3, 0, 1e-5], [0, 0, 0, 0]])

#: From the node 0 the searcher falls into one of two wells, which leak into the target 3 at 1e-20 and at 1e-24.
TWO_WELLS = np.array([[0, 1, 1, 0], [0, 0, 0, 1e-20], [0, 0, 0, 1e-24], [0, 0, 0, 0]])


def chain(weights, start, target, motion="rates"):
    return chain_of(setting_of(weights, start, target, motion))


def rough_rates():
    """A 9 by 9 torus with random energies, in detailed balance."""
    links, energies = torus(9).tocoo(), np.random.default_rng(0).normal(size=81)
    return sparse.csr_matrix((np.exp((energies[links.row] - energies[links.col]) / 2), (links.row, links.col)))


def rough_lattice(targets):
    return chain(rough_rates(), START, targets)


def assert_errors_cover(result, exited, remaining, reference_error):
    assert result.converged.any()
    assert (np.abs(result.exited - exited) <= result.exited_error + reference_error * np.abs(exited)).all()
    assert (np.abs(result.remaining - remaining) <= result.remaining_error + reference_error * np.abs(remaining)).all()


def assert_matches_dense_solve(result, targets):
    """The result must hold the transforms of the rough lattice's first target at `S`."""
    rates, free = rough_rates(), np.setdiff1d(np.arange(81), targets)
    q, flux = generator(rates)[np.ix_(free, free)], rates.toarray()[free, 0]
    rows = np.array([np.linalg.solve((s * np.eye(len(q)) - q).T, free == START) for s in S])
    assert result.converged.all()
    assert_errors_cover(result, rows @ flux, rows @ np.linalg.solve(-q, flux), 1e-12)


def splitting_probabilities(targets):
    """The probability to end at the rough lattice's first target, from each node."""
    return linalg.expm(1e4 * generator(rough_rates(), targets))[:, 0]


def assert_matches_matrix_exponential(result, targets):
    """The result must hold the probabilities of the rough lattice's first target at `TIMES`."""
    q = generator(rough_rates(), targets)
    states = np.array([linalg.expm(time * q)[START] for time in TIMES])
    assert_errors_cover(result, states[:, 0], states[:, 1:] @ splitting_probabilities(targets)[1:], 1e-11)
