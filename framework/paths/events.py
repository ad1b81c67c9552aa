"""The event loop of Bhat, De Bacco and Redner (2016, section 4), for many searches side by side.

Every searcher has one event due: the end of its step, or its reset. Each round carries out the earliest event of
every search that is still running, so a search unfolds in the order of time.
"""

import itertools
import math

import attrs
import numpy as np

from resetsearch.arrays import FOREVER, Floats, Integers
from resetsearch.engine.workload import typical_time
from resetsearch.laws import BaseLaw
from resetsearch.layers.team import Search
from resetsearch.layers.timetable import Timetable
from resetsearch.motions.walk import NoPositionsError, Positions, Walk

#: Events at one instant are carried out in this order, so that a hit beats a reset.
MOVE, HIT, RESET = 0, 1, 2

#: The relative error of a drawn time, far below what a sample can show; and the fewest that are drawn in advance.
LOCATED, LEAST_BATCH = 1e-10, 256

#: Each searcher's state takes about 200 bytes at the peak, on every thread.
MAX_SEARCHERS = 10**7


@attrs.frozen(eq=False)
class Walkers:
    """A search with the walk that its searchers follow."""

    search: Search
    walk: Walk

    def __attrs_post_init__(self) -> None:
        attempt = self.search.searchers[0].attempt
        if attempt.has_several_outcomes and set(self.walk.outcomes) != set(attempt.laws):
            raise NoPositionsError(
                f"a walk does not tell the outcomes {list(attempt.laws)} apart: simulate() without paths does"
            )
        if self.search.n_searchers > MAX_SEARCHERS:
            raise ValueError(
                f"n_searchers must be at most {MAX_SEARCHERS:.0e} to follow them all, got {self.search.n_searchers}"
            )

    def steps(self, until: float) -> float:
        """About how many steps all searchers of one search take, if the walk says; and else 0."""
        if not self.walk.pace:
            return 0.0
        search = self.search
        time = min(typical_time(search), until)
        return time * self.walk.pace * search.n_searchers if time < math.inf else 0.0


class Draws:
    """Times from a law. Inverting a law has a large cost a call, so it is done for a ``batch`` in advance."""

    def __init__(self, law: BaseLaw, rng: np.random.Generator, batch: int) -> None:
        self._law, self._rng, self._batch = law, rng, batch
        self._stock = np.empty(0)

    def draw(self, count: int) -> Floats:
        """That many independent times."""
        law, rng = self._law, self._rng
        if law.rate is not None:
            return rng.standard_exponential(count) / law.rate
        if law.period is not None:
            return np.full(count, law.period)
        if len(self._stock) < count:
            size = max(count, self._batch)
            self._stock = law.locate((1 - rng.random(size)) / 2, rng.random(size) < 0.5, LOCATED)
        drawn, self._stock = self._stock[:count], self._stock[count:]
        return drawn


class Cutoffs:
    """The cut-offs of a schedule, for each searcher in its own turn."""

    def __init__(self, timetable: Timetable, searchers: int) -> None:
        self._source, self._known, self._made = iter(timetable), np.empty(0), np.zeros(searchers, dtype=np.int64)

    def draw(self, who: Integers) -> Floats:
        """The next cut-off of each of these searchers."""
        attempts = self._made[who]
        self._made[who] += 1
        if attempts.max() >= len(self._known):
            self._known = np.append(self._known, list(itertools.islice(self._source, len(self._known) + LEAST_BATCH)))
        if attempts.max() >= len(self._known):
            raise ValueError(f"a search has outlasted the first {len(self._known):,} attempts of its schedule")
        return self._known[attempts]


