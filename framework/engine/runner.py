"""Runs a sampler in chunks on Python threads, which work after a fork and can be interrupted by Ctrl-C.

Each chunk has its own random stream, and the chunks are merged in order. The result therefore does not depend on the
number of threads.
"""

import contextvars
import math
import threading
from collections import deque
from collections.abc import Hashable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait

import attrs
import numpy as np

from resetsearch.arrays import Floats, Integers
from resetsearch.engine.sample_moments import mean_and_spread
from resetsearch.engine.sampler import Sampler
from resetsearch.progress import progress_bar
from resetsearch.simulation import Moments, Simulation

#: The seconds between two checks for Ctrl-C.
POLL = 0.1


@attrs.frozen(eq=False)
class Run:
    """The searches numbered from ``start`` on in the stream of ``seed``. Their times go to ``times``, if given."""

    sampler: Sampler
    seed: int
    start: int
    count: int
    times: Floats | None
    _chunk: int = attrs.field(init=False, default=attrs.Factory(lambda run: run.sampler.chunk, takes_self=True))
    _stop: Integers = attrs.field(init=False, factory=lambda: np.zeros(1, dtype=np.int64))
    _scratch: threading.local = attrs.field(init=False, factory=threading.local)

    def execute(self, threads: int, *, progress: bool | None) -> Simulation:
        """Sample all chunks, and return their merged statistics."""
        total = None
        self.sampler.prepare()
        first, last = self.start // self._chunk, (self.start + self.count - 1) // self._chunk
        if first == last and not progress and self._chunk > 1 and self.sampler.is_quick:
            return attrs.evolve(self._run_chunk(first), times=self.times)  # threads would take longer than the work
        with progress_bar(show=progress, total=self.count, unit=" searches", unit_scale=True, leave=False) as bar:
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
        """Yield the chunks' futures in order, with at most ``ahead`` further chunks submitted."""
        pending: deque[Future[Simulation]] = deque()
        for index in range(self.start // self._chunk, (self.start + self.count - 1) // self._chunk + 1):
            pending.append(pool.submit(contextvars.copy_context().run, self._run_chunk, index))
            if len(pending) > ahead:
                yield pending.popleft()
        yield from pending

    def _run_chunk(self, index: int) -> Simulation:
        """Sample one chunk. If the run starts within it, the earlier searches are sampled and discarded."""
        if not hasattr(self._scratch, "times"):
            self._scratch.times = np.empty(self._chunk)
        offset = index * self._chunk
        first, last = max(self.start - offset, 0), min(self.start + self.count - offset, self._chunk)
        stream, times = np.random.SeedSequence(self.seed, spawn_key=(index,)), self._scratch.times
        skipped = self.sampler.fill(stream, times[:first], self._stop).resets if first else 0.0
        batch = self.sampler.fill(stream, times[:last], self._stop)
        if self.times is not None:
            self.times[offset + first - self.start : offset + last - self.start] = times[first:last]
        count, (mean, spread) = last - first, mean_and_spread(times[first:last])
        unfinished = int(np.isinf(times[first:last]).sum()) if mean == math.inf else 0
        return Simulation(
            count,
            mean,
            spread,
            (batch.resets - skipped) / count if batch.resets < math.inf else math.inf,
            self.sampler.n_searchers,
            self.seed,
            unfinished=unfinished,
            until=self.sampler.until,
            costs=None if batch.costs is None else Moments(*mean_and_spread(batch.costs[first:])),
            endings=self._endings(None if batch.outcomes is None else batch.outcomes[first:], count - unfinished),
        )

    def _endings(self, outcomes: Integers | None, finished: int) -> dict[Hashable, int] | str:
        """Count the searches in each exit channel, or return the reason why the channels are unknown."""
        names = self.sampler.outcomes
        if isinstance(names, str):
            return names
        counts = [finished] if outcomes is None else np.bincount(outcomes[outcomes >= 0], minlength=len(names)).tolist()
        return dict(zip(names, counts, strict=False))
