"""The options ``--workers`` and ``--dask``, for the commands that run studies."""

import argparse
import contextlib
import logging
from collections.abc import Iterator
from concurrent.futures import Executor

from resetsearch import checks
from resetsearch.experiments.cli.output import count
from resetsearch.experiments.studies.cluster import ClusterExecutor
from resetsearch.experiments.studies.pool import processes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the two options, which exclude each other."""
    group = parser.add_mutually_exclusive_group()
    group.add_argument("--workers", type=count, metavar="N", help="run in N local processes, at most one for each core")
    group.add_argument("--dask", metavar="ADDRESS", help="run on the Dask cluster whose scheduler has this address")


@contextlib.contextmanager
def executor_from(options: argparse.Namespace) -> Iterator[Executor | None]:
    """The executor that the options ask for, or None for this process alone."""
    if options.dask is not None:
        with _cluster(options.dask) as executor:
            yield executor
    elif options.workers is not None:
        with processes(checks.whole("--workers", options.workers)) as executor:
            yield executor
    else:
        yield None


@contextlib.contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    if not address.strip():  # Dask would quietly start a cluster of its own
        raise ValueError(f"--dask must be a scheduler's address, such as tcp://host:8786, got {address!r}")
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--dask needs the package distributed: pip install 'resetsearch[dask]'") from None
    with contextlib.ExitStack() as stack:
        # Dask logs a lost connection with tracebacks, and the run reports it in one line anyway.
        for handler in logging.getLogger("distributed").handlers:
            stack.callback(handler.setLevel, handler.level)
            handler.setLevel(logging.CRITICAL)
        yield ClusterExecutor(stack.enter_context(Client(address, set_as_default=False)))
