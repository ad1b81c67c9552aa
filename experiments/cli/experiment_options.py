"""The arguments that describe an experiment, which ``solve`` and ``optimize`` share."""

import argparse
from collections.abc import Mapping
from pathlib import Path

from resetsearch import Diffusive, Experiment, Geometry, ResetPolicy, Searcher, Solution
from resetsearch.experiments.cli import data_options, specs
from resetsearch.experiments.cli.output import count
from resetsearch.search import CLOCKS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The plugins, the searchers' number, clock and delay, and how to read a data file."""
    parser.add_argument("geometry", help="such as line, sphere:radius=0.1, scipy.lognorm:s=2, or a file of times")
    parser.add_argument("policy", help="such as poisson:rate=2.5, scipy.gamma:a=2,scale=0.25, or file.py:Class:key=1")
    parser.add_argument("--searcher", default="diffusive", help="such as drifting:velocity=1 (default: diffusive)")
    parser.add_argument(
        "-n", "--searchers", type=count, default=1, metavar="N", help="number of searchers (default: 1)"
    )
    parser.add_argument("--clock", choices=CLOCKS, default=CLOCKS[0], help="whether all searchers are reset together")
    parser.add_argument("--delay", type=float, default=0.0, help="time lost at each reset")
    parser.add_argument("--json", action="store_true", help="print JSON")
    data_options.add_arguments(parser)


def experiment_from(options: argparse.Namespace, fallback: Mapping[str, float] | None = None) -> Experiment:
    """The experiment that these arguments describe. ``fallback`` fills in what the policy leaves out."""
    source = options.geometry
    if not specs.is_plugin(source) and (source == "-" or Path(source).exists()):
        geometry = data_options.measured_from(source, options)
    else:
        geometry = specs.plugin(source, Geometry)
    return Experiment(
        geometry,
        specs.plugin(options.policy, ResetPolicy, fallback),
        specs.plugin(options.searcher, Searcher),
        n_searchers=options.searchers,
        clock=options.clock,
        reset_delay=options.delay,
    )


def describe(experiment: Experiment) -> str:
    """The experiment in a line, without what is left at its default."""
    parts = [repr(experiment.geometry), repr(experiment.policy)]
    if experiment.searcher != Diffusive():
        parts.append(repr(experiment.searcher))
    if experiment.n_searchers > 1:
        parts.append(f"{experiment.n_searchers} searchers, {experiment.clock} clock")
    if experiment.reset_delay:
        parts.append(f"delay {experiment.reset_delay:g}")
    return ", ".join(parts)


def numbers_of(solution: Solution) -> dict[str, float]:
    """The numbers that the commands report of a solution."""
    return {name: getattr(solution, name) for name in ("mean", "error", "cost", "resets", "std", "cv")}
