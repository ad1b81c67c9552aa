"""Occupation probabilities: p(t) = start exp(Q t), and their Laplace transform start (s - Q)**-1.

The methods are those of `passage`, read at nodes in place of exits. Transforms come from GTH elimination or from
uniformisation, and values in time from uniformisation or from scaling and squaring. These three have relative errors,
so a node that is rarely visited keeps its digits. The error estimates are described in their modules.
"""

from typing import Any

import numpy as np
from scipy import sparse

from resetsearch.arrays import EPSILON, TINY, Complexes, Floats, Integers
from resetsearch.chains.chain import Chain
from resetsearch.chains.exits import TOLERANCE, UNDERFLOW, truncation_tolerance
from resetsearch.chains.gth_elimination import work_factor
from resetsearch.chains.power_iteration import OBSERVED, SURVIVAL
from resetsearch.chains.solvers import (
    MAX_BUDGET,
    MAX_ELIMINATION_BUDGET,
    MAX_NODES_TO_ELIMINATE_FIRST,
    ROUNDS_FOR_NEGATIVE_S,
    Solvers,
)
from resetsearch.chains.uniformisation import Uniformisation

#: A steady state asks for this many values of s, again for each batch of nodes. So they are solved for all nodes, once.
MAX_CACHED_POINTS = 2


class Occupation:
    """The probability to be at some nodes of a chain. ``nodes`` are indices into the chain, not into the graph."""

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self._solvers = Solvers(chain)
        # Each cache holds the bytes of the last argument, and what was computed for it.
        self._last_transform: tuple[bytes, Any, Any] = b"", None, None
        self._last_uniformisation: tuple[bytes, Any] = b"", None

    def transform(self, nodes: Integers, s: Complexes) -> tuple[Complexes, Floats]:
        """The transforms in continuous time, with a row for each node and a column for each s, and their errors."""
        with self._solvers.lock:
            if len(s) > MAX_CACHED_POINTS:
                return self._transform(nodes, s)
            if self._last_transform[0] != s.tobytes():
                self._last_transform = s.tobytes(), *self._transform(np.arange(len(self.chain)), s)
            _, values, errors = self._last_transform
            return values[nodes], errors[nodes]

    def _transform(self, nodes: Integers, s: Complexes) -> tuple[Complexes, Floats]:
        """Try elimination and uniformisation in turn, with growing budgets. A large chain begins with the latter."""
        solvers, series = self._solvers, None
        budgets = list(solvers.budgets())
        if (s.real < 0).all():
            budgets = budgets[:ROUNDS_FOR_NEGATIVE_S]
        for budget in budgets:
            may_eliminate = series is not None or len(self.chain) <= MAX_NODES_TO_ELIMINATE_FIRST
            if may_eliminate and solvers.can_eliminate(budget / work_factor(s)):
                return self._by_elimination(nodes, s)
            series = series or _ResolventSeries(solvers.continuous_uniformisation, nodes, s)
            values, errors, has_converged = series.evaluate(budget)
            if has_converged:
                return values, errors
        last_resort = MAX_ELIMINATION_BUDGET if budgets[-1] >= MAX_BUDGET else budgets[-1]
        if solvers.can_eliminate(last_resort / work_factor(s)):
            return self._by_elimination(nodes, s)
        return np.where(errors < np.inf, values, np.nan), errors

    def _by_elimination(self, nodes: Integers, s: Complexes) -> tuple[Complexes, Floats]:
        values = np.empty((len(nodes), len(s)), dtype=complex)
        errors = np.empty((len(nodes), len(s)))
        for batch, occupations, rounding in self._solvers.elimination.occupations(s):
            values[:, batch] = occupations[:, nodes].T
            sizes = np.abs(values[:, batch])
            # A probability of exp(-x) is a product of about x factors, each of which was rounded.
            errors[:, batch] = sizes * (rounding + 2 * EPSILON * np.abs(np.log(sizes * np.abs(s[batch]) + TINY)))
        return values, errors

    @np.errstate(all="ignore")
    def at(self, nodes: Integers, t: Floats) -> tuple[Floats, Floats]:
        """The probabilities, with a row for each node and a column for each time, and their absolute errors."""
        selection = sparse.csr_matrix(
            (np.ones(len(nodes)), nodes, np.arange(len(nodes) + 1)), (len(nodes), len(self.chain))
        )
        with self._solvers.lock:
            if self._last_uniformisation[0] != nodes.tobytes():
                self._last_uniformisation = nodes.tobytes(), Uniformisation(self.chain, selection)
            budget = self._solvers.first_budget_in_time if self._solvers.can_square else MAX_BUDGET
            values, errors, pending = _by_uniformisation(self._last_uniformisation[1], t, budget)
            if len(pending) and self._solvers.can_square:
                readouts = np.pad(selection.T.toarray(), [(0, self.chain.exits.shape[0]), (0, 0)])
                squared, rounding, unresolved = self._solvers.squaring.distributions(t[pending], readouts)
                values[:, pending] = squared.T
                errors[:, pending] = squared.T * _condition(squared.T) * rounding + unresolved
            return values, errors


