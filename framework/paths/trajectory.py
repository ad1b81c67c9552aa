"""One search, recorded for drawing."""

import math
from typing import Any, NamedTuple

import attrs
import numpy as np

from resetsearch.arrays import FOREVER, Floats, Integers
from resetsearch.engine.workload import attempts_of
from resetsearch.motions.walk import Positions
from resetsearch.paths.events import Searches, Walkers

#: A trajectory of more attempts or steps than this would take minutes, and no drawing could show them.
MAX_ATTEMPTS, MAX_STEPS = 1e5, 1e6

#: The filled-in positions of all searchers together.
MAX_POINTS = 1e7


@attrs.frozen(eq=False, repr=False)
class Track:
    """One searcher's way, as part of a `Trajectory`.

    Attributes
    ----------
    times
        Rising times from 0. A reset shows as two points at one time: where the searcher was, then home.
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
        """The track cut at its resets, so that each piece can be drawn as one curve."""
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
        It repeats the search.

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


class _Leg(NamedTuple):
    """A step, or as much of it as was taken."""

    began: float
    ended: float
    start: Any
    end: Any


class _Reset(NamedTuple):
    """When a searcher was sent home, how long it waited there, and where that is."""

    time: float
    delay: float
    home: Any


class _Recorder(Searches):
    """A single search that notes each searcher's steps, and the time of each reset among them."""

    def __init__(self, walkers: Walkers, rng: np.random.Generator, until: float = math.inf) -> None:
        super().__init__(walkers, rng, 1)
        self._lockstep = False  # bridges fill in the positions instead
        self._follows_lost, self._first_homes = until < math.inf, self._homes[:0]
        self._logs: list[list[_Leg | _Reset]] = [[] for _ in range(self._n)]

    def _note(self, who: int, now: float, end: Positions | None = None) -> None:
        """Close a searcher's step at ``now``. Without an ``end``, the step is interrupted."""
        began, start, origin = self._began[who], self._start[[who]], self._origin[0]
        if now > began or end is not None:
            if end is None:
                end = self._walk.interrupt(self._rng, start, np.array([now - began]))
            self._logs[who].append(_Leg(origin + began, origin + now, start[0], end[0]))

    def _leave_home(self, who: Integers, now: Floats) -> None:
        super()._leave_home(who, now)
        if not len(self._first_homes):
            self._first_homes = self._homes.copy()

    def _move(self, who: Integers, now: Floats) -> None:
        self._note(who[0], now[0], self._end[who])
        super()._move(who, now)

    def _reset(self, searches: Integers, who: Integers, now: Floats) -> Floats:
        sent, time = range(self._n) if self._together else who, float(self._origin[0] + now[0])
        for searcher in sent:
            has_arrived = searcher == who[0] and self._lasts[searcher] < self._left[searcher]  # at what restarts
            self._note(searcher, now[0], self._end[[searcher]] if has_arrived else None)
        delays = super()._reset(searches, who, now)
        for searcher in sent:
            self._logs[searcher].append(_Reset(time, float(delays[0]), self._homes[searcher].copy()))
        return delays

    def finish(self, until: float, points: int, seed: int) -> Trajectory:
        """Close the steps that were under way at the end, and fill in about ``points`` positions on each track."""
        time = float(self.times[0])
        finder = int(self._finders[0]) if time < math.inf else None
        end = min(time, until)
        if end < math.inf:
            now = end - self._origin[0] if finder is None else self._due[finder]
            for who in range(self._n):
                self._note(who, now, self._end[[who]] if who == finder else None)
        else:
            end = float(self._origin[0] + self._began.max())
        grid = np.linspace(0, end, points)
        return Trajectory(
            tuple(self._track(*pair, grid) for pair in zip(self._first_homes, self._logs, strict=True)),
            time,
            finder,
            seed,
        )

    def _track(self, home: Any, log: list[_Leg | _Reset], grid: Floats) -> Track:
        times, positions, radii = [0.0], [home], [0.0]

        def add(time: float, position: Any) -> None:
            times.append(time)
            positions.append(position)
            radii.append(0.0)

        for entry in log:
            if not isinstance(entry, _Leg):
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
