"""How often the 95% intervals of `fit` and of reweighted trajectories hold the truth, on generated samples.

    python benchmarks/inference.py fit --samples 100
    python benchmarks/inference.py reweighting --samples 100

It fails if, in any row, under 90% of the intervals hold the truth or come with a warning.
"""

import argparse
import math
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from resetsearch import Experiment
from resetsearch.accuracy import collecting_warnings
from resetsearch.experiments import bootstrap, fit
from resetsearch.geometries import Interval, Line, Measured, Trajectories
from resetsearch.strategies import Deterministic, Diffusive, NoReset, Poisson, SpatialRate

#: The least share of intervals that must hold the truth or be warned of.
GOAL = 0.9

#: Each fitted model with its true parameters, their ranges, the number of runs, and the time at which runs are cut off.
FITS: dict[str, tuple[Callable[..., Experiment], dict[str, float], dict[str, Any], int, float]] = {
    "D, no resets, 30 runs cut off at 5": (
        lambda D: Experiment(Line(), NoReset(), Diffusive(D)),
        {"D": 0.7},
        {"D": (0.01, 100)},
        30,
        5,
    ),
    "D and a Poisson rate, 200 runs cut off at 4": (
        lambda D, r: Experiment(Line(), Poisson(r), Diffusive(D)),
        {"D": 1, "r": 5},
        {"D": (0.01, 100), "r": (0.01, 100)},
        200,
        4,
    ),
    "a period, 100 runs": (
        lambda period: Experiment(Line(), Deterministic(period)),
        {"period": 0.6},
        {"period": (0.3, 2)},
        100,
        math.inf,
    ),
}

#: For each reweighting: the runs, the time between frames, the cut-off, and the rate of resets beyond a threshold.
RULES = [
    (100, 0.004, 4, 5, 1),
    (100, 0.004, 4, 100, 1.5),
    (100, 0.004, 4, 40, 0.9),
    (100, 0.004, 0.5, 5, 1),
    (300, 0.1, 4, 60, 1.1),
]

#: Whether an interval held the truth, and whether a warning came with it.
Trial = tuple[bool, bool]


def fits(name: str, samples: int) -> Iterator[Trial]:
    """Fit simulated searches, and yield a trial for each parameter of each sample."""
    function, truth, bounds, runs, limit = FITS[name]
    for seed in range(samples):
        with collecting_warnings():  # The mean without resets is infinite, which does not matter here.
            times = function(**truth).simulate(runs, seed=seed, keep_times=True, threads=1).times
        with collecting_warnings() as heard:
            intervals = fit(function, Measured(np.minimum(times, limit), times < limit), bounds).intervals
        yield from ((low <= truth[key] <= high, bool(heard)) for key, (low, high) in intervals.items())


def recorded(rng: np.random.Generator, runs: int, step: float, until: float) -> Trajectories:
    """Diffusion from 1 in the interval from 0 to 3. A hit between two frames is drawn from the Brownian bridge."""
    paths = 1 + np.cumsum(np.pad(rng.normal(0, math.sqrt(2 * step), (runs, round(until / step))), [(0, 0), (1, 0)]), 1)
    nearest = np.minimum(paths[:, :-1] * paths[:, 1:], (3 - paths[:, :-1]) * (3 - paths[:, 1:]))
    touched = nearest < step * rng.standard_exponential(nearest.shape)
    ends = np.where(touched.any(axis=1), touched.argmax(axis=1) + 2, paths.shape[1])
    return Trajectories([path[:end] for path, end in zip(paths, ends, strict=True)], step, touched.any(axis=1))


def reweightings(setting: tuple[int, float, float, float, float], samples: int) -> Iterator[Trial]:
    """Hold the bootstrap interval of a reweighted mean against the exact solver's."""
    runs, step, until, rate, threshold = setting
    rule = SpatialRate(lambda x: rate * (x > threshold))
    truth = Experiment(Interval(1, 3), rule).solve().mean
    for seed in range(samples):
        data = recorded(np.random.default_rng(seed), runs, step, until)
        with collecting_warnings() as heard:
            Experiment(data, rule).solve().moment(1)
        with collecting_warnings():  # Only the warnings of the whole sample count, and not those of its resamples.
            low, high = bootstrap(lambda part: Experiment(part, rule).solve().mean, data, resamples=99).interval
        yield low <= truth <= high, bool(heard)


def main() -> int:
    """Print a row for each case."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=["fit", "reweighting"])
    parser.add_argument("--samples", type=int, default=100)
    options = parser.parse_args()
    label = "{} runs, step {}, cut off at {}; rate {} beyond {}".format
    cases = {label(*setting): reweightings(setting, options.samples) for setting in RULES}
    if options.part == "fit":
        cases = {name: fits(name, options.samples) for name in FITS}
    print("| case | holds | warned | holds or warned | CPU seconds a sample |\n|---|---|---|---|---|")
    worst = 1.0
    for name, trials in cases.items():
        start = time.process_time()
        holds, warned = np.array(list(trials)).T
        seconds, worst = (time.process_time() - start) / options.samples, min(worst, np.mean(holds | warned))
        shares = f"{holds.mean():.0%} | {warned.mean():.0%} | {np.mean(holds | warned):.0%}"
        print(f"| {name} | {shares} | {seconds:.1f} |", flush=True)
    return int(worst < GOAL)


if __name__ == "__main__":
    sys.exit(main())
