"""The recording of a single search, with every searcher's trajectory, for plotting."""

import math
from typing import Any, NamedTuple

import attrs
import numpy as np

from resetsearch.arrays import FOREVER, Floats, Integers
from resetsearch.engine.workload import attempts_of
from resetsearch.motions.walk import Positions
from resetsearch.paths.events import Searches, Walkers

#: The limit on the attempts of a trajectory. More would take minutes, and no plot could show them.
MAX_ATTEMPTS = 1e5

#: The limit on the steps of a trajectory, each of which is one round of the event loop in Python.
MAX_STEPS = 1e6

#: The limit on the interpolated positions of all searchers together, which bounds the memory.
MAX_POINTS = 1e7


@attrs.frozen(eq=False, repr=False)
class Track:
    """The path of one searcher, as part of a `Trajectory`.

    Attributes
    ----------
    times
        Non-decreasing times from 0. A reset shows as two points at one time: where the searcher was, then its base.
    positions
        The distance from the target's centre on the line and around the sphere, and a row (x, y) in the plane, with
        the target at the origin. On a network, the node that is reached at that time, and kept until the next.
    resets
        The times of its resets.
    radii
        The radius of the circle about each point, in a walk on circles, and 0 where no circle starts.

    Examples
    --------
    >>> track = Experiment(Line(10), Deterministic(1)).trajectory(seed=1, until=2.5).tracks[0]
    >>> track.resets, len(track.attempts())
    (array([1., 2.]), 3)
    """

    times: Floats
    positions: Floats
    resets: Floats
    radii: Floats

    def __repr__(self) -> str:
        return f"Track({len(self.times)} points, {len(self.resets)} resets)"

    def attempts(self) -> list["Track"]:
        """Split the track at its resets, so that each attempt can be drawn as one curve."""
        cuts = [0, *(np.searchsorted(self.times, np.unique(self.resets)) + 1), len(self.times)]
        parts = map(slice, cuts, cuts[1:])
        return [Track(self.times[part], self.positions[part], np.empty(0), self.radii[part]) for part in parts]


@attrs.frozen(eq=False)
class Trajectory:
    """One search, as `Experiment.trajectory` gives it.

    Attributes
    ----------
    tracks
        A `Track` for each searcher.
    time, finder
        The search time, and the index of the searcher that hit: ``inf`` and ``None`` if none did.
    seed
        The seed that reproduces this search.

    Examples
    --------
    >>> search = Experiment(Line(10), Poisson(1), n_searchers=3).trajectory(seed=1, until=1)
    >>> len(search.tracks), search.time, search.finder
    (3, inf, None)
    """

    tracks: tuple[Track, ...]
    time: float
    finder: int | None
    seed: int


class _Segment(NamedTuple):
    """One step of a walk, or the part of it before an interruption."""

    began: float
    ended: float
    start: Any
    end: Any


class _Reset(NamedTuple):
    """The time of a reset, the delay that followed it, and the base to which the searcher was sent."""

    time: float
    delay: float
    home: Any


