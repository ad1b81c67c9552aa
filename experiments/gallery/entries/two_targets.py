"""Two competing targets in the plane.

Two disks of radius 0.3 lie at x = −1 and x = 1, and the base lies between them. Resets sharpen the choice: they raise
the splitting probability of the nearer disk towards 1.
"""

import numpy as np
from matplotlib.axes import Axes

from resetsearch import Experiment
from resetsearch.geometries import Ball, Region
from resetsearch.strategies import NoReset, Poisson


def plane(base: float) -> Region:
    """The open plane, with the base on the line through both centres."""
    return Region((base, 0), {"far": Ball((-1, 0), 0.3), "near": Ball((1, 0), 0.3)})


def draw(ax: Axes) -> None:
    """The splitting probability against the rate."""
    rates = np.geomspace(0.1, 100, 10)
    for base in (0.1, 0.3):
        region = plane(base)
        shares = [Experiment(region, Poisson(rate)).solve().outcomes["near"] for rate in rates]
        ax.semilogx(rates, shares, label=f"base at {base}")
    ax.set(xlabel="reset rate  $r$", ylabel="splitting probability of the nearer disk", ylim=(0.5, 1))


def check(base: float = 0.3) -> tuple[float, float]:
    """That probability without resets from x = 0.3. It is linear in the bipolar coordinate η = 2 artanh(x / √0.91)."""
    known = (1 + 2 * np.arctanh(base / np.sqrt(1 - 0.3**2)) / np.arccosh(1 / 0.3)) / 2
    return Experiment(plane(base), NoReset()).solve().outcomes["near"], known
