"""Figure 4: Poisson resets around a sphere."""

from functools import partial

import numpy as np

from resetsearch import Experiment
from resetsearch.experiments.paper import SEARCHES
from resetsearch.experiments.paper.bench import Bench
from resetsearch.experiments.paper.drawing import Drawing, cost_and_least_cost
from resetsearch.experiments.studies import Study
from resetsearch.geometries import Sphere
from resetsearch.strategies import Poisson

TITLE = "Poisson resets around a sphere"
CAPTION = "The radius is 0.1. More searchers need a lower rate, at almost the same least cost."

SEARCHERS = [1, 5, 10, 20, 30, 50]


def search(n: int, rate: float = 1.0) -> Experiment:
    """Searchers that are each reset by a clock of their own."""
    return Experiment(Sphere(radius=0.1), Poisson(rate), n_searchers=n)


curves = Study(search, {"n": SEARCHERS, "rate": np.geomspace(0.05, 12, 16)})
points = partial(Study, search, {"n": SEARCHERS, "rate": [1.5, 4.0, 7.0]})
optima = partial(Study, search, {"n": [1, 2, 5, 10, 15, 20, 30, 40, 50]}, optimize=True)
study = points(searches=SEARCHES)


def draw(bench: Bench) -> Drawing:
    """The cost against the rate, and its least value against N."""
    rows = bench.solved(curves), bench.sampled(points), bench.sampled(optima)
    return cost_and_least_cost(*rows, "rate", xlim=(0, 12), ylim=(14.5, 19))
