"""Whatever a file looks like, its runs are read exactly, or the error says what to do. None is ever dropped."""

import re
import tempfile
import warnings
from pathlib import Path

import attrs
import numpy as np
import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st
from properties import seeded

from resetsearch import AccuracyWarning
from resetsearch.experiments import read_times

QUICK = settings(seeded, max_examples=12 * seeded.max_examples)

SEPARATORS = {",": "comma", ";": "semicolon", "\t": "tab", " ": "space", "|": "bar"}
OTHER_COLUMNS = {
    "run": lambda row: str(row + 1),
    "seed": lambda row: str((row + 3) ** 7 % 99991),
    "solver": lambda row: ("walk", "probe")[row % 2],
    "date": lambda row: f"2024-03-{row % 28 + 1:02}",
}
PREAMBLES = ["# measured at night", "", "Benchmark report", "noise=0.5 tries=10", "% from Octave", "Results of 2024"]
FAULTS = ["-3", "nan", "NA", "n/a", "inf", "timeout", "#DIV/0!", "?", "12s", ">3600", "1O5", "1.2.3", "1e999", "4:05"]


@attrs.frozen
class File:
    cells: list
    decimal: str
    separator: str
    others: list
    position: int
    header: bool
    quoted: bool
    preamble: list
    gaps: set
    line_end: str
    encoding: str

    @property
    def times(self):
        return [float(cell) for cell in self.cells]

    @property
    def column(self):
        return min(self.position, len(self.others)) + 1

    def _line(self, others, time):
        cells = [*others[: self.position], time, *others[self.position :]]
        return self.separator.join(f'"{c}"' if self.quoted or self.separator in c else c for c in cells)

    def written(self, fault=None, at=None):
        """The bytes, and the line of each run."""
        lines, numbers = [*self.preamble, *[self._line(self.others, "seconds")] * self.header], []
        for row, cell in enumerate(self.cells):
            lines += [""] * (row in self.gaps)
            time = fault if row == at else cell.replace(".", self.decimal)
            lines.append(self._line([OTHER_COLUMNS[name](row) for name in self.others], time))
            numbers.append(len(lines))
        return self.line_end.join([*lines, ""]).encode(self.encoding), numbers

    def options(self, first_line):
        separator = SEPARATORS[self.separator] if self.others else "none"
        decimal = self.decimal if "." in "".join(self.cells) else "."
        return {"column": self.column, "decimal": decimal, "separator": separator, "first_line": first_line}


def _written_as(form):
    return st.lists(st.floats(1e-3, 1e7).map(lambda time: format(time, form)), min_size=1, max_size=12)


FILES = st.builds(
    File,
    cells=st.sampled_from(["", ".0f", ".1f", ".3f", ".6g", ".4e"]).flatmap(_written_as),
    decimal=st.sampled_from(".,"),
    separator=st.sampled_from(list(SEPARATORS)),
    others=st.lists(st.sampled_from(list(OTHER_COLUMNS)), unique=True),
    position=st.integers(0, 4),
    header=st.booleans(),
    quoted=st.booleans(),
    preamble=st.lists(st.sampled_from(PREAMBLES), max_size=2),
    gaps=st.sets(st.integers(0, 11), max_size=2),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]),
)


def read(data, **options):
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(the longest|sum of all the others)", AccuracyWarning)
        path = Path(folder, "runs")
        path.write_bytes(data)
        return read_times(path, **options).times.tolist()


def read_as_told(data, known):
    """Read as a user would, who adds an option only when an error names it."""
    options = {}
    while True:
        try:
            return read(data, **options)
        except ValueError as error:
            named = [name for name in re.findall(r"in Python, (\w+)=", str(error)) if name in known.keys() - options]
            if not named:
                raise
            options |= {name: known[name] for name in named}


@QUICK
@given(FILES)
@example(File(["1.0"], ".", " ", ["run", "seed", "solver"], 0, False, False, ["Results of 2024"], set(), "\n", "utf-8"))
@example(File(["1.0"] * 5, ".", ",", ["run", "seed"], 0, False, False, [], set(), "\n", "utf-8"))
@example(File([*"11112"], ".", " ", ["run", "seed"], 2, False, False, ["Benchmark report"], set(), "\n", "utf-8"))
def test_a_file_gives_its_times_once_the_options_that_errors_name_are_set(file):
    data, lines = file.written()
    # Without a header, nothing tells a column of bare 0 and 1 from the flags of finished runs.
    assume(file.header or len(file.cells) < 5 or not set(file.cells) <= {"0", "1"})
    with warnings.catch_warnings():
        # A title of two words above three columns, the first of which counts the rows, is a header as R writes it.
        warnings.filterwarnings("ignore", "column 'Benchmark' marks most rows", AccuracyWarning)
        assert read_as_told(data, file.options(lines[0])) == file.times


@QUICK
@given(FILES)
def test_a_file_gives_its_times_if_every_option_is_set(file):
    data, lines = file.written()
    assert read(data, **file.options(lines[0])) == file.times


@QUICK
@given(FILES.filter(lambda file: len(file.cells) > 3), st.sampled_from(FAULTS), st.integers(0, 11))
def test_a_faulty_time_is_reported_with_its_line(file, fault, at):
    at %= len(file.cells)
    data, lines = file.written(fault, at)
    with pytest.raises(ValueError, match=rf"line {lines[at]}\b"):
        read_as_told(data, file.options(lines[0]))


PIECES = [*"0123456789" * 2, *"\n\n\n\n,,;\t  .\"'-+e#|%=:\r", "time", "nan", "finished", "true", "\ufeff", "٣", "²"]


@QUICK
@given(
    st.binary(max_size=40)
    | st.binary(max_size=40).map(lambda data: np.lib.format.MAGIC_PREFIX + data)
    | st.lists(st.sampled_from(PIECES), max_size=40).map(lambda pieces: "".join(pieces).encode()),
    st.sampled_from([{}, {"column": 1}, {"column": 2}, {"finished": 2}, {"timeout": 50}, {"first_line": 2}]),
)
def test_any_bytes_give_times_or_an_error_that_names_the_file(data, options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        try:
            times, message = read(data, **options), None
        except ValueError as error:
            times, message = None, str(error)
    if message is None:
        assert 1 <= len(times) <= len(data)
        assert all(0 <= time < np.inf for time in times)
    else:
        assert re.search(r"runs: .*\b(line|no times|no run|column|file|array|--\w+)", message), message
