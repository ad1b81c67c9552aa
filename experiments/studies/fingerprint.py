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
from resetsearch.arrays import Floats, before
from resetsearch.laws import Law
from resetsearch.search import Search

#: Raise it with any change to the solver, the engine or the stored work that alters numbers within one version.
REVISION = 1

#: The chances at which a law is pinned, from either end: evenly in its bulk, and geometrically into its tails.
#: They are no round numbers, at which a law might be flat and its quantile ill-defined.
CHANCES = np.concatenate([np.geomspace(1e-15, 1e-2, 14), np.linspace(0.02, 0.5, 24)]) * (math.pi / 3.15)

#: Probes between two pins. A law is monotone, so an edit between two probes moves at most 1/3000 of its probability,
#: by at most the distance between them.
PROBES = 64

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


def _pins(law: Law, chances: Floats) -> Floats:
    """The times by which these shares of the finite times have come, and after which they are still to come."""
    finite, never = law.scan.cdf[-1], law.scan.survival[-1]
    upper = np.repeat([False, True], len(chances))
    return law.locate(np.concatenate([chances * finite, never + chances * finite]), upper)


def _probes(law: Law) -> Floats:
    pins = np.unique(_pins(law, CHANCES))
    pins = pins[np.isfinite(pins)]
    between = np.linspace(pins[:-1], pins[1:], PROBES, endpoint=False, axis=1).ravel()
    return np.concatenate([[0.0], between, pins, before(pins), law.breaks, before(law.breaks)])


def _behaviour(law: Law, times: Floats) -> list[object]:
    values = law.at(times)
    parts = [*values, *law.scan, law.breaks, law.rate, law.known_until, _jumps(law, times, values.cdf)]
    if law.log_transform is not None:
        with np.errstate(all="ignore"):
            s = np.outer(4.0 ** np.arange(-8, 9) / law.median, [1, 1 + 1j]).ravel()
            parts.append(np.nan_to_num(law.log_transform(s)[0]))
    return parts


def _jumps(law: Law, times: Floats, cdf: Floats) -> Floats:
    """Where the undeclared jumps lie: one that moves between two probes changes neither of them."""
    rise = np.diff(cdf)
    with np.errstate(all="ignore"):
        slope = rise / np.diff(times)
        steep = slope > 1.5 * np.minimum(np.append(slope[1:], np.inf), np.append(np.inf, slope[:-1]))
    cells = np.flatnonzero(steep & (rise > 1e-6) & (before(times[1:]) > times[:-1]))
    if not len(cells):
        return np.empty(0)
    return law.locate(cdf[cells] + rise[cells] / 2, np.zeros(len(cells), dtype=bool))


def stream_seed(search: Search, seed: int) -> int:
    """The seed of this search in a study with this ``seed``. It has under 15 digits, which spreadsheets keep."""
    marks = [search.delay]
    for law in (search.hit, search.reset):
        marks += [law.scan.cdf[-1], *_pins(law, CHANCES[-21::9])]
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
