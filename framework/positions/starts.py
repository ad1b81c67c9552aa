"""The rate U at which later attempts begin, from the solver's grids, for any resets, delay and schedule.

With q and d the transforms of a failed attempt and of the delay, U = q d / (1 - q d). The grid blurs U over a few
steps, which does no harm where the rest of the integrand is smooth. Two coarser grids show the error.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from resetsearch.arrays import EPSILON, FOREVER, Complexes, Floats
from resetsearch.laws import BaseLaw, certain, integrals
from resetsearch.layers.searcher import Repeating, Scheduled, SingleSearcher
from resetsearch.numerics import gridding
from resetsearch.numerics.laplace import DAMPING
from resetsearch.solver.attempt_grids import AttemptGrids
from resetsearch.solver.cycles import RenewalCycles
from resetsearch.solver.grid_law import MAX_TILT, RESOLUTIONS, TILT_STEP

#: U is read this share of the window late, so that what is blurred to before t = 0 is kept; up to so many of the
#: finest steps, beyond which the coarsest grid's blur has died out.
SHIFT, BLURRED_STEPS = 1 / 8, 400

#: A panel of the mesh spans so many steps, two of the shortest waves that a grid holds.
PANEL_STEPS = 8

#: A smooth integrand's error falls far more than this with each halving of the step. So this share of the difference
#: between the two coarser grids only counts where the finer two agree by chance.
COARSER = 1 / 16

#: The attempts of a schedule that are followed, and the distinct cut-offs among them, each of which needs a grid.
MAX_ATTEMPTS, MAX_CUTOFFS = 20_000, 200

#: R is followed down to here, which leaves its products some room above underflow.
FAINTEST = 1e-280

_TILTS = tuple(-1.0 - np.arange(0, MAX_TILT + 1, TILT_STEP))


class Gridded(NamedTuple):
    """The density of the age, as in `ages.Ages`, up to the ``oldest``."""

    density: Callable[[Floats], Floats]
    edges: Floats
    scale: float
    oldest: float


def first_reset(searcher: SingleSearcher) -> BaseLaw:
    """The reset law of the first attempt."""
    return searcher.reset if isinstance(searcher, Repeating) else certain(next(iter(searcher.timetable)))  # type: ignore[attr-defined]


def scale_of(reset: BaseLaw) -> float:
    """The time scale of the resets, or a long time if there are none."""
    return reset.time_scale if reset.chance_of_ever else FOREVER


def oldest_age(reset: BaseLaw, faintest: float) -> float:
    """The age that an attempt outlasts with this chance."""
    return float(reset.locate(np.array([faintest]), np.array([True]))[0])


def on_grids(searcher: SingleSearcher, t: float) -> Iterator[Gridded]:
    """Ever finer ones."""
    octave = math.ceil(math.log2(t / (1 - SHIFT)))
    window = 2.0**octave
    for resolution in RESOLUTIONS[1:]:
        oldest = t + BLURRED_STEPS * window / resolution
        edges = np.arange(0, oldest, PANEL_STEPS * window / resolution)
        if isinstance(searcher, Scheduled):
            density, cutoffs = _on_schedule(searcher, t, octave, resolution)
            yield Gridded(density, np.union1d(edges, cutoffs), min(t, cutoffs[0]), min(oldest, cutoffs[-1]))
        else:
            assert isinstance(searcher, Repeating)
            scale, oldest = min(t, searcher.duration.time_scale), min(oldest, oldest_age(searcher.reset, FAINTEST))
            yield Gridded(_repeating(searcher, t, octave, resolution), edges, scale, oldest)


def _three_grids(rows: Floats, abscissa: float) -> list[tuple[Complexes, Complexes]]:
    coarse = gridding.coarsen(rows)
    return [gridding.transforms(grid, abscissa) for grid in (rows, coarse, gridding.coarsen(coarse))]


def _delayed(delay: BaseLaw, s: Complexes, rows: Complexes, window: float) -> Complexes:
    """The delay's transform. That of a random one's survival is the last row."""
    return 1 - s * rows[-1] if delay.period is None else np.exp(-s * min(delay.period / window, gridding.REACH))


def _inverse(
    transforms: list[tuple[Complexes, Complexes]], abscissa: float, window: float, doubt: float
) -> Callable[[Floats], Floats]:
    """Rows for `Gridded.density`, as functions of the time. ``doubt`` is the relative error of the measures."""
    shifted = [values * np.exp(-s * SHIFT) for s, values in transforms]
    curves = [gridding.Curve(values, values[: len(values) // 2], abscissa) for values in shifted]

    def rates(times: Floats) -> Floats:
        fine, coarse, coarsest = (curve(times.ravel() / window + SHIFT)[0] / window for curve in curves)
        return np.array([fine, doubt * np.abs(fine), fine - coarse, COARSER * (coarse - coarsest)]).reshape(
            4, *times.shape
        )

    return rates


@np.errstate(all="ignore")
def _repeating(searcher: Repeating, t: float, octave: int, resolution: int) -> Callable[[Floats], Floats]:
    cycles, window = RenewalCycles(searcher, None, 1.0), 2.0**octave
    grids = cycles.grids(octave, resolution)
    # U falls as the search's survival does. A line beside that one's pole keeps its digits.
    alive = cycles.transforms(np.array(_TILTS), gridding.real_transforms(grids.rows, _TILTS), window).alive
    tilt = TILT_STEP * int(np.argmin(np.append(np.diff(alive, prepend=0) > 0, False)))
    abscissa = DAMPING - tilt if abs(DAMPING - tilt) > 1 else 1.0
    transforms = [
        (s, cycles.transforms(s, rows, window).resets * _delayed(searcher.delay, s, rows, window))
        for s, rows in _three_grids(grids.rows, abscissa)
    ]
    doubt = cycles.relative_error(grids) * (1 + tilt)
    doubt += 0 if searcher.attempt.restarts else cycles.ripple.oscillation(t, resolution // 4)
    rates = _inverse(transforms, abscissa, window, doubt)

    def density(u: Floats) -> Floats:
        unreset, rows = searcher.reset.at(u), rates(t - u)
        found = rows * unreset.survival
        found[1] += unreset.error * np.abs(rows[0])
        return found

    return density


def _check_limits(attempts: int, cutoffs: int, t: float) -> None:
    if attempts > MAX_ATTEMPTS or cutoffs > MAX_CUTOFFS:
        raise ValueError(
            f"with a random delay or restart_on, the density follows a schedule for {MAX_ATTEMPTS:,} attempts of "
            f"{MAX_CUTOFFS} different lengths, and t = {t:g} takes more"
        )


def _least_needed(searcher: Scheduled, window: float) -> tuple[int, int]:
    """Lower bounds on the attempts and the distinct cut-offs that matter, from bounds on the cycles' transforms."""
    attempt, s = searcher.attempt, DAMPING / window
    cutoffs = np.minimum(np.fromiter(itertools.islice(searcher.timetable, MAX_ATTEMPTS + 2), float), 2 * window)
    cycles = attempt.law.at(cutoffs).survival * np.exp(-s * cutoffs)
    if attempt.failure and attempt.failure.chance_of_ever:  # Failures before a cut-off are earlier than all failures.
        given_failure = integrals.transform_at(attempt.failure, s).lower / attempt.failure.chance_of_ever
        cycles += attempt.failure.at(cutoffs).cdf * np.maximum(np.exp(-s * cutoffs), given_failure)
    begun = np.cumprod(cycles * integrals.transform_at(searcher.delay, s).lower)
    count = int(np.count_nonzero(begun >= EPSILON * math.exp(-DAMPING)))
    return count, len(np.unique(cutoffs[:count]))


