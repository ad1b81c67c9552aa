"""Figure 5: Poisson resets around a disk."""

from functools import partial

import numpy as np

from resetsearch import Experiment
from resetsearch.experiments import Study
from resetsearch.experiments.paper import SEARCHES
from resetsearch.experiments.paper.bench import Bench
from resetsearch.experiments.paper.drawing import Drawing, cost_and_least_cost
from resetsearch.geometries import Disk
from resetsearch.strategies import Poisson

TITLE = "Poisson resets around a disk"
CAPTION = (
    "The radius is 0.1. The curves are exact here too: they come from inverting the transform of the hit law. "
    "Every one diverges at rate 0, but that of N = 15 only at rates too low to show."
)

SEARCHERS = [1, 2, 5, 10, 15]


def search(n: int, rate: float = 1.0) -> Experiment:
    """Searchers that are each reset by a clock of their own."""
    return Experiment(Disk(radius=0.1), Poisson(rate), n_searchers=n)


curves = Study(search, {"n": SEARCHERS, "rate": np.geomspace(0.005, 10, 22)})
points = partial(Study, search, {"n": SEARCHERS, "rate": [1.0, 2.5, 4.5, 7.0]})
optima = partial(Study, search, {"n": list(range(1, 16))}, optimize=True)
study = points(searches=SEARCHES)


def draw(bench: Bench) -> Drawing:
    """The cost against the rate, and its least value against N."""
    rows = bench.solved(curves), bench.sampled(points), bench.sampled(optima)
    return cost_and_least_cost(*rows, "rate", xlim=(0, 10), ylim=(3.5, 5))
