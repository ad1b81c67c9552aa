"""Figure 8: short periods on the line, against their asymptote."""

from functools import partial

import numpy as np

from resetsearch.experiments.paper import SEARCHES, formulas
from resetsearch.experiments.paper.bench import Bench
from resetsearch.experiments.paper.drawing import COST, FREQUENCY, GUIDE, Drawing, column, family, panels, plain_log
from resetsearch.experiments.paper.figure07 import search
from resetsearch.experiments.studies import Study

TITLE = "Short periods on the line"
CAPTION = "As the period shrinks, the cost of any number of searchers joins the one asymptote of §5.1."

SEARCHERS = [1, 5, 20]

curves = Study(search, {"n": SEARCHERS, "frequency": np.geomspace(0.3, 40, 22)})
points = partial(Study, search, {"n": SEARCHERS, "frequency": [0.5, 1.5, 4.0, 12.0, 25.0]})
study = points(searches=SEARCHES)


def draw(bench: Bench) -> Drawing:
    """The exact cost and the asymptote against the inverse period."""
    exact, sampled = bench.solved(curves), bench.sampled(points)
    frequencies = np.geomspace(0.3, 40, 100)
    asymptote = [{"frequency": f, "cost": formulas.short_period_cost(1 / f)} for f in frequencies]

    figure, (ax,) = panels("")
    handles = family(ax, exact, sampled, "frequency", nested=True)
    label = r"$\sqrt{\pi T / 4 T_D}\ \exp(T_D / 4T)$"
    handles += ax.plot(frequencies, column(asymptote, "cost"), label=label, **GUIDE)
    plain_log(ax, x=[0.3, 1, 3, 10, 30], y=[1, 3, 10, 30, 100, 300])
    ax.set(xlabel=FREQUENCY, ylabel=COST, xlim=(0.3, 40), ylim=(0.8, 500))
    ax.legend(handles=handles, loc="upper left")
    return Drawing(figure, {"curve": exact, "point": sampled, "asymptote": asymptote})
