"""The compiled kernels, which work on quantile tables and numbers alone.

Times are drawn by inverse transform sampling: T = Q(U), where U is uniform and Q is the quantile function, stored as a
piecewise cubic `Table`. An attempt with the first-passage time T and the reset time R hits if T <= R. The search time
is the sum of R + delay over the failed attempts, plus the last T.

numba's cache does not notice a change in another file, so the compiled functions that these kernels call are kept here.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from resetsearch.arrays import Floats, Integers
from resetsearch.engine.intrinsics import SPARE_BITS, four_attempts, trailing_zeros
from resetsearch.numerics.compiled import compiled

Words = NDArray[np.uint64]
Bounds = NDArray[np.uint16]

#: The number of generators that run in parallel, so that the compiler can use vector instructions.
LANES = 32

#: The words that one pass over the generators produces, four from each.
BURST = 4 * LANES

#: The attempts that are drawn at a time, few enough to stay in the level 1 cache.
BLOCK = 1024

#: The independent searchers that are advanced together.
GROUP = 128

#: A uniform number has 53 bits. Its distance v from 0 or 1, whichever is nearer, picks a cell of a table by its
#: exponent and its top five mantissa bits, so that both tails are followed as closely as the bulk.
CELLS_PER_OCTAVE = 32
CELLS = 53 * CELLS_PER_OCTAVE
_FIRST_CELL = np.uint64((1023 - 54) * CELLS_PER_OCTAVE)
_HALF, _ONE = np.uint64(1022 << 52), np.uint64(1023 << 52)
_LOW_52, _LOW_47 = np.uint64(2**52 - 1), np.uint64(2**47 - 1)


class Table(NamedTuple):
    """A quantile function in cubic pieces, each in a local coordinate x from 0 to 1.

    The cell 2 i belongs to the lower tail, and the cell 2 i + 1 to the upper. A cell with a single piece has its four
    coefficients in ``cells``. Any other cell has NaN there, and its pieces are the rows of ``pieces`` from
    ``ranges[cell, 0]`` up to ``ranges[cell, 1]``. A row holds the piece's start and width in v, four coefficients, a
    spacing and an origin. Unless the spacing is 0, the time is rounded up to the origin plus a multiple of it.
    """

    cells: Floats
    ranges: Integers
    pieces: Floats


@compiled()
def fill(state: Words, out: Words) -> None:
    """Fill ``out``, a multiple of `BURST` long, with interleaved words of `LANES` SFC64 generators (Doty-Humphrey)."""
    for start in range(0, len(out), BURST):
        words = out[start : start + BURST]
        for lane in range(len(state) // 4):
            a, b, c, counter = state[lane], state[LANES + lane], state[2 * LANES + lane], state[3 * LANES + lane]
            for step in range(BURST // LANES):  # unrolled by the compiler, so that the state stays in registers
                word = a + b + counter
                counter += np.uint64(1)
                a = b ^ (b >> np.uint64(11))
                b = c + (c << np.uint64(3))
                c = ((c << np.uint64(24)) | (c >> np.uint64(40))) + word
                words[step * LANES + lane] = word
            state[lane], state[LANES + lane], state[2 * LANES + lane], state[3 * LANES + lane] = a, b, c, counter


def generator_state(stream: np.random.SeedSequence) -> Words:
    """Return the state of all lanes. As in numpy's SFC64, the first twelve words of each are discarded."""
    state = np.ones((4, LANES), dtype=np.uint64)
    state[:3] = stream.generate_state(3 * LANES, np.uint64).reshape(-1, 3).T
    fill(state.ravel(), np.empty(12 * LANES, dtype=np.uint64))
    return state.ravel()


