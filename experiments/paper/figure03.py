"""Figure 3: whether a little Poisson resetting helps on the line."""

import numpy as np

from resetsearch import critical_searchers, initial_slope
from resetsearch.experiments.figures import COLOURS
from resetsearch.experiments.paper import formulas
from resetsearch.experiments.paper.bench import Bench
from resetsearch.experiments.paper.drawing import GUIDE, POINT, SEARCHERS, Drawing, column, panels, smooth
from resetsearch.geometries import Line

TITLE = "The initial slope on the line"
CAPTION = (
    "The derivative of the mean search time by the reset rate, at rate 0. The solver takes any real N. "
    "A simulation cannot resolve a derivative this small, so the points are the integral of Appendix B."
)

#: The slope diverges at this N, so the curve is sampled evenly in the logarithm of the distance from it.
POLE = 4


def draw(_bench: Bench) -> Drawing:
    """The slope against N, and where it changes sign."""
    curve = [{"n": n, "slope": initial_slope(Line(), n)} for n in POLE + np.geomspace(2.3, 16, 12)]
    points = [{"n": n, "slope": formulas.mean_slope(n)} for n in range(7, 21)]
    critical = critical_searchers(Line())

    figure, (ax,) = panels("")
    ax.axhline(0, **GUIDE)
    beyond, slope = smooth(column(curve, "n") - POLE, column(curve, "slope"))
    ax.plot(POLE + beyond, slope, color=COLOURS[0], label="exact")
    ax.plot(column(points, "n"), column(points, "slope"), "o", color=COLOURS[1], label="Appendix B", **POINT)
    ax.plot(critical, 0, "D", color="black", markersize=5)
    ax.annotate(f"$N^* = {critical:.6f}$", (critical, 0), (8, -16), textcoords="offset points")
    for text, offset in (("resets hinder", 6), ("resets help", -14)):
        ax.annotate(text, (20, 0), (0, offset), textcoords="offset points", ha="right", color="0.3")
    ax.set(xlabel=SEARCHERS, xlim=(6, 20.3), ylim=(-0.015, 0.009))
    ax.set_ylabel(r"slope at $r = 0$,  $T_D^{-2}\ \mathrm{d}\langle t_N\rangle / \mathrm{d}r$")
    ax.legend(loc="lower right")
    return Drawing(figure, {"curve": curve, "Appendix B": points, "sign change": [{"n": critical, "slope": 0.0}]})
