"""The compiled loops. They see tables and numbers, never a plugin.

Every compiled function that they call is in this file, because numba's cache does not notice a change in another one.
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

#: Generators that run side by side, so that the compiler can use vector instructions.
LANES = 32
BURST = 4 * LANES

#: Attempts drawn at a time, few enough to stay in the fastest cache, and searchers advanced side by side.
BLOCK = 1024
GROUP = 128

#: A uniform number has 53 bits. Its distance v from 0 or 1, whichever is nearer, picks a cell of a table by its
#: exponent and its top five mantissa bits, so that both tails are followed as closely as the bulk.
CELLS_PER_OCTAVE = 32
CELLS = 53 * CELLS_PER_OCTAVE
_FIRST_CELL = np.uint64((1023 - 54) * CELLS_PER_OCTAVE)
_HALF, _ONE = np.uint64(1022 << 52), np.uint64(1023 << 52)
_LOW_52, _LOW_47 = np.uint64(2**52 - 1), np.uint64(2**47 - 1)


class Table(NamedTuple):
    """A quantile function in cubic pieces of x from 0 to 1. Cell 2 i is of the lower side and 2 i + 1 of the upper.

    A cell that is one piece has its four coefficients in ``cells``. Any other has NaN there, and its pieces run
    from ``ranges[cell, 0]`` up to ``ranges[cell, 1]``: each has a start and a width in v, and then its coefficients.
    Last come a spacing and an origin: unless the spacing is 0, the time is rounded up onto that lattice.
    """

    cells: Floats
    ranges: Integers
    pieces: Floats


@compiled()
def fill(state: Words, out: Words) -> None:
    """Random words from `LANES` copies of Chris Doty-Humphrey's SFC64, in turn. ``out`` holds whole `BURST`s."""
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
    """The lanes of the generator, each started as numpy starts its own SFC64: with twelve words thrown away."""
    state = np.ones((4, LANES), dtype=np.uint64)
    state[:3] = stream.generate_state(3 * LANES, np.uint64).reshape(-1, 3).T
    fill(state.ravel(), np.empty(12 * LANES, dtype=np.uint64))
    return state.ravel()


@compiled(inline="always")
def _place(word: Any) -> tuple[Any, Any, Any]:
    """A random word's cell, its x within the cell, and its v."""
    side = word >> np.uint64(63)
    folded = ((word >> np.uint64(SPARE_BITS)) ^ (np.uint64(0) - side)) & _LOW_52
    v = np.uint64(folded | _HALF).view(np.float64) - (0.5 - 2.0**-54)
    bits = np.float64(v).view(np.uint64)
    x = np.uint64(((bits & _LOW_47) << np.uint64(5)) | _ONE).view(np.float64) - 1.0
    return (((bits >> np.uint64(47)) - _FIRST_CELL) << np.uint64(1)) | side, x, v


@compiled(inline="always")
def _cubic(flat: Floats, cell: Any, x: float) -> Any:
    at, one = np.uint64(cell) * np.uint64(4), np.uint64(1)  # unsigned, which spares a test for a negative index
    return flat[at] + x * (flat[at + one] + x * (flat[at + one + one] + x * flat[at + one + one + one]))


@compiled(inline="always")
def _from_pieces(ranges: Integers, pieces: Floats, word: Any) -> Any:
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
    """The times that these random words stand for. ``cells`` is scratch space."""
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
    """Draw a block of attempts, and return how many hit.

    The spare bits of an attempt's word are the first bits of its hit word. If they exceed the reset cell's bound it
    cannot win, so its other bits are never drawn. The rest are marked in a bit mask: a branch would be mispredicted,
    and a store to a computed place would stall the loads that follow it.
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
    """At each winner and at the block's end, put in ``spent`` the sum of the reset times since the last winner."""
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

    The number of failed attempts is one geometric draw, and ``last_hit`` is the hit law within the period.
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
    chances: Words,
    cycles: Floats,
    weights: Floats,
    following: Words,
    out: Floats,
    stop: Integers,
) -> float:
    """Fill ``out`` with the search times of one searcher on a schedule, and return the number of resets.

    An attempt at step k hits if its word's 53 bits are below ``chances[k]``, and only then is the word made a time.
    Otherwise it takes ``cycles[k]`` and counts ``weights[k]`` resets. No branch depends on which, to be mispredicted.
    """
    words, winners, cells = np.empty(BLOCK, np.uint64), np.empty(BLOCK + 1, np.uint64), np.empty(BLOCK, np.uint32)
    began, counts, hits = np.empty(BLOCK + 1), np.empty(BLOCK + 1), np.empty(BLOCK)
    done, total, clock, count, step = 0, 0.0, 0.0, 0.0, np.uint64(0)
    while done < len(out) and not stop[0]:
        fill(state, words)
        won = np.uint64(0)
        for word in words:
            winners[won], began[won], counts[won] = word, clock, count
            failed = np.uint64((word >> np.uint64(SPARE_BITS)) >= chances[step])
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


@compiled(fastmath={"reassoc", "contract", "arcp"})
def mean_and_spread(times: Floats) -> tuple[float, float]:
    """The mean, and the root mean square about it, in two passes and without overflow."""
    mean, share = 0.0, 1 / len(times)
    for i in range(len(times)):
        mean += (times[i] - times[0]) * share
    mean += times[0]
    if not mean < math.inf:
        return math.inf, math.inf
    square, scale = 0.0, 1 / max(mean, 1e-300)
    for i in range(len(times)):
        square += ((times[i] - mean) * scale) ** 2
    return mean, math.sqrt(square * share) / scale
