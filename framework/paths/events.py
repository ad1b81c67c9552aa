"""Event-driven simulation (Bhat, De Bacco and Redner 2016, section 4), vectorised over many searches.

Every searcher has one pending event, at the time min(end of its step, next reset). Each round carries out the earliest
event of every search that is still running, so each search unfolds in the order of time. The loop has no time step, so
it adds no discretisation error to that of the `Walk`.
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

#: The relative tolerance of inverse-transform sampling. It is far below what a sample of any size could detect.
QUANTILE_RTOL = 1e-10

#: The smallest number of random times or cut-offs that are prepared at once, to spread the overhead of a call.
MIN_BATCH = 256

#: The limit on the searchers of one search. Each one's state takes about 200 bytes at the peak, on every thread.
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
        """Estimate the total number of steps in one search, or return 0 if the walk states no step rate."""
        if not self.walk.pace:
            return 0.0
        search = self.search
        time = min(typical_time(search), until)
        return time * self.walk.pace * search.n_searchers if time < math.inf else 0.0


class RandomTimes:
    """Random times from a law, by inverse-transform sampling. A ``batch`` is drawn at once, as each call is costly."""

    def __init__(self, law: BaseLaw, rng: np.random.Generator, batch: int) -> None:
        self._law, self._rng, self._batch = law, rng, batch
        self._buffer = np.empty(0)

    def draw(self, count: int) -> Floats:
        """Return ``count`` independent times."""
        law, rng = self._law, self._rng
        if law.rate is not None:
            return rng.standard_exponential(count) / law.rate
        if law.period is not None:
            return np.full(count, law.period)
        if len(self._buffer) < count:
            size = max(count, self._batch)
            self._buffer = law.locate((1 - rng.random(size)) / 2, rng.random(size) < 0.5, QUANTILE_RTOL)
        drawn, self._buffer = self._buffer[:count], self._buffer[count:]
        return drawn


class ScheduledTimes:
    """The cut-offs of a restart schedule. Each searcher has its own position in the schedule."""

    def __init__(self, timetable: Timetable, searchers: int) -> None:
        self._source, self._known, self._attempts_made = (
            iter(timetable),
            np.empty(0),
            np.zeros(searchers, dtype=np.int64),
        )

    def draw(self, who: Integers) -> Floats:
        """Return the next cut-off of each of the searchers ``who``, and advance them in the schedule."""
        attempts = self._attempts_made[who]
        self._attempts_made[who] += 1
        if attempts.max() >= len(self._known):
            self._known = np.append(self._known, list(itertools.islice(self._source, len(self._known) + MIN_BATCH)))
        if attempts.max() >= len(self._known):
            raise ValueError(f"a search has outlasted the first {len(self._known):,} attempts of its schedule")
        return self._known[attempts]


class Searches:
    """The state of ``count`` independent searches of N searchers each. Searcher i of search k has the index k N + i.

    After `run`, ``times`` holds each search's first-passage time, and ``resets`` its number of resets per searcher. If
    an attempt has several outcomes, ``outcomes`` holds the index of the one that ended each search, or -1 if none did.
    """

    #: Whether a searcher that can no longer hit is still moved, instead of waiting in place for its reset.
    _follows_lost = False

    def __init__(self, walkers: Walkers, rng: np.random.Generator, count: int) -> None:
        search = walkers.search
        self._walk, self._rng = walkers.walk, rng
        self._n, self._is_synchronised = search.n_searchers, search.in_step
        self._lockstep = walkers.walk.lockstep
        reset, batch = search.reset, max(count, MIN_BATCH)
        self._resets = (
            ScheduledTimes(reset, count * self._n) if isinstance(reset, Timetable) else RandomTimes(reset, rng, batch)
        )
        self._delays = RandomTimes(search.searchers[0].delay, rng, batch)
        self.times, self.resets = np.full(count, math.inf), np.zeros(count)
        self.outcomes: Integers | None = None
        if (attempt := search.searchers[0].attempt).has_several_outcomes:
            self.outcomes = np.full(count, -1)
            # Map each outcome of the walk to its index among the attempt's outcomes, or to -1 if it causes a restart.
            indices = {name: index for index, name in enumerate(attempt.outcomes)}
            self._outcome_indices = np.array([indices.get(name, -1) for name in walkers.walk.outcomes])
        # Synchronised searchers count time from their last reset, so that short steps keep their digits late in a
        # search.
        self._origin, self._finders = np.zeros(count), np.full(count, -1)
        size, home = count * self._n, np.asarray(walkers.walk.home) * 1.0
        self._homes = np.broadcast_to(home, (size, *home.shape)).copy()
        self._start, self._end = self._homes.copy(), self._homes.copy()
        # For each searcher's current step: its start time, the time from then to the next reset, its duration (cut
        # short by that reset), and the time and the kind of the event that ends it.
        self._began, self._until_reset, self._durations, self._event_time = np.zeros((4, size))
        self._event = np.zeros(size, dtype=np.int8)

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")
    def run(self, stop: Integers, until: float = FOREVER) -> None:
        """Follow every search to its first hit or to the time ``until``. Return early if ``stop[0]`` turns non-zero."""
        live = np.arange(len(self.times))
        self._start_attempt(self._members(live), np.zeros(len(self._event_time)))
        while len(live) and not stop[0]:
            who = live if self._n == 1 else live * self._n + self._next_to_act(live)
            now, event = self._event_time[who], self._event[who]
            clock = self._origin[live] + now
            in_time = clock <= until
            going = in_time & (event != HIT)
            if not going.all():
                found = in_time & ~going
                self.times[live[found]], self._finders[live[found]] = clock[found], who[found]
                if self.outcomes is not None and found.any():
                    self.outcomes[live[found]] = self._outcome_indices[self._walk.outcome(self._end[who[found]])]
                live, who, now, event = live[going], who[going], now[going], event[going]
            moved, sent = np.flatnonzero(event == MOVE), np.flatnonzero(event == RESET)
            if len(moved):
                self._move(who[moved], now[moved])
            if len(sent):
                self._reset(live[sent], who[sent], now[sent])

    def _next_to_act(self, searches: Integers) -> Integers:
        """Return the searcher of each search whose event comes first. Ties between hits are broken at random."""
        due = self._event_time.reshape(-1, self._n)[searches]
        first = due.argmin(axis=1)
        is_first = due == due[np.arange(len(due)), first, None]
        if np.count_nonzero(is_first) > len(due):
            ranks = np.where(is_first, self._event.reshape(-1, self._n)[searches], np.inf)
            if self.outcomes is not None:
                ranks += self._rng.random(ranks.shape) / 2
            first = ranks.argmin(axis=1)
        return np.asarray(first)

    def _members(self, searches: Integers) -> Integers:
        """Return the indices of all searchers of the given searches."""
        return (searches[:, None] * self._n + np.arange(self._n)).ravel()

    def _begin_step(self, who: Integers, now: Floats, start: Positions, until_reset: Floats) -> None:
        """Draw the next step of the searchers ``who``, and schedule the event that ends it."""
        duration, end, hit = self._walk.step(self._rng, start)
        if not np.min(duration) >= 0:
            raise ValueError(f"{type(self._walk).__name__}.step must give durations >= 0, got {np.min(duration)}")
        duration = np.array(duration, dtype=float)
        if not self._follows_lost and (is_lost := self._walk.is_lost(start)) is not None:
            duration[is_lost] = np.inf
        taken = np.minimum(duration, until_reset)
        self._start[who], self._end[who] = start, end
        self._began[who], self._until_reset[who], self._durations[who], self._event_time[who] = (
            now,
            until_reset,
            taken,
            now + taken,
        )
        events = np.where(duration > until_reset, RESET, hit)
        if self.outcomes is not None and len(hits := np.flatnonzero(events == HIT)):
            events[hits[self._outcome_indices[self._walk.outcome(end[hits])] < 0]] = RESET
        self._event[who] = events

    def _start_attempt(self, who: Integers, now: Floats) -> None:
        """Draw the next reset time of the searchers ``who``, and begin their first step from the base."""
        sharing = self._n if self._is_synchronised else 1
        if isinstance(self._resets, ScheduledTimes):
            until_reset = self._resets.draw(who)
        else:
            until_reset = np.repeat(self._resets.draw(len(who) // sharing), sharing)
        if (bases := self._walk.set_out(self._rng, len(who))) is not None:
            self._homes[who] = bases
        self._begin_step(who, now, self._homes[who], until_reset)

    def _move(self, who: Integers, now: Floats) -> None:
        self._begin_step(who, now, self._end[who], self._until_reset[who] - self._durations[who])

    def _delays_of(self, who: Integers, now: Floats) -> Floats:
        """Return the delay (refractory period) of each of the searchers ``who``, which are about to be reset."""
        return self._delays.draw(len(who))

    def _reset(self, searches: Integers, who: Integers, now: Floats) -> Floats:
        """Reset the searchers ``who``, and return the delay before each one's next attempt."""
        delays = self._delays_of(who, now)
        if self._is_synchronised:
            self.resets[searches] += 1
            self._origin[searches] = self._origin[searches] + now + delays
            self._start_attempt(self._members(searches), np.zeros(len(searches) * self._n))
            return delays
        self.resets[searches] += 1 / self._n
        self._start_attempt(who, now + delays)
        if self._lockstep:
            self._propagate_to(self._members(searches), np.repeat(now, self._n))
        return delays

    def _propagate_to(self, who: Integers, now: Floats) -> None:
        """Move the searchers that are in mid-step to the time ``now``, conditioned on survival, and draw new steps."""
        under_way = (self._began[who] < now) & (now < self._event_time[who])
        who, now = who[under_way], now[under_way]
        if len(who):
            elapsed = now - self._began[who]
            position = self._walk.interrupt(self._rng, self._start[who], elapsed)
            self._begin_step(who, now, position, np.maximum(self._until_reset[who] - elapsed, 0))
