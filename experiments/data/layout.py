"""Finds the header and the first row of data in a table of numbers: of run times, or of a profile."""

import itertools
import re
from collections import Counter

from resetsearch.accuracy import warn
from resetsearch.experiments.data import words
from resetsearch.experiments.data.delimited import split
from resetsearch.experiments.data.durations import is_quantity
from resetsearch.experiments.data.numerals import MIN_PATTERN, is_counter
from resetsearch.experiments.data.source import option, refuse_past
from resetsearch.experiments.data.tables import Row, Rows, Table

#: No table of runs has longer lines, and the patterns that classify a cell are slow on them.
MAX_LINE = 20_000

#: The number of last rows that are searched for totals and averages.
_FOOTER = 6


def tabulate(rows: Rows) -> Table:
    """Return the table below any title, settings, header and row of units."""
    refuse_past(MAX_LINE, max(sum(map(len, row)) for row in rows.head), "characters on a line")
    layout = _Layout(rows)
    if rows.first_line is None:
        start, names = layout.find_start()
    else:
        start, names = 0, next((row for row in map(layout.names, reversed(rows.above)) if not words.are_units(row)), [])
    above = [[], *rows.above, *rows.head[:start]][-1]
    units = above if names and above != names and words.are_units(above) else []
    table = rows.table(start, names or layout.commented_names(start) or [""] * layout.width, units)
    for column, row in itertools.product(range(len(table.names)), range(len(table))[-_FOOTER:]):
        if words.SUMMARY.fullmatch(cell := table.cells(column)[row]) and table.sample[column].count(cell) < 2:
            raise ValueError(f"{table.place(row)} is a summary ({cell!r}): remove it, or start it with '# '")
    return table


def _form(cell: str) -> str:
    """Reduce a cell to its form, in which all numbers are alike, so that ``run7`` has the form of ``run12``."""
    return "0" if is_quantity(cell) else re.sub(r"\d+", "0", cell.casefold())


