"""The arguments that describe an experiment, which ``solve`` and ``optimize`` share."""

import argparse
import warnings
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any

from resetsearch import Accumulated, Diffusive, Experiment, Geometry, Model, ResetPolicy, Solution, Team
from resetsearch.calling import name_of
from resetsearch.experiments.cli import (
    cost_options,
    data_options,
    memory_options,
    motion_options,
    network_options,
    specs,
)
from resetsearch.experiments.cli.output import count
from resetsearch.laws import distributions
from resetsearch.layers.team import CLOCKS
from resetsearch.plugins.adapter.geometry import default_motion_of
from resetsearch.strategies import Return

#: The options that describe an experiment beyond its geometry and policy, with their defaults.
DEFAULTS = {"searchers": 1, "clock": CLOCKS[0], "delay": "0", "restart_on": None}

NUMBERS = ("mean", "error", "cost", "resets", "std", "cv")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The plugins, the searchers' number, clock and delay, and how to read a data file."""
    parser.add_argument(
        "geometry",
        help="such as line, sphere:radius=0.1, scipy.lognorm:s=2, or a file of times or links; "
        "or a whole model, file.py:name",
    )
    parser.add_argument(
        "policy", nargs="?", help="such as poisson:rate=2.5, luby:unit=0.5, scipy.gamma:a=2, or file.py:Class:key=1"
    )
    parser.add_argument(
        "-n", "--searchers", type=count, default=1, metavar="N", help="number of searchers (default: 1)"
    )
    parser.add_argument("--clock", choices=CLOCKS, default=CLOCKS[0], help="whether all searchers are reset together")
    parser.add_argument(
        "--delay", default="0", help="time lost at each reset: a number, scipy.expon:scale=0.3 or return:speed=2"
    )
    parser.add_argument("--restart-on", metavar="A,B", help="outcomes that send a searcher home like a reset")
    parser.add_argument("--json", action="store_true", help="print JSON")
    for group in (motion_options, memory_options, cost_options, network_options, data_options):
        group.add_arguments(parser)


def experiment_from(options: argparse.Namespace, fallback: Mapping[str, float] | None = None) -> Model:
    """The model that these arguments describe. ``fallback`` fills in what the policy leaves out."""
    options.read = []
    if options.policy is None:
        return cost_options.with_prices(options, _whole_model(options))
    geometry, searcher = motion_options.motion_from(options, _geometry(options.geometry, options))
    is_default = options.potential is None and options.searcher == motion_options.DEFAULTS["searcher"]
    experiment = Experiment(
        geometry,
        specs.plugin(options.policy, ResetPolicy, fallback),
        memory_options.with_modes(options, searcher, is_default=is_default),
        n_searchers=options.searchers,
        clock=options.clock,
        reset_delay=_delay(options.delay),
        restart_on=_outcomes(options.restart_on, geometry),
        reset_to=memory_options.reset_map_from(options, geometry),
    )
    return cost_options.with_prices(options, experiment)


def files_read(options: argparse.Namespace) -> dict[str, list[str]]:
    """The JSON entry that says how `experiment_from` read each file, if it read any."""
    return {"read": options.read} if options.read else {}


def _geometry(source: str, options: argparse.Namespace) -> Geometry:
    if specs.is_plugin(source) or not (source == "-" or Path(source).exists()):
        geometry: Geometry = specs.plugin(source, Geometry)
        network_options.refuse_without_network(options)
        return geometry
    if network_options.is_network(source, options):
        return network_options.network_from(source, options)
    return data_options.measured_from(source, options)


def _whole_model(options: argparse.Namespace) -> Model:
    if not specs.is_from_file(options.geometry):
        raise ValueError("the following arguments are required: policy (only a model from a file.py needs none)")
    for name, default in (
        DEFAULTS | motion_options.DEFAULTS | memory_options.DEFAULTS | network_options.DEFAULTS
    ).items():
        if getattr(options, name) != default:
            flag = name.replace("_", "-")
            raise ValueError(f"--{flag} does not go with a whole model, which sets that itself in its file")
    model: Model = specs.plugin(options.geometry, Model)
    return model


def _delay(text: str) -> Any:
    if text.startswith("scipy."):
        return specs.distribution(text)
    if specs.is_plugin(text):
        return specs.plugin(text, Return)
    try:
        return float(text)
    except ValueError:
        raise ValueError(
            f"--delay must be a number or scipy.NAME:key=value,... or return:speed=SPEED, got {text!r}"
        ) from None


def _outcomes(text: str | None, geometry: Geometry) -> list[Hashable]:
    """The outcomes that print as these words. They need not be texts themselves."""
    known = {str(outcome): outcome for outcome in default_motion_of(geometry).attempt.laws} if text else {}
    return [known.get(word.strip(), word.strip()) for word in text.split(",")] if text else []


def describe(experiment: Model) -> str:
    """The model in a line, without what is left at its default."""
    if isinstance(experiment, Team):
        starts = f"; starts {list(experiment.starts)}" if experiment.starts else ""
        members = " + ".join(f"({describe(member)})" for member in experiment.members)
        return f"{members}; {experiment.needed} needed{starts}"
    if isinstance(experiment, Accumulated):
        prices = (
            name_of(price) if callable(price) else f"{price:g}" for price in (experiment.per_time, experiment.per_reset)
        )
        return "{}; at {} a unit of time and {} a reset".format(describe(experiment.experiment), *prices)
    if not isinstance(experiment, Experiment):
        return repr(experiment)
    parts = [repr(experiment.geometry), repr(experiment.policy)]
    if experiment.searcher != Diffusive():
        parts.append(repr(experiment.searcher))
    if experiment.n_searchers > 1:
        parts.append(f"{experiment.n_searchers} searchers, {experiment.clock} clock")
    if experiment.reset_delay:
        delay = experiment.reset_delay
        other = repr if isinstance(delay, Return) else distributions.describe
        parts.append(f"delay {delay:g}" if isinstance(delay, float) else f"delay {other(delay)}")
    if experiment.restart_on:
        parts.append(f"restart on {', '.join(map(str, experiment.restart_on))}")
    if experiment.reset_to is not None:
        parts.append(f"reset to {name_of(experiment.reset_to)}")
    return ", ".join(parts)


def numbers_of(solution: Solution) -> dict[str, float | None]:
    """The numbers that the commands report of a solution. The spread is None where only the mean can be solved."""
    numbers: dict[str, float | None] = {name: getattr(solution, name) for name in NUMBERS[:-2]}
    try:
        return numbers | {"std": solution.std, "cv": solution.cv}
    except ValueError as error:
        warnings.warn(f"the spread is left out: {error}", stacklevel=1)
        return numbers | {"std": None, "cv": None}
