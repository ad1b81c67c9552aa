"""Flattens JSON and JSON Lines into a table: a list of numbers, of records or of columns, as pandas writes them."""

import json
import re
from typing import Any

from resetsearch.experiments.data import words
from resetsearch.experiments.data.numerals import Number
from resetsearch.experiments.data.source import MAX_CELLS, MAX_ROWS, refuse_past
from resetsearch.experiments.data.tables import Table

#: The start of a text that is meant as JSON, and not as a title in brackets.
START = re.compile(r"""\s*(?:\{\s*["}]|\[\s*(?:[{\["\]]|(?:null|NaN|-?[\d.eE+-]+)\s*(?:,|\]\s*$)))""")

_DECODER = json.JSONDecoder(parse_float=Number, parse_int=Number, parse_constant=str, strict=False)
_NOT_BLANK = re.compile(r"\S")


def json_table(text: str, wanted: int | str | None) -> Table:
    """Parse one JSON document, or several in a row. ``wanted`` is the column that the user asked for, if any."""
    refuse_past(MAX_CELLS, text.count(","), "values")
    documents, end = [], 0
    try:
        while start := _NOT_BLANK.search(text, end):
            document, end = _DECODER.raw_decode(text, start.start())
            documents.append(document)
        return _table(_records(documents if len(documents) > 1 else documents[0], wanted))
    except json.JSONDecodeError as error:
        raise ValueError(f"the JSON breaks at line {error.lineno}, character {error.colno}: {error.msg}") from None
    except RecursionError:
        raise ValueError("the file is no table: its JSON is nested too deeply") from None


def _records(document: Any, wanted: int | str | None) -> list[dict[str, Any]]:
    """Convert a document to records, each of which is one run or holds lists of runs. A field "#k" has no name."""
    if isinstance(document, list):
        refuse_past(MAX_ROWS, len(document), "rows")
        if not any(isinstance(item, dict | list) for item in document):
            return [{"": document}]
        items = ({f"#{k}": cell for k, cell in enumerate(row)} if isinstance(row, list) else row for row in document)
        return [item if isinstance(item, dict) else {"": item} for item in items]
    names, rows = document.get("columns"), document.get("data")  # pandas' form "split"
    if isinstance(names, list) and isinstance(rows, list) and all(isinstance(row, list) for row in rows):
        return [dict(zip(map(str, names), row, strict=True)) for row in rows]
    lists = {name: value for name, value in _flat(document).items() if isinstance(value, list)}
    tables = [name for name, value in lists.items() if value and isinstance(value[0], dict | list)]
    if len(tables := [name for name in tables if name != "schema.fields"]) > 1:
        raise ValueError(f"the JSON holds several tables, {', '.join(map(repr, tables))}: save the runs' own by itself")
    if tables:
        return _records(lists[tables[0]], wanted)
    values = list(document.values())
    if values and all(isinstance(value, dict) for value in values):  # by row and then by column, or the reverse
        inner = list(dict.fromkeys(key for value in values for key in value))
        if lists or _merit_as_names(inner, wanted) >= _merit_as_names(list(document), wanted):
            return [{"key": key, **value} for key, value in document.items()]
        columns = document if all(map(str.isdecimal, inner)) else {"key": {key: key for key in inner}} | document
        return [{name: cells.get(key) for name, cells in columns.items()} for key in inner]
    if values and not lists and all(map(str.isdecimal, document)):
        return [{"": values}]
    if not lists:
        raise ValueError("the file is no table: its JSON holds no list. From pandas, save a data frame, not a series")
    if lists == document and len(set(map(len, values))) > 1:  # not columns, but a list for each problem
        return [{"key": name, "": value} for name, value in lists.items()]
    return [document]


def _merit_as_names(keys: list[str], wanted: int | str | None) -> tuple[bool, bool, bool, int]:
    """Rank one level of a dict of dicts as the columns' names. Failing other signs, rows outnumber columns."""
    is_wanted = isinstance(wanted, str) and wanted.casefold() in map(str.casefold, keys)
    return is_wanted, not all(map(str.isdecimal, keys)), any(map(words.names_a_time, keys)), -len(keys)


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Return the fields of nested objects, under names such as ``stats.wall``."""
    flat: dict[str, Any] = {}
    for name, value in record.items():
        flat |= _flat(value, f"{prefix}{name}.") if isinstance(value, dict) else {prefix + name: value}
    return flat


def _table(records: list[dict[str, Any]]) -> Table:
    records = [_flat(record) if dict in map(type, record.values()) else record for record in records]
    names = list(dict.fromkeys(name for record in records for name in record))
    if is_hyperfine := all("command" in record and "times" in record for record in records):
        names = [name for name in names if name.partition(".")[0] in ("command", "parameters", "times", "exit_codes")]
    refuse_past(MAX_CELLS, len(records) * len(names), "values")
    listed = _lists_of_runs(records, names)
    counts = [len(record[listed[0]]) if listed else 1 for record in records]
    if not sum(counts) or not names:
        raise ValueError("the file is no table: its JSON holds no runs")
    refuse_past(min(MAX_ROWS, MAX_CELLS // len(names)), sum(counts), "rows")

    def column(name: str) -> list[str]:
        lists = (record[name] if name in listed else [record.get(name)] * counts[k] for k, record in enumerate(records))
        return [_cell(value) for values in lists for value in values]

    index = {name: names.index(name) for name in listed}
    times = index.get("times") if is_hyperfine else index[listed[0]] if len(listed) == 1 else None
    status = index.get("exit_codes") if is_hyperfine else None
    units = ["s" if is_hyperfine and name == "times" else "" for name in names]
    shown, lines = ["" if name.startswith("#") else name for name in names], range(1, sum(counts) + 1)
    return Table(shown, list(map(column, names)), lines, "run", units=units, times=times, status=status)


def _lists_of_runs(records: list[dict[str, Any]], names: list[str]) -> list[str]:
    """Return the fields with one entry for each of a record's runs: the longest list, and any of its length."""
    lists = [name for name in names if all(isinstance(record.get(name), list) for record in records)]
    has_own_time = len(records) > 1 and any(words.names_a_time(name) for name in names if name not in lists)
    timely = [name for name in lists if words.names_a_time(name)]
    if not lists or (has_own_time and not timely):  # Beside a record's own time, a list is such as its arguments.
        return []
    lengths = {name: [len(record[name]) for record in records] for name in lists}
    longest = max((lengths[name] for name in timely or lists), key=sum)
    return [name for name in lists if lengths[name] == longest]


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return value if isinstance(value, Number) else value.strip()
    return "" if value is None else json.dumps(value)
