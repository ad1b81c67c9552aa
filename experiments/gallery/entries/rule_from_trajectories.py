"""A reset rule chosen from trajectories.

Runs that were recorded without resets predict the mean time under any rule, here "reset at the rate 5 beyond x = c".
The points come from 4,000 runs alone, and the curve from the model that made them. Both find the best c near the base.
"""

import numpy as np
from matplotlib.axes import Axes

from resetsearch import Experiment, Geometry
from resetsearch.geometries import SDE, Line, Simulated
from resetsearch.strategies import SpatialRate

walk = SDE(lambda x: 0 * x, 1.0, start=[1.0], gap=lambda x: x[:, 0], step=0.005)
recorded = Simulated(walk, 4000, until=6, frame_step=0.005, seed=1)


def mean(geometry: Geometry, c: float) -> float:
    """The same call takes the recorded runs and the model."""
    return Experiment(geometry, SpatialRate(lambda x: 5.0 * (x > c))).solve().mean


def draw(ax: Axes) -> None:
    """The mean first-passage time against c."""
    places = np.linspace(0.5, 2, 11)
    ax.plot(places, [mean(Line(), c) for c in places], label="the model")
    ax.plot(places, [mean(recorded, c) for c in places], "o", label="the runs")
    ax.set(xlabel="place beyond which resets act  $c$", ylabel="mean first-passage time")


def check() -> tuple[float, float]:
    """The model's mean for c = 1, against 1/2 + 1/√5."""
    return mean(Line(), 1), 0.5 + 5**-0.5
