"""Figure 9: deterministic resets around spheres of several sizes."""

from functools import partial

import numpy as np

from resetsearch import Experiment
from resetsearch.experiments import Study
from resetsearch.experiments.paper import SEARCHES, formulas
from resetsearch.experiments.paper.bench import Bench
from resetsearch.experiments.paper.drawing import FREQUENCY, GUIDE, Drawing, column, family, panels
from resetsearch.geometries import Sphere
from resetsearch.strategies import Deterministic

TITLE = "Deterministic resets around a sphere"
CAPTION = (
    "Times the radius a, the cost falls on the dashed curve of §5.2 once the sphere is small and N is well below "
    "1 / a. Lines differ in width so that all show where they coincide. Every one diverges at 1 / T = 0, but for "
    "many searchers too near it to show."
)

RADII = [0.1, 0.01, 0.001]
SEARCHERS = [1, 10, 100, 300]


def search(n: int, radius: float = 0.1, frequency: float = 1.0) -> Experiment:
    """Searchers that are all reset together, ``frequency`` times in a unit of time."""
    return Experiment(Sphere(radius=radius), Deterministic(1 / frequency), n_searchers=n)


curves = Study(search, {"radius": RADII, "n": SEARCHERS, "frequency": np.geomspace(0.05, 10, 24)})
points = partial(Study, search, {"radius": RADII, "n": SEARCHERS, "frequency": [1.0, 4.0, 8.0]})
optima = partial(Study, search, {"n": [1, 2, 10, 50]}, optimize=True)
study = points(searches=SEARCHES)


def draw(bench: Bench) -> Drawing:
    """The cost times the radius against the inverse period, with a panel for each radius."""
    exact, sampled = bench.solved(curves), bench.sampled(points)
    frequencies = np.geomspace(0.05, 10, 100)
    limit = [{"frequency": f, "cost_times_radius": formulas.collapsed_cost(1 / f)} for f in frequencies]

    figure, axes = panels(*(f"$a / r_0 = {radius:g}$" for radius in RADII), share_y=True)
    for ax, radius in zip(axes, RADII, strict=True):
        own_curves, own_points = ([row for row in rows if row["radius"] == radius] for rows in (exact, sampled))
        handles = family(ax, own_curves, own_points, "frequency", unit=lambda row: 1 / row["radius"], nested=True)
        handles += ax.plot(frequencies, column(limit, "cost_times_radius"), label=r"limit $a \to 0$", **GUIDE)
        ax.set(xlabel=FREQUENCY, xlim=(0, 10), ylim=(1, 3.5))
    axes[0].set_ylabel(r"scaled cost  $a\,C_N / (r_0 T_D)$")
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles))
    return Drawing(figure, {"curve": exact, "point": sampled, "limit": limit})
