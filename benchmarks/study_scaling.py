"""Measures how the time of a study grows with its points: ten times the points should take ten times as long.

Usage: python benchmarks/study_scaling.py [--points 1000]

It solves a study of that many points and one of ten times as many, each into a new folder, with table and figures.
Then it runs each again, which only reads the store. The exit status is 1 if the time grows too fast.
"""

import argparse
import sys
import tempfile
import time

import numpy as np

from resetsearch import Experiment
from resetsearch.experiments import Study
from resetsearch.geometries import Line
from resetsearch.strategies import Poisson

#: Ten times the points may take this many times as long, which leaves room for a busy machine.
ALLOWED_GROWTH = 13


def search(rate: float) -> Experiment:
    """One searcher on the line, whose mean has a closed form."""
    return Experiment(Line(), Poisson(rate))


def seconds(points: int) -> tuple[float, float]:
    """The time of a new study, and of the same study run again. Wrong numbers end the benchmark."""
    rates = np.geomspace(0.1, 10, points)
    times = []
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(2):
            start = time.perf_counter()
            rows = Study(search, {"rate": rates}).run(folder, progress=False).rows
            times.append(time.perf_counter() - start)
            np.testing.assert_allclose([row["mean"] for row in rows], np.expm1(np.sqrt(rates)) / rates, rtol=1e-9)
    return times[0], times[1]


def main() -> int:
    """Print both times and their ratio."""
    parser = argparse.ArgumentParser(description="How the time of a study grows with its points.")
    parser.add_argument("--points", type=int, default=1000, help="the points of the smaller study")
    few = parser.parse_args().points
    if few < 1:
        parser.error(f"--points must be at least 1, got {few}")
    seconds(2)  # loads matplotlib and its fonts
    small, large = seconds(few), seconds(10 * few)
    for name, short, long in zip(("solved", "run again"), small, large, strict=True):
        print(f"{name}: {few:,} points {short:.2f} s, {10 * few:,} points {long:.2f} s, ratio {long / short:.1f}")
    return int(any(long > ALLOWED_GROWTH * short for short, long in zip(small, large, strict=True)))


if __name__ == "__main__":
    sys.exit(main())
