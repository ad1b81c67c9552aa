"""Figure 3: whether a little Poisson resetting helps on the line."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from resetsearch import critical_searchers, initial_slope
from resetsearch.experiments import Study
from resetsearch.experiments.figures import COLOURS
from resetsearch.experiments.paper import SEARCHES, formulas
from resetsearch.experiments.paper.bench import Bench
from resetsearch.experiments.paper.drawing import BARS, GUIDE, POINT, SEARCHERS, Drawing, column, panels, smooth
from resetsearch.experiments.paper.figure02 import search
from resetsearch.experiments.paper.verdicts import Row
from resetsearch.geometries import Line

#: The rate up to which the simulated slope is taken. A lower one drowns in noise, and a higher one is not initial.
STEP = 0.2

TITLE = "The initial slope on the line"
CAPTION = (
    "(a) The derivative of the mean search time by the reset rate, at rate 0, for any real N. The crosses are the "
    f"integral of Appendix B. (b) A simulation measures only a difference, here from rate 0 to {STEP}. That is past "
    "the best rate of seven searchers, so the sign changes earlier."
)

#: The slope diverges at this N, so the curve is sampled evenly in the logarithm of the distance from it.
POLE = 4

points = partial(Study, search, {"n": list(range(6, 21)), "rate": [0.0, STEP]})
study = points(searches=SEARCHES)


def secants(rows: Sequence[Row]) -> list[Row]:
    """For each N, the exact and the sampled change of the mean per unit of rate. The two samples are independent."""
    return [
        {
            "n": start["n"],
            "slope": (end["mean"] - start["mean"]) / STEP,
            "sampled_slope": (end["sampled_mean"] - start["sampled_mean"]) / STEP,
            "slope_stderr": math.hypot(end["stderr"], start["stderr"]) / STEP,
        }
        for start, end in zip(rows[::2], rows[1::2], strict=True)
    ]


def draw(bench: Bench) -> Drawing:
    """The slope against N, where it changes sign, and what a simulation sees of it."""
    curve = [{"n": n, "slope": initial_slope(Line(), n)} for n in POLE + np.geomspace(2.3, 16, 16)]
    integrals = [{"n": n, "slope": formulas.mean_slope(n)} for n in range(7, 21)]
    critical, sampled = critical_searchers(Line()), bench.sampled(points)
    steps = secants(sampled)

    figure, (left, right) = panels("at $r = 0$", f"from $r\\,T_D = 0$ to {STEP}", share_y=True)
    beyond, slope = smooth(column(curve, "n") - POLE, column(curve, "slope"))
    left.plot(POLE + beyond, slope, color=COLOURS[0], label="exact")
    left.plot(column(integrals, "n"), column(integrals, "slope"), "x", color="black", markersize=5, label="Appendix B")
    left.plot(critical, 0, "D", color="black", markersize=5)
    left.annotate(f"$N^* = {critical:.6f}$", (critical, 0), (8, -16), textcoords="offset points")
    left.set_ylabel(r"slope  $T_D^{-2}\ \mathrm{d}\langle t_N\rangle / \mathrm{d}r$")
    right.plot(column(steps, "n"), column(steps, "slope"), ".-", color=COLOURS[0], linewidth=1, label="exact")
    n, estimates, errors = (column(steps, name) for name in ("n", "sampled_slope", "slope_stderr"))
    right.errorbar(n, estimates, errors, color=COLOURS[1], marker="o", label="simulated", **BARS, **POINT)
    for ax in (left, right):
        ax.axhline(0, **GUIDE)
        for text, offset in (("resets hinder", 6), ("resets help", -14)):
            ax.annotate(text, (20, 0), (0, offset), textcoords="offset points", ha="right", color="0.3")
        ax.set(xlabel=SEARCHERS, xlim=(5.6, 20.4), ylim=(-0.013, 0.01), xticks=range(6, 21, 2))
        ax.legend(loc="lower right")
    root = [{"n": critical, "slope": 0.0}]
    return Drawing(
        figure, {"curve": curve, "Appendix B": integrals, "sign change": root, "difference": steps, "point": sampled}
    )
