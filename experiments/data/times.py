"""Finds and parses the column of the run times, and checks that it holds durations and not timestamps."""

import math
from collections.abc import Callable, Container

import numpy as np

from resetsearch.accuracy import warn
from resetsearch.arrays import Floats
from resetsearch.experiments.data import durations, words
from resetsearch.experiments.data.numerals import MIN_PATTERN, decimal_mark, is_counter, is_numeral, to_floats
from resetsearch.experiments.data.settings import Settings
from resetsearch.experiments.data.source import option
from resetsearch.experiments.data.tables import Table

#: This many evenly rising times are the time axis of one run, and not a sample of run times.
TICKS = 20


def guess_times(table: Table, taken: Container[int | None]) -> int:
    """Return the only column that can hold times, or else the only one whose name or units say that it does."""
    if table.times is not None:
        return table.times
    free = [column for column in range(len(table.names)) if column not in taken] or [0]
    if len(free) == 1 and not words.NOT_A_TIME_NAME.fullmatch(table.names[free[0]]):
        return free[0]
    possible = [column for column in free if _may_hold_times(table, column)]
    unstamped = [column for column in possible if not _holds_timestamps(table, column)]
    with_units = [c for c in unstamped if _mostly(table, c, durations.has_unit) or units_of(table, c) is not None]
    named = [column for column in unstamped if words.names_a_time(table.names[column]) or column in with_units]
    if not possible:
        clocks = [c for c in free if _mostly(table, c, durations.is_clock) and not _holds_times_of_day(table, c)]
        possible = unstamped = [c for c in clocks if not words.NOT_A_TIME_NAME.search(words.spaced(table.names[c]))]
    if len(possible) == 1 or (len(named) == 1 and not _may_be_clock(table, named[0], has_units=bool(with_units))):
        return (named or possible)[0]
    raise ValueError(f"which column holds the times? Set {option('column')}: {table.listing(unstamped or free)}")


def _mostly(table: Table, column: int, test: Callable[[str], object]) -> bool:
    return 2 * sum(map(bool, map(test, table.sample[column]))) > len(table.sample[column])


def units_of(table: Table, column: int) -> int | None:
    """Return the column with the units of this column's numbers: the next if it has no name, or one named "unit"."""
    named = [other for other, name in enumerate(table.names) if words.UNITS_NAME.fullmatch(name)]
    following = [column + 1] if column + 1 < len(table.names) and not table.names[column + 1] else []
    is_meant = column + 1 in named or words.names_a_time(table.names[column])
    for other in [*following, *sorted(named, key=lambda other: other != column + 1)[: int(is_meant)]]:
        if _mostly(table, other, durations.unit_named) and _mostly(table, column, is_numeral):
            return other
    return None


def _may_hold_times(table: Table, column: int) -> bool:
    name, cells = words.spaced(table.names[column]), table.sample[column]
    is_index = column == 0 and any(table.names) and not name
    if is_index or words.NOT_A_TIME_NAME.search(name) or (name and words.LABEL_NAME.fullmatch(name)):
        return False
    are_flags = set(cells) <= set(words.YES_OR_NO) and (bool(name) or all(map(str.isalnum, cells)))  # 1.0 may be a time
    is_label = len(cells) >= MIN_PATTERN and (is_counter(cells) or are_flags)
    is_numeric = any(map(is_numeral, cells)) or _mostly(table, column, durations.has_unit)
    return words.names_a_time(name) or (is_numeric and not is_label)


def _sampled(table: Table, column: int) -> Floats:
    values = to_floats([cell.replace(",", ".") for cell in table.sample[column]], ".")
    return np.compress(np.isfinite(values), values)


def _holds_timestamps(table: Table, column: int) -> bool:
    is_dated = _mostly(table, column, durations.DATE.fullmatch) or _holds_times_of_day(table, column)
    return is_dated or durations.are_unix_times(_sampled(table, column))


def _holds_times_of_day(table: Table, column: int) -> bool:
    """Whether the column is written as on a clock and rises or follows a date, and is not named as a duration."""
    cells = table.sample[column]
    is_clock = all(durations.is_clock(cell) and not durations.has_unit(cell) for cell in cells)
    if not is_clock or words.DURATION_NAME.search(words.spaced(table.names[column])):
        return False
    follows_a_date = column > 0 and all(durations.DATE.fullmatch(c) and ":" not in c for c in table.sample[column - 1])
    return follows_a_date or durations.mostly_rise(durations.to_times(cells, lambda _: ".")[0])


def _may_be_clock(table: Table, column: int, *, has_units: bool) -> bool:
    """Whether a column called ``time`` may tell when each run was made: it never falls, or it has clock times."""
    values = _sampled(table, column)
    if not len(values):
        return not (has_units or words.DURATION_NAME.search(words.spaced(table.names[column])))
    return len(values) == len(table.sample[column]) > MIN_PATTERN and bool((np.diff(values) >= 0).all())