def _by_uniformisation(method: Uniformisation, t: Floats, budget: float) -> tuple[Floats, Floats, Integers]:
    """The method's observables at the times t, their errors, and the indices of the times that did not converge."""

    def after_jumps(jumps: Floats) -> Floats:
        extrapolated = method.extrapolate(method.iteration.history[:, OBSERVED:].T, jumps)
        return np.vstack([extrapolated.value, extrapolated.error])

    values, errors = np.empty((2, method.iteration.history.shape[1] - OBSERVED, len(t)))
    pending = np.arange(len(t))
    while True:
        values[:, pending], errors[:, pending] = np.split(method.average_over_jumps(after_jumps, t[pending]), 2)
        pending = np.flatnonzero(~(errors <= TOLERANCE * _condition(values) * values + UNDERFLOW).all(axis=0))
        if not len(pending) or not method.iteration.double(budget, float(t[pending].max())):
            return values, errors, pending


def _condition(probabilities: Floats) -> Floats:
    """The condition number 1 + x of a probability exp(-x), which carries the rounding of about that many factors."""
    return 1 - np.log(np.clip(probabilities, UNDERFLOW, 1))


class _ResolventSeries:
    """The partial sums of v_k z**k / (L + s), with z = L / (L + s), at some nodes; see `uniformisation`.

    The power iteration does not store its distributions v_k, so they are computed again as the terms are added.
    """

    def __init__(self, method: Uniformisation, nodes: Integers, s: Complexes) -> None:
        self._method, self._nodes, self._s = method, nodes, s
        self._jumps = 0
        self._state = method.iteration.chain.start
        points: Any = s if s.imag.any() else s.real
        rate = method.iteration.rate
        self._z = rate / (rate + points)
        self._weights = 1 / (rate + points)
        self._total = np.zeros((len(nodes), len(s)), points.dtype)
        self._magnitude = np.zeros((len(nodes), len(s)))

    def _add_terms(self) -> None:
        """Catch up with the power iteration, up to its last term, with which the remainder begins."""
        iteration = self._method.iteration
        while self._jumps < len(iteration.history) - 1:
            self._total += np.outer(self._state[self._nodes], self._weights)
            self._magnitude += np.outer(self._state[self._nodes], np.abs(self._weights))
            self._state = iteration.advance(self._state, 1)[0]
            self._weights = self._weights * self._z
            self._jumps += 1

    @np.errstate(all="ignore")
    def evaluate(self, budget: float) -> tuple[Complexes, Floats, bool]:
        """The sums, their absolute errors, and whether all have converged within the budget."""
        iteration = self._method.iteration
        while True:
            self._add_terms()
            remainder, last = self._method.remainder(self._s), self._state[self._nodes, None]
            magnitude = self._magnitude + last * remainder.magnitude
            truncation = remainder.truncation_error(last, iteration.history[-1, SURVIVAL])
            rounding = iteration.rounding * (4 + self._jumps) * self._magnitude + last * remainder.rounding_error
            is_long_enough = (truncation <= truncation_tolerance(self._s) * magnitude + rounding + UNDERFLOW).all()
            if is_long_enough or not iteration.refine(budget):
                break
        errors = truncation + rounding
        has_converged = (errors <= TOLERANCE * magnitude + UNDERFLOW).all() and (magnitude < np.inf).all()
        return self._total + last * remainder.value + 0j, errors, bool(has_converged)
