"""A switching diffusivity.

The diffusivity switches between 0.1 and 1.9 at the rate w. Fast switching gives the steady state of the mean
diffusivity. Slow switching gives a sharper peak and heavier tails, with the same variance.
"""

import numpy as np
from matplotlib.axes import Axes

from resetsearch import Experiment
from resetsearch.geometries import FreeSpace
from resetsearch.strategies import Diffusive, Poisson, Switching


def particle(w: float, rate: float = 1) -> Experiment:
    """A reset keeps the diffusivity."""
    return Experiment(FreeSpace(), Poisson(rate), Switching([Diffusive(0.1), Diffusive(1.9)], [[0, w], [w, 0]]))


def draw(ax: Axes) -> None:
    """The steady state for three rates of switching."""
    x = np.linspace(-6, 6, 241)
    for w in (0.01, 1, 100):
        ax.semilogy(x, particle(w).position_density(x, np.inf), label=f"w = {w}")
    ax.set(xlabel="position  $x$", ylabel="steady-state density")


def check(w: float = 0.7, r: float = 2.5) -> tuple[float, float]:
    """The mean square displacement at t = 1 for r = 2.5, against 2 (1 − exp(−r t)) / r: the mean diffusivity is 1."""
    return particle(w, r).mean_square_displacement(1), -2 * np.expm1(-r) / r
