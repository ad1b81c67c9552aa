"""Threshold resetting.

All N searchers go home as soon as one of them reaches a threshold at the distance L from the target. One searcher does
best with the threshold right behind its base. Several have a best threshold further out.
"""

import numpy as np
from matplotlib.axes import Axes

from resetsearch import Experiment, Simulation
from resetsearch.geometries import Interval
from resetsearch.strategies import NoReset


def search(threshold: float, n: int) -> Experiment:
    """The interval's right end restarts all searchers."""
    return Experiment(Interval(1, threshold), NoReset(), n_searchers=n, clock="shared", restart_on="right")


def draw(ax: Axes) -> None:
    """The mean first-passage time against 1 / L."""
    shares = np.linspace(0.05, 0.9, 18)
    for n in (1, 2, 3, 7):
        ax.semilogy(shares, [search(1 / share, n).solve().mean for share in shares], label=f"N = {n}")
    ax.set(xlabel="distance of the base over that of the threshold  $1 / L$", ylabel="mean first-passage time")


def check(length: float = 3) -> tuple[float, float, Simulation]:
    """One searcher's mean for L = 3, against L / 2."""
    return search(length, 1).solve().mean, length / 2, search(length, 1).simulate(10**6, seed=1)
