"""Runs of a `Walk` without resetting, with their positions recorded at equal intervals.

A step that would pass the time of a frame is interrupted there, and the walk goes on from that position. A hit is moved
to its nearest frame, which leaves the mean of the first-passage time unbiased to first order in the interval.
"""

import numpy as np

from resetsearch.arrays import Bools, Floats
from resetsearch.engine.runs import MAX_IDLE_STEPS, UNTIL_RTOL, _checked_step
from resetsearch.motions.walk import Positions, Walk

#: The most frames of all runs together. Sorting them by run takes some gigabytes.
MAX_FRAMES = 50_000_000


def _advance(walk: Walk, rng: np.random.Generator, places: Positions, interval: float) -> tuple[Floats, Bools]:
    """Move ``places`` on by ``interval``, or to a hit. Return the time that each had left, and whether it hit."""
    left, has_hit, idle = np.full(len(places), interval), np.zeros(len(places), dtype=bool), 0
    while len(moving := np.flatnonzero(~has_hit & (left > UNTIL_RTOL * interval))):
        start = places[moving]
        duration, places[moving], hit = _checked_step(walk, rng, start.copy())
        is_cut = duration > left[moving] + UNTIL_RTOL * interval
        if is_cut.any():
            places[moving[is_cut]] = walk.interrupt(rng, start[is_cut], left[moving[is_cut]])
        has_hit[moving], left[moving] = hit & ~is_cut, np.maximum(left[moving] - duration, 0)
        idle = 0 if duration.any() else idle + 1
        if idle > MAX_IDLE_STEPS:
            raise ValueError(f"{type(walk).__name__}.step gave only durations of 0, {MAX_IDLE_STEPS:,} times in a row")
    return left, has_hit


@np.errstate(all="ignore")
def record_frames(walk: Walk, seed: int, count: int, interval: float, steps: int) -> tuple[list[Floats], Bools]:
    """Return the frames of ``count`` runs of at most ``steps`` intervals, and whether each ended with a hit."""
    too_many = f"the runs have over {MAX_FRAMES:,} frames: take fewer runs, an earlier until or a longer frame_step"
    if count > MAX_FRAMES:
        raise ValueError(too_many)
    rng, home = np.random.Generator(np.random.SFC64(seed)), np.asarray(walk.home) * 1.0
    who, places = np.arange(count), np.repeat(home[None], count, axis=0)
    owners, frames, finished, total = [who], [np.array(walk.shown(places))], np.zeros(count, dtype=bool), count
    for number in range(steps):
        left, hit = _advance(walk, rng, places, interval)
        has_frame = (left <= interval / 2) | (number == 0)
        owners.append(who[has_frame])
        frames.append(np.array(walk.shown(places[has_frame])))
        finished[who[hit]] = True
        who, places, total = who[~hit], places[~hit], total + len(who)
        if total > MAX_FRAMES:
            raise ValueError(too_many)
        if not len(who):
            break
    owner = np.concatenate(owners)
    by_run = np.concatenate(frames)[np.argsort(owner, kind="stable")]
    return np.split(by_run, np.cumsum(np.bincount(owner))[:-1]), finished
