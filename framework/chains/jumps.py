"""Gillespie's direct method for many jumps in one call, compiled."""

import numpy as np

from resetsearch.arrays import Bools, Floats, Integers
from resetsearch.numerics.compiled import compiled

#: The most jumps of one searcher in one call, so that a call for a whole batch takes under a second.
MAX_JUMPS = 256


@compiled()
def jump_until(
    rng: np.random.Generator,
    links: tuple[Integers, Integers, Floats],
    rates: Floats,
    is_final: Bools,
    nodes: Integers,
    limit: Floats,
) -> Floats:
    """Move ``nodes`` in place until each is final or reaches its time limit, and return the durations.

    ``links`` holds the row pointers and columns of the weights, and the running total of the jump probabilities.
    """
    pointers, columns, cumulative = links
    durations = np.zeros(len(nodes))
    for searcher in range(len(nodes)):
        node, time = nodes[searcher], 0.0
        for _ in range(MAX_JUMPS):
            first, last = pointers[node], pointers[node + 1]
            if is_final[node]:
                break
            time += rng.standard_exponential() / rates[node] if last > first else np.inf
            if time >= limit[searcher]:
                time = limit[searcher]
                break
            drawn = cumulative[first] + rng.random() * (cumulative[last] - cumulative[first])
            node = columns[first + np.searchsorted(cumulative[first + 1 : last], drawn, side="right")]
        nodes[searcher], durations[searcher] = node, time
    return durations