@np.errstate(all="ignore")
def _on_schedule(
    searcher: Scheduled, t: float, octave: int, resolution: int
) -> tuple[Callable[[Floats], Floats], Floats]:
    """Each attempt begins after the product of the cycles before it. Those of one cut-off are summed."""
    attempt, delay, window = searcher.attempt, searcher.delay, 2.0**octave
    _check_limits(*_least_needed(searcher, window), t)
    waiting = AttemptGrids(delay, [], certain(math.inf), resolution)[octave] if delay.period is None else None
    cycles: dict[float, list[Complexes]] = {}
    sums: dict[float, list[Complexes]] = {}
    lines = [
        s for s, _ in _three_grids(np.zeros((1, int(gridding.REACH * resolution) + 2 * gridding.MARGIN + 1)), DAMPING)
    ]
    begun, doubts, doubt = [np.ones(len(s), dtype=complex) for s in lines], dict[float, float](), 0.0
    for count, listed in enumerate(searcher.timetable):
        cutoff = min(listed, 2 * window)  # all that are longer than the grid act alike
        _check_limits(count, len(cycles), t)
        if count:
            sums[cutoff] = [total + part for total, part in zip(sums.get(cutoff, [0, 0, 0]), begun, strict=True)]
        if cutoff not in cycles:
            grids = AttemptGrids(attempt.law, [attempt.hit], certain(cutoff), resolution)[octave]
            rows = grids.rows if waiting is None else np.vstack([grids.rows, waiting.rows])
            cycles[cutoff] = [
                (1 - part[1] - s * part[0]) * _delayed(delay, s, part, window)
                for s, part in _three_grids(rows, DAMPING)
            ]
            doubts[cutoff] = grids.errors[1] + DAMPING * (grids.errors[0] + (waiting.errors[0] if waiting else 0))
        begun, doubt = [part * cycle for part, cycle in zip(begun, cycles[cutoff], strict=True)], doubt + doubts[cutoff]
        if count and abs(begun[0][0]) < EPSILON * math.exp(-DAMPING):
            break
    # With so many attempts that a coarse grid cannot tell them apart, their rhythm may hide.
    doubt += count > resolution / (4 * PANEL_STEPS)
    rates = {
        cutoff: _inverse(list(zip(lines, parts, strict=True)), DAMPING, window, doubt) for cutoff, parts in sums.items()
    }

    def density(u: Floats) -> Floats:
        found = np.zeros((4, *u.shape))
        for cutoff, rate in rates.items():
            found[:, u < cutoff] += rate(t - u[u < cutoff])
        return found

    return density, np.sort(list(sums))
