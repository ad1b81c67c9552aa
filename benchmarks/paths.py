"""The bias that time steps give the mean along paths, against the solver or a closed form.

Usage: python benchmarks/paths.py [--count N] [WORD ...]

Each row shows the relative bias and its standard error in percent, at the default steps and at steps four times as
long. The second magnifies a bias that the first leaves within the scatter. Words select the rows whose names hold any
of them.
"""

import argparse
import time

import numpy as np

from resetsearch import Accumulated, Experiment
from resetsearch.geometries import SDE, Disk, Hypersphere, Interval, Line, Sphere
from resetsearch.paths.step_bias import COARSENING
from resetsearch.strategies import (
    Deterministic,
    Drifting,
    InPotential,
    Langevin,
    NoReset,
    Poisson,
    Return,
    SpatialRate,
)


def in_potential(potential, policy=None, geometry=None, diffusivity=1.0):
    """A searcher in a potential; by default on a line, without resets."""
    return Experiment(geometry or Line(), policy or NoReset(), InPotential(potential, diffusivity))


def growth(step):
    """Geometric Brownian motion from 1 up to 1.25."""
    return SDE(lambda x: 0.1 * x, lambda x: 0.125 * x**2, [1.0], lambda x: 1.25 - x[:, 0], step=step)


LINE = Experiment(Line(), Poisson(2.5))

#: Each model, with the one whose solution is exact for it if that is another.
CASES = {
    "harmonic well": in_potential(lambda x: x**2 / 2),
    "barrier of 3 kT": in_potential(lambda x: 3 * (x - 1) ** 2),
    "washboard": in_potential(lambda x: np.sin(6 * x) + 2 * x),
    "kink": in_potential(lambda x: 2 * abs(x - 0.83)),
    "jump": in_potential(lambda x: x + 1.0 * (x < 0.5), Poisson(1)),
    "logarithmic potential": in_potential(lambda x: 0.5 * np.log(x), Poisson(1)),
    "varying diffusivity": in_potential(lambda x: x, Poisson(1), diffusivity=lambda x: 0.3 + x**2),
    "wall and reactivity": Experiment(Line(wall=2, reactivity=2), Poisson(1), Langevin(lambda x: 1 - x)),
    "drift in an interval": Experiment(Interval(0.7, 2), Deterministic(0.3), Drifting(-2)),
    "disk within a wall": Experiment(Disk(1, 0.2, wall=2), NoReset()),
    "hypersphere": Experiment(Hypersphere(4, 1, 0.5), Poisson(2)),
    "rate x**2": Experiment(Line(), SpatialRate(lambda x: 2 * x**2)),
    "threshold": Experiment(Line(), SpatialRate(lambda x: np.where(x > 1.5, np.inf, 0))),
    "return around a sphere": Experiment(Sphere(radius=0.5), Poisson(2.5), reset_delay=Return(2)),
    "area": Accumulated(LINE, per_time=lambda x: x),
    "occupation time": Accumulated(LINE, per_time=lambda x: x > 1),
    "time near the target": Accumulated(LINE, per_time=lambda x: x < 0.3),
    "SDE, well, step 0.02": (
        Experiment(SDE(lambda x: -x, 1.0, [1.0], lambda x: x[:, 0], step=0.02), NoReset()),
        in_potential(lambda x: x**2 / 2),
    ),
    "SDE, geometric, step 0.02": (
        Experiment(growth(0.02), Poisson(2.5)),
        Experiment(Line(np.log(1.25)), Poisson(2.5), Drifting(0.1 - 0.125, 0.125)),
    ),
}


def main():
    """Print one row for each case."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--count", type=float, default=2e6)
    options = parser.parse_args()
    print(f"{'':28}{'default steps':>16}{'four times':>16}{'seconds':>9}")
    for name, case in CASES.items():
        if options.words and not any(word in name for word in options.words):
            continue
        model, exact = case if isinstance(case, tuple) else (case, case)
        mean, began = exact.solve().mean, time.process_time()
        found = model.step_bias(options.count, seed=1)
        fine, stderr = found.value / mean - 1, found.stderr * (COARSENING - 1) / np.sqrt(2) / mean
        coarse = fine + found.bias * (COARSENING - 1) / mean
        cells = "".join(f"{100 * bias:+9.2f} ± {100 * stderr:.2f}" for bias in (fine, coarse))
        print(f"{name:28}{cells}{time.process_time() - began:9.1f}", flush=True)


if __name__ == "__main__":
    main()
