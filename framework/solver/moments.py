"""Moments of the search time from a sequence of successively finer laws.

Each moment is the integral of the survival probability Q, E[T**k] = the integral of k t**(k - 1) Q(t) dt. Its error is
that of the quadrature plus the integral of the law's own error. For laws on grids, comparing two grids sharpens it.
"""

import math
from collections.abc import Iterable, Iterator

from resetsearch.accuracy import Estimate
from resetsearch.laws import BaseLaw, integrals

#: Rounding errors of a Laplace inversion are correlated between times, so this relative error may survive integration.
INVERSION_BIAS = 1e-12

#: The factor by which a grid's smoothing error in an integral falls from one grid to the next. The step falls fourfold,
#: and the error around a kink is one step wide and one step high, so its area falls as the square.
SMOOTHING_RATIO = 4**2


def integrated(laws: Iterable[BaseLaw], order: float, unit: float, tolerance: float) -> Iterator[Estimate]:
    """Yield E[(T / unit)**order] for each law, by integrating its survival probability."""
    coarser = None
    for law in laws:
        found = integrals.moment(law, order, unit, tolerance)
        best = with_sharper_error(found, coarser) if coarser else found
        yield Estimate(best.value, best.error + INVERSION_BIAS * best.value) if best.value < math.inf else best
        coarser = found if law.traits.is_blurred else None


def with_sharper_error(fine: Estimate, coarse: Estimate) -> Estimate:
    """Return ``fine`` with a smaller error estimate, found from the same integral on the previous grid.

    A grid law oscillates around each kink. The error bound of its integral adds up the absolute size of these
    oscillations, although they nearly cancel. Write that bound as smoothing + rest, where only the first part falls by
    `SMOOTHING_RATIO` with each grid. The two bounds then differ by (SMOOTHING_RATIO - 1) * smoothing.

    The true error of the oscillations falls at least in proportion to the step, so the change between the two values is
    at least three times that error, and can replace the smoothing term. Two grids might agree by accident, so the
    smoothing term of the next finer grid is kept as well. At most one refinement is thus ever saved.
    """
    if not fine.error < coarse.error / math.sqrt(SMOOTHING_RATIO):  # Smoothing does not dominate the bound.
        return fine
    smoothing = min((coarse.error - fine.error) / (SMOOTHING_RATIO - 1), fine.error)
    error = abs(fine.value - coarse.value) + smoothing / SMOOTHING_RATIO + (fine.error - smoothing)
    return Estimate(fine.value, min(fine.error, error))
