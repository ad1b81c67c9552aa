"""Collects the runs of one file or several: their times, how they ended, and their groups. No run is dropped."""

import os
import re
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, cast

import attrs
import numpy as np

from resetsearch.accuracy import warn
from resetsearch.arrays import Floats, Integers
from resetsearch.experiments.data import durations, formats, labels, status, times, words
from resetsearch.experiments.data.settings import Column, Settings
from resetsearch.experiments.data.source import MAX_ROWS, STANDARD_INPUT, load, naming, option, refuse_past
from resetsearch.experiments.data.status import CUT, FAILED, OK
from resetsearch.experiments.data.tables import Table
from resetsearch.geometries import Measured

Path = str | os.PathLike[str]

#: The column that tells several files apart.
FILE = "file"


@attrs.frozen
class Group:
    """A group of runs. Each of ``ends`` is `OK`, `CUT` or `FAILED`."""

    times: Floats
    ends: Integers
    unit: str | None

    @property
    def counts(self) -> dict[str, int]:
        """How many runs there are, and how many of them were cut off or failed."""
        ends = self.ends
        return {"runs": len(ends), "unfinished": int(np.sum(ends == CUT)), "failed": int(np.sum(ends == FAILED))}

    @property
    def measured(self) -> Measured | None:
        """The runs as a geometry, if any finished."""
        if not (self.ends == OK).any():
            return None
        return Measured(self.times, self.ends == OK, failed=self.ends == FAILED, unit=self.unit)


@attrs.frozen
class Runs:
    """The runs of one file or several. ``column``, ``name`` and ``place`` tell where the first file has its times."""

    whole: Group
    column: int
    name: str
    place: str
    #: The cells of each column that defines the groups, and of each other column that may label problems.
    keys: list[list[str]]
    labels: dict[str, list[str]]
    groups: dict[Any, Group] = attrs.Factory(dict)
    #: The warning that the runs seem to be of several problems, if one was given.
    doubt: str | None = None

    @property
    def measured(self) -> Measured:
        """All runs as a geometry. Without groups, at least one run has finished."""
        return cast(Measured, self.whole.measured)


def read_times(
    path: Path | Sequence[Path],
    *,
    column: Column | None = None,
    finished: Column | None = None,
    timeout: float | str | None = None,
    unfinished: Column | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    first_line: int | None = None,
    status: Column | None = None,
    ok: str | Iterable[Any] | None = None,
    cut: str | Iterable[Any] | None = None,
    where: Mapping[Column, Any] | str | Iterable[str] | None = None,
    pool: bool = False,
    sheet: Column | None = None,
) -> Measured:
    r"""The run times in a table with one run to a row.

    The format and the layout are inferred from the content. If they are ambiguous, a `ValueError` names the keyword
    that decides. A negative, missing or non-numeric time is an error too. Columns go by name, or by number from 1.

    Parameters
    ----------
    path
        A file of text, JSON, ARFF, xlsx or ``.npy``; a list of files; or ``"-"`` for standard input.
    column
        The column of the times.
    finished, unfinished
        A column that is true for the runs that finished, or for those that were cut off.
    timeout
        Runs that reached this time were cut off. It is a number in the times' unit, or a text such as ``"30s"``.
    decimal, separator, first_line
        The decimal mark, "." or ","; "comma", "semicolon", "tab", "space", "bar" or "none"; the line of the first run.
    status, ok, cut
        A column that says how each run ended, its values for a success, and those for a run that was cut off. ``*`` is
        a wildcard. Any other value is a failure. Without ``ok``, status words, exit codes and HTTP codes are known.
    where
        Only the rows with these values, as in ``{"instance": "a.cnf"}``.
    pool
        All rows are one problem, whatever their labels say.
    sheet
        The sheet of a workbook.

    Examples
    --------
    >>> import pathlib
    >>> _ = pathlib.Path("runs.csv").write_text("time,status\n250ms,ok\n1.2s,crash\n2m,timeout\n")
    >>> read_times("runs.csv", status="status")
    Measured([0.25, 1.2, 120.0], finished=[True, False, False], failed=[False, True, False], unit='s')
    """
    layout = {"column": column, "decimal": decimal, "separator": separator, "first_line": first_line, "sheet": sheet}
    ends = {"finished": finished, "unfinished": unfinished, "timeout": timeout, "status": status, "ok": ok, "cut": cut}
    return read_runs(path, **layout, **ends, where=where, pool=pool).measured


def read_groups(path: Path | Sequence[Path], by: Column | Sequence[Column], **options: Any) -> dict[Any, Measured]:
    r"""The run times of each problem in a table, in the file's order.

    A group in which no run finished is left out, with a warning.

    Parameters
    ----------
    path, **options
        As for `read_times`.
    by
        The column whose values name the groups; ``"file"`` for a group from each file. With a list of columns, the
        names are tuples.

    Examples
    --------
    >>> import pathlib
    >>> _ = pathlib.Path("runs.csv").write_text("instance,time\na,1.5\nb,40\na,2.5\n")
    >>> read_groups("runs.csv", "instance")
    {'a': Measured([1.5, 2.5]), 'b': Measured([40.0])}
    """
    if by is None or by in ([], ()):
        raise ValueError("by must name the column of the groups; read_times reads all rows as one")
    found = {name: group.measured for name, group in read_runs(path, by=by, **options).groups.items()}
    if empty := [name for name, measured in found.items() if measured is None]:
        warn(f"no run finished in {len(empty):,} of {len(found):,} groups, which are left out: {repr(empty)[:200]}")
    return {name: measured for name, measured in found.items() if measured is not None}


