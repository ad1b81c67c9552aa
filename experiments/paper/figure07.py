"""Figure 7: deterministic resets on the line."""

from functools import partial

import numpy as np

from resetsearch import Experiment
from resetsearch.experiments import Study
from resetsearch.experiments.paper import SEARCHES
from resetsearch.experiments.paper.bench import Bench
from resetsearch.experiments.paper.drawing import COST, FREQUENCY, GUIDE, Drawing, column, family, panels, plain_log
from resetsearch.geometries import Line
from resetsearch.strategies import Deterministic

TITLE = "Deterministic resets on the line"
CAPTION = "With many searchers the cost hardly depends on the period until that is short. Dashes mark the least cost."

SEARCHERS = [1, 2, 3, 5, 10, 15, 20]


def search(n: int, frequency: float = 1.0) -> Experiment:
    """Searchers that are all reset together, ``frequency`` times in a unit of time."""
    return Experiment(Line(), Deterministic(1 / frequency), n_searchers=n)


curves = Study(search, {"n": SEARCHERS, "frequency": np.geomspace(0.01, 12, 48)})
points = partial(Study, search, {"n": SEARCHERS, "frequency": [0.04, 0.4, 2.5, 5.0, 7.5]})
optima = partial(Study, search, {"n": list(range(1, 9))}, optimize=True)
study = points(searches=SEARCHES)


def draw(bench: Bench) -> Drawing:
    """The cost against the inverse period, on a linear and on a logarithmic axis."""
    exact, sampled, best = bench.solved(curves), bench.sampled(points), bench.sampled(optima)
    figure, axes = panels("linear axis", "logarithmic axis", share_y=True)
    for ax in axes:
        ax.axhline(column(best, "cost").min(), **GUIDE)
        handles = family(ax, exact, sampled, "frequency")
        ax.set_xlabel(FREQUENCY)
    axes[0].set(xlim=(0, 10), ylim=(1.2, 3.4), ylabel=COST)
    plain_log(axes[1], x=[0.01, 0.1, 1, 10])
    axes[1].set_xlim(0.01, 12)
    figure.legend(handles=handles, loc="outside right center")
    return Drawing(figure, {"curve": exact, "point": sampled, "optimum": best})
