"""Find the time scale of a policy with the least mean search time.

resetsearch optimize disk:radius=0.1 deterministic
"""

import argparse

from resetsearch import NoReset
from resetsearch.experiments.cli import experiment_options
from resetsearch.experiments.cli.output import print_json

#: Any starting value leads to the same optimum, so a policy may leave these out.
TIME_SCALES = {"rate": 1.0, "period": 1.0, "unit": 1.0, "first": 1.0, "probability": 0.5, "strength": 1.0}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The experiment, whose policy needs no rate or period."""
    experiment_options.add_arguments(parser)


def run(options: argparse.Namespace) -> int:
    """Print the best policy, and what it gains."""
    best = experiment_options.experiment_from(options, TIME_SCALES).optimize()
    numbers = experiment_options.numbers_of(best.solution)
    if options.json:
        scale = {name: getattr(best.policy, name) for name in TIME_SCALES if hasattr(best.policy, name)}
        rest = {name: getattr(best, name) for name in ("parameter", "speedup", "at_boundary")}
        read = experiment_options.files_read(options)
        print_json({"policy": best.policy and repr(best.policy), **scale, **rest, "solution": numbers, **read})
        return 0
    print(f"best: {experiment_options.describe(best.experiment)}\n")
    for name, value in (numbers | {"speedup": best.speedup}).items():
        if value is not None:
            print(f"{name:8}{value:>18{'.2g' if name == 'error' else '.10g'}}")
    if best.policy == NoReset():
        print("\nResetting does not help here.")
    if best.at_boundary:
        print("\nThe mean still falls at the end of the range that was searched: this is not a true minimum.")
    return 0