class Searches:
    """``count`` searches. Searcher i of search k has the index k N + i.

    After `run`, ``times`` holds each search's time, and ``resets`` the mean number that its searchers underwent.
    If the attempt has several ways to end, ``outcomes`` holds the place of each search's among the attempt's, or -1.
    """

    #: Whether a searcher that can no longer hit is still moved, and not left to wait for its reset.
    _follows_lost = False

    def __init__(self, walkers: Walkers, rng: np.random.Generator, count: int) -> None:
        search = walkers.search
        self._walk, self._rng = walkers.walk, rng
        self._n, self._together = search.n_searchers, search.in_step
        self._lockstep = walkers.walk.lockstep
        reset, batch = search.reset, max(count, LEAST_BATCH)
        self._resets = Cutoffs(reset, count * self._n) if isinstance(reset, Timetable) else Draws(reset, rng, batch)
        self._delays = Draws(search.searchers[0].delay, rng, batch)
        self.times, self.resets = np.full(count, math.inf), np.zeros(count)
        self.outcomes: Integers | None = None
        if (attempt := search.searchers[0].attempt).has_several_outcomes:
            self.outcomes = np.full(count, -1)
            #: For each of the walk's outcomes, that place; or -1 if it sends the searcher home.
            places = {name: place for place, name in enumerate(attempt.outcomes)}
            self._places = np.array([places.get(name, -1) for name in walkers.walk.outcomes])
        # Searchers that are reset together count time from their last reset, lest a long past swallow its digits.
        self._origin, self._finders = np.zeros(count), np.full(count, -1)
        size, home = count * self._n, np.asarray(walkers.walk.home) * 1.0
        self._homes = np.broadcast_to(home, (size, *home.shape)).copy()
        self._start, self._end = self._homes.copy(), self._homes.copy()
        # Of each searcher's step: when it began, the time from then to the reset, and the event that ends it.
        self._began, self._left, self._lasts, self._due = np.zeros((4, size))
        self._event = np.zeros(size, dtype=np.int8)

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")
    def run(self, stop: Integers, until: float = FOREVER) -> None:
        """Follow every search to its first hit or to ``until``. Give up when ``stop[0]`` turns non-zero."""
        live = np.arange(len(self.times))
        self._leave_home(self._members(live), np.zeros(len(self._due)))
        while len(live) and not stop[0]:
            who = live if self._n == 1 else live * self._n + self._first_due(live)
            now, event = self._due[who], self._event[who]
            clock = self._origin[live] + now
            in_time = clock <= until
            going = in_time & (event != HIT)
            if not going.all():
                found = in_time & ~going
                self.times[live[found]], self._finders[live[found]] = clock[found], who[found]
                if self.outcomes is not None and found.any():
                    self.outcomes[live[found]] = self._places[self._walk.outcome(self._end[who[found]])]
                live, who, now, event = live[going], who[going], now[going], event[going]
            moved, sent = np.flatnonzero(event == MOVE), np.flatnonzero(event == RESET)
            if len(moved):
                self._move(who[moved], now[moved])
            if len(sent):
                self._reset(live[sent], who[sent], now[sent])

    def _first_due(self, searches: Integers) -> Integers:
        """The searcher of each search whose event comes first. Hits at one instant come in a random order."""
        due = self._due.reshape(-1, self._n)[searches]
        first = due.argmin(axis=1)
        is_first = due == due[np.arange(len(due)), first, None]
        if np.count_nonzero(is_first) > len(due):
            ranks = np.where(is_first, self._event.reshape(-1, self._n)[searches], np.inf)
            if self.outcomes is not None:
                ranks += self._rng.random(ranks.shape) / 2
            first = ranks.argmin(axis=1)
        return np.asarray(first)

    def _members(self, searches: Integers) -> Integers:
        return (searches[:, None] * self._n + np.arange(self._n)).ravel()

    def _begin_step(self, who: Integers, now: Floats, start: Positions, left: Floats) -> None:
        duration, end, hit = self._walk.step(self._rng, start)
        if not np.min(duration) >= 0:
            raise ValueError(f"{type(self._walk).__name__}.step must give durations >= 0, got {np.min(duration)}")
        duration = np.array(duration, dtype=float)
        if not self._follows_lost and (is_lost := self._walk.is_lost(start)) is not None:
            duration[is_lost] = np.inf
        lasts = np.minimum(duration, left)
        self._start[who], self._end[who] = start, end
        self._began[who], self._left[who], self._lasts[who], self._due[who] = now, left, lasts, now + lasts
        events = np.where(duration > left, RESET, hit)
        if self.outcomes is not None and len(hits := np.flatnonzero(events == HIT)):
            events[hits[self._places[self._walk.outcome(end[hits])] < 0]] = RESET
        self._event[who] = events

    def _leave_home(self, who: Integers, now: Floats) -> None:
        sharing = self._n if self._together else 1
        if isinstance(self._resets, Cutoffs):
            left = self._resets.draw(who)
        else:
            left = np.repeat(self._resets.draw(len(who) // sharing), sharing)
        if (bases := self._walk.set_out(self._rng, len(who))) is not None:
            self._homes[who] = bases
        self._begin_step(who, now, self._homes[who], left)

    def _move(self, who: Integers, now: Floats) -> None:
        self._begin_step(who, now, self._end[who], self._left[who] - self._lasts[who])

    def _delays_of(self, who: Integers, now: Floats) -> Floats:
        """How long each of these searchers, which are about to be sent home, must wait."""
        return self._delays.draw(len(who))

    def _reset(self, searches: Integers, who: Integers, now: Floats) -> Floats:
        """Send these searchers home, and give the time for which each waits there."""
        delays = self._delays_of(who, now)
        if self._together:
            self.resets[searches] += 1
            self._origin[searches] = self._origin[searches] + now + delays
            self._leave_home(self._members(searches), np.zeros(len(searches) * self._n))
            return delays
        self.resets[searches] += 1 / self._n
        self._leave_home(who, now + delays)
        if self._lockstep:
            self._catch_up(self._members(searches), np.repeat(now, self._n))
        return delays

    def _catch_up(self, who: Integers, now: Floats) -> None:
        """Conditional propagation: move the searchers that are under way to where they are now, and draw afresh."""
        under_way = (self._began[who] < now) & (now < self._due[who])
        who, now = who[under_way], now[under_way]
        if len(who):
            elapsed = now - self._began[who]
            position = self._walk.interrupt(self._rng, self._start[who], elapsed)
            self._begin_step(who, now, position, np.maximum(self._left[who] - elapsed, 0))