@compiled(inline="always")
def _place(word: Any) -> tuple[Any, Any, Any]:
    """Return a random word's cell, its coordinate x within that cell, and its tail probability v."""
    side = word >> np.uint64(63)
    folded = ((word >> np.uint64(SPARE_BITS)) ^ (np.uint64(0) - side)) & _LOW_52
    v = np.uint64(folded | _HALF).view(np.float64) - (0.5 - 2.0**-54)
    bits = np.float64(v).view(np.uint64)
    x = np.uint64(((bits & _LOW_47) << np.uint64(5)) | _ONE).view(np.float64) - 1.0
    return (((bits >> np.uint64(47)) - _FIRST_CELL) << np.uint64(1)) | side, x, v


@compiled(inline="always")
def _cubic(flat: Floats, cell: Any, x: float) -> Any:
    """Evaluate a cell's cubic at x by Horner's rule."""
    at, one = np.uint64(cell) * np.uint64(4), np.uint64(1)  # unsigned, which spares a test for a negative index
    return flat[at] + x * (flat[at + one] + x * (flat[at + one + one] + x * flat[at + one + one + one]))


@compiled(inline="always")
def _from_pieces(ranges: Integers, pieces: Floats, word: Any) -> Any:
    """Return the time for a word whose cell has several pieces, finding the piece by binary search."""
    cell, _, v = _place(word)
    low, high = ranges[cell, 0], ranges[cell, 1] - 1
    while low < high:
        middle = (low + high + 1) >> 1
        if pieces[middle, 0] < v:
            low = middle
        else:
            high = middle - 1
    x = (v - pieces[low, 0]) / pieces[low, 1]
    time = pieces[low, 2] + x * (pieces[low, 3] + x * (pieces[low, 4] + x * pieces[low, 5]))
    spacing, origin = pieces[low, 6], pieces[low, 7]
    return origin + spacing * np.ceil((time - origin) / spacing) if spacing else time


@compiled(fastmath={"contract"})
def draw(table: Table, words: Words, cells: NDArray[np.uint32], out: Floats) -> None:
    """Fill ``out`` with the quantiles that correspond to the random ``words``. ``cells`` is scratch space."""
    flat, ranges, pieces = table
    for i in range(len(words)):
        cells[i], out[i], _ = _place(words[i])
    for i in range(len(words)):
        time = _cubic(flat, cells[i], out[i])
        out[i] = _from_pieces(ranges, pieces, words[i]) if math.isnan(time) else time


class _Block(NamedTuple):
    """A block of attempts. Those listed in ``winners`` hit, at ``hits``; the others are reset, at ``resets``."""

    resets: Floats
    winners: NDArray[np.uint32]
    hits: Floats
    words: Words
    cells: NDArray[np.uint32]


@compiled()
def _new_block() -> _Block:
    winners, cells = np.empty(BLOCK, np.uint32), np.empty(BLOCK, np.uint32)
    return _Block(np.empty(BLOCK), winners, np.empty(BLOCK), np.empty(2 * BLOCK, np.uint64), cells)


