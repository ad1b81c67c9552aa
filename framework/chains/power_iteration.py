"""Power iteration: the distribution of a chain after k jumps, followed until only the slowest mode is left.

With a uniformisation rate L that is at least every node's escape rate, P = 1 + Q / L has no negative entry, and

    v_0 = start,      v_(k+1) = v_k P

is the distribution after k jumps. A chain in discrete time has L = 1, and P is its transition matrix. Every term is
positive, so even tiny probabilities keep their relative accuracy; each jump adds the relative error `rounding`.

For large k, v_k tends to the quasi-stationary distribution, which shrinks by the same factor in each period of the
chain. From then on the sequence is geometric and need not be computed. The error of that extrapolation comes from the
Collatz-Wielandt bounds: the least and the greatest of the ratios v_(k+period) / v_k over the nodes bound all later
ratios. Their relative range is the `spread`.
"""

import math
from typing import Any

import numpy as np
from scipy import sparse

from resetsearch.arrays import EPSILON, TINY, Floats
from resetsearch.chains import kernels
from resetsearch.chains.chain import Chain
from resetsearch.chains.exits import UNDERFLOW

#: L is this multiple of the greatest escape rate. P is then aperiodic, and its eigenvalues have real parts above -0.78.
RATE_MARGIN = 1.125

#: The most jumps that are followed. By then rounding alone has added up to about 1e-9.
MAX_JUMPS = 2**22

#: The most numbers in `PowerIteration.history`, which then takes 512 MB.
MAX_STORED = 2**26

#: Every extension ends with one whole period, so a chain with a longer period than this is treated as aperiodic.
MAX_PERIOD = 2**12

#: An extension has at least this many jumps, so that the test for convergence, a pass over all nodes, stays cheap.
MIN_EXTENSION_JUMPS = 16

#: An extension takes at least this many multiplications, to outweigh the cost of calling it from Python.
MIN_EXTENSION_WORK = 3 * 10**4

#: An extension takes at most this many multiplications, about a second, so that Ctrl-C can interrupt.
MAX_EXTENSION_WORK = 10**9

#: A long sequence is extended by this fraction of its length, which bounds the work that is done past convergence.
GROWTH = 1 / 8

#: Nodes are sorted by degree within blocks of this length, which are small enough to stay in the processor's cache.
SORT_BLOCK = 4096

#: Probabilities below this may have lost terms to underflow, so their ratios are left out of the spread.
MIN_RELIABLE = 1e-280

#: A spread within this multiple of the rounding error of one period cannot shrink any further.
CONVERGED_SPREAD = 8

#: A randomly perturbed distribution has relaxed when its shape is right to this. A slow mode among a million nodes is
#: perturbed by 1e-3, so it goes unnoticed once in 1e5 times.
RELAXED = 1e-8

#: The perturbed distribution is compared after each quarter of the sequence's length, up to twice that length.
RELAXATION_CHECKS = 8

#: The columns of `PowerIteration.history`: the survival probability, the probability to exit at the next jump, and the
#: first of the observables.
SURVIVAL, NEXT_EXIT, OBSERVED = range(3)


