"""The mean number of resets of one searcher before the other searchers end the search.

Let M(t) be the renewal function: the mean number of resets by the time t of the searcher alone. If the others end the
search at an independent deadline with the cdf G, the mean number of resets is the Stieltjes integral of M dG.

Under deterministic cut-offs M is exact, and the error is that of the quadrature. Otherwise M comes from a grid, and the
error is estimated from the change between grids, with Richardson extrapolation where that converges faster.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from resetsearch.accuracy import OUT_OF_REACH, Estimate
from resetsearch.arrays import FOREVER, OCTAVES, Floats
from resetsearch.laws import BaseLaw, integrals
from resetsearch.numerics.quadrature import stieltjes
from resetsearch.solver.cutoff_law import CutoffLaw
from resetsearch.solver.grid_law import COARSEST, FIRST_TIME, RESOLUTIONS, GridLaw, GridLaws

#: The tolerance of the quadrature, a thousandth of the promised error.
TOLERANCE = 1e-8

#: The most panels of the quadrature. They are limited because each new octave of time costs two Laplace inversions.
MAX_PANELS = 4000

#: Octaves of time that can contribute fewer resets than this are left out, since an inversion cannot resolve them.
NEGLIGIBLE = 1e-13

#: The most octaves that are integrated, counted back from the last. They span 120 decades, and bound the work.
MAX_OCTAVES = 400

#: The relative rounding error that an inversion leaves in M.
RELATIVE_ROUNDING = 1e-11

#: The absolute rounding error that an inversion leaves in M, which dominates at early times.
ABSOLUTE_ROUNDING = 1e-13

#: The error of the count includes this multiple of both rounding errors, since they may add up over the octaves.
SAFETY = 100


def at_cutoffs(law: CutoffLaw, deadline: BaseLaw) -> Estimate:
    """Return the integral of M dG under deterministic cut-offs, where M is a staircase that is known exactly."""
    sketch = law.resets_by(OCTAVES)[0]
    found = integrals.expectation(law.resets_by, sketch, deadline, law.traits.breaks, tolerance=TOLERANCE)
    never = deadline.infinite_mass
    return (
        found.plus(Estimate(never and never * float(sketch[-1]))) if sketch[-1] < FOREVER or not never else OUT_OF_REACH
    )


def on_grids(laws: GridLaws, deadlines: Iterator[BaseLaw], alone: Estimate) -> Iterator[Estimate]:
    """Yield the integral of M dG on successively finer grids. ``alone`` is M(inf), the count without a deadline."""
    deadline = next(deadlines)
    # A grid cannot tell a reset at the moment of another searcher's hit from one just before, so ties count as error.
    resets = laws.cycles.first_reset.atoms.probabilities.max(initial=0)
    ties = resets and resets * float(np.sum(deadline.atoms.probabilities) if len(laws.cycles.first_hits.times) else 0)
    counts = [_on_grid(laws, laws.at_resolution(COARSEST), deadline, alone.value)]
    for resolution in RESOLUTIONS[:-1]:
        counts.append(_on_grid(laws, laws.at_resolution(resolution), deadline, alone.value))
        floor = ties + SAFETY * RELATIVE_ROUNDING * counts[-1] + min(SAFETY * ABSOLUTE_ROUNDING, alone.value)
        found = [Estimate(counts[-1], abs(counts[-1] - counts[-2]) + floor)]
        if len(counts) > 2:
            # Where the reset law has atoms, the error is proportional to the step, which falls fourfold with each
            # grid. Richardson extrapolation then adds a third of the last change.
            earlier, later = (b + (b - a) / 3 for a, b in itertools.pairwise(counts[-3:]))
            found.append(Estimate(max(later, 0.0), abs(later - earlier) + floor))
        yield min(found, key=lambda estimate: estimate.error)
        deadline = next(deadlines)


@np.errstate(all="ignore")
def _on_grid(laws: GridLaws, law: GridLaw, deadline: BaseLaw, alone: float) -> float:
    """Return the integral of M dG on one grid, over the octaves that can contribute to it."""

    def resets_by(t: Floats) -> tuple[Floats, Floats]:
        count = law.resets_by(t)
        return count, RELATIVE_ROUNDING * count + ABSOLUTE_ROUNDING

    bounds, cycles = deadline.outline, laws.cycles
    early = np.nan_to_num((bounds.cdf - bounds.cdf[0]) * (cycles.attempts_bound - 1), nan=math.inf)
    late = bounds.survival * cycles.more_resets_bound * min(alone, FOREVER)
    lowest = int(np.searchsorted(OCTAVES, FIRST_TIME)) + 4
    last = int(np.clip(np.argmax(np.append(late < NEGLIGIBLE, True)), lowest + 1, len(OCTAVES) - 3))
    first = min(max(int(np.argmax(early > NEGLIGIBLE)) - 1, last - MAX_OCTAVES, lowest), last - 1)
    edges = integrals.with_breaks(OCTAVES[first : last + 1], deadline.traits.breaks)
    body = stieltjes(
        resets_by, lambda t: (deadline.level(t)[0], np.zeros_like(t)), edges, tolerance=TOLERANCE, max_panels=MAX_PANELS
    )
    (head, rest), there = law.resets_by(edges[[0, -1]]), deadline.at(np.array([0, edges[0], edges[-1]]))
    count = body.total + float(head * (there.cdf[1] - there.cdf[0]) + rest * there.survival[2])
    return min(max(count, 0.0), alone)  # The other searchers can only shorten a search.
