"""GTH elimination (Grassmann, Taksar and Heyman): Gaussian elimination of s - Q without a subtraction.

It solves x (s - Q) = b, for the transform x of the occupation probabilities, and -Q u = r, for splitting probabilities
and mean times. Eliminating the node k redirects every jump into it. With q_ij the rates among the nodes that are left,
and e_i the rate of exiting, which starts as s plus the rate into all exits,

    q_ij += q_ik q_kj / d_k,      e_i += q_ik e_k / d_k,      d_k = e_k + sum over later j of q_kj.

Ordinary elimination finds the pivot d_k by subtracting from the diagonal, which cancels where exits are rare. Here it
is a sum of positive terms for s >= 0, so every number keeps its relative accuracy, however stiff the rates.

The only error is rounding. It is estimated from the height of the elimination tree, along which relative errors add up.
For complex or negative s the terms of a pivot can cancel, so the estimate is multiplied by the greatest ratio of the
sum of their absolute values to the pivot.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from resetsearch.arrays import EPSILON, TINY, Complexes, Floats
from resetsearch.chains.chain import Chain
from resetsearch.chains.exits import Channel, ExitProbabilities
from resetsearch.chains.kernels import CSR, FLUSH_BELOW, csr_of
from resetsearch.chains.nested_dissection import FillStructure
from resetsearch.numerics.compiled import compiled

#: The most entries of the solutions for several s that are held at once, which then take 16 MB.
BATCH = 2**20

#: A batch takes at most this many multiplications, about a second, so that Ctrl-C can interrupt.
MAX_BATCH_WORK = 10**9

#: A complex multiplication takes about as long as this many real ones.
COMPLEX_COST = 3


def work_factor(s: Complexes) -> int:
    """The work of eliminating at all of these s, in units of one elimination at a real s."""
    return len(s) * (COMPLEX_COST if s.imag.any() else 1)


class _Factors(NamedTuple):
    """The triangular factors of s - Q, in the patterns of a `FillStructure`.

    When the node k is eliminated, ``lower`` holds its rates q_kj to earlier nodes, ``upper`` its probabilities q_kj /
    d_k of going to later ones, ``exiting`` the probability e_k / d_k, and ``inverse_pivots`` the mean time 1 / d_k.
    ``row`` is scratch space for one dense row.
    """

    lower: Any
    upper: Any
    exiting: Any
    inverse_pivots: Any
    row: Any


@compiled()
def _factor(rates: CSR, earlier: CSR, later: CSR, exit_rates: Floats, s: Any, factors: _Factors) -> float:
    """Fill in the factors of s - Q, row by row. Return the greatest factor by which the terms of a pivot cancel."""
    lower, upper, exiting, inverse_pivots, row = factors
    exiting_size, cancellation = exit_rates.copy(), 1.0
    for node in range(len(exit_rates)):
        exiting[node] = exit_rates[node] + s
        exiting_size[node] = exit_rates[node] + abs(s)
        for link in range(rates.indptr[node], rates.indptr[node + 1]):
            row[rates.indices[link]] = rates.data[link]
        # Replace each jump to an eliminated node by the jumps that follow it.
        for link in range(earlier.indptr[node], earlier.indptr[node + 1]):
            via = earlier.indices[link]
            rate, row[via] = row[via], 0
            lower[link] = rate
            if abs(rate.real) + abs(rate.imag) > FLUSH_BELOW:
                exiting[node] += rate * exiting[via]
                exiting_size[node] += (abs(rate.real) + abs(rate.imag)) * exiting_size[via]
                for onward in range(later.indptr[via], later.indptr[via + 1]):
                    row[later.indices[onward]] += rate * upper[onward]
        # Returns to the node itself are dropped. The pivot is the sum of all other rates, which is the GTH step.
        row[node] = 0
        pivot = exiting[node]
        size = exiting_size[node]
        for link in range(later.indptr[node], later.indptr[node + 1]):
            pivot += row[later.indices[link]]
            size += abs(row[later.indices[link]].real) + abs(row[later.indices[link]].imag)
        # A real pivot that is not positive means that s lies left of a pole, or that the rates have underflowed.
        inverse = 1 / pivot if pivot.imag != 0 or pivot.real > 0 else pivot * np.nan
        for link in range(later.indptr[node], later.indptr[node + 1]):
            upper[link] = row[later.indices[link]] * inverse
            row[later.indices[link]] = 0
        inverse_pivots[node] = inverse
        exiting[node] = exiting[node] * inverse
        exiting_size[node] = exiting_size[node] * abs(inverse)
        cancellation = max(cancellation, size * abs(inverse))
    return cancellation


@compiled(inline="always")
def _solve_row(earlier: CSR, later: CSR, factors: _Factors, x: Any) -> None:
    """Overwrite the row vector b, given in ``x``, with the solution of x (s - Q) = b."""
    lower, upper, _, inverse_pivots, _ = factors
    for node in range(len(x)):
        if abs(x[node].real) + abs(x[node].imag) < FLUSH_BELOW:
            x[node] = 0
        for link in range(later.indptr[node], later.indptr[node + 1]):
            x[later.indices[link]] += x[node] * upper[link]
    for node in range(len(x) - 1, -1, -1):
        x[node] = x[node] * inverse_pivots[node] if not abs(x[node].real) + abs(x[node].imag) < FLUSH_BELOW else 0
        for link in range(earlier.indptr[node], earlier.indptr[node + 1]):
            x[earlier.indices[link]] += x[node] * lower[link]


@compiled()
def _occupations(
    rates: CSR, earlier: CSR, later: CSR, exit_rates: Floats, s: Any, factors: _Factors, rows: Any
) -> Floats:
    """Factor and solve for each s and its row of ``rows``, in place. Return the cancellation at each s."""
    cancellations = np.empty(len(s))
    for point in range(len(s)):
        cancellations[point] = _factor(rates, earlier, later, exit_rates, s[point], factors)
        _solve_row(earlier, later, factors, rows[point])
    return cancellations


@compiled()
def _solve_column(factors: _Factors, earlier: CSR, later: CSR, rewards: Floats) -> Floats:
    """Solve -Q u = rewards. u is the expected reward until exit from each node, if it is earned at these rates."""
    u = rewards.copy()
    for node in range(len(u)):
        for link in range(earlier.indptr[node], earlier.indptr[node + 1]):
            u[node] += factors.lower[link] * u[earlier.indices[link]]
        u[node] *= factors.inverse_pivots[node]
    for node in range(len(u) - 1, -1, -1):
        for link in range(later.indptr[node], later.indptr[node + 1]):
            u[node] += factors.upper[link] * u[later.indices[link]]
    return u


class GTHElimination:
    """Linear solves with s - Q for one chain. Arguments and results are in the chain's own order of nodes."""

    def __init__(self, chain: Chain, structure: FillStructure) -> None:
        self._chain = chain
        self._structure = structure
        order = structure.order
        self._arrays = csr_of(chain.rates[order][:, order]), structure.earlier, structure.later, chain.exit_rates[order]
        self._positions = np.argsort(order)
        self._last: tuple[bytes, Any, Floats] = b"", None, np.empty(0)

    def _empty_factors(self, dtype: Any) -> _Factors:
        fill = len(self._structure.later.indices)
        count = len(self._chain)
        return _Factors(*(np.zeros(size, dtype) for size in (fill, fill, count, count, count)))

    @cached_property
    def _at_zero(self) -> _Factors:
        factors = self._empty_factors(float)
        _factor(*self._arrays, 0.0, factors)
        return factors

    def _expected_reward(self, rewards: Floats) -> Floats:
        structure = self._structure
        return _solve_column(self._at_zero, structure.earlier, structure.later, rewards[structure.order])[
            self._positions
        ]

    def splitting_probabilities(self, channel: Channel) -> Floats:
        """The probability of ever leaving through the channel, from each node."""
        if self._chain.is_certain(channel):
            return np.ones(len(self._chain))
        return self._expected_reward(self._chain.rates_into(channel))

    def solver(self, s: float) -> Callable[[Floats], Floats]:
        """Factor s - Q once, and return the function that maps a row b to the solution of x (s - Q) = b."""
        structure = self._structure
        factors = self._empty_factors(float)
        _factor(*self._arrays, s, factors)

        def solve(row: Floats) -> Floats:
            x = row[structure.order]
            _solve_row(structure.earlier, structure.later, factors, x)
            return np.asarray(x[self._positions])

        return solve

    @cached_property
    def longest_mean_time(self) -> float:
        """The mean time until any exit, from the node for which it is longest."""
        return float(self._expected_reward(np.ones(len(self._chain))).max())

    def rounding(self, s: Any) -> Floats:
        """The relative rounding error at each s, if no pivot cancels.

        At real s the errors may add up along the height of the tree. At complex s they have no common sign, and grow as
        its square root.
        """
        height = self._structure.height
        return np.asarray(EPSILON * (8 + np.where(np.imag(s) == 0, height / 4, math.sqrt(height))))

    def occupations(self, s: Complexes) -> Iterator[tuple[slice, Any, Floats]]:
        """Yield, in batches: a slice of s, a row start (s - Q)**-1 for each s in it, and each row's relative error."""
        points = s if s.imag.any() else s.real.copy()
        size = int(max(min(BATCH // len(self._chain), MAX_BATCH_WORK // self._structure.work), 1))
        for first in range(0, len(s), size):
            batch = points[first : first + size]
            key = batch.dtype.char.encode() + batch.tobytes()
            if self._last[0] != key:  # Every channel asks for the same points, so the last batch is kept.
                solutions = np.tile(self._chain.start[self._structure.order].astype(batch.dtype), (len(batch), 1))
                cancellations = _occupations(*self._arrays, batch, self._empty_factors(batch.dtype), solutions)
                self._last = key, solutions[:, self._positions], cancellations * self.rounding(batch)
            yield slice(first, first + size), *self._last[1:]

    @np.errstate(all="ignore")
    def transform(self, s: Complexes, channel: Channel) -> ExitProbabilities:
        """The channel's transforms in continuous time. All count as converged, as no method would do better."""
        if len(s) > 1:  # Values of s far below the inverse of every mean time share the solution at 0.
            s = np.where(np.abs(s) * self.longest_mean_time < EPSILON / 4, 0, s)
        s, which = np.unique(s, return_inverse=True)
        readouts = np.array([self._chain.rates_into(channel), self.splitting_probabilities(channel)]).T
        values = np.empty((len(s), 2), dtype=complex)
        errors = np.empty((len(s), 2))
        for batch, solutions, rounding in self.occupations(s):
            values[batch] = solutions @ readouts
            sizes = np.abs(solutions) @ readouts
            # A probability of exp(-x) is a product of about x factors, each of which was rounded.
            errors[batch] = sizes * (rounding - 2 * EPSILON * np.log(np.clip(sizes[:, 0], TINY, 1)))[:, None]
        exited, remaining = values[which].T
        exited_error, remaining_error = np.nan_to_num(errors[which].T, nan=np.inf, posinf=np.inf)
        return ExitProbabilities(exited, remaining, exited_error, remaining_error, np.ones(len(which), dtype=bool))
