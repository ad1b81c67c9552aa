"""The `Table` that every format becomes, and the `Rows` of a text or a sheet whose header is not yet known."""

import functools
import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from resetsearch import checks
from resetsearch.arrays import Floats
from resetsearch.experiments.data import numerals, words
from resetsearch.experiments.data.source import MAX_CELLS, option, refuse_past

Row = list[str]

#: The number of rows from which a table's layout is inferred. Every row is then checked against that layout.
SAMPLE = 600

#: An error within this many rows of the top may mean that the data begin further down.
TOP = 3


@attrs.frozen(slots=False, eq=False)
class Table:
    """Columns of cells, whose names may be empty. Indices count from 0 in the code, and from 1 for the user."""

    names: Row
    #: Each column as a list of cells, or as the array that the file stores.
    columns: Sequence[Any]
    #: The number of each row in the file, and what the file's rows are called.
    lines: Sequence[int]
    noun: str = "line"
    #: The separator of a text. A comma, which other formats keep, rules out points as thousands separators.
    separator: str | None = ","
    #: The file's comments by their line numbers, and the row of units below the header.
    comments: Mapping[int, str] = attrs.Factory(dict)
    units: Sequence[str] = ()
    #: The columns of the run times and of the runs' status, where the format fixes them.
    times: int | None = None
    status: int | None = None
    #: Whether the format declares its header. Otherwise the header and the first row were inferred.
    is_declared: bool = True

    def __len__(self) -> int:
        return len(self.lines)

    @functools.cached_property
    def sample(self) -> list[Row]:
        """The first `SAMPLE` cells of each column."""
        return [_cells(column[:SAMPLE]) for column in self.columns]

    def cells(self, column: int) -> list[str]:
        """Return all cells of a column."""
        return _cells(self.columns[column])

    def numbers(self, columns: Sequence[int], decimal: str | None) -> Floats:
        """Return one row of values for each of these columns, which share a decimal mark. NaN marks a bad cell."""
        if all(isinstance(self.columns[c], np.ndarray) and self.columns[c].dtype.kind != "U" for c in columns):
            return np.array([self.columns[column] for column in columns], dtype=float)
        cells = [cell for column in columns for cell in self.cells(column)]
        decimal = decimal or numerals.decimal_mark(cells, lambda i: self.place(i % len(self)), separator=self.separator)
        return numerals.to_floats(cells, decimal).reshape(len(columns), -1)

    def subset(self, rows: Sequence[int]) -> "Table":
        """Return the table of these rows."""
        columns = [[c[row] for row in rows] if isinstance(c, list) else c[list(rows)] for c in self.columns]
        return attrs.evolve(self, columns=columns, lines=[self.lines[row] for row in rows])

    def place(self, row: int) -> str:
        """Say where a row stands in the file, as in "line 7"."""
        return f"{self.noun} {self.lines[row]}"

    def hint(self, row: int) -> str:
        """Return advice to append to an error in this row, if the row may be a title."""
        return f". If the data begin further down, set {option('first_line')}" * (row < TOP and not self.is_declared)

    def label(self, column: int) -> str:
        """Return a column's number and name, for a message."""
        return f"{column + 1} ({self.names[column]!r})" if self.names[column] else str(column + 1)

    def listing(self, columns: Sequence[int], most: int = 12) -> str:
        """List up to ``most`` of these columns for a message. A column without a name is shown by its first cell."""
        shown = (self.label(c) + f" (starting {self.sample[c][0]!r})" * (not self.names[c]) for c in columns[:most])
        return ", ".join(shown) + ", ..." * (len(columns) > most)

    def find(self, wanted: int | str, setting: str) -> int:
        """Return the index of the column with this name, in any letter case, or with this number from 1."""
        everything = range(len(self.names))
        if isinstance(wanted, str):
            found = [c for c in everything if self.names[c] == wanted.strip()]
            found = found or [c for c in everything if self.names[c].casefold() == wanted.strip().casefold()]
        else:
            found = list(everything[checks.whole(setting, wanted) - 1 :][:1])
        if len(found) != 1:
            cause = f"{option(setting)} must be the name or number of one column, got {wanted!r}"
            raise ValueError(f"{cause}; the columns are {self.listing(everything)}")
        return found[0]


def _cells(column: Any) -> list[str]:
    if isinstance(column, list):
        return column
    return list(map(numerals.Number if column.dtype.kind in "iuf" else str, column.tolist()))


def table_of(records: Iterable[tuple[int, Row]], names: Row, **fields: Any) -> Table:
    """Collect numbered rows into a table. A short row is padded, unless it is unclear which of its cells are empty."""
    table, width, lines, cells = Table(names, [], [], **fields), len(names), list[int](), []
    for line, row in records:
        is_unclear = len(row) < width and (table.is_declared or table.separator == " ")
        if is_unclear or (len(row) > width and not words.COMMENT.match(row[width])):
            expected = f"{width} are declared" if table.is_declared else f"the others have {width}"
            cure = "mend it" if table.is_declared else f"mend it, or set {option('separator')}{table.hint(len(lines))}"
            if table.separator == " ":
                cure += ". Blanks cannot mark an empty cell, so save the table with a separator, as sacct -P does"
            raise ValueError(f"line {line} has {len(row)} columns where {expected}, in {' '.join(row)[:60]!r}: {cure}")
        lines.append(line)
        cells += row if len(row) == width else (row + [""] * width)[:width]
        refuse_past(MAX_CELLS, len(cells), "cells")
    if not lines:
        raise ValueError("the file has no rows of data below its header")
    return attrs.evolve(table, columns=[cells[column::width] for column in range(width)], lines=lines)


class Rows:
    """A stream of numbered rows. ``head`` holds `SAMPLE` rows from ``first_line`` on, and ``above`` the rows before."""

    def __init__(self, records: Any, first_line: int | None, separator: str | None, comments: dict[int, str]) -> None:
        self.first_line, self.separator, self.comments, self._rest = first_line, separator, comments, records
        top = list(itertools.islice(records, (first_line or 0) + SAMPLE))
        self.above: list[Row] = [row for line, row in top if line < (first_line or 1)]
        self.lines: list[int] = [line for line, _ in top[len(self.above) :]]
        self.head: list[Row] = [row for _, row in top[len(self.above) :]]
        if not self.head:
            raise ValueError(
                "the file has no data" + (f" from line {first_line} on" if first_line else ": it is empty")
            )

    def table(self, start: int, names: Row, units: Sequence[str] = ()) -> Table:
        """Return the table whose data begin at ``head[start]``. This consumes the stream."""
        rows = itertools.chain(zip(self.lines[start:], self.head[start:], strict=True), self._rest)
        return table_of(rows, names, separator=self.separator, comments=self.comments, units=units, is_declared=False)
