"""The compiled loops. They see tables and numbers, never a plugin.

Everything that they call is in this file, because numba's cache does not notice a change in another one.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from resetsearch.arrays import Floats, Integers
from resetsearch.numerics.compiled import compiled

Words = NDArray[np.uint64]

#: Generators that run side by side, so that the compiler can use vector instructions.
LANES = 32

#: Attempts drawn at a time, few enough to stay in the fastest cache, and searchers advanced side by side.
BLOCK = 512
GROUP = 64

#: A uniform number has 53 bits. Its distance v from 0 or 1, whichever is nearer, picks a cell of a table by its
#: exponent and its top five mantissa bits, so that both tails are followed as closely as the bulk.
CELLS_PER_OCTAVE = 32
CELLS = 53 * CELLS_PER_OCTAVE
_FIRST_CELL = np.uint64((1023 - 54) * CELLS_PER_OCTAVE)
_HALF, _ONE = np.uint64(1022 << 52), np.uint64(1023 << 52)
_LOW_52, _LOW_47 = np.uint64(2**52 - 1), np.uint64(2**47 - 1)


class Table(NamedTuple):
    """A quantile function in cubic pieces of x from 0 to 1. Cell 2 i is of the lower side and 2 i + 1 of the upper.

    A cell that is one piece has it in ``cells``. Any other has NaN there, and its pieces are those from
    ``ranges[cell, 0]`` up to ``ranges[cell, 1]``: each has a start and a width in v, and then its coefficients.
    """

    cells: Floats
    ranges: Integers
    pieces: Floats


@compiled()
def fill(state: Words, out: Words) -> None:
    """Random words from `LANES` copies of Chris Doty-Humphrey's SFC64, one after another in turn."""
    a, b, c, counter = state[0], state[1], state[2], state[3]
    for row in range(len(out) // LANES):
        words = out[row * LANES : (row + 1) * LANES]
        for lane in range(len(words)):
            word = a[lane] + b[lane] + counter[lane]
            counter[lane] += np.uint64(1)
            a[lane] = b[lane] ^ (b[lane] >> np.uint64(11))
            b[lane] = c[lane] + (c[lane] << np.uint64(3))
            c[lane] = ((c[lane] << np.uint64(24)) | (c[lane] >> np.uint64(40))) + word
            words[lane] = word


@compiled(inline="always")
def _place(word: Any) -> tuple[Any, Any, Any]:
    """A random word's cell, its x within the cell, and its v."""
    side = word >> np.uint64(63)
    folded = ((word >> np.uint64(11)) ^ (np.uint64(0) - side)) & _LOW_52
    v = np.uint64(folded | _HALF).view(np.float64) - (0.5 - 2.0**-54)
    bits = np.float64(v).view(np.uint64)
    x = np.uint64(((bits & _LOW_47) << np.uint64(5)) | _ONE).view(np.float64) - 1.0
    return (((bits >> np.uint64(47)) - _FIRST_CELL) << np.uint64(1)) | side, x, v


@compiled(inline="always")
def _cubic(cells: Floats, cell: Any, x: float) -> Any:
    return cells[cell, 0] + x * (cells[cell, 1] + x * (cells[cell, 2] + x * cells[cell, 3]))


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
    return pieces[low, 2] + x * (pieces[low, 3] + x * (pieces[low, 4] + x * pieces[low, 5]))


@compiled(fastmath={"contract"})
def draw(table: Table, words: Words, out: Floats) -> None:
    """The times that these random words stand for."""
    cells, ranges, pieces = table
    for i in range(len(words)):
        cell, x, _ = _place(words[i])
        time = _cubic(cells, cell, x)
        out[i] = _from_pieces(ranges, pieces, words[i]) if math.isnan(time) else time


class _Block(NamedTuple):
    """A block of attempts. One that hits has ``hits`` and an infinite ``resets``; one that is reset the reverse."""

    hits: Floats
    resets: Floats
    words: Words
    cells: NDArray[np.uint32]
    contested: NDArray[np.uint32]
    drawn: Floats


@compiled()
def _new_block() -> _Block:
    indices = np.empty((2, BLOCK + 1), np.uint32)
    return _Block(
        np.empty(BLOCK), np.empty(BLOCK), np.empty(3 * BLOCK, np.uint64), indices[0], indices[1], np.empty(BLOCK)
    )


@compiled(fastmath={"contract"})
def _race(state: Words, hit: Table, reset: Table, bounds: Words, block: _Block) -> None:
    """Draw a block of attempts. A hit word above its reset cell's bound cannot win, and its time is never computed."""
    hits, resets, words, cells, contested, drawn = block
    fill(state, words[: 2 * BLOCK])
    reset_words, hit_words, contested_words = words[:BLOCK], words[BLOCK : 2 * BLOCK], words[2 * BLOCK :]
    for i in range(BLOCK):
        cells[i], resets[i], _ = _place(reset_words[i])
        hits[i] = math.inf
    coefficients, ranges, pieces = reset
    count = np.uint64(0)
    for i in range(BLOCK):
        cell = cells[i]
        resets[i] = _cubic(coefficients, cell, resets[i])
        contested[count] = i
        count += np.uint64(hit_words[i] <= bounds[cell])
    total = np.int64(count)
    for k in range(total):
        contested_words[k] = hit_words[contested[k]]
    draw(hit, contested_words[:total], drawn)
    for k in range(total):
        at = contested[k]
        limit = resets[at]
        if math.isnan(limit):
            limit = _from_pieces(ranges, pieces, reset_words[at])
        if drawn[k] <= limit:
            hits[at], limit = drawn[k], math.inf
        resets[at] = limit


@compiled()
def one_clock(
    state: Words, hit: Table, reset: Table, bounds: Words, delay: float, out: Floats, stop: Integers
) -> float:
    """Fill ``out`` with the search times of one searcher, and return the number of resets."""
    block = _new_block()
    hits, resets = block.hits, block.resets
    found = np.empty(BLOCK + 1)
    done, attempts, clock = 0, 0, 0.0
    while done < len(out) and not stop[0]:
        _race(state, hit, reset, bounds, block)
        count = np.uint64(0)
        for i in range(BLOCK):  # without a branch, which would be mispredicted once a search
            found[count] = clock + hits[i]
            over = np.uint64(resets[i] == math.inf)
            count += over
            later = np.float64(clock + (resets[i] + delay)).view(np.uint64)
            clock = np.uint64(later & (over - np.uint64(1))).view(np.float64)
        wanted, used = min(np.int64(count), len(out) - done), BLOCK
        if done + wanted == len(out):
            used = seen = 0
            while seen < wanted:
                seen += resets[used] == math.inf
                used += 1
        target = out[done : done + wanted]
        for i in range(wanted):
            target[i] = found[i]
        done, attempts = done + wanted, attempts + used
    return float(attempts - done)


@compiled()
def own_clocks(
    state: Words, hit: Table, reset: Table, bounds: Words, delay: float, n: int, out: Floats, stop: Integers
) -> float:
    """Fill ``out`` with the search times of n independent searchers, and return one searcher's number of resets.

    All but one advance side by side, an attempt at a time, and drop out once they are past the earliest hit.
    The last runs alone against that time, so that its resets can be counted as they come.
    """
    block = _new_block()
    hits, resets = block.hits, block.resets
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
                    _race(state, hit, reset, bounds, block)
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
                _race(state, hit, reset, bounds, block)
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
    words = np.empty(2 * BLOCK, np.uint64)
    total = 0.0
    for start in range(0, len(out), BLOCK):
        fill(state, words)
        times = out[start : start + BLOCK]
        draw(last_hit, words[: len(times)], times)
        if log_failure > -math.inf:
            for i in range(len(times)):
                uniform = (np.int64(words[BLOCK + i] >> np.uint64(12)) + 0.5) * 2.0**-52
                failures = np.floor(math.log(uniform) / log_failure)
                times[i] += failures * cycle
                total += failures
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
