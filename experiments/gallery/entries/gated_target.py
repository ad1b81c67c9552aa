"""A stochastically gated target.

The target closes at the rate a and opens at the rate b, and reflects while it is closed. It is open a quarter of the
time in every curve, yet a fast gate costs little: a searcher that has arrived is still near when the gate opens.
"""

import numpy as np
from matplotlib.axes import Axes

from resetsearch import Experiment, Simulation
from resetsearch.geometries import Line
from resetsearch.strategies import Diffusive, Poisson, Switching


def search(rate: float, closing: float, opening: float) -> Experiment:
    """The searcher is blind in the second mode, which a reset keeps."""
    return Experiment(Line(), Poisson(rate), Switching([Diffusive()] * 2, [[0, closing], [opening, 0]], blind=[1]))


def draw(ax: Axes) -> None:
    """The mean first-passage time against the rate."""
    rates = np.geomspace(0.05, 20, 20)
    for b in (0.3, 1, 10, 1000):
        ax.semilogx(rates, [search(rate, 3 * b, b).solve().mean for rate in rates], label=f"b = {b}")
    ax.set(xlabel="reset rate  $r$", ylabel="mean first-passage time", ylim=(0, 16))


def check(r: float = 2.5, a: float = 3, b: float = 1) -> tuple[float, float, Simulation]:
    """The mean for r = 2.5, a = 3 and b = 1, against the solution of the two modes' backward equations."""
    k, q = np.sqrt([r, r + a + b])
    known = np.expm1(k) / r + a / b * np.exp(k) / (k * q) * (1 + r * np.exp(-q) / (a + b))
    return search(r, a, b).solve().mean, known, search(r, a, b).simulate(10_000, seed=1)
