"""Runs a study's tasks on a Dask cluster."""

import asyncio
import functools
import pickle
import sys
import warnings
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future
from typing import Any, TypeVar

import cloudpickle

T = TypeVar("T")


def is_dask_client(thing: object) -> bool:
    """Whether this is a ``distributed.Client``. It does not load Dask."""
    return "distributed" in sys.modules and isinstance(thing, sys.modules["distributed"].Client)


class ClusterExecutor(Executor):
    """The cluster of a Dask client.

    Dask's own executor leaves a future pending for ever if the scheduler goes while its result is being fetched. It
    also lets the caller's thread finalise Dask's futures, where Python ignores a Ctrl-C.
    """

    def __init__(self, client: Any) -> None:
        self._client = client
        if not client.nthreads():
            warnings.warn("the Dask cluster has no workers yet: the run waits for the first", stacklevel=2)

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        """Send a call to the cluster. Cancelling the future lets go of Dask's, which ends the task."""

        # A worker quits if it cannot unpickle a task, and the run would wait for another. A local function is sent by
        # value, so with the call as bytes, a missing module is the task's error.
        def resetsearch_task(packed: bytes) -> Any:
            return pickle.loads(packed)()

        packed = cloudpickle.dumps(functools.partial(fn, *args, **kwargs))
        remote = self._client.submit(resetsearch_task, packed, pure=False)
        return asyncio.run_coroutine_threadsafe(_fetch(remote), self._client.loop.asyncio_loop)


async def _fetch(remote: Any) -> Any:
    try:
        return await remote
    except OSError as error:
        raise BrokenExecutor(f"the scheduler does not answer: {error}") from error
