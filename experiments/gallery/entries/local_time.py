"""Local time before the first passage.

The curves give the mean time that the searcher spends at each place, per unit of length. Each encloses the mean
first-passage time. Resets cut off the far excursions, and pile time up at the base.
"""

import numpy as np
from matplotlib.axes import Axes

from resetsearch import Experiment
from resetsearch.geometries import Line
from resetsearch.strategies import Poisson


def draw(ax: Axes) -> None:
    """The mean local time against the position."""
    x = np.linspace(0, 4, 161)
    for rate in (0.1, 1, 2.54, 8):
        ax.plot(x, Experiment(Line(), Poisson(rate)).occupation(x), label=f"r = {rate}")
    ax.set(xlabel="distance from the target  $x$", ylabel="mean local time")


def check(r: float = 2) -> tuple[float, float]:
    """The mean local time at the base for r = 2, against sinh(√r) / √r."""
    return Experiment(Line(), Poisson(r)).occupation(1), np.sinh(r**0.5) / r**0.5
