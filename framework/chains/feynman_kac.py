"""E[exp(-lambda A)] for each exit of a chain, where A is the integral of a price f of time at each node.

By the Feynman-Kac formula, the row vector g = start (lambda f - Q)**-1 holds the tilted time spent at each node, and an
exit's transform is g times its rates. Killing at a node carries the further factor exp(-lambda c).

Each lambda takes one LU factorisation. The relative error is the rounding times the tilted number of jumps, which is
the problem's condition number with respect to the diagonal, and times any cancellation in the last sum.
"""

from collections.abc import Hashable, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from resetsearch.arrays import EPSILON, Complexes, Floats
from resetsearch.chains.chain import Chain

#: Up to this number of nodes, dense solves in one batch are quicker than sparse ones.
DENSE_NODES = 64

#: The roundings that elimination leaves in each entry.
ROUNDINGS = 8


def _occupations(chain: Chain, diagonals: Complexes) -> Complexes:
    """Return g, with one row for each row of ``diagonals``."""
    if len(chain) <= DENSE_NODES:
        matrices = diagonals[:, :, None] * np.eye(len(chain)) - chain.incoming.toarray()
        return np.asarray(
            np.linalg.solve(matrices, np.broadcast_to(chain.start[:, None], (*diagonals.shape, 1)))[..., 0]
        )
    solved = [linalg.spsolve((sparse.diags(row) - chain.incoming).tocsc(), chain.start + 0j) for row in diagonals]
    return np.reshape(solved, diagonals.shape)


@np.errstate(all="ignore")
def tilted_exits(
    chain: Chain, names: Sequence[Hashable], prices: Floats, at_killing: Floats, tilts: Complexes
) -> dict[Hashable, tuple[Complexes, Floats]]:
    """Return the log of each exit's transform and its error. Only the last of the ``names`` may be killing."""
    times = _occupations(chain, chain.escape_rates + np.outer(tilts, prices[chain.nodes]))
    # Past the first pole, a real solution is no longer positive.
    times[(tilts.imag == 0) & (tilts.real < 0) & (times.real < 0).any(axis=1)] = np.nan
    magnification, found = ROUNDINGS * EPSILON * (1 + np.abs(times) @ chain.escape_rates), {}
    for index, name in enumerate(names):
        fluxes = times * chain.rates_into(range(index, index + 1))
        if index == len(names) - 1:
            fluxes = np.where(fluxes == 0, 0, fluxes * np.exp(-np.outer(tilts, at_killing[chain.nodes])))
        total = fluxes.sum(axis=1) + chain.instant[index]
        cancellation = np.where(total == 0, 0, (np.abs(fluxes).sum(axis=1) + chain.instant[index]) / np.abs(total))
        found[name] = np.log(total), magnification * cancellation
    return found
