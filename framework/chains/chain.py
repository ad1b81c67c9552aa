"""An absorbing Markov chain: the nodes of a network that a searcher can visit, and the exits from them."""

import hashlib
import math
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from resetsearch.arrays import Bools, Floats, Integers
from resetsearch.chains.exits import Channel
from resetsearch.chains.graph import row_sums, rows_of
from resetsearch.chains.kernels import breadth_first, csr_of
from resetsearch.chains.setting import Setting

#: Recording the results of one pass over the links takes about as long as this many multiplications.
PASS_OVERHEAD = 100


@attrs.frozen(eq=False, slots=False)
class Chain:
    """A searcher jumps among the ``nodes`` of a graph at the ``rates``, from row to column, until it takes an exit.

    The generator is Q = rates - diag(escape_rates). ``exits`` has a row for each exit, with the rate into it from each
    node. Its last row is the trap, which stands for a search that never ends. The searcher starts at each node with the
    probability in ``start``, or in each exit with that in ``instant``.

    A chain in discrete time has ``self_loops``, the probabilities of staying at each node for a step. Its rates are
    then probabilities per step.
    """

    nodes: Integers
    rates: Any
    exits: Any
    start: Floats
    instant: Floats
    self_loops: Floats | None

    def __len__(self) -> int:
        return len(self.nodes)

    @property
    def is_stepped(self) -> bool:
        """Whether the chain moves in discrete time."""
        return self.self_loops is not None

    @property
    def pass_cost(self) -> int:
        """The work of one product of a vector with Q, in multiplications."""
        return int(self.rates.nnz + self.exits.nnz + len(self) + PASS_OVERHEAD)

    @cached_property
    def incoming(self) -> Any:
        """The transpose of ``rates``, whose row j holds the rates into the node j."""
        return self.rates.T.tocsr()

    @cached_property
    def exit_rates(self) -> Floats:
        """The rate from each node into all exits together, the trap included."""
        return self.rates_into(range(self.exits.shape[0]))

    @cached_property
    def escape_rates(self) -> Floats:
        """The total rate of leaving each node, for another node or for an exit."""
        return row_sums(self.rates) + self.exit_rates

    def rates_into(self, channel: Channel) -> Floats:
        """The rate from each node into the channel."""
        links = slice(self.exits.indptr[channel.start], self.exits.indptr[channel.stop])
        return np.bincount(self.exits.indices[links], self.exits.data[links], len(self)).astype(float)

    def count_links(self, channel: Channel) -> int:
        """The number of links that lead into the channel."""
        return int(self.exits.indptr[channel.stop] - self.exits.indptr[channel.start])

    def is_certain(self, channel: Channel) -> bool:
        """Whether every link to an exit leads into this channel."""
        return self.count_links(channel) == int(self.exits.nnz)

    @cached_property
    def _depth(self) -> Integers:
        return breadth_first(csr_of(self.rates), np.flatnonzero(self.start))

    def fewest_jumps(self, channel: Channel) -> int:
        """The number of jumps on the shortest path from the start into the channel."""
        return int(self._depth[self.rates_into(channel) > 0].min()) + 1

    @property
    def period(self) -> int:
        """The least common multiple of the periods of the communicating classes. It is 1 in continuous time."""
        return self._periodicity[0]

    @property
    def phases(self) -> Integers | None:
        """Each node's cyclic class, from 0 to ``period - 1``; or None for a periodic chain that is reducible."""
        return self._periodicity[1]

    @cached_property
    def _periodicity(self) -> tuple[int, Integers | None]:
        """The `period` and the `phases`, from the depths of a breadth-first search within each class.

        A class's period is the greatest common divisor of depth(i) + 1 - depth(j) over its links from i to j.
        """
        if self.self_loops is None:
            return 1, np.zeros(len(self), dtype=np.int64)
        count, classes = csgraph.connected_components(self.rates, connection="strong")
        inner = _masked(self.rates, classes[rows_of(self.rates)] == classes[self.rates.indices])
        depth = breadth_first(csr_of(inner), np.unique(classes, return_index=True)[1])
        rows = rows_of(inner)
        periods = np.zeros(count, dtype=np.int64)
        np.gcd.at(periods, classes[rows], depth[rows] + 1 - depth[inner.indices])
        periods[classes[self.self_loops > 0]] = 1
        period = math.lcm(*np.unique(periods[periods > 0]).tolist())
        return period, depth % period if count == 1 or period == 1 else None

    @cached_property
    def digest(self) -> str:
        """A hash of everything that determines the distributions of the exit times."""
        hasher = hashlib.sha256(repr((self.exits.shape, self.is_stepped)).encode())
        for matrix in (self.rates, self.exits):
            for part in csr_of(matrix):
                hasher.update(np.ascontiguousarray(part).data)
        hasher.update(np.concatenate([self.start, self.instant]).data)
        return hasher.hexdigest()

    @cached_property
    def has_cycle(self) -> bool:
        """Whether the searcher can stay in the chain for arbitrarily long, as it always can in continuous time."""
        classes = csgraph.connected_components(self.rates, connection="strong", return_labels=False)
        return bool(classes < len(self) or self.self_loops is None or self.self_loops.any())

    def in_continuous_time(self) -> "Chain":
        """The chain that takes this one's steps at the ticks of a Poisson clock of rate 1.

        The transform E[exp(-s T)] in discrete time is that of this chain at exp(s) - 1.
        """
        return attrs.evolve(self, self_loops=None)

    def lumped(self) -> "Chain":
        """The same chain with all exits but the trap merged into one."""
        trap = self.exits.shape[0] - 1
        exits = sparse.csr_matrix(np.array([self.rates_into(range(trap)), self.rates_into(range(trap, trap + 1))]))
        return attrs.evolve(self, exits=exits, instant=np.array([self.instant[:trap].sum(), self.instant[trap]]))


