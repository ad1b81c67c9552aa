"""Narrow escape from a disk.

A particle leaves the unit disk through an arc of half-angle ε. From the centre its mean time grows only as the
logarithm of 1 / ε. Resets slow it down from there, but help it from a base beside the window.
"""

import numpy as np
from matplotlib.axes import Axes

from resetsearch import Experiment
from resetsearch.geometries import Ball, Region, Window
from resetsearch.strategies import NoReset, Poisson


def disk(base: float, angle: float) -> Region:
    """The window is centred on (1, 0), and its radius is the chord of the half-angle."""
    return Region((base, 0), Window((1, 0), 2 * np.sin(angle / 2)), within=Ball((0, 0), 1))


def draw(ax: Axes) -> None:
    """The mean time against the rate, for ε = 0.1."""
    rates = np.geomspace(0.1, 50, 12)
    for base in (0, 0.5, 0.8):
        region = disk(base, 0.1)
        ax.loglog(rates, [Experiment(region, Poisson(rate)).solve().mean for rate in rates], label=f"base at {base}")
    ax.set(xlabel="reset rate  $r$", ylabel="mean escape time")


def check(angle: float = 0.1) -> tuple[float, float]:
    """The mean from the centre for ε = 0.1 without resets, against the exact 1/4 − ln sin(ε / 2)."""
    return Experiment(disk(0, angle), NoReset()).solve().mean, 0.25 - np.log(np.sin(angle / 2))