class _Recorder(Searches):
    """A single search that logs the steps and the resets of each searcher."""

    def __init__(self, walkers: Walkers, rng: np.random.Generator, until: float = math.inf) -> None:
        super().__init__(walkers, rng, 1)
        self._lockstep = False  # bridges fill in the positions instead
        self._follows_lost, self._first_homes = until < math.inf, self._homes[:0]
        self._logs: list[list[_Segment | _Reset]] = [[] for _ in range(self._n)]

    def _record_step(self, who: int, now: float, end: Positions | None = None) -> None:
        """Close a searcher's step at ``now``. Without an ``end``, the step is interrupted."""
        began, start, origin = self._began[who], self._start[[who]], self._origin[0]
        if now > began or end is not None:
            if end is None:
                end = self._walk.interrupt(self._rng, start, np.array([now - began]))
            self._logs[who].append(_Segment(origin + began, origin + now, start[0], end[0]))

    def _start_attempt(self, who: Integers, now: Floats) -> None:
        super()._start_attempt(who, now)
        if not len(self._first_homes):
            self._first_homes = self._homes.copy()

    def _move(self, who: Integers, now: Floats) -> None:
        self._record_step(who[0], now[0], self._end[who])
        super()._move(who, now)

    def _reset(self, searches: Integers, who: Integers, now: Floats) -> Floats:
        sent, time = range(self._n) if self._is_synchronised else who, float(self._origin[0] + now[0])
        for searcher in sent:
            has_arrived = searcher == who[0] and self._durations[searcher] < self._until_reset[searcher]  # at a restart
            self._record_step(searcher, now[0], self._end[[searcher]] if has_arrived else None)
        delays = super()._reset(searches, who, now)
        for searcher in sent:
            self._logs[searcher].append(_Reset(time, float(delays[0]), self._homes[searcher].copy()))
        return delays

    def finish(self, until: float, points: int, seed: int) -> Trajectory:
        """Close the unfinished steps, interpolate about ``points`` positions on each track, and return the result."""
        time = float(self.times[0])
        finder = int(self._finders[0]) if time < math.inf else None
        end = min(time, until)
        if end < math.inf:
            now = end - self._origin[0] if finder is None else self._event_time[finder]
            for who in range(self._n):
                self._record_step(who, now, self._end[[who]] if who == finder else None)
        else:
            end = float(self._origin[0] + self._began.max())
        grid = np.linspace(0, end, points)
        return Trajectory(
            tuple(self._track(*pair, grid) for pair in zip(self._first_homes, self._logs, strict=True)),
            time,
            finder,
            seed,
        )

    def _track(self, home: Any, log: list[_Segment | _Reset], grid: Floats) -> Track:
        """Turn one searcher's log into a `Track`, with bridges sampled at the times of ``grid``."""
        times, positions, radii = [0.0], [home], [0.0]

        def add(time: float, position: Any) -> None:
            times.append(time)
            positions.append(position)
            radii.append(0.0)

        for entry in log:
            if not isinstance(entry, _Segment):
                add(entry.time, entry.home)
                if entry.delay:
                    add(min(entry.time + entry.delay, grid[-1]), entry.home)
                continue
            radii[-1] = float(self._walk.reach(np.array([entry.start]))[0])
            inside = grid[np.searchsorted(grid, entry.began, side="right") : np.searchsorted(grid, entry.ended)]
            duration = entry.ended - entry.began
            elapsed = inside - entry.began
            between = self._walk.bridge(self._rng, entry.start, entry.end, duration, elapsed) if len(inside) else None
            for point in () if between is None else zip(inside, between, strict=True):
                add(*point)
            add(entry.ended, entry.end)
        resets = np.array([entry.time for entry in log if isinstance(entry, _Reset)])
        return Track(np.array(times), self._walk.shown(np.array(positions)), resets, np.array(radii))


def record(walkers: Walkers, seed: int, until: float, points: int) -> Trajectory:
    """Follow one search to its first hit, or to the time ``until``."""
    search = walkers.search
    if points * search.n_searchers > MAX_POINTS:
        raise ValueError(
            f"points times n_searchers must be at most {MAX_POINTS:.0e}, got {points * search.n_searchers}"
        )
    attempts = attempts_of(search, until, follows_all=True)
    if attempts > MAX_ATTEMPTS:
        raise ValueError(
            f"this search takes about {attempts:.1e} attempts, and a trajectory holds at most {MAX_ATTEMPTS:.0e}: "
            "give an earlier time to stop at, as until=..., or take fewer searchers"
        )
    if (steps := walkers.steps(until)) > MAX_STEPS:
        raise ValueError(
            f"this search takes about {steps:.1e} steps, and a trajectory holds at most {MAX_STEPS:.0e}: "
            "give an earlier time to stop at, as until=..."
        )
    recorder = _Recorder(walkers, np.random.default_rng(seed), until)
    recorder.run(np.zeros(1, dtype=np.int64), min(until, FOREVER))
    return recorder.finish(until, points, seed)
