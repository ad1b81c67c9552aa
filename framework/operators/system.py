"""The matrices of a whole `Generator`, from the operators of its modes at one level.

With the switching rates W, the killing rate k and the resets' departures D and arrivals R, the backward equation is

    (s M + A + B + k M - W M + D - Phi(s) R) u = b,

with a block for each mode. Phi(s) holds the probabilities of the mode after a reset, discounted by its delay.

Where switching is far faster than s, the sum s + W would round s away. So the unknowns of such modes are those of one
of them and the differences from it. W annihilates the first exactly, and the differences are small.
"""

from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph, linalg

from resetsearch.arrays import Bools, Floats
from resetsearch.motions.motion import Motion
from resetsearch.operators.discretisation import Jumps, Operator, Profile, Sparse
from resetsearch.operators.generator import Generator

#: Switching counts as fast from this multiple of s + r on. Below it, rounding costs at most four digits.
FAST = 1e4


def mode_basis(rates: Floats, scale: float) -> Floats:
    """Return the matrix whose columns are the functions of the mode in which a solution is expanded.

    Modes that reach each other by fast switching form a cluster. Its first column is 1 on all of it, and every other
    column is 1 on a single mode.
    """
    is_fast = np.maximum(rates, rates.T) > FAST * scale
    if not is_fast.any():
        return np.eye(len(rates))
    classes = csgraph.connected_components(rates > 0, connection="strong")[1]
    clusters = csgraph.connected_components(is_fast & (classes[:, None] == classes), directed=False)[1]
    basis = np.eye(len(rates))
    for first in np.unique(clusters, return_index=True)[1]:
        basis[:, first] = clusters == clusters[first]
    return basis


