"""Figure 2: Poisson resets on the line."""

from functools import partial

import numpy as np

from resetsearch import Experiment
from resetsearch.experiments import Study
from resetsearch.experiments.paper import SEARCHES
from resetsearch.experiments.paper.bench import Bench
from resetsearch.experiments.paper.drawing import Drawing, cost_and_least_cost
from resetsearch.geometries import Line
from resetsearch.strategies import Poisson

TITLE = "Poisson resets on the line"
CAPTION = "The best rate falls as searchers are added, until no resetting is best. Dashes mark the least cost of all."

SEARCHERS = list(range(1, 9))


def search(n: int, rate: float = 1.0) -> Experiment:
    """Searchers that are each reset by a clock of their own."""
    return Experiment(Line(), Poisson(rate), n_searchers=n)


curves = Study(search, {"n": SEARCHERS, "rate": np.geomspace(1e-3, 5, 24)})
points = partial(Study, search, {"n": SEARCHERS, "rate": [0.5, 1.5, 3.0, 4.5]})
optima = partial(Study, search, {"n": SEARCHERS}, optimize=True)
study = points(searches=SEARCHES)


def draw(bench: Bench) -> Drawing:
    """The cost against the rate, and its least value against N."""
    rows = bench.solved(curves), bench.sampled(points), bench.sampled(optima)
    return cost_and_least_cost(*rows, "rate", xlim=(0, 5), ylim=(1.5, 2.1))
