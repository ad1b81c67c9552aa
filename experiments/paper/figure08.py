"""Figure 8: short periods on the line, against their asymptote."""

from functools import partial

import numpy as np

from resetsearch.experiments import Study
from resetsearch.experiments.paper import SEARCHES, formulas
from resetsearch.experiments.paper.bench import Bench
from resetsearch.experiments.paper.drawing import COST, FREQUENCY, GUIDE, Drawing, column, family, panels, plain_log
from resetsearch.experiments.paper.figure07 import search
from resetsearch.experiments.paper.verdicts import Row

TITLE = "Short periods on the line"
CAPTION = "As the period shrinks, the cost of any number of searchers joins the one asymptote of §5.1, which is dashed."

SEARCHERS = [1, 5, 20]

curves = Study(search, {"n": SEARCHERS, "frequency": np.geomspace(0.3, 1000, 56)})
points = partial(Study, search, {"n": SEARCHERS, "frequency": [0.5, 1.5, 4.0, 12.0, 25.0, 100.0, 500.0]})
study = points(searches=SEARCHES)


def asymptote(row: Row) -> float:
    """The limit of the cost for short periods, at a row's inverse period."""
    return formulas.short_period_cost(1 / row["frequency"])


def draw(bench: Bench) -> Drawing:
    """The exact cost and the asymptote against the inverse period, and their ratio."""
    exact, sampled = bench.solved(curves), bench.sampled(points)
    limit = [{"frequency": row["frequency"], "cost": asymptote(row)} for row in exact if row["n"] == 1]

    figure, (left, right) = panels("cost and asymptote", "their ratio")
    handles = family(left, exact, sampled, "frequency", nested=True)
    label = r"$\sqrt{\pi T / 4 T_D}\ \exp(T_D / 4T)$"
    handles += left.plot(column(limit, "frequency"), column(limit, "cost"), label=label, **GUIDE)
    plain_log(left, x=[0.3, 1, 3, 10, 30], y=[1, 3, 10, 30, 100, 300])
    left.set(xlabel=FREQUENCY, ylabel=COST, xlim=(0.3, 40), ylim=(0.8, 500))
    left.legend(handles=handles, loc="upper left")
    right.axhline(1, **GUIDE)
    family(right, exact, sampled, "frequency", unit=asymptote, nested=True)
    plain_log(right, x=[1, 10, 100, 1000])
    right.set(xlabel=FREQUENCY, ylabel="cost / asymptote", xlim=(0.3, 1000))
    return Drawing(figure, {"curve": exact, "point": sampled, "asymptote": limit})
