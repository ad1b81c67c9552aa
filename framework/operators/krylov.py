"""Shift-invert Arnoldi: the forward solution as a sum of exponentials, for one window of time.

With K(s) = s M + A and a real shift sigma, let B = K(sigma)'**-1 M'. Then y(s) = (1 + (s - sigma) B)**-1 y(sigma).
Arnoldi's method projects B onto the Krylov space of y(sigma). Each eigenvalue theta of the projection gives a term

    c / (s + lambda)  in the transform,  and  c exp(-lambda t)  in time,  with lambda = 1 / theta - sigma.

One factorisation and one basis thus serve every outcome and every density, for the times of about 1 / sigma. The error
of the projection shows in the difference between the two levels, which take different numbers of steps.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from resetsearch.arrays import EPSILON, TINY, Complexes, Floats
from resetsearch.operators.resolvent import Resolvent
from resetsearch.operators.system import System

#: The Krylov space is invariant once orthogonalisation leaves less than this share of a vector.
BREAKDOWN = 1e-14

#: The rounding error of a sum of terms, relative to the sum of their absolute values.
ROUNDING = 16 * EPSILON


class Exponentials(NamedTuple):
    """Functions of time, each the sum over a row of ``weights`` times exp(-``rates`` t).

    A projection of a matrix that is not symmetric can have spurious terms that grow. They are not ``is_stable``, and
    count as if they had already decayed. Each method returns the values and their rounding errors.
    """

    rates: Complexes
    weights: Complexes
    is_stable: Any

    def _sum(self, terms: Complexes) -> tuple[Complexes, Floats]:
        return self.weights @ terms, ROUNDING * (np.abs(self.weights) @ np.abs(terms))

    def _decayed(self, t: Floats) -> Complexes:
        exponents = -np.outer(np.where(self.is_stable, self.rates, 0), t)
        is_live = self.is_stable[:, None] & (exponents.real > 2 * np.log(TINY))
        return np.asarray(np.exp(np.where(is_live, exponents, -np.inf)))

    def values(self, t: Floats) -> tuple[Complexes, Floats]:
        """Return the functions at these times."""
        return self._sum(self._decayed(t))

    def integrals(self, t: Floats) -> tuple[Complexes, Floats]:
        """Return their integrals from 0 to each time."""
        exponents = np.outer(self.rates, t)
        is_small = np.abs(exponents) < 1
        gone = np.where(is_small, -special.expm1(-np.where(is_small, exponents, 0)), 1 - self._decayed(t))
        return self._sum(np.where(exponents == 0, t, gone / self.rates[:, None]))

    def until(self, t: Floats, end: float) -> tuple[Complexes, Floats]:
        """Return their integrals from each time to a later ``end``."""
        spans = np.maximum(end - t, 0)
        exponents = np.outer(np.where(self.is_stable, self.rates, 0), spans)
        return self._sum(
            self._decayed(t) * np.where(exponents == 0, spans, -special.expm1(-exponents) / self.rates[:, None])
        )

    def remainders(self, t: Floats) -> tuple[Complexes, Floats]:
        """Return their integrals from each time to infinity."""
        return self._sum(self._decayed(t) / self.rates[:, None])

    def transforms(self, s: Complexes) -> tuple[Complexes, Floats]:
        """Return their Laplace transforms."""
        return self._sum(1 / (self.rates[:, None] + s))


class Reduction:
    """The Arnoldi basis and the eigenvalues of a system, for the probabilities ``start`` of the modes."""

    def __init__(self, system: System, shift: float, start: Floats, steps: int) -> None:
        self.system, self._shift = system, shift
        resolvent, transposed, dual = Resolvent(system, shift, start), system.mass.T.tocsr(), system.inner_product.T
        basis, hessenberg = np.zeros((steps + 1, len(system.one))), np.zeros((steps + 1, steps))
        largest = float(np.abs(resolvent.forward).max())
        first = resolvent.forward / largest
        norm = float(np.sqrt(first @ (dual @ first)))
        weighted = np.zeros_like(basis)  # the basis times the matrix of the inner product
        basis[0], weighted[0] = first / norm, dual @ first / norm
        for step in range(steps):
            vector = resolvent.solve(shift * (transposed @ basis[step]))
            for _ in range(2):  # Gram-Schmidt keeps the basis orthogonal only if it is repeated
                overlaps = weighted[: step + 1] @ vector
                vector -= overlaps @ basis[: step + 1]
                hessenberg[: step + 1, step] += overlaps
            product = dual @ vector
            rest = hessenberg[step + 1, step] = np.sqrt(abs(product @ vector))
            if rest <= BREAKDOWN * np.abs(hessenberg[: step + 1, step]).max():
                break
            basis[step + 1], weighted[step + 1] = vector / rest, product / rest
        thetas, vectors = np.linalg.eig(hessenberg[: step + 1, : step + 1])
        thetas = np.where(thetas == 0, EPSILON**2, thetas).astype(complex)
        self._basis, self.rates = basis[: step + 1], shift * (1 / thetas - 1)
        self._amplitudes = vectors * (np.linalg.solve(vectors, np.eye(step + 1)[0]) * largest * norm * shift / thetas)

    def exponentials(self, rows: Any) -> Exponentials:
        """Return the functions of time that these rows read from the solution."""
        return Exponentials(self.rates, (rows @ self._basis.T) @ self._amplitudes, self.rates.real > -self._shift / 8)
