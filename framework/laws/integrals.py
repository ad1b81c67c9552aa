"""Integrals over a law: expectations and moments, with their errors."""

import math

import numpy as np

from resetsearch.accuracy import DIVERGENT, OUT_OF_REACH, Estimate
from resetsearch.arrays import EPSILON, LOG_OCTAVES, OCTAVES, Floats, Noisy, before
from resetsearch.laws.base import Law
from resetsearch.numerics.quadrature import stieltjes

#: The relative error that an integral aims for. Its estimate is cautious, and the true error is far less.
TOLERANCE = 1e-11

#: Octaves that can add no more than this share of the tolerance are left out, and counted in the error.
NEGLIGIBLE = 1e-3


def survival_of(law: Law) -> Noisy:
    """The law's survival with its error, as an integrand."""
    return lambda t: law.at(t)[1:]


def cdf_of(law: Law) -> Noisy:
    """The law's cdf with its error, as an integrand."""
    return lambda t: law.at(t)[::2]


def with_breaks(edges: Floats, breaks: Floats) -> Floats:
    """The edges, and a panel of no width for each break between them."""
    inside = breaks[(breaks > edges[0]) & (breaks <= edges[-1])]
    return np.unique(np.concatenate([edges, inside, before(inside)])) if len(inside) else edges


def expectation(
    f: Noisy, sketch: Floats, law: Law, breaks: Floats, *, left_limit: bool = False, tolerance: float = TOLERANCE
) -> Estimate:
    """The integral of f over the law's finite times. ``sketch`` is f, or a bound on it, at every power of two."""
    scan = law.scan
    chances = np.maximum(np.where(scan.cdf[1:] <= 0.5, np.diff(scan.cdf), -np.diff(scan.survival)), 0)
    most, least = chances * np.maximum(sketch[1:], sketch[:-1]), chances * np.minimum(sketch[1:], sketch[:-1])
    matters = np.flatnonzero(most > NEGLIGIBLE * tolerance * least.max())
    first, last = (matters[0], matters[-1] + 1) if len(matters) else (0, 0)
    edges = with_breaks(np.concatenate([[-5e-324, 0], OCTAVES[first : last + 1]]), np.union1d(law.breaks, breaks))
    masses = stieltjes(f, law.level, edges, left_limit=left_limit, tolerance=tolerance)
    return Estimate(max(masses.total, 0.0), masses.error + float(most[last:].sum()) + 8 * EPSILON * abs(masses.total))


def chance_first(law: Law, rival: Law, *, wins_ties: bool, tolerance: float = TOLERANCE) -> Estimate:
    """The chance that a finite time drawn from ``law`` comes before one drawn from ``rival``."""
    return expectation(
        survival_of(rival), rival.scan.survival, law, rival.breaks, left_limit=wins_ties, tolerance=tolerance
    )


def extent(law: Law, order: float, tolerance: float = TOLERANCE) -> tuple[int, int, int]:
    """The octaves in which a moment's integral begins to matter, peaks and ends."""
    cdf, log_survival = law.outline
    powers = order * LOG_OCTAVES
    most = (log_survival + powers)[: np.searchsorted(OCTAVES, law.tail.horizon, side="right")]
    peak = int(np.argmax(most))
    with np.errstate(divide="ignore"):
        least = np.max(np.log1p(-cdf) + powers)
        first = min(int(np.argmax(np.log(cdf) + powers > least + math.log(NEGLIGIBLE * tolerance))) - 1, peak)
    last = int(np.flatnonzero(most >= most[peak] + math.log(NEGLIGIBLE * tolerance) - order)[-1]) + 1
    return max(first, 0), peak, min(last, len(most) - 1, peak + int(900 / order) + 1)


def moment(law: Law, order: float, unit: float = 1.0, tolerance: float = TOLERANCE) -> Estimate:
    """E[(T / unit)**order], as the integral of the survival. A power tail is closed by its formula."""
    if law.tail.diverges(order):
        return OUT_OF_REACH if law.tail.is_unsure(order) else DIVERGENT
    if law.outline[1][0] == -np.inf:
        return Estimate(0.0)
    first, peak, last = extent(law, order, tolerance)
    scale = float(OCTAVES[peak])

    def power(t: Floats) -> tuple[Floats, Floats]:
        values = (t / scale) ** order
        return values, EPSILON * values

    edges = with_breaks(OCTAVES[first : last + 1], law.breaks)
    if law.is_stepped:
        (_, survival, error), rises = law.at(edges[:-1]), np.diff(power(edges)[0])
        body = Estimate(float(np.sum(survival * rises)), float(error @ rises))
    else:
        masses = stieltjes(survival_of(law), power, edges, tolerance=tolerance, jitter=law.jitter)
        body = Estimate(masses.total, masses.error)
    head = float(OCTAVES[first] / scale) ** order
    rest = _remainder(law, order, last, scale)
    if not math.isfinite(rest.error):
        return OUT_OF_REACH
    total = head + body.value + rest.value
    result = Estimate(total, head * float(law.outline[0][first]) + body.error + rest.error + 8 * EPSILON * total)
    with np.errstate(over="ignore"):
        return result.times(float(np.float64(scale / unit) ** order))


@np.errstate(all="ignore")
def _remainder(law: Law, order: float, last: int, scale: float) -> Estimate:
    """The part of a moment that lies past the octave ``last``."""
    tail = law.tail
    if tail.exponent == math.inf:
        bounds = np.exp(law.outline[1][last:] + order * (LOG_OCTAVES[last:] + math.log(2 / scale)))
        # Past the noise, a law that cannot resolve its light tail only has an extrapolation to show.
        falling = np.minimum.accumulate(bounds) == bounds
        return Estimate(0.0, float(bounds[falling].sum()) if last < len(OCTAVES) - 1 else math.inf)
    _, survival, error = law.at(OCTAVES[last - 1 : last + 1])
    if survival[1] <= 0:
        return Estimate(0.0)
    excess = tail.exponent - order
    value = survival[1] * (OCTAVES[last] / scale) ** order * order / excess
    doubt = abs(np.log2(survival[0] / survival[1]) - tail.exponent) + tail.doubt
    return Estimate(float(value), float(value * (doubt / excess + error[1] / survival[1])))


def variance(law: Law, mean: float) -> Estimate:
    """E[(T / mean - 1)**2] without cancellation, for a law that is narrow."""
    first, _, last = extent(law, 2)

    def far_side(t: Floats) -> tuple[Floats, Floats]:
        cdf, survival, error = law.at(t)
        return np.where(t[:, :1] < mean, -cdf, survival), error

    def square(t: Floats) -> tuple[Floats, Floats]:
        return (t / mean - 1) ** 2, EPSILON * np.abs(t / mean - 1)

    edges = np.union1d(OCTAVES[max(first - 8, 0) : last + 1], [mean])
    body, rest = stieltjes(far_side, square, with_breaks(edges, law.breaks)), _remainder(law, 2, last, mean)
    return Estimate(max(body.total, 0.0) + rest.value, body.error + rest.error)


def is_smooth(law: Law) -> bool:
    """Whether the law shows no kink or jump at positive times."""
    if len(law.breaks):
        return False
    centre = int(np.searchsorted(OCTAVES, law.median))
    return stieltjes(survival_of(law), law.level, OCTAVES[max(centre - 40, 0) : centre + 40]).finest > 2.0**-11
