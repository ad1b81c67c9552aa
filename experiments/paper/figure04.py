"""Figure 4: Poisson resets around a sphere."""

from functools import partial

import numpy as np

from resetsearch import Experiment
from resetsearch.experiments import Study
from resetsearch.experiments.paper import SEARCHES
from resetsearch.experiments.paper.bench import Bench, by_searchers
from resetsearch.experiments.paper.drawing import Drawing, cost_and_least_cost
from resetsearch.experiments.paper.verdicts import Row
from resetsearch.geometries import Sphere
from resetsearch.strategies import Poisson

TITLE = "Poisson resets around a sphere"
CAPTION = "The radius is 0.1. More searchers need a lower rate, at almost the same least cost."

SEARCHERS = [1, 5, 10, 20, 30, 50]


def search(n: int, rate: float = 1.0) -> Experiment:
    """Searchers that are each reset by a clock of their own."""
    return Experiment(Sphere(radius=0.1), Poisson(rate), n_searchers=n)


curves = Study(search, {"n": SEARCHERS, "rate": np.geomspace(0.05, 12, 20)})
points = partial(Study, search, {"n": SEARCHERS, "rate": [2.0, 4.0, 8.5]})
optima = partial(Study, search, {"n": [1, 2, 5, 10, 15, 20, 30, 40, 50]}, optimize=True)
every_optimum = Study(search, {"n": list(range(1, 51))}, optimize=True)
study = points(searches=SEARCHES)


def all_optima(bench: Bench) -> list[Row]:
    """The exact optimum of every N, with a simulation of some."""
    return list((by_searchers(bench.solved(every_optimum)) | by_searchers(bench.sampled(optima))).values())


def draw(bench: Bench) -> Drawing:
    """The cost against the rate, and its least value against N."""
    rows = bench.solved(curves), bench.sampled(points), all_optima(bench)
    return cost_and_least_cost(*rows, "rate", xlim=(0, 12), ylim=(14.5, 19))
