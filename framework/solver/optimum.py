"""The best member of a family of policies: a scan over every time scale of the hit law, then a local search."""

import math
from collections.abc import Callable

import attrs
import numpy as np
from scipy import optimize

from resetsearch.arrays import Floats
from resetsearch.laws import Law
from resetsearch.search import Search

#: Where the scan looks for the hit law's features, as fractions of its finite part.
LEVELS = np.array([1e-12, 1e-9, 1e-6, 1e-4, 1e-3, 0.01, *np.linspace(0.05, 0.95, 19), 0.99, 0.999, 1 - 1e-6])

#: The local search ends at this width in the log of the parameter. The objective is then off by its square.
PRECISION = 1e-5

#: Relative differences in the objective below this are rounding.
FLAT = 3e-11

#: How many of the scan's local minima are followed up, and how many atoms are tried at a time.
MINIMA = 4
ATOMS_AT_ONCE = 256


@attrs.frozen
class Minimum:
    """The best parameter found, the objective there, and whether it still falls at the end of the range."""

    parameter: float
    value: float
    at_boundary: bool


def time_scales(hit: Law, n_searchers: int, reset: Law) -> Floats:
    """Factors by which to stretch ``reset`` so that it passes over all that happens in the hit law."""
    early, low, middle, high, late = _finite_quantiles(reset, np.array([0.01, 0.25, 0.5, 0.75, 0.99]))
    marks = np.log(_finite_quantiles(hit, np.append(LEVELS, 0.5 / n_searchers)))
    bulk, marks = marks[[5, 15]], np.unique(marks)
    marks = marks[marks < bulk[1] + 28]  # resets 1e12 times rarer than hits are no better than none, or are needed
    start, end = marks[0] - math.log(2 * late / middle), max(marks[-1], bulk[1] + 4) + math.log(2 * middle / early)
    # A broad policy blurs the hit law, so that its objective has no narrow dips.
    step = float(np.clip(0.7 * math.log(high / low), 0.15, 1.1))
    outward = np.cumsum(step * 1.5 ** np.arange(40))
    even = np.arange(bulk[0], bulk[1] + 1, max(step, np.ptp(bulk) / 60))
    points = np.unique(np.concatenate([marks, even, bulk[0] - outward, even[-1] + outward]))
    kept = [start]
    for point in points[(points > start) & (points < end)]:
        if point - kept[-1] > (0.9 * step if high > 1.2 * low else 1e-3):
            kept.append(point)
    return np.asarray(np.exp([*kept, end]) / middle)


def _finite_quantiles(law: Law, levels: Floats) -> Floats:
    """Quantiles of the law's positive, finite times."""
    cdf = law.scan.cdf
    times = law.locate(cdf[0] + levels * (cdf[-1] - cdf[0]), np.zeros(len(levels), dtype=bool), 1e-3)
    return np.clip(times, law.median * 1e-100, law.median * 1e100)


def minimize(objective: Callable[[float], float], scan: Floats) -> Minimum:
    """The least of ``objective`` between the first and the last of the sorted parameters ``scan``."""
    values = np.array([objective(parameter) for parameter in scan.tolist()])
    padded = np.concatenate([[np.inf], values, [np.inf]])
    dips = np.flatnonzero((values <= padded[:-2]) & (values <= padded[2:]) & np.isfinite(values))
    best = Minimum(float(scan[np.argmin(values)]), float(values.min()), at_boundary=False)
    for dip in dips[np.argsort(values[dips], kind="stable")][:MINIMA]:
        around = slice(max(dip - 1, 0), dip + 2)
        # A dip can hide little more than the rise to its neighbours.
        if values[dip] - 2 * (values[around].max() - values[dip]) >= best.value - FLAT * abs(best.value):
            continue
        centre = float(scan[dip])
        with np.errstate(invalid="ignore"):
            found = optimize.minimize_scalar(
                lambda log, centre=centre: objective(centre * math.exp(log)),
                bounds=tuple(np.log(scan[around][[0, -1]] / centre)),
                method="bounded",
                options={"xatol": PRECISION},
            )
        if found.fun < best.value:
            best = Minimum(centre * math.exp(found.x), float(found.fun), at_boundary=False)
    for end in (0, -1):  # an end that no inner point beats by more than rounding
        if math.isfinite(values[end]) and values[end] <= best.value + FLAT * abs(best.value):
            return Minimum(float(scan[end]), float(values[end]), at_boundary=True)
    return best


def best_atoms(search: Search, periods: Floats) -> Floats:
    """Those of the sorted ``periods`` with the least mean, by the renewal formula summed over the atoms."""
    times = search.hit.atoms.times
    cdf, survival, _ = search.first_hit.at(times)
    durations = np.cumsum(np.diff(times, prepend=0) * np.append(1, survival[:-1]))
    means = ((durations + search.delay * survival) / cdf)[np.searchsorted(times, periods)]
    return np.sort(periods[np.argsort(means, kind="stable")[:8]])


def minimize_over(objective: Callable[[float], float], candidates: Floats) -> Minimum:
    """The least of ``objective`` among sorted candidates. Many are searched from coarse to fine."""
    while True:
        picks = np.unique(np.linspace(0, len(candidates) - 1, ATOMS_AT_ONCE).astype(int))
        values = [objective(parameter) for parameter in candidates[picks].tolist()]
        best = int(np.argmin(values))
        if len(picks) == len(candidates):
            return Minimum(float(candidates[best]), values[best], at_boundary=False)
        candidates = candidates[picks[max(best - 4, 0)] : picks[min(best + 4, len(picks) - 1)] + 1]
