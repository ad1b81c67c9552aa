"""Runs a sampler in chunks on plain threads, which survive a fork and let Ctrl-C through.

Each chunk has a random stream of its own and chunks are merged in order, so the threads do not affect the numbers.
"""

import math
import os
import threading
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait

import attrs
import numpy as np
from tqdm import tqdm

from resetsearch.arrays import Floats, Integers
from resetsearch.engine import kernels
from resetsearch.engine.sampler import Sampler
from resetsearch.simulation import Simulation

#: A chunk holds about this many attempts, some milliseconds of work, and never more searches than fit in the cache.
CHUNK_ATTEMPTS = 2**22
MAX_CHUNK = 2**18

#: Seconds before a progress bar shows by default, and between two looks for Ctrl-C.
PROGRESS_DELAY = 2.0
POLL = 0.1


def available_cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def chunk_size(attempts: float) -> int:
    """The searches in a chunk, a power of two, if each takes the time of this many attempts."""
    return int(min(2 ** max(math.floor(math.log2(CHUNK_ATTEMPTS / attempts)), 0), MAX_CHUNK))


@attrs.frozen(eq=False)
class Run:
    """The searches numbered from ``start`` on in the stream of ``seed``. Their times go to ``times``, if given."""

    sampler: Sampler
    chunk: int
    n_searchers: int
    seed: int
    start: int
    count: int
    times: Floats | None
    _stop: Integers = attrs.field(init=False, factory=lambda: np.zeros(1, dtype=np.int64))
    _scratch: threading.local = attrs.field(init=False, factory=threading.local)

    def execute(self, threads: int, *, progress: bool | None) -> Simulation:
        """All chunks, merged."""
        delay, disable = (PROGRESS_DELAY, None) if progress is None else (0, not progress)
        total = None
        with tqdm(
            total=self.count, unit=" searches", unit_scale=True, delay=delay, disable=disable, leave=False
        ) as bar:
            pool = ThreadPoolExecutor(threads, thread_name_prefix="resetsearch")
            try:
                for future in self._in_order(pool, 4 * threads):
                    while not wait([future], POLL).done:
                        bar.update(0)
                    part = future.result()
                    total = part if total is None else total.merged(part)
                    bar.update(part.count)
            finally:
                self._stop[0] = 1
                # After Ctrl-C a thread may still be compiling, which nothing can cut short.
                pool.shutdown(wait=total is not None, cancel_futures=True)
        assert total is not None
        return attrs.evolve(total, times=self.times)

    def _in_order(self, pool: ThreadPoolExecutor, ahead: int) -> Iterator[Future[Simulation]]:
        pending: deque[Future[Simulation]] = deque()
        for index in range(self.start // self.chunk, (self.start + self.count - 1) // self.chunk + 1):
            pending.append(pool.submit(self._run_chunk, index))
            if len(pending) > ahead:
                yield pending.popleft()
        yield from pending

    def _run_chunk(self, index: int) -> Simulation:
        if not hasattr(self._scratch, "times"):
            self._scratch.times = np.empty(self.chunk)
        offset = index * self.chunk
        first, last = max(self.start - offset, 0), min(self.start + self.count - offset, self.chunk)
        stream, times = np.random.SeedSequence(self.seed, spawn_key=(index,)), self._scratch.times
        skipped = self.sampler(stream, times[:first], self._stop) if first else 0.0
        resets = self.sampler(stream, times[:last], self._stop)
        resets = resets - skipped if resets < math.inf else resets
        if self.times is not None:
            self.times[offset + first - self.start : offset + last - self.start] = times[first:last]
        mean, spread = kernels.mean_and_spread(times[first:last])
        return Simulation(last - first, mean, spread, resets / (last - first), self.n_searchers, self.seed)
