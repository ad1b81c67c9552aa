"""Figure 10: deterministic resets around a disk."""

from functools import partial

import numpy as np

from resetsearch import Experiment
from resetsearch.experiments import Study
from resetsearch.experiments.paper import SEARCHES
from resetsearch.experiments.paper.bench import Bench
from resetsearch.experiments.paper.drawing import Drawing, cost_and_least_cost
from resetsearch.geometries import Disk
from resetsearch.strategies import Deterministic

TITLE = "Deterministic resets around a disk"
CAPTION = (
    "The radius is 0.1. Unlike under Poisson resets, every added searcher raises the least cost visibly. "
    "Every curve diverges at 1 / T = 0, but that of N = 15 too near it to show."
)

SEARCHERS = [1, 2, 5, 10, 15]


def search(n: int, frequency: float = 1.0) -> Experiment:
    """Searchers that are all reset together, ``frequency`` times in a unit of time."""
    return Experiment(Disk(radius=0.1), Deterministic(1 / frequency), n_searchers=n)


curves = Study(search, {"n": SEARCHERS, "frequency": np.geomspace(0.01, 8, 32)})
points = partial(Study, search, {"n": SEARCHERS, "frequency": [0.7, 2.0, 3.5, 6.0]})
optima = partial(Study, search, {"n": list(range(1, 16))}, optimize=True)
study = points(searches=SEARCHES)


def draw(bench: Bench) -> Drawing:
    """The cost against the inverse period, and its least value against N."""
    rows = bench.solved(curves), bench.sampled(points), bench.sampled(optima)
    return cost_and_least_cost(*rows, "frequency", xlim=(0, 8), ylim=(2.9, 5))