def _masked(matrix: Any, entries: Bools) -> Any:
    """A copy of a CSR matrix with only those of its stored entries that are marked in ``entries``."""
    kept = sparse.csr_matrix((matrix.data * entries, matrix.indices.copy(), matrix.indptr.copy()), matrix.shape)
    kept.eliminate_zeros()
    return kept


def _jump_rates(setting: Setting) -> tuple[Any, Floats | None]:
    """The rates between different nodes, with none out of a target; and in discrete time the probabilities to stay."""
    weights = setting.graph.weights
    rows = rows_of(setting.graph.weights)
    rates, self_loops = weights, None
    if setting.motion != "rates":
        strengths = row_sums(weights)
        rates = sparse.csr_matrix((weights.data / strengths[rows], weights.indices, weights.indptr), weights.shape)
        if setting.motion == "steps":
            self_loops = np.where(strengths > 0, rates.diagonal(), 1.0)
    return _masked(rates, (setting.outcome_index < 0)[rows] & (rows != weights.indices)), self_loops


def chain_of(setting: Setting, *, killing: Floats | None = None, has_traps: bool = False) -> Chain:
    """The absorbing chain of a network, on the nodes that can be reached from the start.

    It has an exit for each outcome, then one for ``killing`` if that rate at each node is given, and last the trap.
    The trap replaces all nodes from which no other exit can be reached, so that Q is invertible. With ``has_traps``
    those nodes are kept instead, as occupation probabilities need them.
    """
    start, is_free = setting.start, setting.outcome_index < 0
    trap = len(setting.outcomes) + (killing is not None)
    rates, self_loops = _jump_rates(setting)
    is_kept = is_free & (breadth_first(csr_of(rates), np.flatnonzero(start)) >= 0)
    if not has_traps:
        is_end = ~is_free if killing is None else ~is_free | (killing > 0)
        is_kept &= breadth_first(csr_of(rates.T.tocsr()), np.flatnonzero(is_end)) >= 0
    nodes = np.flatnonzero(is_kept)
    rates = rates[nodes]

    # Each link to a node that is not kept leads to that node's exit.
    exit_of = np.where(is_free, trap, setting.outcome_index)
    outward = np.flatnonzero(~is_kept[rates.indices])
    exit_rates = rates.data[outward]
    exit_indices = exit_of[rates.indices[outward]]
    sources = rates.indptr.searchsorted(outward, "right") - 1
    if killing is not None:
        exit_rates = np.append(exit_rates, killing[nodes])
        exit_indices = np.append(exit_indices, np.full(len(nodes), trap - 1))
        sources = np.append(sources, np.arange(len(nodes)))
    exits = sparse.csr_matrix((exit_rates, (exit_indices, sources)), shape=(trap + 1, len(nodes)))
    exits.eliminate_zeros()
    instant = np.bincount(exit_of[~is_kept], start[~is_kept], trap + 1).astype(float)
    return Chain(
        nodes, rates[:, nodes], exits, start[nodes], instant, None if self_loops is None else self_loops[nodes]
    )
