"""The compiled kernel for any team: a discrete-event simulation with a tournament tree as its priority queue.

Each searcher has one pending event, the end of its current attempt. These events are the leaves of a binary tree, in
which every inner node holds the time and the searcher of the earliest event below it. The root is the next event.
Handling it changes one leaf, so that one event costs O(log N) for N searchers.

This file calls `kernels`, and numba's cache does not notice a change there. After such a change, touch this file.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from resetsearch.arrays import SAME_TIME, Bools, Floats, Integers
from resetsearch.engine.kernels import BLOCK, Table, Words, draw, fill
from resetsearch.numerics.compiled import compiled

#: `RESET` replaces the index of an exit channel if the attempt restarts. `NONE` replaces that of a missing table.
RESET = NONE = -1


class Tables(NamedTuple):
    """Several `Table`s, stacked. All share one array of pieces."""

    cells: Floats
    ranges: Integers
    pieces: Floats


class Channels(NamedTuple):
    """The exit channels of all members. Each has a cumulative probability, a table's index and an outcome's index."""

    thresholds: Floats
    tables: Integers
    results: Integers


class Steps(NamedTuple):
    """The cut-offs of all members. A step is one attempt, or ``weights`` consecutive attempts that cannot hit."""

    cutoffs: Floats
    weights: Floats
    following: Integers


class Members(NamedTuple):
    """One entry for each member m, whose channels run from ``first_channels[m]`` up to ``first_channels[m + 1]``."""

    first_channels: Integers
    first_steps: Integers
    reset_tables: Integers
    delay_tables: Integers
    delays: Floats
    starts: Floats
    shares: Floats
    can_hit: Bools


class Ending(NamedTuple):
    """A search ends after ``needed`` hits or at the time ``until``. ``has_outcomes`` is set for several channels."""

    needed: int
    until: float
    has_outcomes: bool


class _Buffer(NamedTuple):
    """For each member, a block of attempts that are drawn but not yet used. The last three fields are scratch space."""

    durations: Floats
    results: Integers
    delays: Floats
    words: Words
    cells: np.typing.NDArray[np.uint32]
    times: Floats


@compiled(inline="always")
def _uniform(word: np.uint64) -> float:
    return np.int64(word >> np.uint64(11)) * 2.0**-53


@compiled()
def _draw_block(state: Words, tables: Tables, index: int, buffer: _Buffer, out: Floats) -> None:
    fill(state, buffer.words[:BLOCK])
    draw(Table(tables.cells[index], tables.ranges[index], tables.pieces), buffer.words[: len(out)], buffer.cells, out)


@compiled()
def _race(hits: Floats, resets: Floats, results: Integers) -> None:
    """Cut each attempt off at its reset, in a form that the compiler turns into vector instructions."""
    for i in range(len(hits)):
        results[i] |= -np.int64(resets[i] < hits[i])  # all bits set is RESET
    for i in range(len(hits)):
        hits[i] = min(resets[i], hits[i])


@compiled()
def _refill(state: Words, tables: Tables, channels: Channels, members: Members, member: int, buffer: _Buffer) -> None:
    """Draw a member's next block of attempts: first the exit channel of each, and then its time in that channel."""
    first, last = members.first_channels[member], members.first_channels[member + 1]
    hits, results = buffer.durations[member], buffer.results[member]
    if last == first + 1 and channels.thresholds[first] >= 1:
        _draw_block(state, tables, channels.tables[first], buffer, hits)
        results[:] = channels.results[first]
    else:
        fill(state, buffer.words[:BLOCK])
        chosen, counts = np.empty(BLOCK, np.int64), np.zeros(last - first + 2, np.int64)
        for i in range(BLOCK):
            chosen[i] = np.searchsorted(channels.thresholds[first:last], _uniform(buffer.words[i]), side="right")
            counts[chosen[i] + 1] += 1
        places = np.cumsum(counts)
        buffer.times[:] = math.inf  # for those past the last channel, which never end
        for channel in range(last - first):
            if counts[channel + 1]:
                _draw_block(
                    state,
                    tables,
                    channels.tables[first + channel],
                    buffer,
                    buffer.times[places[channel] : places[channel + 1]],
                )
        for i in range(BLOCK):
            hits[i], results[i] = buffer.times[places[chosen[i]]], channels.results[min(first + chosen[i], last - 1)]
            places[chosen[i]] += 1
    if members.reset_tables[member] != NONE:
        _draw_block(state, tables, members.reset_tables[member], buffer, buffer.times)
        _race(hits, buffer.times, results)
    if members.delay_tables[member] != NONE:
        _draw_block(state, tables, members.delay_tables[member], buffer, buffer.delays[member])


@compiled()
def _new_buffer(members: Members) -> _Buffer:
    shape = len(members.starts), BLOCK
    delays = np.empty(shape)
    for member in range(len(delays)):
        delays[member] = members.delays[member]
    scratch = np.empty(BLOCK, np.uint64), np.empty(BLOCK, np.uint32), np.empty(BLOCK)
    return _Buffer(np.empty(shape), np.empty(shape, np.int64), delays, *scratch)


@compiled(inline="always")
def _earlier(time: Any, who: Any, other_time: Any, other: Any) -> tuple[Any, Any]:
    """Return the earlier of two events, without a branch. Times are compared by their bits, which keeps their order."""
    mask = np.uint64(0) - np.uint64(other_time < time)
    return time ^ ((time ^ other_time) & mask), who ^ ((who ^ other) & mask)