class PowerIteration:
    """The sequence v_k, which is extended on demand. Only its last member, ``state``, is kept in full.

    ``history[k]`` holds the sum of v_k, the probability to exit at the next jump, and ``observables @ v_k``. By default
    the observables are the probabilities to take each exit at the next jump.
    """

    def __init__(self, chain: Chain, observables: Any = None) -> None:
        self.chain = chain
        #: The uniformisation rate L.
        self.rate = 1.0 if chain.is_stepped else RATE_MARGIN * float(chain.escape_rates.max()) or 1.0
        self.period = chain.period if chain.period <= MAX_PERIOD else 1

        # Nodes of equal degree follow each other, so that the processor predicts the end of each node's loop.
        blocks = np.arange(len(chain)) // SORT_BLOCK
        degrees = np.minimum(np.diff(chain.incoming.indptr), 255)
        self._order = np.lexsort((degrees.astype(np.uint8), blocks.astype(np.uint16)))
        incoming = kernels.csr_of(chain.incoming[self._order])
        self._incoming = incoming._replace(data=incoming.data / self.rate)
        self._diagonal = 1 - chain.escape_rates / self.rate if chain.self_loops is None else chain.self_loops
        if observables is None:
            observables = chain.exits / self.rate
        next_exit = sparse.csr_matrix(chain.exit_rates / self.rate)
        self._observables = kernels.csr_of(sparse.vstack([next_exit, observables], format="csr"))

        self.state = chain.start
        self.history = np.empty((0, OBSERVED + observables.shape[0]))
        greatest_degree = max(np.diff(matrix.indptr).max() for matrix in (chain.incoming, chain.rates))
        #: The relative rounding error that one jump adds, which is that of the longest sum.
        self.rounding = EPSILON * math.sqrt(1 + greatest_degree) / 2
        #: The relative range of the nodes' ratios over the last period, with their rounding error.
        self.spread = math.inf
        #: The relative error of ``state`` as the quasi-stationary distribution, once a second slow mode is ruled out.
        self.mode_error = math.inf
        self._is_finished = False
        self._extend()

    def advance(self, state: Floats, jumps: int) -> tuple[Floats, Floats]:
        """The distribution ``state @ P**jumps``, and the rows of `history` on the way there."""
        history = np.empty((jumps, self.history.shape[1]))
        order = self._order.view(np.uint64)
        buffers = np.array([state, state])
        return kernels.iterate(self._incoming, order, self._diagonal, buffers, self._observables, history), history

    def _extend(self) -> None:
        """Add some jumps and then one more period, over which the spread is measured."""
        cost = self.chain.pass_cost
        jumps = max(MIN_EXTENSION_JUMPS, MIN_EXTENSION_WORK // cost, int(GROWTH * len(self.history)))
        earlier, new_rows = self.advance(self.state, min(jumps, MAX_EXTENSION_WORK // cost))
        self.state, last_period = self.advance(earlier, self.period)
        self.history = np.concatenate([self.history, new_rows, last_period])
        self.spread = _ratio_spread(self.state, earlier) + self.rounding * self.period

    @property
    def has_underflowed(self) -> bool:
        """Whether the survival probability has underflowed, so that all later terms count as 0."""
        return bool(self.history[-self.period, SURVIVAL] < UNDERFLOW / 4)

    @property
    def _is_stationary(self) -> bool:
        """Whether the nodes' ratios agree as well as rounding allows."""
        return self.spread <= CONVERGED_SPREAD * self.rounding * self.period

    def refine(self, budget: float) -> bool:
        """Extend the sequence a little, or test its limit. Return False if neither can help within the total budget."""
        if self.has_underflowed or self._is_finished:
            return False
        if self._is_stationary:
            self._is_finished = True
            self._rule_out_second_mode()
            return True
        if len(self.history) >= min(budget / self.chain.pass_cost, MAX_JUMPS, MAX_STORED / self.history.shape[1]):
            return False
        self._extend()
        return True

    def double(self, budget: float, time: float) -> bool:
        """Call `refine` until the sequence is twice as long, is stationary or covers ``time``. Return if it changed."""
        goal = min(2 * len(self.history), self.rate * time)
        has_changed = self.refine(budget)
        while len(self.history) < goal and not self._is_stationary:
            if not self.refine(budget):
                break
        return has_changed

    def _rule_out_second_mode(self) -> None:
        """Set `mode_error`, if a random perturbation of the state relaxes back to the same shape.

        The spread cannot tell apart modes whose decay per jump is below the rounding error, but a perturbation changes
        their mixture for good. If it relaxes in about the length of the sequence, the state is off by at most the
        spread times that number of periods.
        """
        phases = self.chain.phases
        if phases is None:
            return
        length = len(self.history)
        state = self.state / self.state.sum()
        perturbed = state * np.random.default_rng(0).uniform(0.5, 1.5, len(state))
        periods = length // 4 // self.period + 1
        for _ in range(RELAXATION_CHECKS):
            perturbed = self.advance(perturbed, periods * self.period)[0]
            # The phases of a periodic chain never exchange probability, so each is normalised by itself.
            perturbed *= (np.bincount(phases, state) / np.maximum(np.bincount(phases, perturbed), TINY))[phases]
            if _ratio_spread(perturbed, state) < RELAXED:
                self.mode_error = self.spread * length / self.period
                return

    @property
    def decay(self) -> float:
        """The fraction of the survival probability that exited during the last period.

        It is a sum of exit probabilities, not a difference of survival probabilities, so it is accurate even at 1e-30.
        """
        if self.has_underflowed:
            return 1.0
        exited = self.history[-self.period :, NEXT_EXIT].sum()
        return min(float(exited / self.history[-self.period, SURVIVAL]), 1.0)

    @property
    def decay_error(self) -> float:
        """A bound on the relative error of taking `decay` for that of every later period."""
        return min(self.spread / self.decay if self.decay else math.inf, self.mode_error)


def _ratio_spread(later: Floats, earlier: Floats) -> float:
    """The relative range max / min - 1 of ``later / earlier``, over the nodes where either is above `MIN_RELIABLE`."""
    is_reliable = np.maximum(later, earlier) > MIN_RELIABLE
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        ratios = (later / earlier)[is_reliable]
    if len(ratios) and ratios.min() > 0 and ratios.max() < np.inf:
        return float(ratios.max() / ratios.min() - 1)
    return math.inf
