"""Identifies a search by how it behaves, whatever code describes it.

`fingerprint` heeds every bit, so that stored work is reused only for the same search. `stream_seed` heeds six digits,
so that a point keeps its random stream on a machine that rounds otherwise. A `Sketch` lets a worker check that it
sees the search that was fingerprinted.
"""

import hashlib
import math
from typing import NamedTuple

import numpy as np

import resetsearch
from resetsearch.arrays import OCTAVES, Floats, before
from resetsearch.laws import Law
from resetsearch.laws.base import Values
from resetsearch.search import Search

#: Raise it with any change to the solver, the engine or the stored work that alters numbers within one version.
REVISION = 1

#: A law is probed until it rises by at most this between two probes. It is monotone, so an edit that no probe sees
#: moves less than this much probability, by less than the distance between two probes.
RISE = 1 / 2048

#: In the tails, down to this chance, a factor of e counts as much as a rise of `TAIL_WEIGHT`: some ten probes.
FAINT, TAIL_WEIGHT = 1e-16, 0.005

#: The most parts into which a gap is cut at once, and the rounds that take a jump down to neighbouring floats.
PARTS, ROUNDS = 64, 12

#: The chances at which a law is read for its seed. They are no round numbers, at which a law might be flat.
CHANCES = np.array([0.03, 0.2, 0.5, 0.9]) * (math.pi / 3)

#: Laws that differ by no more than this are put down to the rounding of two machines.
ROUNDING = 1e-9


def engine_version() -> str:
    """What must be equal for numbers to be equal."""
    return f"{resetsearch.__version__}/{REVISION}"


def digest(*parts: object) -> str:
    """A hash of plain values and arrays."""
    state = hashlib.sha256()
    for part in parts:
        data = part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode()
        state.update(len(data).to_bytes(8, "little"))
        state.update(data)
    return state.hexdigest()


def fingerprint(search: Search) -> str:
    """A hash of both laws, each evaluated wherever either has probability, and of all else that decides a result."""
    laws = search.hit, search.reset
    times = np.union1d(*map(_probes, laws))
    parts = [part for law in laws for part in _behaviour(law, times)]
    return digest(engine_version(), search.n_searchers, search.clock, search.delay, times, *parts)


def _height(values: Values) -> Floats:
    log_odds = np.log(np.maximum(values.cdf, FAINT) / np.maximum(values.survival, FAINT))
    return np.asarray(values.cdf + TAIL_WEIGHT * log_odds)


def _probes(law: Law) -> Floats:
    """Times that crowd where the law rises, and close in on its jumps."""
    moving = np.flatnonzero(np.abs(np.diff(_height(law.scan))) > 1e-9)
    times = np.unique(np.concatenate([[0.0], OCTAVES[moving], OCTAVES[moving + 1], law.breaks, before(law.breaks)]))
    heights = _height(law.at(times))
    for _ in range(ROUNDS):
        rises = np.diff(heights)
        gaps = np.flatnonzero((rises > RISE) & (before(times[1:]) > times[:-1]))
        if not len(gaps) or len(times) > 2 * len(law.breaks) + 32 / RISE:  # a noisy law would rise for ever
            break
        parts = np.minimum(np.ceil(1.5 * rises[gaps] / RISE), PARTS).astype(int)
        if len(gaps) < PARTS:
            parts[:] = PARTS
        gap = np.repeat(gaps, parts - 1)
        step = np.arange(len(gap)) - np.searchsorted(gap, gap) + 1
        new = times[gap] + (times[gap + 1] - times[gap]) * (step / np.repeat(parts, parts - 1))
        times, heights = np.insert(times, gap + 1, new), np.insert(heights, gap + 1, _height(law.at(new)))
    return times


def _behaviour(law: Law, times: Floats) -> list[object]:
    parts: list[object] = [*law.at(times), *law.scan, law.breaks, law.rate, law.known_until]
    if law.log_transform is not None:
        with np.errstate(all="ignore"):
            s = np.outer(4.0 ** np.arange(-8, 9) / law.median, [1, 1 + 1j]).ravel()
            parts.append(np.nan_to_num(law.log_transform(s)[0]))
    return parts


def stream_seed(search: Search, seed: int) -> int:
    """The seed of this search in a study with this ``seed``. It has at most 15 digits, which spreadsheets keep."""
    marks = [search.delay]
    for law in (search.hit, search.reset):
        finite = law.scan.cdf[-1]
        marks += [finite, *law.locate(CHANCES * finite, np.zeros(len(CHANCES), dtype=bool))]
    # The factor keeps a user's round numbers off the edges of rounding.
    rounded = [f"{float(mark) / math.pi:.5e}" for mark in marks]
    return int(digest(seed, search.n_searchers, search.clock, rounded)[:12], 16)


class Sketch(NamedTuple):
    """The engine's version, and both laws at a few times."""

    version: str
    times: Floats
    chances: Floats

    @classmethod
    def of(cls, search: Search) -> "Sketch":
        """The sketch of a search, about the medians of its laws."""
        with np.errstate(over="ignore"):
            times = np.outer([search.hit.median, search.reset.median], np.geomspace(math.pi / 400, math.pi * 10, 48))
        return cls(engine_version(), times, _chances(search, times))

    def check(self, search: Search) -> None:
        """Raise unless this process has the same engine, and finds the same laws."""
        if self.version != engine_version():
            raise RuntimeError(f"the worker has resetsearch {engine_version()}, but the study has {self.version}")
        if not np.allclose(_chances(search, self.times), self.chances, rtol=0, atol=ROUNDING):
            raise RuntimeError(
                "a plugin behaves otherwise than when its point was set up: it is random, or reads a variable that has "
                "changed, or the worker has imported an older copy of its module and must be restarted"
            )


def _chances(search: Search, times: Floats) -> Floats:
    return np.stack([search.hit.at(times).cdf, search.reset.at(times).cdf])