@compiled()
def searches(
    state: Words,
    tables: Tables,
    channels: Channels,
    steps: Steps,
    members: Members,
    owner: Words,
    ending: Ending,
    out: Floats,
    outcomes: Integers,
    stop: Integers,
) -> float:
    """Fill ``out`` and ``outcomes``, and return the resets per searcher. ``owner`` gives each searcher's member."""
    # Indices are unsigned, which spares a test for a negative one at each use.
    buffer, count, one = _new_buffer(members), np.uint64(len(owner)), np.uint64(1)
    durations, results, delays = buffer.durations.ravel(), buffer.results.ravel(), buffer.delays.ravel()
    cutoffs, weights, following = steps.cutoffs, steps.weights, steps.following.astype(np.uint64)
    starts, shares, can_hit = members.starts, members.shares, members.can_hit
    first_steps, (needed, until, has_outcomes) = members.first_steps.astype(np.uint64), ending
    tree = np.maximum(np.arange(2 * len(owner)) - len(owner), 0).astype(np.uint64)
    used = np.full(len(starts), BLOCK, np.uint64)
    times, began, wait = np.empty(len(tree)), np.empty(len(owner)), np.empty(len(owner))
    keys, due = times.view(np.uint64), times[len(owner) :]
    result, step_of = np.empty(len(owner), np.int64), np.zeros(len(owner), np.uint64)
    able_at_first, total = can_hit[owner].sum(), 0.0
    has_cutoffs = len(cutoffs) > len(starts) or bool((cutoffs < math.inf).any())
    coins, coins_used = np.empty(BLOCK, np.uint64), BLOCK

    def begin(who: Any, clock: float, step: np.uint64) -> int:
        """Begin an attempt. Return 1 if it never ends although the searcher could have hit, and otherwise 0."""
        member = owner[who]
        if used[member] == BLOCK:
            _refill(state, tables, channels, members, int(np.int64(member)), buffer)
            used[member] = 0
        at = member * np.uint64(BLOCK) + used[member]
        used[member] += one
        duration, channel = durations[at], results[at]
        if has_cutoffs:
            is_cut = (duration > cutoffs[step]) | (weights[step] > 1)
            duration, channel = cutoffs[step] if is_cut else duration, RESET if is_cut else channel
            began[who], step_of[who] = clock, step
        due[who], result[who], wait[who] = clock + duration, channel, delays[at]
        return (due[who] == math.inf) & can_hit[member]  # type: ignore[no-any-return]

    for search in range(len(out)):
        able, arrived, tied, end, outcome = able_at_first, 0, 0, math.inf, RESET
        limit, last_hit, last_reset, at_last_reset = until, -1.0, -1.0, 0.0
        for who in range(count):
            able -= begin(who, starts[owner[who]], first_steps[owner[who]])
        for node in range(len(owner) - 1, 0, -1):
            child, right = np.uint64(2 * node), np.uint64(2 * node + 1)
            keys[child >> one], tree[child >> one] = _earlier(keys[child], tree[child], keys[right], tree[right])
        while True:
            if stop[0]:
                return 0.0
            who, clock = tree[1], times[1]
            if not clock <= limit or clock == math.inf:
                break
            if able == 0 and limit == math.inf:
                total = math.inf  # only searchers that cannot hit are left, and they are reset for ever
                break

            if result[who] == RESET and arrived < needed:
                weight = shares[owner[who]] * weights[step_of[who]]
                able -= begin(who, clock + wait[who], following[step_of[who]])
                # A reset that ties with the final hit is uncounted later, unless its own attempt has zero duration.
                at_last_reset = weight * (due[who] > clock) + at_last_reset * (clock <= last_reset * (1 + SAME_TIME))
                total, last_reset = total + weight, clock
            else:
                if result[who] != RESET:
                    # Reservoir sampling chooses the outcome uniformly among simultaneous hits.
                    tied = tied + 1 if clock <= last_hit * (1 + SAME_TIME) else 1
                    if tied > 1 and coins_used == BLOCK:
                        fill(state, coins)
                        coins_used = 0
                    coins_used += tied > 1
                    if tied == 1 or _uniform(coins[coins_used - 1]) * tied < 1:
                        outcome = result[who]
                    arrived, last_hit = arrived + 1, clock
                    if arrived == needed:
                        end, limit = clock, clock * (1 + SAME_TIME)
                        if count == 1 or not has_outcomes:
                            break
                due[who], able = math.inf, able - can_hit[owner[who]]
            place = who + count
            time = keys[place]
            while place > one:
                time, who = _earlier(time, who, keys[place ^ one], tree[place ^ one])
                place >>= one
                keys[place], tree[place] = time, who

        if count > 1 and end <= last_reset * (1 + SAME_TIME):
            total -= at_last_reset  # a hit beats a reset at its time
        if len(weights) > len(starts) and (count > 1 or end == math.inf):
            total += _resets_under_way(min(end, until), steps, shares, owner, began, due, step_of)
        out[search], outcomes[search] = end, outcome if end < math.inf else NONE
    return total


@compiled()
def _resets_under_way(
    end: float, steps: Steps, shares: Floats, owner: Words, began: Floats, due: Floats, step_of: Words
) -> float:
    """Count the resets so far in merged steps that the search's end interrupts, taking them as evenly spaced."""
    total = 0.0
    for who in range(len(owner)):
        weight = steps.weights[step_of[who]]
        if weight > 1 and began[who] < end < due[who] < math.inf:
            total += shares[owner[who]] * math.floor(weight * (end - began[who]) / (due[who] - began[who]))
    return total
