"""The renewal density U(t), the rate at which later attempts begin, for any resets, delay and schedule.

Let q and d be the Laplace transforms of a failed attempt and of the delay. Then U has the transform q d / (1 - q d),
which is inverted by FFT on the solver's grids. A grid blurs U over a few steps, which does no harm where the rest of
the integrand is smooth. The differences from two coarser grids estimate the error.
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

#: U is delayed by this fraction of the window before it is inverted, so that what is blurred to before t = 0 is kept.
SHIFT = 1 / 8

#: U is read back to this many of the finest steps before t = 0, where the coarsest grid's blur has died out.
BLURRED_STEPS = 400

#: A panel of the mesh spans this many grid steps, which is two of the shortest waves that a grid holds.
PANEL_STEPS = 8

#: A smooth integrand's error falls far more than this with each halving of the step. So this share of the difference
#: between the two coarser grids only counts where the finer two agree by chance.
COARSER = 1 / 16

#: The most attempts of a schedule that are followed. Each costs a product of transforms, and all some seconds.
MAX_ATTEMPTS = 20_000

#: The most distinct cut-offs among them, each of which needs a grid of its own.
MAX_CUTOFFS = 200

#: The survival R of the reset time is followed down to this value, which leaves its products some room above underflow.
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
    return reset.time_scale if reset.finite_mass else FOREVER


def oldest_age(reset: BaseLaw, faintest: float) -> float:
    """Return the age that an attempt outlasts with the probability ``faintest``."""
    return float(reset.locate(np.array([faintest]), np.array([True]))[0])


def on_grids(searcher: SingleSearcher, t: float) -> Iterator[Gridded]:
    """Yield the density of the age at the time t, on grids of rising resolution."""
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
    """Return the delay's transform. For a random delay, the last of the ``rows`` is the transform of its survival."""
    return 1 - s * rows[-1] if delay.period is None else np.exp(-s * min(delay.period / window, gridding.REACH))


def _inverse(
    transforms: list[tuple[Complexes, Complexes]], abscissa: float, window: float, error: float
) -> Callable[[Floats], Floats]:
    """Rows for `Gridded.density`, as functions of the time. ``error`` is the relative error of the measures."""
    shifted = [values * np.exp(-s * SHIFT) for s, values in transforms]
    curves = [gridding.Curve(values, values[: len(values) // 2], abscissa) for values in shifted]

    def rates(times: Floats) -> Floats:
        fine, coarse, coarsest = (curve(times.ravel() / window + SHIFT)[0] / window for curve in curves)
        return np.array([fine, error * np.abs(fine), fine - coarse, COARSER * (coarse - coarsest)]).reshape(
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
    error = cycles.relative_error(grids) * (1 + tilt)
    error += 0 if searcher.attempt.restarts else cycles.ripple.oscillation(t, resolution // 4)
    rates = _inverse(transforms, abscissa, window, error)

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
    if attempt.failure and attempt.failure.finite_mass:  # Failures before a cut-off are earlier than all failures.
        given_failure = integrals.transform_at(attempt.failure, s).lower / attempt.failure.finite_mass
        cycles += attempt.failure.at(cutoffs).cdf * np.maximum(np.exp(-s * cutoffs), given_failure)
    begun = np.cumprod(cycles * integrals.transform_at(searcher.delay, s).lower)
    count = int(np.count_nonzero(begun >= EPSILON * math.exp(-DAMPING)))
    return count, len(np.unique(cutoffs[:count]))


@np.errstate(all="ignore")
def _on_schedule(
    searcher: Scheduled, t: float, octave: int, resolution: int
) -> tuple[Callable[[Floats], Floats], Floats]:
    """Return the density of the age under a schedule, and the cut-offs at which it jumps.

    The start of an attempt has as its transform the product of those of the cycles before it. These products are
    summed over the attempts that have the same cut-off, and each sum is inverted once.
    """
    attempt, delay, window = searcher.attempt, searcher.delay, 2.0**octave
    _check_limits(*_least_needed(searcher, window), t)
    waiting = AttemptGrids(delay, [], certain(math.inf), resolution)[octave] if delay.period is None else None
    cycles: dict[float, list[Complexes]] = {}
    sums: dict[float, list[Complexes]] = {}
    lines = [
        s for s, _ in _three_grids(np.zeros((1, int(gridding.REACH * resolution) + 2 * gridding.MARGIN + 1)), DAMPING)
    ]
    begun, errors_by_cutoff, error = [np.ones(len(s), dtype=complex) for s in lines], dict[float, float](), 0.0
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
            errors_by_cutoff[cutoff] = grids.errors[1] + DAMPING * (
                grids.errors[0] + (waiting.errors[0] if waiting else 0)
            )
        begun, error = (
            [part * cycle for part, cycle in zip(begun, cycles[cutoff], strict=True)],
            error + errors_by_cutoff[cutoff],
        )
        if count and abs(begun[0][0]) < EPSILON * math.exp(-DAMPING):
            break
    # A coarse grid cannot resolve attempts that are this numerous, so U may oscillate unseen: no digit is assured.
    error += count > resolution / (4 * PANEL_STEPS)
    rates = {
        cutoff: _inverse(list(zip(lines, parts, strict=True)), DAMPING, window, error) for cutoff, parts in sums.items()
    }

    def density(u: Floats) -> Floats:
        found = np.zeros((4, *u.shape))
        for cutoff, rate in rates.items():
            found[:, u < cutoff] += rate(t - u[u < cutoff])
        return found

    return density, np.sort(list(sums))
