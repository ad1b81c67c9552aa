"""A first-passage law that is estimated from sampled runs of any walk."""

import math
import reprlib
from typing import Any

from resetsearch import checks
from resetsearch.engine.runs import follow, sampled
from resetsearch.geometries.measured import Measured
from resetsearch.models.model import seed_or_new
from resetsearch.motions.walk import Walk


class Simulated(Measured):
    """The `Measured` law of runs of a `Walk` without resetting.

    A reset erases all memory, so one set of runs serves every policy, team and optimisation. A result's ``error`` does
    not include their sampling error, which `experiments.bootstrap` gives. ``simulate(method="paths")`` follows the
    walk itself.

    Parameters
    ----------
    walk
        It needs only ``home`` and ``step``.
    runs
        The number of runs to sample.
    until
        The time at which a run is cut off. A result warns if later times matter to it, beside its sampling error.
    seed
        Fixes the runs, whatever the threads.
    threads
        By default one for each core. All call the same walk, so give 1 if it changes itself as it goes.
    progress
        By default a bar shows on a terminal, once the runs last over two seconds.

    Examples
    --------
    >>> well = SDE(lambda x: -x, 1.0, [1.0], lambda x: x[:, 0], step=0.02)
    >>> round(Experiment(Simulated(well, 20_000, until=20), Poisson(2.5)).solve().mean, 1)
    1.0
    """

    until: float
    seed: int
    _walk: Walk

    def __init__(
        self,
        walk: Walk,
        runs: float,
        *,
        until: float,
        seed: int | None = 0,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> None:
        if not isinstance(walk, Walk):
            advice = f": write {walk.__name__}(...)" if isinstance(walk, type) and issubclass(walk, Walk) else ""
            raise TypeError(f"walk must be a resetsearch.Walk, such as an SDE, got {reprlib.repr(walk)}{advice}")
        runs, until, seed = checks.whole("runs", runs), checks.number("until", until), seed_or_new(seed)
        times = sampled(lambda rng, count, stop: follow(walk, rng, count, until, stop), runs, seed, threads, progress)
        super().__init__(*cut_off(times, until))
        vars(self).update(until=until, seed=seed, _walk=walk)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._walk!r}, {len(self.times)}, until={self.until!r}, seed={self.seed})"

    def walk(self, shell: float) -> Walk:
        """The walk that was sampled.

        Parameters
        ----------
        shell
            It is not used: the walk has its own precision.

        Examples
        --------
        >>> well = SDE(lambda x: -x, 1.0, [1.0], lambda x: x[:, 0], step=0.02)
        >>> Simulated(well, 100, until=5).walk(1e-3) is well
        True
        """
        return self._walk


def cut_off(times: Any, until: float) -> tuple[Any, Any]:
    """Right-censor the runs that did not hit by ``until``, whose times are ``inf``. Return the times and the flags."""
    finished = times < math.inf
    if not finished.any():
        raise ValueError(f"none of the {len(times):,} runs hit by until={until:g}: take more runs, or a later until")
    return times.clip(max=until), finished
