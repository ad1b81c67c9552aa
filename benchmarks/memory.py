"""The mean search time for a gated target: the solver beside a lattice of two layers, at ever finer spacings.

Usage: python benchmarks/memory.py
"""

import time

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from resetsearch import Experiment
from resetsearch.geometries import Line
from resetsearch.strategies import Diffusive, Poisson, Switching

RATE, CLOSING, OPENING = 2.5, 3.0, 1.0

#: The lattice ends at this distance from the target, where the density has fallen to 1e-14.
LENGTH = 21


def exact() -> float:
    """The closed form, from the eigenvectors of the switching generator, which decay at two different rates."""
    shifted = RATE * np.eye(2) + np.array([[CLOSING, -CLOSING], [-OPENING, OPENING]])
    squares, vectors = np.linalg.eig(shifted)
    roots, free = np.sqrt(squares), np.linalg.inv(shifted)
    weights = np.linalg.solve([vectors[0], vectors[1] * roots], [free[0], [0, 0]])
    alive = free - vectors * np.exp(-roots) @ weights
    means = np.linalg.solve(np.eye(2) - RATE * alive, alive.sum(axis=1))
    return float(means @ [OPENING, CLOSING]) / (OPENING + CLOSING)


def by_solver() -> float:
    """The mean from `Switching`."""
    gated = Switching([Diffusive(), Diffusive()], [[0, CLOSING], [OPENING, 0]], blind=[1])
    return Experiment(Line(), Poisson(RATE), gated).solve().mean


def by_lattice(fine: int) -> float:
    """The mean from finite differences with ``fine`` nodes to the unit, and one sparse solve."""
    size = LENGTH * fine + 1
    line = sparse.diags([1.0, -2.0, 1.0], [-1, 0, 1], (size, size)).tolil()
    line[0, 1] = line[-1, -2] = 2
    resets = sparse.csr_matrix((np.ones(size), (np.arange(size), np.full(size, fine))), (size, size))
    layer = fine**2 * line.tocsr() + RATE * (resets - sparse.identity(size))
    switching = sparse.kron([[-CLOSING, CLOSING], [OPENING, -OPENING]], sparse.identity(size))
    generator = (sparse.block_diag([layer, layer]) + switching).tocsc()[1:, 1:]
    means = np.append(0, linalg.spsolve(-generator, np.ones(2 * size - 1)))
    return float(OPENING * means[fine] + CLOSING * means[size + fine]) / (OPENING + CLOSING)


def measured(function, *arguments) -> tuple[float, float]:
    """The relative error, and the least CPU time of five calls."""
    times = []
    for _ in range(5):
        start = time.process_time()
        value = function(*arguments)
        times.append(time.process_time() - start)
    return abs(value / exact() - 1), min(times)


if __name__ == "__main__":
    error, unit = measured(by_solver)
    print(f"Switching: relative error {error:.0e} in {1e3 * unit:.0f} ms")
    for nodes in (10, 100, 1000):
        error, seconds = measured(by_lattice, nodes)
        print(f"a lattice with {nodes} nodes to the unit: {error:.0e} in {seconds / unit:.1f} times that")