@compiled(fastmath={"contract"})
def _race(state: Words, hit: Table, reset: Table, bounds: Bounds, block: _Block) -> int:
    """Draw a block of attempts, and return the number that hit.

    This is a squeeze test. The spare bits of the word for the reset time serve as the leading bits of the word for the
    first-passage time. If they exceed the bound of the reset time's cell, the attempt cannot hit, and its first-passage
    time is never drawn. The remaining attempts are collected in a bit mask, since a branch would often be mispredicted,
    and a store to a computed address would stall the following loads.
    """
    resets, winners, hits, words, cells = block
    fill(state, words[:BLOCK])
    for i in range(len(resets)):
        cells[i], resets[i], _ = _place(words[i])
    flat, ranges, pieces = reset
    contested = np.uint64(0)
    for start in range(0, BLOCK, 64):
        mask = np.uint64(0)
        for bit in range(0, 64, 4):
            mask |= four_attempts(flat, bounds, cells, words, resets, np.uint64(start + bit)) << np.uint64(bit)
        while mask:
            winners[contested] = np.uint64(start) + trailing_zeros(mask)
            contested += np.uint64(1)
            mask &= mask - np.uint64(1)
    fill(state, words[BLOCK : BLOCK + (np.int64(contested) + BURST - 1) // BURST * BURST])
    fresh = words[BLOCK : BLOCK + np.int64(contested)]
    for k in range(contested):
        fresh[k] = words[winners[k]] << np.uint64(64 - SPARE_BITS) | fresh[k] >> np.uint64(SPARE_BITS)
    draw(hit, fresh, cells, hits)
    won = np.uint64(0)
    for k in range(contested):
        index = winners[k]
        if math.isnan(resets[index]):
            resets[index] = _from_pieces(ranges, pieces, words[index])
        if hits[k] <= resets[index]:
            winners[won], hits[won] = index, hits[k]
            won += np.uint64(1)
    return np.int64(won)  # type: ignore[return-value]


@compiled(fastmath={"reassoc"})
def _sum(values: Floats) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total


@compiled(fastmath={"contract"})
def _time_spent(resets: Floats, winners: NDArray[np.uint32], keep: Floats, spent: Floats) -> None:
    """Store in ``spent``, at each hit and at the block's end, the sum of the reset times since the previous hit."""
    if len(winners) < BLOCK // 32:
        start = 0
        for end in winners:
            spent[end], start = _sum(resets[start:end]), end + 1
        spent[BLOCK] = _sum(resets[start:])
        return
    # Short sums would each cost a mispredicted branch, so one running sum is multiplied by 0 at each winner.
    for end in winners:
        resets[end] = keep[end] = 0.0
    running = 0.0
    for pair in range(BLOCK // 2):  # two at a step, which halves the chain of dependent operations
        i, j = 2 * pair, 2 * pair + 1
        spent[i], spent[j] = running, running * keep[i] + resets[i]
        running = running * (keep[i] * keep[j]) + (resets[i] * keep[j] + resets[j])
    spent[BLOCK] = running
    keep[:] = 1.0


@compiled()
def one_clock(
    state: Words, hit: Table, reset: Table, bounds: Bounds, delay: float, out: Floats, stop: Integers
) -> float:
    """Fill ``out`` with the search times of one searcher, and return the number of resets."""
    block = _new_block()
    resets, winners, hits = block.resets, block.winners, block.hits
    spent, keep = np.empty(BLOCK + 1), np.ones(BLOCK)
    done, total, clock = 0, np.int64(0), 0.0
    while done < len(out) and not stop[0]:
        won = _race(state, hit, reset, bounds, block)
        _time_spent(resets, winners[:won], keep, spent)
        start = np.int64(0)
        for k in range(min(won, len(out) - done)):
            failures = np.int64(winners[k]) - start
            out[np.uint64(done)] = clock + spent[winners[k]] + failures * delay + hits[k]
            done, total, clock, start = done + 1, total + failures, 0.0, start + failures + 1
        if done < len(out):  # the search that is under way goes on in the next block
            total, clock = total + BLOCK - start, clock + spent[BLOCK] + (BLOCK - start) * delay
    return float(total)


@compiled()
def _race_side_by_side(state: Words, hit: Table, reset: Table, bounds: Bounds, block: _Block, hits: Floats) -> None:
    """Draw a block of attempts, each with a time in ``hits`` or in ``block.resets``, and ``inf`` in the other."""
    resets, winners, times = block.resets, block.winners, block.hits
    for i in range(len(hits)):
        hits[i] = math.inf
    for k in range(_race(state, hit, reset, bounds, block)):
        hits[winners[k]], resets[winners[k]] = times[k], math.inf


@compiled()
def own_clocks(
    state: Words, hit: Table, reset: Table, bounds: Bounds, delay: float, n: int, out: Floats, stop: Integers
) -> float:
    """Fill ``out`` with the search times of n independent searchers, and return one searcher's number of resets.

    All but one advance side by side, an attempt at a time, and drop out once they are past the earliest hit.
    The last runs alone against that time, so that its resets can be counted as they come.
    """
    block = _new_block()
    hits, resets = np.empty(BLOCK), block.resets
    clocks = np.empty(GROUP + 1)
    at, counted = np.uint64(BLOCK), 0
    for search in range(len(out)):
        best, waiting = math.inf, n - 1
        while waiting > 0:
            active, started = np.uint64(min(waiting, GROUP)), False
            waiting -= GROUP
            while active > 0:
                if at + active > BLOCK:
                    if stop[0]:
                        return 0.0
                    _race_side_by_side(state, hit, reset, bounds, block, hits)
                    at = np.uint64(0)
                kept = np.uint64(0)
                for i in range(active):
                    clock, index = clocks[i] if started else 0.0, at + np.uint64(i)
                    best = min(best, clock + hits[index])
                    clocks[kept] = clock = clock + resets[index] + delay
                    kept += np.uint64(clock < best)
                at, active, started = at + active, kept, True
        clock = 0.0
        while clock < best:
            if at == BLOCK:
                if stop[0]:
                    return 0.0
                _race_side_by_side(state, hit, reset, bounds, block, hits)
                at = np.uint64(0)
            best = min(best, clock + hits[at])
            clock += resets[at]
            counted += clock < best
            clock += delay
            at += np.uint64(1)
        out[search] = best
    return float(counted)


@compiled()
def periodic(state: Words, last_hit: Table, log_failure: float, cycle: float, out: Floats) -> float:
    """Fill ``out`` with search times under a fixed period, and return the number of resets.

    The number of failed attempts is one geometric draw, and ``last_hit`` is the first-passage law within the period.
    """
    words, cells = np.empty(2 * BLOCK, np.uint64), np.empty(BLOCK, np.uint32)
    total = 0.0
    for start in range(0, len(out), BLOCK):
        fill(state, words)
        times = out[start : start + BLOCK]
        draw(last_hit, words[: len(times)], cells, times)
        if log_failure > -math.inf:
            for i in range(len(times)):
                uniform = (np.int64(words[BLOCK + i] >> np.uint64(12)) + 0.5) * 2.0**-52
                failures = np.floor(math.log(uniform) / log_failure)
                times[i] += failures * cycle
                total += failures
    return total


@compiled()
def on_schedule(
    state: Words,
    hit: Table,
    thresholds: Words,
    cycles: Floats,
    weights: Floats,
    following: Words,
    out: Floats,
    stop: Integers,
) -> float:
    """Fill ``out`` with the search times of one searcher on a schedule, and return the number of resets.

    An attempt in the step k hits if the top 53 bits of its word are below ``thresholds[k]``, and only then is the word
    converted to a time. Otherwise it lasts ``cycles[k]`` and adds ``weights[k]`` resets. The loop uses bit masks, since
    a branch on the result would often be mispredicted.
    """
    words, winners, cells = np.empty(BLOCK, np.uint64), np.empty(BLOCK + 1, np.uint64), np.empty(BLOCK, np.uint32)
    began, counts, hits = np.empty(BLOCK + 1), np.empty(BLOCK + 1), np.empty(BLOCK)
    done, total, clock, count, step = 0, 0.0, 0.0, 0.0, np.uint64(0)
    while done < len(out) and not stop[0]:
        fill(state, words)
        won = np.uint64(0)
        for word in words:
            winners[won], began[won], counts[won] = word, clock, count
            failed = np.uint64((word >> np.uint64(SPARE_BITS)) >= thresholds[step])
            mask = np.uint64(0) - failed
            clock = np.uint64(np.float64(clock + cycles[step]).view(np.uint64) & mask).view(np.float64)
            count = np.uint64(np.float64(count + weights[step]).view(np.uint64) & mask).view(np.float64)
            step, won = following[step] & mask, won + np.uint64(1) - failed
        kept = min(int(np.int64(won)), len(out) - done)
        draw(hit, winners[:kept], cells, hits)
        for k in range(kept):
            out[np.uint64(done + k)], total = began[k] + hits[k], total + counts[k]
        done += kept
    return total
