"""Measured runs that know where they went, and so answer questions about positions."""

import reprlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from resetsearch import checks
from resetsearch.arrays import Floats
from resetsearch.geometries.measured import Measured
from resetsearch.geometries.reweighting import Recorded, Runs
from resetsearch.motions.motion import Motion


def _frames(index: int, run: object) -> Floats:
    """Return a read-only copy of one run's positions, after checking them."""
    frames = checks.plain_array(f"run {index} of positions", run)
    if frames.dtype.kind not in "biuf" or frames.ndim not in (1, 2) or not frames.size:
        raise ValueError(
            "positions must hold an array for each run, with a number or a row of coordinates for each frame, "
            f"but run {index} is {reprlib.repr(run)}"
        )
    if len(wrong := np.argwhere(~np.isfinite(frames))):
        raise ValueError(
            f"positions must be finite, but frame {wrong[0, 0]} of run {index} is {frames[wrong[0, 0]]}: "
            "end each run at its hit or its cut-off, without padding"
        )
    frames = frames.astype(float)
    frames.flags.writeable = False
    return frames


class Trajectories(Measured):
    r"""Recorded runs without resetting, such as those of a variable in molecular dynamics.

    It is the `Measured` law of their durations. It also answers every `SpatialRate` :math:`r(x)` from the one sample,
    by giving each run the weight :math:`\exp(-\int r(x)\,dt)`. A result warns if it rests on few effective hits, on
    frames that are too coarse for the rate, or on runs that were cut off. `experiments.bootstrap` gives its error.
    The mean of `Accumulated` follows in the same way.

    Parameters
    ----------
    positions
        One array for each run, from its start to its hit or its cut-off. A frame is a number, or a row of coordinates.
    step
        The time between two frames.
    finished
        False for a run that was cut off at its last frame (right-censored).
    unit
        The unit of ``step``, for reports.

    Examples
    --------
    >>> runs = Trajectories([[1, 1, 1], [0, 0, 0, 0]], step=0.5)
    >>> runs.times
    array([1. , 1.5])
    >>> round(Experiment(runs, SpatialRate(lambda x: 2.5 * x)).solve().mean, 6)
    1.725526
    """

    positions: tuple[Floats, ...]
    step: float

    def __init__(self, positions: Any, step: float, finished: object = None, *, unit: str | None = None) -> None:
        if isinstance(positions, str | dict) or not isinstance(positions, Iterable) or hasattr(positions, "columns"):
            raise TypeError(
                f"positions must be a list with an array for each run, got {reprlib.repr(positions)}: "
                "read_trajectories reads files"
            )
        runs, step = tuple(_frames(*pair) for pair in enumerate(positions)), checks.number("step", step)
        if len(shapes := {run.shape[1:] for run in runs}) != 1:
            raise ValueError(f"positions must hold one or more runs whose frames have one shape, got {sorted(shapes)}")
        super().__init__(step * np.array([len(run) - 1 for run in runs]), finished, unit=unit)
        vars(self).update(positions=runs, step=step)

    def __repr__(self) -> str:
        runs = f"{len(self.times):,} runs, {self.finished.sum():,} finished"
        return f"{type(self).__name__}(<{runs}>, step={self.step!r})"

    def __eq__(self, other: object) -> bool:
        is_alike = super().__eq__(other) and isinstance(other, Trajectories)
        return is_alike and all(map(np.array_equal, self.positions, other.positions))  # type: ignore[attr-defined]

    __hash__ = Measured.__hash__

    def default_motion(self) -> Motion:
        """Return the motion of the recorded runs, which can be killed at a rate that depends on position."""
        lengths = np.array([len(run) for run in self.positions])
        runs = Runs(np.concatenate(self.positions), np.cumsum(lengths) - lengths, lengths - 1, self.finished)
        return Recorded(runs, self.step, super().default_motion().attempt)

    def take(self, indices: Any) -> "Trajectories":
        """The runs with these indices, with their positions.

        Parameters
        ----------
        indices
            Whatever picks from a numpy array: whole numbers, which may repeat, a slice or a mask.

        Examples
        --------
        >>> Trajectories([[1, 0], [1, 2, 0]], 0.5).take([1]).positions
        (array([1., 2., 0.]),)
        """
        picks = np.arange(len(self.times))[indices]
        return Trajectories([self.positions[pick] for pick in picks], self.step, self.finished[picks], unit=self.unit)
