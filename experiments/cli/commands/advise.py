"""Tell from measured run times whether to restart, when, and what it will gain.

resetsearch advise times.csv --plot advice.png
resetsearch advise runs.csv --column seconds --timeout 3600 -n 8 --delay 2.5
"""

import argparse

from resetsearch.experiments import figures
from resetsearch.experiments.advice import advise
from resetsearch.experiments.cli import data_options
from resetsearch.experiments.cli.output import count, print_json

#: The attributes of an `Advice` that go into the JSON as they are.
ATTRIBUTES = (
    *("cutoff", "mean", "mean_interval", "plain_mean", "speedup", "interval"),
    *("support", "runs", "bounded", "more_runs_needed", "doubt"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The file and how to read it, the workers, and the cost of a restart."""
    add = parser.add_argument
    add("file", help="times of runs without restarts, one to a row, as text or .npy; - is standard input")
    add("-n", "--searchers", type=count, default=1, metavar="N", help="parallel runs; the first to finish counts")
    add("--delay", type=float, default=0.0, help="time lost at each restart, in the file's unit")
    add("--json", action="store_true", help="print JSON")
    add("--plot", metavar="FILE", help="draw the expected time against the cut-off, with its band")
    data_options.add_arguments(parser)


def run(options: argparse.Namespace) -> int:
    """Print what was read, and the advice."""
    path = options.plot and figures.figure_path(options.plot)
    runs = data_options.runs_from(options.file, options)
    advice = advise(runs.measured, n_searchers=options.searchers, reset_delay=options.delay)
    if options.json:
        numbers = {name: getattr(advice, name) for name in ATTRIBUTES}
        read = {"column": runs.column, "column_name": runs.name, "unfinished": int((~runs.measured.finished).sum())}
        print_json({"policy": repr(advice.policy), **numbers, "poisson": advice.poisson._asdict(), **read})
    else:
        print(f"{runs.summary}\n\n{advice}")
    if path:
        figure = figures.new_figure()
        advice.plot(figure.subplots())
        figure.savefig(path)
    return 0
