"""A flashing potential.

Experiments reset a particle by switching a trap on and off. This one is harmonic, and is on half of the time. As it
stiffens, the steady state tends to that of instantaneous resets, with a peak for the time in the trap.
"""

import numpy as np
from matplotlib.axes import Axes

from resetsearch import Experiment
from resetsearch.geometries import FreeSpace
from resetsearch.strategies import Diffusive, InPotential, NoReset, Switching


def particle(stiffness: float, on: float = 1, off: float = 1) -> Experiment:
    """The trap goes on and off at these rates."""
    trap = InPotential(lambda x: stiffness * x**2 / 2)
    return Experiment(FreeSpace(), NoReset(), Switching([Diffusive(), trap], [[0, on], [off, 0]]))


def draw(ax: Axes) -> None:
    """The steady state for three stiffnesses."""
    x = np.linspace(-5, 5, 201)
    for k in (0.5, 3, 30):
        ax.semilogy(x, particle(k).position_density(x, np.inf), label=f"k = {k}")
    ax.set(xlabel="position  $x$", ylabel="steady-state density")


def check(k: float = 3, a: float = 2, b: float = 1) -> tuple[float, float]:
    """The variance for k = 3, with the rates a = 2 (on) and b = 1 (off), against (1 + b/a) / k + 2 b / (a (a + b))."""
    return particle(k, a, b).mean_square_displacement(np.inf), (1 + b / a) / k + 2 * b / (a * (a + b))
