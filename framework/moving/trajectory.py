"""One search for a moving target, recorded for drawing."""

import math

import attrs
import numpy as np

from resetsearch.arrays import Bools, Floats
from resetsearch.moving.layer import MovingLayer
from resetsearch.paths.trajectory import MAX_POINTS, Track, Trajectory

#: The steps for which there is room at first. A search that needs more is run again, with `MORE` times as many.
FIRST_ROWS, MORE = 2**12, 8

#: Without ``until``, a search on the line is followed for so many cycles. About one in a thousand lasts longer.
CYCLES = 1e6


@attrs.frozen(eq=False)
class Pursuit(Trajectory):
    """A `Trajectory` that also has the track of the ``target``.

    A position is a signed number on the line, and else a row of coordinates. The target starts at the origin, and the
    base lies at the geometry's distance along the first axis.
    """

    target: Track


def record(layer: MovingLayer, seed: int, until: float, points: int, shell: float) -> Pursuit:
    """Follow one search to its first hit, or to the time ``until``."""
    from resetsearch.moving.sampler import MovingSampler, empty_log  # numba takes a while to load

    scene, n = layer.scene, layer.team.n_searchers
    if points * n > MAX_POINTS:
        raise ValueError(f"points times n_searchers must be at most {MAX_POINTS:.0e}, got {points * n}")
    is_open = until == math.inf and scene.dimension == 1
    sampler = MovingSampler(layer, CYCLES * layer.member.searcher.cycle if is_open else until, shell)
    sampler.prepare()
    stream, found, rows = np.random.SeedSequence(seed), np.full(1, math.inf), FIRST_ROWS // MORE
    while True:
        rows = min(rows * MORE, most := int(MAX_POINTS / (n + 1)))
        log = empty_log(rows, n)
        sampler.follow(stream, sampler.resolution(for_drawing=True), log, found, np.zeros(1, dtype=np.int64))
        if (length := int(log.length[0])) <= rows or rows == most:
            break
    if length > rows or (is_open and found[0] == math.inf):
        raise ValueError(
            f"this search is not over at t = {log.times[min(length, rows) - 1]:.3g}, and a trajectory holds no more: "
            "give an earlier time to stop at, as until=..."
        )
    times, running, attempts = np.minimum(log.times[:length], until), log.running[:length], log.attempts[:length]
    target = log.positions[:length, n, : scene.dimension] * scene.distance
    gaps = log.positions[:length, :n, : scene.dimension] * scene.distance
    time, finder = float(found[0]), None
    if time < math.inf:  # the last step is within the shell, and the finder is put on the surface
        spans = np.where(running[-1], np.linalg.norm(gaps[-1], axis=1), math.inf)
        finder = int(spans.argmin())
        is_reset = length > 1 and times[-2] == time
        gaps[-1, finder] *= 1 if is_reset or not spans[finder] else scene.radius / spans[finder]
    searchers = np.where(running[:, :, None], gaps + target[:, None], 0.0)
    rng, grid = np.random.default_rng(stream), np.linspace(0, times[-1], points)
    base = scene.distance * np.eye(scene.dimension)[0]

    def track(places: Floats, moves: Bools, diffusivity: float, resets: Floats) -> Track:
        at, filled = _filled_in(rng, times, places + base, np.where(moves, diffusivity, 0.0), grid)
        return Track(at, filled[:, 0] if scene.dimension == 1 else filled, resets, np.zeros(len(at)))

    tracks = tuple(
        track(searchers[:, i], running[:, i], scene.searcher_diffusivity, times[1:][np.diff(attempts[:, i]) > 0])
        for i in range(n)
    )
    drifted = track(target, np.ones(length, dtype=bool), scene.target_diffusivity, np.empty(0))
    return Pursuit(tracks, time, finder, seed, drifted)


def _filled_in(
    rng: np.random.Generator, times: Floats, places: Floats, diffusivities: Floats, grid: Floats
) -> tuple[Floats, Floats]:
    """The known points, and Brownian bridges between them at the ``grid``. Each diffusivity holds before its point.

    No step comes near the target unless it is tiny, so the bridges need not avoid it.
    """
    is_new = np.append(True, (np.diff(times) > 0) | np.diff(places, axis=0).any(axis=1))
    times, places, diffusivities, grid = times[is_new], places[is_new], diffusivities[is_new], np.setdiff1d(grid, times)
    after = np.searchsorted(times, grid)
    every, is_known = np.insert(times, after, grid), np.insert(np.ones(len(times), dtype=bool), after, False)
    widths = np.sqrt(2 * np.insert(diffusivities, after, diffusivities[after]) * np.diff(every, prepend=0))
    free = np.cumsum(widths[:, None] * rng.standard_normal((len(every), places.shape[1])), axis=0)
    misses, share = places - free[is_known], ((grid - times[after - 1]) / (times[after] - times[after - 1]))[:, None]
    between = free[~is_known] + (1 - share) * misses[after - 1] + share * misses[after]
    return every, np.insert(places, after, between, axis=0)
