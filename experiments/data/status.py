"""Reads how each run ended: it succeeded, it was cut off (right-censored), or it failed."""

import re
from collections.abc import Iterable

import numpy as np

from resetsearch.accuracy import warn
from resetsearch.arrays import Bools, Floats, Integers
from resetsearch.experiments.data import words
from resetsearch.experiments.data.settings import Settings
from resetsearch.experiments.data.source import option
from resetsearch.experiments.data.tables import Table
from resetsearch.experiments.data.words import matcher, plain_value

OK, CUT, FAILED = range(3)

#: Exit codes: SAT solvers succeed with 10 and 20, and the command ``timeout`` gives 124.
_EXIT_CODES = {"0": OK, "10": OK, "20": OK, "124": CUT}

#: Times within this fraction of each other count as one timeout, which runs overshoot a little.
NEAR_TIMEOUT = 0.01

#: A message lists no more values than this.
_LISTED = 8


def column_of_ends(table: Table, settings: Settings) -> int | None:
    """Return the column that says how each run ended, if the keywords or the format name one."""
    column = table.status if settings.status is None else table.find(settings.status, "status")
    if settings.flags is not None:
        column = table.find(settings.flags, "unfinished" if settings.finished is None else "finished")
    if (settings.ok or settings.cut) and (column is None or settings.flags is not None):
        raise ValueError(f"ok and cut name the values of a column: say which with {option('status')}")
    return column


def _listing(values: Iterable[str]) -> str:
    listed = sorted(values)
    return ", ".join(repr(value[:30]) for value in listed[:_LISTED]) + ", ..." * (len(listed) > _LISTED)


def _usual_meanings(name: str, values: set[str]) -> dict[str, int]:
    """Return the conventional meaning of each value that has one, in a column of this name."""
    name, codes = words.spaced(name), values - {""}
    if words.EXIT_NAME.search(name) and all(re.fullmatch(r"-?\d+", code) for code in codes):
        return {value: _EXIT_CODES.get(value, FAILED) for value in values}
    are_http_codes = all(re.match(r"[1-5]\d\d\b|0+$", code) for code in codes)
    if are_http_codes and any(re.match(r"[23]\d\d\b", code) for code in codes):  # 408 and 504 are timeouts
        return {v: CUT if v[:3] in ("408", "504") else OK if "1" <= v[:1] <= "3" else FAILED for v in values}
    if_true = FAILED if words.FAILURE_NAME.search(name) else CUT if words.UNFINISHED_NAME.search(name) else OK
    if values <= words.YES_OR_NO.keys() and if_true != OK:
        return {value: if_true if words.YES_OR_NO[value] else OK for value in values}
    if values <= words.YES_OR_NO.keys() and (words.SUCCESS_NAME.search(name) or not values & {"0", "1"}):
        return {value: OK if words.YES_OR_NO[value] else FAILED for value in values}
    kinds = (CUT, words.CUT_OFF), (FAILED, words.FAILURE), (OK, words.SUCCESS)
    found = {value: next((end for end, kind in kinds if kind.fullmatch(value)), None) for value in values}
    return {value: end for value, end in found.items() if end is not None}


def read_ends(table: Table, column: int, times: Floats, settings: Settings) -> Integers:
    """Return each run's end by this column. Given ``ok``, a value in neither ``ok`` nor ``cut`` is a failure."""
    if settings.flags is not None:
        return _read_flags(table, column, times, means_finished=settings.finished is not None)
    cells, ok, cut = table.cells(column), settings.ok, settings.cut
    plain = {cell: plain_value(cell) for cell in set(cells)}
    values, is_cut = set(plain.values()), matcher(cut or ())
    meanings = _usual_meanings(table.names[column], values)
    if ok is not None:
        is_ok = matcher(ok)
        if both := [value for value in values if is_ok(value) and is_cut(value) and value in map(plain_value, ok)]:
            raise ValueError(f"{both[0]!r} matches both {option('ok')} and {option('cut')}")
        if not any(map(is_ok, values)):
            raise ValueError(f"no run matches {option('ok')}: column {table.label(column)} holds {_listing(values)}")
        if late := [value for value, end in meanings.items() if end == CUT and not is_cut(value) and not is_ok(value)]:
            warn(f"the runs with {_listing(late)} count as failed: if they were cut off, say so with {option('cut')}")
        meanings = {value: OK if is_ok(value) else FAILED for value in values}
    meanings |= dict.fromkeys(filter(is_cut, values), CUT)
    if unknown := values - meanings.keys():
        cure = f"Name successes with {option('ok')}, and cut-off runs with {option('cut')}; the rest are failures"
        raise ValueError(f"what does {_listing(unknown)} mean in column {table.label(column)}? {cure}")
    ends = {cell: meanings[value] for cell, value in plain.items()}
    return np.array([ends[cell] for cell in cells])


