"""The mean visits to the states of a small absorbing Markov chain, by GTH elimination.

The matrix N = (1 - P)**-1 is found without a subtraction (Grassmann, Taksar and Heyman). Each pivot 1 - P_kk is the sum
of the probabilities to leave the state k, so N keeps its relative accuracy however rare absorption is.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray


@np.errstate(all="ignore")
def mean_visits(transitions: NDArray[Any], exits: NDArray[Any]) -> NDArray[Any]:
    """Return (1 - P)**-1, given P off its diagonal and the probabilities ``exits`` = 1 - sum_j P_ij.

    The entries may be complex. A state that can never be left is visited infinitely often.
    """
    kind, size = np.result_type(transitions, exits), len(exits)
    rows = np.hstack([transitions, exits[:, None], np.eye(size)]).astype(kind)
    for k in range(size):
        rows[k, k] = 0
        pivot = rows[k, : size + 1].sum()
        if pivot == 0:  # to the other states, entering this one is an exit
            rows[k, size + 1 :] = np.where(rows[k, size + 1 :] != 0, np.inf, 0)
            rows[k, size] = 1
        else:
            rows[k] /= pivot
        others = np.flatnonzero(rows[:, k])
        rows[others] += rows[others, k, None] * rows[k]
        rows[:, k] = 0
    return rows[:, size + 1 :]
