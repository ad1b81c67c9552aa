"""The cost of resets.

A reset from the distance d costs a power of d, and the curves give the mean cost of a whole search. Rare resets are
cheap if the cost is linear, but not if it is quadratic, since the few that happen come from far away.
"""

import numpy as np
from matplotlib.axes import Axes

from resetsearch import Accumulated, Experiment, Simulation
from resetsearch.geometries import Line
from resetsearch.strategies import Poisson


def cost(rate: float, power: float) -> Accumulated:
    """The base lies at x = 1."""
    return Accumulated(Experiment(Line(), Poisson(rate)), per_reset=lambda x: abs(x - 1) ** power)


def draw(ax: Axes) -> None:
    """The mean cost against the rate."""
    rates = np.geomspace(0.01, 30, 14)
    for power in (0.5, 1, 2):
        ax.loglog(rates, [cost(rate, power).solve().mean for rate in rates], label=f"power {power}")
    ax.set(xlabel="reset rate  $r$", ylabel="mean cost of the resets")


def check(r: float = 2) -> tuple[float, float, Simulation]:
    """The mean distance of all resets together for r = 2, against 2 sinh(√r) / √r − 1."""
    return cost(r, 1).solve().mean, 2 * np.sinh(r**0.5) / r**0.5 - 1, cost(r, 1).simulate(20_000, seed=1)
