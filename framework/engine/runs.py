"""First-passage times of a `Walk` without resetting, sampled step by step on the engine's threads."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from resetsearch import checks
from resetsearch.arrays import SAME_TIME, Bools, Floats, Integers
from resetsearch.calling import inside
from resetsearch.engine import guards
from resetsearch.engine.cores import available_cores
from resetsearch.engine.sampler import Batch, Sampler
from resetsearch.motions.walk import Positions, Walk

#: The runs that are stepped together. With fewer, numpy's overhead per call dominates, and more overflow the cache.
BATCH = 2**14

#: The fewest runs in a chunk. The last runs of each chunk are stepped almost alone, so small chunks are slow.
LEAST_CHUNK = 2**12

#: The most runs in a chunk, so that a large sample is spread over all threads.
MOST_CHUNK = 2**16

#: A sample is divided into this many chunks, if the two limits above allow it.
CHUNKS = 4

#: A walk is taken to be stuck after this many consecutive steps of zero duration.
MAX_IDLE_STEPS = 10**4

#: A sum of many steps counts as equal to ``until`` within this relative rounding error.
UNTIL_RTOL = 1e4 * SAME_TIME

#: A function of a generator, a count and the stop flag, which returns ``count`` first-passage times.
Work = Callable[[np.random.Generator, int, Integers], Floats]


def _checked_step(walk: Walk, rng: np.random.Generator, start: Positions) -> tuple[Floats, Positions, Bools]:
    """Call the user's ``step``, and validate the durations, positions and hits that it returns."""
    name, shape = f"{type(walk).__name__}.step", start.shape
    with inside(walk, "step", "rng, start"):
        given: Any = walk.step(rng, start)
    if not isinstance(given, tuple | list) or len(given) != 3:
        raise TypeError(f"{name} must return three things, (duration, end, hit), got {type(given).__name__}")
    duration, end, hit = map(np.asarray, given)
    if end.shape != shape or hit.shape != shape[:1] or duration.shape not in ((), shape[:1]):
        raise ValueError(
            f"{name} must give a duration, an end and a hit for each start: for the shape {shape} it gave "
            f"{duration.shape}, {end.shape} and {hit.shape}"
        )
    if hit.dtype != bool:
        raise TypeError(f"{name} must say with True or False whether each step is a hit, got {hit.dtype}")
    if not duration.min() >= 0:
        raise ValueError(f"{name} must give durations >= 0, got {duration.min()}")
    if end.dtype.kind in "fc" and np.isnan(end).any():
        lost = np.isnan(end).reshape(len(end), -1).any(axis=1)
        if (lost & (duration < math.inf)).any():
            raise ValueError(f"{name} must give positions, but it gave NaN")
    return duration, end, hit


@np.errstate(all="ignore")
def follow(walk: Walk, rng: np.random.Generator, count: int, until: float, stop: Integers) -> Floats:
    """Return the first-passage times of ``count`` runs, with ``inf`` for those that have not hit by ``until``."""
    if not hasattr(walk, "home"):
        raise TypeError(f"{type(walk).__name__} must set home, the position from which each run starts")
    home, times = np.asarray(walk.home) * 1.0, np.full(count, math.inf)
    who, clocks, places = np.empty(0, dtype=np.int64), np.empty(0), np.empty((0, *home.shape), dtype=home.dtype)
    started = idle = 0
    while (len(who) or started < count) and not stop[0]:
        if len(who) < BATCH / 2 and started < count:
            new = np.arange(started, min(started + BATCH - len(who), count))
            who, clocks, started = np.append(who, new), np.append(clocks, np.zeros(len(new))), started + len(new)
            places = np.concatenate([places, np.broadcast_to(home, (len(new), *home.shape))])
        duration, places, hit = _checked_step(walk, rng, places)
        clocks = clocks + duration
        idle = 0 if duration.flat[0] or duration.any() else idle + 1
        if idle > MAX_IDLE_STEPS:
            raise ValueError(f"{type(walk).__name__}.step gave only durations of 0, {MAX_IDLE_STEPS:,} times in a row")
        (found,) = hit.nonzero()
        times[who[found]] = clocks[found]
        (going,) = (~hit & (clocks <= until * (1 + UNTIL_RTOL))).nonzero()
        if len(going) < len(who):
            who, clocks, places = who.take(going), clocks.take(going), places.take(going, axis=0)
    return np.where(times <= until * (1 + UNTIL_RTOL), np.minimum(times, until), math.inf)


class _Runs(Sampler):
    """Adapts a `Work` function to `Sampler`. Unlike those of other samplers, its first times depend on the count."""

    attempts, n_searchers, outcomes = 1.0, 1, "runs of a walk have no outcomes"

    def __init__(self, work: Work, count: int) -> None:
        self._work, self._count, self.until = work, count, math.inf

    @property
    def chunk(self) -> int:
        """The runs per chunk. It is even, so that paired runs stay in one chunk."""
        return min(max(2 * math.ceil(self._count / CHUNKS / 2), LEAST_CHUNK), MOST_CHUNK)

    def diverges(self, order: float) -> bool:
        """Return False, since nothing is known about the tail of a walk."""
        return False

    def prepare(self) -> None:
        """Do nothing, since a walk needs no tables."""

    def fill(self, stream: np.random.SeedSequence, times: Floats, stop: Integers) -> Batch:
        """Call the work function with a generator for this stream."""
        times[:] = self._work(np.random.Generator(np.random.SFC64(stream)), len(times), stop)
        return Batch(0.0)


def sampled(work: Work, count: int, seed: int, threads: int | None, progress: bool | None) -> Floats:
    """Return ``count`` times from ``work``, computed in chunks that each have their own random stream."""
    from resetsearch.engine.runner import Run  # numba takes a while to load

    threads = available_cores() if threads is None else checks.whole("threads", threads)
    try:
        times = guards.allocate_times(count)
    except ValueError:
        raise ValueError(
            f"the times of {count:.3g} runs do not fit in this machine's memory: take fewer runs"
        ) from None
    Run(_Runs(work, count), seed, 0, count, times).execute(threads, progress=progress)
    return times
