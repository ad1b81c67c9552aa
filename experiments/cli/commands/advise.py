"""Tell from measured run times whether to restart, when, and what it will gain.

resetsearch advise times.csv --plot advice.png
resetsearch advise runs.csv --column seconds --timeout 1h -n 8 --delay 2.5 --objective p99
resetsearch advise results.csv --by instance --status status --ok solved --cut timeout --csv advice.csv
"""

import argparse
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from resetsearch import checks
from resetsearch.engine.cores import available_cores
from resetsearch.experiments import figures
from resetsearch.experiments.advice import advise, reports
from resetsearch.experiments.cli import data_options
from resetsearch.experiments.cli.output import count, print_json
from resetsearch.experiments.data.runs import Runs
from resetsearch.experiments.studies.files import write_csv
from resetsearch.experiments.studies.pool import processes

#: This many groups take about as long as starting a process.
MANY_GROUPS = 50


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The files and how to read them, the workers, the cost of a restart, and what to make small."""
    add = parser.add_argument
    add("file", nargs="+", help="times of runs without restarts: text, JSON, ARFF, xlsx or .npy; - is standard input")
    add("-n", "--searchers", type=count, default=1, metavar="N", help="parallel runs; the first to finish counts")
    add("--delay", default="0", help="time lost at each restart, in the file's unit or such as 2s")
    add("--objective", default="mean", help="what to make small: mean, such as p99, or such as deadline:250")
    add("--schedule", action="store_true", help="let the cut-off grow if it keeps failing, which is safer")
    add("--hedge", action="store_true", help="also say when to start a second run beside the first")
    add("--by", type=data_options.column_of, action="append", metavar="COLUMN", help="advise each group; or 'file'")
    add("--one-policy", action="store_true", help="with --by: one policy for all the groups")
    add("--json", action="store_true", help="print JSON")
    add("--csv", type=Path, metavar="FILE", help="write the table, with a row for each group")
    add("--plot", metavar="FILE", help="draw the objective against the cut-off, with its band")
    data_options.add_arguments(parser)


def run(options: argparse.Namespace) -> int:
    """Print what was read, and the advice."""
    _check(options)
    path = options.plot and figures.figure_path(options.plot)
    runs = data_options.runs_from(options.file, options)
    setting = {"n_searchers": options.searchers, "reset_delay": options.delay}
    wishes = {"objective": options.objective, "schedule": options.schedule, "hedge": options.hedge}
    if options.one_policy:
        report = reports.of_family(runs.groups, **setting)
    elif options.by:
        is_worth_it = len(runs.groups) > MANY_GROUPS and available_cores() > 1
        with processes(len(runs.groups) // MANY_GROUPS + 1) if is_worth_it else nullcontext() as executor:
            report = reports.of_groups(runs.groups, executor, **setting, **wishes)
    else:
        advice = advise(runs.measured, **setting, **wishes)
        report = reports.of_one(advice, runs.whole)
    _print(report, runs, data_options.summary_of(runs, len(options.file)), as_json=options.json)
    if options.csv:
        write_csv(options.csv, list(dict.fromkeys(name for row in report.rows for name in row)), report.rows)
    if path:
        figure = figures.new_figure()
        advice.plot(figure.subplots())
        figure.savefig(path)
    return 0


def _check(options: argparse.Namespace) -> None:
    if options.one_policy and not options.by:
        raise ValueError("--one-policy needs the groups: name their column with --by")
    if options.one_policy and (options.objective != "mean" or options.hedge):
        raise ValueError("--one-policy is for the mean, without --hedge: leave it out to advise each group so")
    if options.plot and options.by:
        raise ValueError("--plot draws one problem: choose it with --where in place of --by")
    if options.csv:
        checks.place_to_write(options.csv)
        if any(options.csv.exists() and Path(file).exists() and options.csv.samefile(file) for file in options.file):
            raise ValueError(f"--csv would write over the runs in {str(options.csv)!r}: give another name")


def _print(report: reports.Report, runs: Runs, summary: str, *, as_json: bool) -> None:
    if as_json:
        read: dict[str, Any] = {"column": runs.column, "column_name": runs.name, "unit": runs.whole.unit}
        print_json(report.numbers | runs.whole.counts | read | {"mixed": runs.doubt, "read": [summary]})
    else:
        doubt = f"Take care: {runs.doubt}.\n\n" if runs.doubt else ""
        print(f"{doubt}{summary}\n\n{report.text}")