class System:
    """The matrices that serve s of about the size ``scale``. Rows are by mode, and columns by `mode_basis`."""

    #: The attributes that the constructor sets, which a system with further terms can take over.
    FIELDS = (
        "generator",
        "operators",
        "_is_fine",
        "modes",
        "size",
        "_restarts",
        "_rate",
        "_basis",
        "mass",
        "one",
        "starts",
        "occupancy",
    )

    def __init__(self, generator: Generator, operators: Sequence[Operator], scale: float, *, is_fine: bool) -> None:
        self.generator, self.operators, self._is_fine = generator, operators, is_fine
        self.modes, self.size = len(operators), len(operators[0].one)
        resets = generator.resets
        self._restarts = () if resets is None else resets.restarts
        self._rate = 0.0 if resets is None else resets.rate
        self._basis = mode_basis(generator.rates, scale)
        self.mass = self._blocks([operator.mass for operator in operators], self._basis)
        #: The coefficients of the function 1.
        self.one = np.kron(np.linalg.solve(self._basis, np.ones(self.modes)), operators[0].one)
        #: A row for each mode, with the vector e for a start at the base in that mode.
        self.starts = np.kron(self._basis, operators[0].start)
        #: The vector whose product with y is the integral of the propagator.
        self.occupancy = np.concatenate([operator.mass @ operator.one for operator in operators])

    def _blocks(self, matrices: Sequence[Sparse], weights: NDArray[Any]) -> Sparse:
        """Return the matrix whose block (i, j) is ``weights[i, j]`` times the i-th matrix."""
        return self._assembled(zip(range(self.modes), matrices, weights, strict=True))

    def _assembled(self, terms: Iterable[tuple[int, Sparse, NDArray[Any]]]) -> Sparse:
        """Add up terms. Each is a mode, a matrix for its rows, and that matrix's factor in each block of columns."""
        if self.modes == 1:  # sums of compressed matrices need no sorting, and the sparsest are added first
            addends = sorted((factors[0] * matrix for _, matrix, factors in terms if factors[0]), key=lambda m: m.nnz)
            return sum(addends[1:], addends[0]).tocsc() if addends else sparse.csc_matrix((self.size, self.size))
        parts = [(np.empty(0), np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64))]
        for mode, matrix, factors in terms:
            entries = matrix.tocsr()
            rows = np.repeat(np.arange(self.size) + mode * self.size, np.diff(entries.indptr))
            parts += [
                (factors[j] * entries.data, rows, entries.indices + j * self.size) for j in np.flatnonzero(factors)
            ]
        values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        return sparse.csc_matrix((values, (rows, columns)), (self.modes * self.size,) * 2)

    @cached_property
    def inner_product(self) -> Sparse:
        """The mass matrix without the change of basis, which measures the size of a forward solution."""
        is_plain = np.count_nonzero(self._basis) == self.modes
        return self.mass if is_plain else self._blocks([op.mass for op in self.operators], np.eye(self.modes))

    # The exit channels of an attempt.

    @cached_property
    def _sinks(self) -> list[dict[Hashable, Sparse]]:
        """For each mode, the matrix of each of its targets and that of killing."""
        generator, found = self.generator, []
        for mode, (operator, speed) in enumerate(zip(self.operators, generator.speeds, strict=True)):
            sinks = (
                {}
                if mode in generator.blind
                else {name: b if speed == 1 else speed * b for name, b in operator.absorption.items()}
            )
            if generator.killing is not None:
                sinks[Motion.KILLED] = operator.weighted_mass(generator.killing)
            found.append(sinks)
        return found

    def flux(self, outcome: Hashable) -> Floats:
        """Return the vector whose product with y is the rate of reaching a target, or of being killed."""
        pairs = zip(self._sinks, self.operators, strict=True)
        return np.concatenate([sinks[outcome] @ op.one if outcome in sinks else 0 * op.one for sinks, op in pairs])

    @cached_property
    def _fluxes(self) -> Floats:
        rows = [self.flux(outcome) for outcome in self.generator.outcomes]
        return np.array(rows).reshape(len(rows), len(self.occupancy))

    def by_mode(self, vector: Floats) -> Floats:
        """Return a row for each mode, with that mode's part of the vector and zeros elsewhere."""
        return np.repeat(np.eye(self.modes), self.size, axis=1) * vector

    # Resets.

    def reset_rate(self, x: Any) -> Floats:
        """Return the rate of resets at these positions."""
        killing = self.generator.killing if Motion.KILLED in self._restarts else None
        return self._rate + (np.zeros(len(x)) if killing is None else killing(x))

    def weighted_jumps(self, weight: Profile) -> list[Jumps]:
        """Return each mode's resets to an image, at their rate times a weight."""
        generator, resets, found = self.generator, self.generator.resets, []
        assert resets is not None
        for mode, (operator, speed) in enumerate(zip(self.operators, generator.speeds, strict=True)):
            # The assembler's targets absorb at its own speed, so the jumps are found on its clock and then sped up.
            def rate(x: Any, speed: float = speed) -> Floats:
                return self.reset_rate(x) * weight(x) / speed

            targets = [name for name in self._restarts if name in operator.absorption and mode not in generator.blind]
            slow = operator.jumps(rate, targets, resets.reset_to)
            landings = {name: speed * vector for name, vector in slow.landings.items()}
            found.append(Jumps(speed * slow.departures, speed * slow.arrivals, landings))
        return found

    @cached_property
    def jumps(self) -> list[Jumps] | None:
        """Each mode's resets, if they lead elsewhere than to the base."""
        resets = self.generator.resets
        return None if resets is None or resets.reset_to is None else self.weighted_jumps(lambda x: np.ones(len(x)))

    @cached_property
    def arriving(self) -> NDArray[Any]:
        """The vector whose product with y is the rate of resets that the searcher survives, which here is all."""
        return self.resetting

    @cached_property
    def resetting(self) -> Floats:
        """The vector whose product with y is the rate of resets."""
        if self.jumps is not None:
            return np.concatenate([j.departures @ op.one for j, op in zip(self.jumps, self.operators, strict=True)])
        return sum((self.flux(name) for name in self._restarts), self._rate * self.occupancy)

    @cached_property
    def landings(self) -> NDArray[Any]:
        """A row for each outcome, whose product with y is the rate of resets that land on that target."""
        if self.jumps is None:
            return np.zeros_like(self._fluxes)
        rows = [[j.landings.get(name, np.zeros(self.size)) for j in self.jumps] for name in self.generator.outcomes]
        return np.reshape(rows, self._fluxes.shape)

    def transitions(self, s: complex) -> NDArray[Any]:
        """Return Phi(s)."""
        generator, resets = self.generator, self.generator.resets
        assert resets is not None
        kept = generator.delays[self._is_fine].transitions(s) if generator.has_delay else np.eye(self.modes)
        return kept if resets.keeps_mode else np.outer(kept.sum(axis=1), generator.start)

    def after_resets(self, solution: NDArray[Any], s: complex) -> NDArray[Any]:
        """Return the vector e of the searchers that are reset from a forward solution, once their delay is over."""
        if self.jumps is None:
            return np.asarray(self.by_mode(self.resetting) @ solution @ self.transitions(s) @ self.starts)
        return np.asarray(self._arrivals(s).T @ solution)

    def _arrivals(self, s: complex) -> Sparse:
        return self._blocks([jumps.arrivals for jumps in self.jumps or ()], self.transitions(s) @ self._basis)

    def time_in_delay(self, s: complex) -> Any:
        """Return the Laplace transform of the probability that a delay is not yet over."""
        return self.generator.delays[self._is_fine].duration(s) if self.generator.has_delay else 0.0

    @property
    def returns_to_base(self) -> bool:
        """Whether there are resets to the base. Their arrivals have a low rank, and are left out of `matrix`."""
        return self.generator.resets is not None and self.jumps is None

    # The equation.

    @cached_property
    def _stiffness(self) -> Sparse:
        generator, basis, terms = self.generator, self._basis, []
        switching = np.einsum("ik,ikj->ij", generator.rates, basis[:, None] - basis)
        for mode, (operator, sinks) in enumerate(zip(self.operators, self._sinks, strict=True)):
            if self.jumps is None:
                losses, of_mass = list(sinks.values()), switching[mode] + self._rate * basis[mode]
            else:
                losses = [sink for name, sink in sinks.items() if name not in self._restarts]
                losses, of_mass = [*losses, self.jumps[mode].departures], switching[mode]
            terms += [(mode, operator.stiffness, generator.speeds[mode] * basis[mode]), (mode, operator.mass, of_mass)]
            terms += [(mode, matrix, basis[mode]) for matrix in losses]
        return self._assembled(terms)

    def attempt_matrix(self, s: complex) -> Sparse:
        """Return the matrix of the backward equation up to the first reset."""
        return s * self.mass + self._stiffness

    def matrix(self, s: complex) -> Sparse:
        """Return the matrix of the backward equation."""
        found = self.attempt_matrix(s)
        return found if self.jumps is None else found - self._arrivals(s)

    def exits(self, s: complex) -> NDArray[Any]:
        """Return the rows whose products with y are the transforms of the survival, of each outcome, and of resets."""
        survival = self.occupancy + self.time_in_delay(s) * self.resetting
        discount = self.transitions(s)[0].sum() if self.generator.has_delay else 1.0
        return np.vstack([survival, self._fluxes + discount * self.landings, self.resetting])

    def losses(self, s: complex) -> NDArray[Any]:
        """Return the product of the whole equation's matrix with `one`, in which no terms cancel."""
        rows = self.exits(s)
        return np.asarray(s * rows[0] + rows[1:-1].sum(axis=0))

    @cached_property
    def trapped(self) -> Bools:
        """Which unknowns belong to states from which the process can never end, although it can from others."""
        ends = np.flatnonzero(self.exits(0.0)[1:-1].any(axis=0))
        is_connected = self.modes == 1 and self.generator.discretisation.is_connected
        if not len(ends) or self.returns_to_base or is_connected:
            return np.zeros(len(self.one), dtype=bool)
        links = self.matrix(self.generator.rate_scale).T != 0
        return np.asarray(np.isinf(csgraph.dijkstra(links, indices=ends, unweighted=True, min_only=True)))

    # Observables.

    def densities(self, places: NDArray[Any]) -> Sparse:
        """Return the rows that give the density at these places, summed over the modes."""
        return sparse.hstack([operator.densities(places) for operator in self.operators], format="csr")

    def weighted_mass(self, weight: Profile) -> Sparse:
        """Return the mass matrix with a weight."""
        return self._blocks([operator.weighted_mass(weight) for operator in self.operators], self._basis)

    def load_in_delay(self, weight: Profile) -> Floats:
        """Return the vector whose product with y is the rate of resets, each times the weight at its image."""
        pairs = zip(self.jumps or (), self.operators, strict=True)
        return np.concatenate(
            [jumps.arrivals @ linalg.spsolve(op.mass, op.weighted_mass(weight) @ op.one) for jumps, op in pairs]
        )

    def load(self, weight: Profile) -> Floats:
        """Return the vector whose product with y is the integral of the weight times the propagator."""
        return np.concatenate([operator.weighted_mass(weight) @ operator.one for operator in self.operators])
