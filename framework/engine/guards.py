"""The checks before a simulation: limits on its work and memory, and warnings about what it can estimate."""

import contextlib
import ctypes
import math
import os
import sys
from pathlib import Path

import numpy as np

from resetsearch.accuracy import warn
from resetsearch.arrays import Floats
from resetsearch.engine.sampler import Sampler
from resetsearch.layers.base import data_warning

#: A rough number of attempts that one core draws per second. It is used only in the text of a refusal.
ATTEMPTS_PER_SECOND = 2e8

#: The share of the machine's memory that kept times may take.
MEMORY_SHARE = 0.5


def refuse_long_run(count: int, attempts: float, max_attempts: float, advice: str) -> None:
    """Raise a ValueError if ``count`` searches of ``attempts`` attempts each exceed ``max_attempts``.

    ``advice`` says how the caller's own arguments can shorten the run.
    """
    if attempts == math.inf:
        raise ValueError(
            "a search needs more than 1e300 attempts, or infinitely many on average, which no max_attempts allows: "
            "simulate(until=...) stops each search at a time, "
            "and solve() gives the exact answer unless the model can only be sampled"
        )
    total = float(count) * attempts
    if total > max_attempts:
        raise ValueError(
            f"this run needs about {total:.1e} attempts ({attempts:.1e} a search), some "
            f"{total / ATTEMPTS_PER_SECOND / 86400:.2g} days of one core, and max_attempts is {max_attempts:g}: "
            f"{advice}"
        )


def _memory() -> float:
    """Return the memory of this machine or container in bytes, or ``inf`` if the system does not report it."""
    limits = [math.inf]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    if sys.platform == "win32":
        # MEMORYSTATUSEX: eight words of 64 bits. The first begins with the size, and the second is the memory.
        status = (ctypes.c_uint64 * 8)(64)
        if ctypes.windll.kernel32.GlobalMemoryStatusEx(status):
            limits.append(status[1])
    for name in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with contextlib.suppress(ValueError, OSError):
            limits.append(int(Path(name).read_text()))
    return min(limits)


def allocate(shape: tuple[int, ...], need: str, advice: str) -> Floats:
    """Return an array of this shape, or refuse one that does not fit in memory. ``need`` has {} for its size."""
    size = 8 * math.prod(shape)
    if size <= MEMORY_SHARE * _memory():
        with contextlib.suppress(MemoryError, ValueError):
            return np.empty(shape)
    raise ValueError(f"{need.format(f'{size / 1e9:.3g} GB')}, more than half of this machine's memory: {advice}")


def allocate_times(count: int) -> Floats:
    """Return an array for ``count`` times, or raise a ValueError if it does not fit in memory."""
    advice = "keep the times of fewer searches, or leave keep_times off"
    return allocate((count,), f"keep_times needs {{}} for {count:.3g} searches", advice)


def warn_if_unreliable(sampler: Sampler) -> None:
    """Warn if the true mean or variance is infinite, or if the result depends on right-censored data.

    A simulation with a finite ``until`` is not meant to estimate moments, and so gets no warning about them.
    """
    if sampler.until == math.inf and sampler.diverges(1):
        warn("the true mean is infinite, so a finite sample mean and its standard error mean nothing")
    elif sampler.until == math.inf and sampler.diverges(2):
        warn("the true variance is infinite, so the standard error means nothing, and the sample mean settles slowly")
    if (end := sampler.layer.end_of_data(order=1)) < sampler.until:
        warn(data_warning("mean", "an upper bound", end))
    for caveat in sampler.layer.caveats:
        warn(caveat)
