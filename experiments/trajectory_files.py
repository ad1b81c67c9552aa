"""Makes `Trajectories` of one table for each run, such as PLUMED's COLVAR or a GROMACS xvg."""

import glob
import os
import re
import reprlib
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from resetsearch import checks
from resetsearch.accuracy import warn
from resetsearch.arrays import Floats
from resetsearch.experiments.data import formats
from resetsearch.experiments.data.settings import Column, Format
from resetsearch.experiments.data.source import load, naming
from resetsearch.experiments.data.tables import Table
from resetsearch.geometries import Trajectories

#: Frames count as evenly spaced within this share of a step. That allows for rounded times, but for no missing frame.
EVEN = 0.25

#: The steps of two files must agree to this share, which allows for the rounding of their times.
SAME_STEP = 1e-3

_TIME = re.compile(r"(?:time|t)(?:[ _]*[(\[]?(?<=[ _(\[])(\w+)[)\]]?)?", re.IGNORECASE)

Path = str | os.PathLike[str]


def read_trajectories(
    paths: Path | Iterable[Path],
    *,
    hit: Callable[[Floats], Any],
    column: Column | Sequence[Column] | None = None,
    time_column: Column | None = None,
    step: float | None = None,
    **layout: Any,
) -> Trajectories:
    """The `Trajectories` in one file for each run. A run ends at its first hit, and is right-censored if it has none.

    Parameters
    ----------
    paths
        A list of files, or a pattern such as ``"run*/COLVAR"``. Each may be any table that `read_times` reads.
    hit
        Maps one run's positions to True at each frame that is in the target, as ``lambda x: x < 0.3`` does.
    column
        The column of the position, by name or by number from 1, if there are several besides the time. A list of
        columns gives a row of coordinates for each frame.
    time_column
        The column of the time, if it has no name such as ``time``. Its values must rise evenly.
    step
        The time between two frames, for files that have no column of times.
    **layout
        ``decimal``, ``separator``, ``first_line`` and ``sheet``, as for `read_times`.

    Examples
    --------
    >>> for name, values in {"a": [1, 0.6, 0.1, 0.5], "b": [1, 1.4]}.items():
    ...     with open(f"{name}.colvar", "w") as file:
    ...         print("#! FIELDS time d", *(f"{2 * k} {x}" for k, x in enumerate(values)), sep=chr(10), file=file)
    >>> runs = read_trajectories("?.colvar", hit=lambda d: d < 0.3)
    >>> runs.times, runs.finished
    (array([4., 2.]), array([ True, False]))
    """
    if not callable(hit):
        raise TypeError(f"hit must be a function of the positions, such as lambda x: x < 0.3, got {reprlib.repr(hit)}")
    if step is not None and time_column is not None:
        raise ValueError("give only one of step, for files without times, and time_column")
    given, form, files = None if step is None else checks.number("step", step), Format(**layout), _files(paths)
    runs, steps, units = [], [], set()
    for path in files:
        with naming(path):
            table = formats.parse(load(path), form)
            clock = _time_column(table, time_column, is_needed=given is None)
            positions = _values(table, _position_columns(table, column, clock), form.decimal)
            runs.append(_until_hit(positions.T if isinstance(column, list | tuple) else positions[0], hit))
            if clock is not None:
                steps.append((_step(table, _values(table, [clock], form.decimal)[0]), len(table), path))
                units.add((match := _TIME.fullmatch(table.names[clock])) and match[1])
    step = given or max(steps, key=lambda entry: entry[1])[0]
    for own, _, path in steps:
        if abs(own - step) > SAME_STEP * step:
            raise ValueError(f"{path}: its frames are {own:g} apart, but the step is {step:g}: all runs need one step")
    if len(named := sorted(filter(None, units))) > 1:
        raise ValueError(f"the files must have one unit of time, got {named}")
    frames, finished = zip(*runs, strict=True)
    if not any(finished):
        raise ValueError(f"hit is true at no frame of the {len(files):,} files: check its condition, and the column")
    if at_once := [path for path, run in zip(files, frames, strict=True) if len(run) == 1]:
        warn(f"{len(at_once):,} runs, such as {at_once[0]}, hit at their first frame: check the condition of hit")
    return Trajectories(frames, step, finished, unit=next(iter(named), None))


def _files(paths: Path | Iterable[Path]) -> list[Path]:
    if isinstance(paths, str | os.PathLike):
        files: list[Path] = [paths] if os.path.exists(paths) else [*sorted(glob.glob(os.fspath(paths)))]  # noqa: PTH110, PTH207
    else:
        files = list(paths)
    if not files:
        raise ValueError(f"paths must name at least one file, but none matches {reprlib.repr(paths)}")
    return files


def _time_column(table: Table, wanted: Column | None, *, is_needed: bool) -> int | None:
    if wanted is not None:
        return table.find(wanted, "time_column")
    named = [index for index, name in enumerate(table.names) if _TIME.fullmatch(name)]
    if not named and is_needed:
        listing = table.listing(range(len(table.names)))
        raise ValueError(f"none of the columns {listing} is called time: give time_column=, or step= if there is none")
    return next(iter(named), None)


def _position_columns(table: Table, wanted: Column | Sequence[Column] | None, clock: int | None) -> list[int]:
    if wanted is not None:
        return [table.find(each, "column") for each in (wanted if isinstance(wanted, list | tuple) else [wanted])]  # type: ignore[arg-type]
    if len(others := [index for index in range(len(table.names)) if index != clock]) != 1:
        raise ValueError(f"say with column= which is the position, among {table.listing(range(len(table.names)))}")
    return others


def _values(table: Table, columns: list[int], decimal: str | None) -> Floats:
    values = table.numbers(columns, decimal)
    if len(wrong := np.argwhere(~np.isfinite(values))):
        column, row = columns[wrong[0, 0]], wrong[0, 1]
        cell = table.cells(column)[row][:60]
        raise ValueError(f"{table.place(row)} has {cell!r} in column {table.label(column)}, not a finite number")
    return values


def _step(table: Table, times: Floats) -> float:
    """Return the time between two frames, after checking that it is the same throughout."""
    if len(times) < 2:
        raise ValueError("a run needs two frames or more, but the file has one")
    gaps = np.diff(times)
    usual = float(np.median(gaps))
    if len(wrong := np.flatnonzero(~(np.abs(gaps - usual) < EVEN * usual))):
        row = int(wrong[0]) + 1
        raise ValueError(
            f"{table.place(row)} has the time {times[row]:g} after {times[row - 1]:g}, but the times must rise evenly: "
            "if the simulation was continued there, remove the frames that it repeats"
        )
    return float(f"{(times[-1] - times[0]) / len(gaps):.12g}")


def _until_hit(positions: Floats, hit: Callable[[Floats], Any]) -> tuple[Floats, bool]:
    """Return the frames up to the first hit, and whether there is one."""
    is_hit = np.asarray(hit(positions.copy()))
    if is_hit.dtype != bool or is_hit.shape != positions.shape[:1]:
        raise TypeError(
            f"hit must give True or False for each of the {len(positions)} frames, got {is_hit.dtype} of the shape "
            f"{is_hit.shape}"
        )
    return (positions[: is_hit.argmax() + 1], True) if is_hit.any() else (positions, False)
