"""The one path from a file's content to a `Table`. The content decides the format, and the file's name does not."""

import csv
import io
import re
import tokenize
from collections.abc import Callable

import numpy as np

from resetsearch.accuracy import warn
from resetsearch.experiments.data import delimited, json_tables, layout, words, workbook
from resetsearch.experiments.data.numerals import is_numeral
from resetsearch.experiments.data.settings import Format
from resetsearch.experiments.data.source import MAX_ROWS, ZIP_SIGNATURE, refuse_past
from resetsearch.experiments.data.tables import Row, Rows, Table, table_of

_COMMENTS = r"(?:[ \t]*(?:[#%](?!! FIELDS)[^\n]*)?\n)*+[ \t]*"
_ARFF = re.compile(rf"{_COMMENTS}@relation\b", re.IGNORECASE)
_PLUMED = re.compile(rf"{_COMMENTS}#! FIELDS\s")
_XVG = re.compile(rf"{_COMMENTS}@[ \t]*(?:title|[xy]axis|type|with|legend)\b", re.IGNORECASE)
_MARKUP = re.compile(r"\s*<(?:\?xml|!doctype|html)", re.IGNORECASE)

_ARFF_ATTRIBUTE = re.compile(r"""@attribute\s+(?:'([^']*)'|"([^"]*)"|([^\s{]+))""", re.IGNORECASE)
_XVG_LABEL = re.compile(r'@\s*(?:([xy])axis\s+label|s(\d+)\s+legend)\s+"(.*)"')


def parse(
    content: str | bytes, form: Format, *, tabulate: Callable[[Rows], Table] = layout.tabulate, max_rows: int = MAX_ROWS
) -> Table:
    """Parse what `source.load` returned. ``tabulate`` finds the header where the format does not declare one."""
    if isinstance(content, bytes) and content.startswith(ZIP_SIGNATURE):
        return tabulate(workbook.rows_of(content, form))
    if form.sheet is not None:
        raise ValueError("sheet is for workbooks, and this is none")
    if isinstance(content, bytes):
        if form.decimal or form.separator or form.first_line:
            raise ValueError("decimal, separator and first_line are for text, and this is a .npy file")
        return _npy_table(content, max_rows)
    if _MARKUP.match(content):
        raise ValueError("the file is no table: it is HTML or XML. Save the data as CSV or JSON")
    may_be_declared = not (form.separator or form.first_line)
    if may_be_declared and json_tables.START.match(content):
        return json_tables.json_table(content, form.column)
    refuse_past(max_rows, content.count("\n"), "lines")
    for start, parser in ((_ARFF, _arff_table), (_PLUMED, _plumed_table), (_XVG, _xvg_table)):
        if may_be_declared and start.match(content):
            return parser({n: text for n, line in enumerate(content.split("\n"), 1) if (text := line.strip())})
    table = tabulate(delimited.rows_of(content.split("\n"), form))
    _warn_of_labels_taken_for_comments(table)
    return table


def _warn_of_labels_taken_for_comments(table: Table) -> None:
    """Warn of a comment such as ``#2 retry,300`` that has the shape of the data, in a table with labels first."""
    if all(map(is_numeral, table.sample[0])):
        return
    last = [table.cells(column)[-1] for column in range(1, len(table.names))]
    for line, comment in table.comments.items():
        cells = delimited.split(comment, table.separator)
        has_same_shape = len(cells) == len(table.names) > 1 and is_numeral(cells[-1]) >= is_numeral(last[-1])
        is_among_data = line > table.lines[0] or any(map(is_numeral, last))
        if has_same_shape and is_among_data and re.match(r"[#%]\w", comment):
            warn(f"line {line}, {comment[:60]!r}, was skipped as a comment: if it is data, put its label in quotes")
            return


def _npy_table(data: bytes, max_rows: int) -> Table:
    try:
        array = np.asarray(np.load(io.BytesIO(data), allow_pickle=False))
    except (ValueError, TypeError, EOFError, SyntaxError, MemoryError, OverflowError, tokenize.TokenError) as error:
        raise ValueError(f"the file is not a whole .npy array of numbers: {error}") from None
    refuse_past(max_rows, max(array.shape, default=0), "rows")
    fields = array.dtype.names
    if not array.size or array.ndim not in ((1,) if fields else (1, 2)):
        raise ValueError(f"the array must be a table, such as one run to a row, got shape {array.shape}")
    columns = [array[name] for name in fields] if fields else list(array.reshape(len(array), -1).T)
    if any(column.dtype.kind not in "biufU" or column.ndim > 1 for column in columns):
        raise ValueError(f"the array must hold real numbers, got the type {array.dtype}")
    return Table(list(fields or [""] * len(columns)), columns, range(1, len(array) + 1), "row")


def _arff_table(lines: dict[int, str]) -> Table:
    """Parse dense ARFF. A column with a name such as ``runstatus`` says how each run ended."""
    start = next((n for n, text in lines.items() if text.casefold() == "@data"), max(lines))
    names = ["".join(match.groups("")) for n in lines if n < start and (match := _ARFF_ATTRIBUTE.match(lines[n]))]
    body = [n for n, text in lines.items() if n > start and not text.startswith("%")]
    if body and lines[body[0]].startswith("{"):
        raise ValueError(f"line {body[0]} is sparse ARFF, which leaves values out: save it in the dense form")
    statuses = [column for column, name in enumerate(names) if words.spaced(name).endswith("status")]
    records = ((n, _arff_cells(lines[n], len(names))) for n in body)
    return table_of(records, names, status=statuses[0] if len(statuses) == 1 else None)


def _arff_cells(text: str, width: int) -> Row:
    quote = re.search("""['"]|$""", text)[0] or "'"  # type: ignore[index]
    for delimiter in ",\t ":
        cells = next(csv.reader([text], delimiter=delimiter, quotechar=quote, escapechar="\\", skipinitialspace=True))
        if len(cells) == width or (len(cells) > 1 and "\t" not in text):
            break
    return ["" if cell.strip() == "?" else cell.strip() for cell in cells]


def _plumed_table(lines: dict[int, str]) -> Table:
    """Parse PLUMED's output. A continued simulation repeats the line ``#! FIELDS``, which must not change."""
    comments = {n: text for n, text in lines.items() if text.startswith(("#", "%"))}
    headers = {n: text.split()[2:] for n, text in comments.items() if text.startswith("#! FIELDS")}
    names = headers[min(headers)]
    if changed := [n for n, fields in headers.items() if fields != names]:
        raise ValueError(f"line {changed[0]} declares other fields than the first: split the file there")
    return table_of(((n, text.split()) for n, text in lines.items() if n not in comments), names, comments=comments)


def _xvg_table(lines: dict[int, str]) -> Table:
    """Parse GROMACS's xvg. The x axis names the first column, and the legends and the y axis name the others."""
    labels = {match[1] or int(match[2]): match[3] for text in lines.values() if (match := _XVG_LABEL.match(text))}
    body = [n for n, text in lines.items() if not text.startswith(("#", "%", "@", "&"))]
    if ends := [n for n, text in lines.items() if text.startswith("&") and body and body[0] < n < body[-1]]:
        raise ValueError(f"line {ends[0]} ends one set of data, and another follows: keep only one in the file")
    axis, width = labels.get("y", ""), len(lines[body[0]].split()) if body else 0
    legends = [f"{labels[k]}, {axis}".strip(", ") if k in labels else axis * (k == 0) for k in range(width - 1)]
    return table_of(((n, lines[n].split()) for n in body), [labels.get("x", ""), *legends])