def _read_flags(table: Table, column: int, times: Floats, *, means_finished: bool) -> Integers:
    """Return each run's end by a Boolean column. ``means_finished`` tells whether true marks the finished runs."""
    cells, name = [cell.casefold() for cell in table.cells(column)], words.spaced(table.names[column])
    subject, as_status = f"column {table.label(column)}", f"for runs that fail, use {option('status')}"
    if means_finished and words.UNFINISHED_NAME.search(name) and cells[0] in words.YES_OR_NO:
        raise ValueError(f"by its name, {subject} marks unfinished runs: give it as {option('unfinished')}")
    meaning = {word: yes == means_finished for word, yes in words.YES_OR_NO.items()} | words.OUTCOMES
    if unknown := [row for row, cell in enumerate(cells) if cell not in meaning]:
        cause = f"{table.place(unknown[0])}: {subject} must hold 1 or 0, true or false, or finished or timeout"
        raise ValueError(f"{cause}, got {cells[unknown[0]][:60]!r}; {as_status}")
    finished = np.array([meaning[cell] for cell in cells])
    # A timeout stops runs at a few times. Runs that stop at scattered times, while others go on, have failed.
    stopped = np.sort(times[~finished])
    outlasted = stopped[stopped < (1 - NEAR_TIMEOUT) * times[finished].max(initial=0)]
    is_scattered = 2 * len(outlasted) > len(stopped) and not _is_piled(outlasted, times[finished])
    if (is_scattered and not words.CENSORING_NAME.search(name)) or (len(stopped) and words.FAILURE_NAME.search(name)):
        warn(f"by {subject}, {len(stopped):,} runs count as cut off, but they look failed: {as_status}")
    return np.where(finished, OK, CUT)


def _is_piled(stopped: Floats, finished: Floats) -> bool:
    """Whether most of the sorted times ``stopped`` cluster at a few values, near which few runs finished."""
    close = stopped[1:][np.diff(stopped) <= NEAR_TIMEOUT / 10 * stopped[1:]]
    limits = np.unique(np.round(np.log(close[close > 0]) / NEAR_TIMEOUT))
    beside = np.isin(np.round(np.log(finished[finished > 0]) / NEAR_TIMEOUT), limits).sum()
    return bool(2 * len(close) >= len(stopped) and len(limits) <= _LISTED and 4 * beside < len(close))


def warn_of_timeouts(times: Floats, finished: Bools) -> None:
    """Warn if many finished runs pile up at the longest time, which suggests a timeout that was not declared."""
    count, longest, times = len(times), times.max(), times[finished]
    below = times[times < longest]
    equal = len(times) - len(below)
    near = int(np.sum(times >= (1 - NEAR_TIMEOUT) * longest))
    just_short = int(np.sum(times >= (1 - 10 * NEAR_TIMEOUT) * longest)) - near
    piled = near >= 5 and near > 2 * just_short and times.min() < longest / 2 and near > equal
    if piled or (equal >= 3 and equal > np.sum(below == below.max(initial=0))):
        cause = f"{near:,} of {count:,} times lie within 1% of" if piled else f"{equal:,} of {count:,} times equal"
        cure = f"if those runs were cut off, say so with {option('timeout')}, or the results are wrong"
        warn(f"{cause} the longest, {longest:.12g}: {cure}")


def is_unused_status(table: Table, column: int) -> bool:
    """Whether a column that no keyword names holds a status. Warn if it seems to mark runs as cut off or failed."""
    name, sampled = words.spaced(table.names[column]), set(map(plain_value, table.sample[column]))
    is_flags, is_negative = sampled <= words.YES_OR_NO.keys(), words.UNFINISHED_NAME.search(name)
    is_named = any(kind.search(name) for kind in (words.STATUS_NAME, words.EXIT_NAME, words.FAILURE_NAME))
    has_words = any(kind.fullmatch(v) for v in sampled for kind in (words.SUCCESS, words.CUT_OFF, words.FAILURE))
    if not (is_named or has_words or (is_flags and (not name or is_negative))):
        return False
    values = set(map(plain_value, set(table.cells(column))))
    meanings, is_numeric = _usual_meanings(name or "ok", values), any(re.fullmatch(r"[\d.,e+-]+", v) for v in values)
    # Values without a usual meaning may also be a result, or a measure of error.
    is_few = len(values) <= _LISTED and (not is_numeric or re.search("status|state", name))
    may_be_status = ("" in values and not is_numeric) if words.FAILURE_NAME.search(name) else is_few
    if not meanings and not (is_named and may_be_status):
        return False
    if suspect := {v for v in values if meanings.get(v, FAILED if is_named and len(values) > 1 else OK) != OK}:
        cure = f"if that marks runs that failed or were cut off, give the column as {option('status')}"
        if is_flags or values <= words.OUTCOMES.keys():
            cure += f"; or as {option('unfinished' if is_negative else 'finished')}, if none failed"
        warn(f"every run is taken as a success, but column {table.label(column)} holds {_listing(suspect)}: {cure}")
    return True