def read_column(table: Table, column: int, settings: Settings) -> tuple[Floats, str | None]:
    """Return the times and their unit. If there is a timeout, a cell that reads ``timeout`` gives ``inf``."""
    cells, unit_column = table.cells(column), units_of(table, column)
    quantities = [cell for cell in table.sample[column] if cell != "0" and durations.is_quantity(cell)]
    has_units = unit_column is not None or 2 * sum(map(is_numeral, quantities)) < len(quantities)
    separator = "," if has_units else table.separator

    def mark(numbers: list[str]) -> str:
        return settings.decimal or decimal_mark(numbers, table.place, separator=separator)

    below = durations.unit_named(table.units[column]) if column < len(table.units) else None
    stated = below or durations.unit_in_name(table.names[column])
    units = () if unit_column is None else table.cells(unit_column)
    times, unit = durations.to_times(cells, mark, units) if has_units else (to_floats(cells, mark(cells)), stated)
    wrong = np.flatnonzero(~(np.isfinite(times) & (times >= 0))).tolist()
    if settings.timeout is not None:
        times[wrong] = math.inf
        wrong = [run for run in wrong if not words.TIMED_OUT.fullmatch(cells[run])]
    if wrong:
        fault, cure = _fault(cells[wrong[0]], mark(cells), has_units=has_units)
        cure += _where_hint(table, wrong) if not cells[wrong[0]] else ""
        cure += table.hint(wrong[0]) if not is_numeral(cells[wrong[0]]) else ""
        others = f" ({len(wrong):,} times in all cannot be used)" if len(wrong) > 1 else ""
        raise ValueError(f"{table.place(wrong[0])}, column {table.label(column)}: the time {fault}{others}. {cure}")
    _refuse_timestamps(table, column, times[times < math.inf], is_chosen=settings.column is not None)
    may_be_total = settings.timeout is None and len(times) > MIN_PATTERN and times[-1] == times.max() > 0
    if may_be_total and math.isclose(np.sum(times[:-1] / times[-1]), 1, rel_tol=1e-6):
        warn(f"the time at {table.place(-1)} is the sum of all the others: if it is a total, remove it")
    return times, unit


def _where_hint(table: Table, wrong: list[int]) -> str:
    """Suggest a condition on a column, other than a status, that leaves out just the ``wrong`` rows."""
    right = np.setdiff1d(np.arange(len(table)), wrong).tolist()
    for column, name in enumerate(table.names):
        cells, is_status = table.cells(column), words.STATUS_NAME.search(words.spaced(name))
        kept = {cells[row] for row in right}
        if len(kept) == 1 and all(kept) and not is_status and kept.isdisjoint(cells[row] for row in wrong):
            return f". If such rows are no runs, set {option('where')} to {name or column + 1}={kept.pop()}"
    return ""


def _fault(cell: str, decimal: str, *, has_units: bool) -> tuple[str, str]:
    """Return what is wrong with a cell, and what the user can do about it."""
    value, shown = to_floats([cell], decimal)[0], repr(cell[:60])
    if durations.DATE.fullmatch(cell):
        return f"{shown} is a timestamp", f"Give a column of durations, with {option('column')}"
    if value < 0 or value == math.inf or (cell[:1] == "-" and durations.is_quantity(cell[1:])):
        return f"{shown} is {'too large' if value == math.inf else 'negative'}", "Times are finite and at least 0"
    if durations.is_quantity(cell) and is_numeral(cell) == has_units:
        return f"{shown} has {'no' if has_units else 'a'} unit, unlike the others", "Give all of them a unit, or none"
    if durations.is_quantity(cell):
        return f"{shown} has another decimal mark than the others", f"Mend it, or set {option('decimal')}"
    cure = f"Do not drop a run that was cut off: give the time at which it was, or 'timeout' with {option('timeout')}"
    return f"{shown} is not a number" if cell else "is missing", cure


def _refuse_timestamps(table: Table, column: int, times: Floats, *, is_chosen: bool) -> None:
    name, label = words.spaced(table.names[column]), table.label(column)
    is_time_of_day = _holds_times_of_day(table, column)
    is_unix = durations.may_be_unix_times(times) and not words.COUNT_NAME.search(name)
    if (is_unix and durations.are_unix_times(times)) or (is_time_of_day and not is_chosen):
        kind = "Unix times" if is_unix else "times of day"
        raise ValueError(f"column {label} holds {kind}, which are timestamps: choose durations with {option('column')}")
    steps = np.diff(times)
    is_ticking = name in ("time", "t") and len(steps) >= TICKS and steps[0] > 0 and np.allclose(steps, steps[0], atol=0)
    if is_time_of_day or is_ticking or (is_unix and not words.DURATION_NAME.search(name)):
        warn(f"column {label} looks like timestamps: if it is, the results are wrong; choose with {option('column')}")