class _Layout:
    """The width and the numeric columns of a table, inferred from the last two thirds of its sampled numeric rows."""

    def __init__(self, rows: Rows) -> None:
        self._rows, self._lines, self._separator, self._comments = rows.head, rows.lines, rows.separator, rows.comments
        numeric = [row for row in rows.head if any(map(is_quantity, row))]
        if not numeric:
            cure = f"If it holds data, set {option('first_line')} or {option('separator')}"
            raise ValueError(f"no numbers found, so it is no table: it ends in {self._quote(-1)}. {cure}")
        self._body = body = numeric[len(numeric) // 3 :]
        self.width = max(Counter(map(len, body)).items(), key=lambda item: item[::-1])[0]
        body = [row for row in body if len(row) == self.width or rows.separator != " "]  # any other row is a title
        columns = [[row[index] for row in body if len(row) > index] for index in range(self.width)]
        self._forms = [set(map(_form, column)) - {""} for column in columns]
        shares = [sum(map(is_quantity, column)) / len(column) for column in columns]
        self._numeric = [index for index, share in enumerate(shares) if share > 0.5 or share == max(shares)]
        self._has_row_numbers = is_counter(columns[0]) and int(columns[0][0]) <= len(numeric) // 3 + 1

    def _quote(self, index: int) -> str:
        return f"line {self._lines[index]}, {(self._separator or ' ').join(self._rows[index])[:60]!r}"

    def find_start(self) -> tuple[int, Row]:
        """Return the index of the first row of data, and the columns' names if there is a header."""
        rows = self._rows
        first = next((index for index, row in enumerate(rows) if self._is_data(row)), rows.index(self._body[0]))
        header = self._find_header(first)
        start = first if header is None else header + 1
        while header is not None and start < len(rows) and self._is_units(rows[start]):
            start += 1
        for index in range(0 if header is None else start, min(start + 1, len(rows))):
            if index < start and self.width == 1 and len(rows[index]) <= 1 and self._resembles_data(rows[index]):
                return index, []  # a first run whose time is faulty, which its reader reports
            self._check(index, is_skipped=index < start)
        return start, [] if header is None else self.names(rows[header])

    def names(self, row: Row) -> Row:
        """Return the row as the columns' names, or an empty list if it cannot be their header."""
        if row == ["", *map(str, range(self.width - 1))]:  # pandas numbers the columns that have no names
            return row
        if self._separator == " " and len(row) > self.width:  # a unit in brackets belongs to the name before it
            row = re.findall(r"\S+(?: [(\[]\S*[)\]])?", " ".join(row))
        if self._separator in (" ", "\t") and len(row) == self.width - 1 and self._has_row_numbers:  # as R writes
            row = ["", *row]
        fits = len(row) == self.width or (len(row) > self.width and self._separator != " ")
        if not fits or self._resembles_data(row) or any(re.search(r"=|: ", cell) for cell in row if cell[-1:] != ":"):
            return row if fits and row[0] == "Unnamed: 0" else []
        return row if any(row[index] for index in self._numeric) else []

    def commented_names(self, start: int) -> Row:
        """Return the names in a comment right above the data, as `numpy.savetxt` and WHAM write them."""
        comment = self._comments.get(self._lines[start] - 1, "")
        text = comment.lstrip("#% ") if comment.startswith(("#", "%")) else ""
        rows = [split(text, self._separator), split(comment * self._has_row_numbers, self._separator)]
        rows += [split(text, " ")] * (self._separator == "\t")  # several tabs may align a name with its column
        return next((names for names in map(self.names, rows) if len(names) == self.width), [])

    def _is_data(self, row: Row) -> bool:
        fits = len(row) == self.width if self._separator == " " else len(row) <= max(map(len, self._body))
        cells = [row[index] if index < len(row) else "" for index in self._numeric]
        return fits and all(is_quantity(cell) or words.MISSING.fullmatch(cell) for cell in cells)

    def _resembles_data(self, row: Row) -> bool:
        """Whether a cell has the form of its column's data. A column called ``solved`` may hold that word too."""
        alike = [cell for cell, forms in zip(row, self._forms, strict=False) if _form(cell) in forms]
        if not row or any(not (words.STATUS_NAME.fullmatch(c) or words.UNFINISHED_NAME.fullmatch(c)) for c in alike):
            return True
        cells = [row[index] for index in self._numeric if index < len(row) and row[index]]
        return bool(cells) and all(map(words.NO_TIME.fullmatch, cells))

    def _is_units(self, row: Row) -> bool:
        return words.are_units(row) and not (self.width == 1 and (not row or words.NO_TIME.fullmatch(row[0])))

    def _find_header(self, first: int) -> int | None:
        """Choose among the rows above ``first``: the fullest, then one that names a time, then the last."""

        def merit(index: int) -> tuple[bool, int, bool, int]:
            row = self.names(self._rows[index])[: self.width]
            is_adjacent = self._lines[first] - self._lines[index] == first - index
            names_a_time = is_adjacent and any(words.names_a_time(cell) and len(cell.split()) == 1 for cell in row)
            is_units = self._is_units(row) and index > 0 and any(self._rows[index - 1])
            return not is_units, sum(map(bool, row[1:])), names_a_time, index

        if candidates := [index for index in range(first) if self.names(self._rows[index])]:
            return max(candidates, key=merit)
        # The header may also stand below settings such as "timeout,3600", which have the shape of data.
        settings = itertools.takewhile(lambda row: row and _form(row[0]) != "0", self._rows[first:])
        return next((i for i, row in enumerate(settings, first) if any(map(words.names_a_time, self.names(row)))), None)

    def _check(self, index: int, *, is_skipped: bool) -> None:
        """Raise or warn if a skipped row may be damaged data, or if the first row of data may be a title."""
        row, is_blank_separated = self._rows[index], self._separator == " "
        others = [other for other in self._rows[index + 1 :] if other and other != row]
        if is_skipped:
            is_aligned = len(row) == self.width or (len(row) < self.width and not is_blank_separated)
            is_short_header = self._separator == "," and 1 < len(row) < self.width and self._is_data(others[0])
            is_unclear = (row and is_aligned and self._resembles_data(row)) or is_short_header
            is_suspect = bool(row) and _form(row[0].split(" ")[0]) in self._forms[0] and not row[-1].isalpha()
            choices = "a title, or a header or data with a value missing or a number split at its comma"
        else:
            is_word = [cell.isalpha() and not words.MISSING.fullmatch(cell) for cell in row]
            is_new = [is_word[c] and all(o[c : c + 1] != [cell] for o in others) for c, cell in enumerate(row)]
            is_pandas = row == list(map(str, range(self.width))) and all(other[-1] != row[-1] for other in others)
            is_unclear = is_pandas and index == 0 and bool(others) and not (self.width > 1 and self._has_row_numbers)
            is_unclear |= is_blank_separated and any(map(all, itertools.pairwise(is_new)))
            is_suspect = any(is_new) and row[-1].isdecimal() and not any(other[-1].isdecimal() for other in others)
            is_suspect &= len(others) >= MIN_PATTERN
            choices = "data, or " + ("the header that pandas writes for unnamed columns" if is_pandas else "a title")
        message = f"{self._quote(index)}, may be {choices}: mend it, or say where the data begin with"
        if is_unclear:
            raise ValueError(f"{message} {option('first_line')}")
        if is_suspect:
            warn(f"{message} {option('first_line')}. It was {'skipped' if is_skipped else 'read as data'}")