def read_runs(paths: Path | Sequence[Path], **keywords: Any) -> Runs:
    """Read the runs in one file or a list of them. The keywords are those of `Settings`."""
    listed: list[Any] = list(paths) if isinstance(paths, list | tuple) and paths else [paths]
    if not all(isinstance(path, str | os.PathLike) for path in listed):
        raise TypeError(f"path must be a file's name, got a {type(paths).__name__}; Measured(times) takes an array")
    settings = Settings(**keywords)
    sources = {"standard input" if path == STANDARD_INPUT else os.fspath(path): path for path in listed}
    if len(sources) < len(listed):
        raise ValueError("a file is given twice, which would count its runs twice")
    files: list[Runs] = []
    for source, path in sources.items():
        with naming(source):
            table = _without_title(formats.parse(load(path), settings), settings)
            if found := _read(table, settings, source, is_alone=len(listed) == 1):
                files.append(found)
            refuse_past(MAX_ROWS, sum(len(file.whole.times) for file in files), "rows, with those before it")
    with naming(", ".join(sources)):
        return _joined(files, settings)


def _without_title(table: Table, settings: Settings) -> Table:
    """Drop blank-separated names that read as a sentence, such as ``Benchmark report``, unless one is asked for."""
    is_sentence = table.separator == " " and re.fullmatch(r"[A-Z][a-z]+(?: [a-z]+)+", " ".join(table.names))
    asked = (settings.column, settings.flags, settings.status, *settings.where, *settings.by)
    if not is_sentence or any(map(words.names_a_time, table.names)) or any(isinstance(name, str) for name in asked):
        return table
    return attrs.evolve(table, names=[""] * len(table.names))


def _read(table: Table, settings: Settings, source: str, *, is_alone: bool) -> Runs | None:
    """Read one table's runs. Return None if it is one of several, and ``where`` selects none of its rows."""
    chosen = {table.find(name, "where"): wanted for name, wanted in settings.where.items()}
    for column, wanted in chosen.items():
        distinct = list(dict.fromkeys(table.cells(column)))
        matches = words.matcher(set(wanted) - set(distinct))  # a value that occurs exactly is not a pattern
        kept = {cell for cell in distinct if cell in wanted or matches(words.plain_value(cell))}
        if not kept and is_alone:
            cause = f"no row has {' or '.join(map(repr, wanted))} in column {table.label(column)}"
            raise ValueError(f"{cause}, which holds {reprlib.repr(distinct)}")
        if not kept:
            return None
        table = table.subset([row for row, cell in enumerate(table.cells(column)) if cell in kept])
    labels.warn_of_steps(table)
    has_file_column = FILE in map(str.casefold, table.names)
    by = [None if name == FILE and not has_file_column else table.find(name, "by") for name in settings.by]
    marks = status.column_of_ends(table, settings)
    taken = {*chosen, *by, marks} - {None}
    column = times.guess_times(table, taken) if settings.column is None else table.find(settings.column, "column")
    if column in (marks, *by):
        role = "which runs finished" if column == marks else "their groups"
        raise ValueError(f"column {table.label(column)} cannot hold both the times and {role}")
    values, unit = times.read_column(table, column, settings)
    ends = np.full(len(table), OK) if marks is None else status.read_ends(table, marks, values, settings)
    free = [c for c in range(len(table.names)) if c not in (*taken, column, times.units_of(table, column))]
    free = [c for c in free if not (marks is None and status.is_unused_status(table, c))]
    found = {FILE: [source] * len(table)} if not (is_alone or None in by) else {}
    found |= {table.names[c] or str(c + 1): table.cells(c) for c in free if labels.may_be_labels(table, c)}
    keys = [[source] * len(table) if key is None else table.cells(key) for key in by]
    place = f"column {table.label(column)} of {source}, starting at {table.place(0)}"
    return Runs(Group(values, ends, unit), column + 1, table.names[column], place, keys, {} if settings.pool else found)


def _joined(files: list[Runs], settings: Settings) -> Runs:
    """Join the files' runs in one unit, apply the timeout, and form the groups."""
    if not files:
        raise ValueError(f"no row meets {option('where')}")
    units = [file.whole.unit for file in files]
    if None in units and any(units):
        raise ValueError(f"the times in {files[units.index(None)].place} have no unit, but others have")
    unit = units[0] if len(set(units)) == 1 else "s"
    scales = [durations.SECONDS[own] if own and own != unit else 1 for own in units]
    values = np.concatenate([file.whole.times * scale for file, scale in zip(files, scales, strict=True)])
    ends = np.concatenate([file.whole.ends for file in files])
    if settings.timeout is not None:
        timeout = durations.in_unit("timeout", settings.timeout, unit)
        if values.min() >= timeout:
            raise ValueError(f"no run finished before the timeout of {timeout:g}: is it in the times' unit?")
        values, ends = np.minimum(values, timeout), np.where(values < timeout, ends, CUT)
    if not (ends == OK).any() and not settings.by:
        raise ValueError("at least one run must have finished, but no run did: each failed or was cut off")
    status.warn_of_timeouts(values, ends == OK)

    keys = [[cell for file in files for cell in file.keys[index]] for index in range(len(settings.by))]
    names, codes = labels.coded(keys[0] if len(keys) == 1 else list(zip(*keys, strict=True)))
    members = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    groups = {name: Group(values[rows], ends[rows], unit) for name, rows in zip(names, members, strict=False)}
    shared = [name for name in files[0].labels if all(name in file.labels for file in files)]
    cells = {name: [cell for file in files for cell in file.labels[name]] for name in shared}
    doubt = labels.warn_of_mixture(cells, values, codes if keys else np.zeros_like(ends)) if cells else None
    return attrs.evolve(files[0], whole=Group(values, ends, unit), groups=groups, doubt=doubt)
