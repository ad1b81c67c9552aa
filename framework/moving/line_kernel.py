"""Exact sampling of one searcher and a diffusing target on the line, with one step for each attempt.

The gap between the two is a Brownian motion of diffusivity D + E, the sum of the searcher's and the target's. Given
that it is g at the start of an attempt of duration t and h > 0 at the end, it has reached 0 with the probability
exp(-g h / ((D + E) t)) of a Brownian bridge. If it has not, the target has moved by the fraction E / (D + E) of the
change in the gap, plus an independent Brownian motion of diffusivity D E / (D + E). The next attempt starts with the
target's new distance from the base as its gap. No step is approximated, so the only error is that of sampling.
"""

import math

import numpy as np

from resetsearch.arrays import Floats, Integers
from resetsearch.engine.kernels import BLOCK
from resetsearch.moving.variates import Parameters, Sources, refill
from resetsearch.numerics.bridges import bridge_hit_fraction
from resetsearch.numerics.compiled import compiled

#: A hit of probability below exp(-MAX_EXPONENT) is rarer than the least uniform number, 2**-53, so it is not drawn for.
MAX_EXPONENT = 37.0


@compiled()
def sample_on_line(
    rng: np.random.Generator, sources: Sources, parameters: Parameters, out: Floats, stop: Integers
) -> float:
    """Fill ``out`` with search times, ``inf`` where censored, and return the number of resets. ``stop[0]`` aborts."""
    state, half_normal, resets, delays = sources
    target_diffusivity = parameters.target_diffusivity
    gap_diffusivity = parameters.searcher_diffusivity + target_diffusivity
    target_fraction = target_diffusivity / gap_diffusivity
    independent_fraction = target_fraction * (parameters.searcher_diffusivity / gap_diffusivity)
    listed_resets, listed_delays = resets.listed, delays.listed
    drawn_resets, drawn_delays, normals = np.empty(BLOCK), np.empty(BLOCK), np.empty(2 * BLOCK)
    used, reset_count = BLOCK, 0
    for search in range(len(out)):
        now, gap, attempt = 0.0, parameters.distance, 0
        out[search] = math.inf
        while now < parameters.until:
            if used == BLOCK:
                if stop[0]:
                    return 0.0
                refill(state, half_normal, normals, True)
                if not len(listed_resets):
                    refill(state, resets.table, drawn_resets, False)
                if not len(listed_delays):
                    refill(state, delays.table, drawn_delays, False)
                used = 0
            reset = listed_resets[min(attempt, len(listed_resets) - 1)] if len(listed_resets) else drawn_resets[used]
            delay = listed_delays[0] if len(listed_delays) else drawn_delays[used]
            gap_normal, target_normal = normals[2 * used], normals[2 * used + 1]
            used += 1

            duration = min(reset, parameters.until - now)
            variance = 2 * gap_diffusivity * duration
            change = math.sqrt(variance) * gap_normal
            product = 2 * gap * (gap + change)  # The probability of a hit is exp(-product / variance), or 1.
            if product < MAX_EXPONENT * variance and product < rng.standard_exponential() * variance:
                out[search] = now + duration * bridge_hit_fraction(rng, gap, gap + change, variance)
                break
            if duration < reset:
                break
            independent_width = math.sqrt(independent_fraction * variance + 2 * target_diffusivity * delay)
            gap = abs(gap + (target_fraction * change + independent_width * target_normal))
            now = now + reset + delay
            attempt += 1
        reset_count += attempt
    return float(reset_count)
