"""The options of every command that reads measured times from a file."""

import argparse

import attrs

from resetsearch.experiments.cli.output import say_what_was_read
from resetsearch.experiments.data.numerals import DECIMALS
from resetsearch.experiments.data.runs import Runs, read_runs
from resetsearch.experiments.data.settings import SEPARATORS, Settings
from resetsearch.geometries import Measured


def column_of(text: str) -> int | str:
    """An argparse type: a column's name, or its number."""
    return int(text) if text.isdecimal() else text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add an option for each keyword of `read_times`."""
    group = parser.add_argument_group("reading a file of measured times (columns go by name, or by number from 1)")
    add = group.add_argument
    add("--column", type=column_of, help="the column of the times")
    add("--finished", type=column_of, metavar="COLUMN", help="a column that is true for the runs that finished")
    add("--unfinished", type=column_of, metavar="COLUMN", help="a column that is true for the runs that were cut off")
    add("--timeout", metavar="T", help="runs that reached this time, such as 600 or 30s, were cut off")
    add("--status", type=column_of, metavar="COLUMN", help="a column that says how each run ended")
    add("--ok", metavar="A,B", help="its values for a success, with * as a wildcard (default: the usual ones)")
    add("--cut", metavar="A,B", help="its values for a run that was cut off; any other value is a failure")
    add("--where", action="append", metavar="COLUMN=VALUE", help="only these rows; it may be repeated")
    add("--pool", action="store_true", help="all rows are one problem, whatever their labels say")
    add("--sheet", type=column_of, help="the sheet of a workbook")
    add("--decimal", choices=DECIMALS, metavar="MARK", help="the decimal mark, . or , (default: found from the file)")
    add("--separator", choices=list(SEPARATORS), help="what separates the columns (default: found from the file)")
    add("--first-line", type=int, metavar="N", help="the first line of data (default: found from the file)")


def runs_from(path: str | list[str], options: argparse.Namespace) -> Runs:
    """Read the runs in the file or files."""
    return read_runs(path, **{name: getattr(options, name, None) for name in attrs.fields_dict(Settings)})


def summary_of(runs: Runs, files: int = 1) -> str:
    """Say which column was read, how the runs ended, and in which unit the times are."""
    count, cut, failed = runs.whole.counts.values()
    ends = " and ".join([f"{cut:,} did not finish"] * bool(cut) + [f"{failed:,} failed"] * bool(failed))
    others = f", and from {files - 1:,} more file{'s' * (files > 2)}" * (files > 1)
    unit = f"The times are in {runs.whole.unit}" if runs.whole.unit else "The file states no unit"
    return (
        f"Read {count:,} run{'s' * (count > 1)} from {runs.place}{others}; {ends or 'all count as finished'}. {unit}."
    )


def measured_from(path: str, options: argparse.Namespace) -> Measured:
    """The file's runs as a geometry. ``"-"`` is standard input."""
    runs = runs_from(path, options)
    say_what_was_read(options, summary_of(runs))
    return runs.measured
