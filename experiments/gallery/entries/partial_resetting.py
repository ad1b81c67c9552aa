"""Partial resetting.

A reset multiplies the position by a. The steady state has the cusp of full resetting at a = 0, and becomes a Gaussian
as a nears 1.
"""

import numpy as np
from matplotlib.axes import Axes

from resetsearch import Experiment
from resetsearch.geometries import FreeSpace
from resetsearch.strategies import Poisson


def particle(a: float, rate: float = 1) -> Experiment:
    """Free diffusion, with resets from x to a x."""
    return Experiment(FreeSpace(), Poisson(rate), reset_to=lambda x: a * x)


def draw(ax: Axes) -> None:
    """The steady state for four factors."""
    x = np.linspace(-8, 8, 161)
    for a in (0, 0.3, 0.6, 0.9):
        ax.plot(x, particle(a).position_density(x, np.inf), label=f"a = {a}")
    ax.set(xlabel="position  $x$", ylabel="steady-state density")


def check(a: float = 0.6, r: float = 2) -> tuple[float, float]:
    """The steady mean square displacement for a = 0.6 and r = 2, against 2 / (r (1 − a²))."""
    return particle(a, r).mean_square_displacement(np.inf), 2 / (r * (1 - a**2))
