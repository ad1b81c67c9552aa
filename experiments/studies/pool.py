"""A pool of local worker processes, which end with the process that started them."""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar

from resetsearch.engine.cores import available_cores

T = TypeVar("T")

#: Each worker has one core, so its linear algebra must not start a thread on every other.
THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")

#: Windows can wait for no more processes at once, and Python refuses a larger pool there.
MOST_ON_WINDOWS = 61


class _Pool(ProcessPoolExecutor):
    """Its work ends with its workers, and is never cancelled: Python 3.11 prints a traceback if both happen."""

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        future = super().submit(fn, *args, **kwargs)
        future.cancel = lambda: False  # type: ignore[method-assign]
        return future


def pool_size(workers: int) -> int:
    """As many of these workers as the machine can run."""
    return min(workers, available_cores(), MOST_ON_WINDOWS if sys.platform == "win32" else workers)


@contextlib.contextmanager
def processes(workers: int) -> Iterator[Executor]:
    """A pool of local processes, at most one for each core, which end with this one."""
    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    unset = [name for name in THREAD_LIMITS if name not in os.environ]
    os.environ.update(dict.fromkeys(unset, "1"))
    pool = _Pool(pool_size(workers), context, _start_worker, (lifeline,))
    try:
        yield pool
        pool.shutdown()
    finally:
        held.close()
        pool.shutdown()
        lifeline.close()
        for name in unset:
            del os.environ[name]


def _start_worker(lifeline: Connection) -> None:
    """Leave Ctrl-C to the parent, and end as soon as it lets go of the lifeline, as it does even if it is killed."""

    def watch() -> None:
        wait([lifeline])
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
