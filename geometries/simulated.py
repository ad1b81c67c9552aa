"""A first-passage law that is estimated from sampled runs of any walk."""

import math
import reprlib
from typing import Any

from resetsearch import checks
from resetsearch.engine.frames import record_frames
from resetsearch.engine.runs import UNTIL_RTOL, follow, sampled
from resetsearch.geometries.measured import Measured
from resetsearch.geometries.trajectories import Trajectories
from resetsearch.models.model import seed_or_new
from resetsearch.motions.motion import Motion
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
    frame_step
        If given, each run's position is recorded at this interval, on one thread, and its time is rounded to a frame.
        The runs then answer all that `Trajectories` do, and are kept as such in ``trajectories``.

    Examples
    --------
    >>> well = SDE(lambda x: -x, 1.0, [1.0], lambda x: x[:, 0], step=0.02)
    >>> round(Experiment(Simulated(well, 20_000, until=20), Poisson(2.5)).solve().mean, 1)
    1.0
    """

    until: float
    seed: int
    trajectories: Trajectories | None = None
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
        frame_step: float | None = None,
    ) -> None:
        if not isinstance(walk, Walk):
            advice = f": write {walk.__name__}(...)" if isinstance(walk, type) and issubclass(walk, Walk) else ""
            raise TypeError(f"walk must be a resetsearch.Walk, such as an SDE, got {reprlib.repr(walk)}{advice}")
        runs, until, seed = checks.whole("runs", runs), checks.number("until", until), seed_or_new(seed)
        if frame_step is None:
            times = sampled(lambda rng, n, stop: follow(walk, rng, n, until, stop), runs, seed, threads, progress)
            super().__init__(*cut_off(times, until))
        else:
            recorded = _recorded(walk, runs, until, seed, checks.number("frame_step", frame_step))
            super().__init__(recorded.times, recorded.finished)
            vars(self).update(trajectories=recorded)
        vars(self).update(until=until, seed=seed, _walk=walk)

    def __repr__(self) -> str:
        frames = f", frame_step={self.trajectories.step!r}" if self.trajectories else ""
        settings = f"until={self.until!r}, seed={self.seed}{frames}"
        return f"{type(self).__name__}({self._walk!r}, {len(self.times)}, {settings})"

    def default_motion(self) -> Motion:
        """Return the motion of the recorded trajectories if there are any, and otherwise one without positions."""
        return self.trajectories.default_motion() if self.trajectories else super().default_motion()

    def take(self, indices: Any) -> Measured:
        """The runs with these indices, as `Trajectories` if they were recorded.

        Parameters
        ----------
        indices
            Whatever picks from a numpy array.

        Examples
        --------
        >>> well = SDE(lambda x: -x, 1.0, [1.0], lambda x: x[:, 0], step=0.02)
        >>> Simulated(well, 100, until=5, frame_step=0.1).take(slice(50)).step
        0.1
        """
        return self.trajectories.take(indices) if self.trajectories else super().take(indices)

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


def _recorded(walk: Walk, runs: int, until: float, seed: int, frame_step: float) -> Trajectories:
    """Sample runs with a frame at every ``frame_step``, up to the last frame that ``until`` reaches."""
    if frame_step > until:
        raise ValueError(f"frame_step must be at most until={until:g}, got {frame_step:g}")
    positions, finished = record_frames(walk, seed, runs, frame_step, math.floor(until / frame_step * (1 + UNTIL_RTOL)))
    if not finished.any():
        raise ValueError(f"none of the {runs:,} runs hit by until={until:g}: take more runs, or a later until")
    return Trajectories(positions, frame_step, finished)


def cut_off(times: Any, until: float) -> tuple[Any, Any]:
    """Right-censor the runs that did not hit by ``until``, whose times are ``inf``. Return the times and the flags."""
    finished = times < math.inf
    if not finished.any():
        raise ValueError(f"none of the {len(times):,} runs hit by until={until:g}: take more runs, or a later until")
    return times.clip(max=until), finished
