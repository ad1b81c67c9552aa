"""Compares a fitted model with the Kaplan-Meier estimate of the data, in numbers and in a plot.

With Greenwood's variance v(t) of log S, the gap |S - model| / (S (1 + n v)) times the root of n has at most the
Kolmogorov distribution under the true model (Hall and Wellner's band). Without censoring it is the Kolmogorov-Smirnov
statistic. Fitting brings the model closer to the data, so the test raises far fewer false alarms than its level.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import special

from resetsearch.arrays import SAME_TIME
from resetsearch.experiments.figures import COLOURS
from resetsearch.geometries import Measured
from resetsearch.solver.solution import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The 95% point of the Kolmogorov distribution.
CRITICAL = float(special.kolmogi(0.05))

#: Time runs on a logarithmic axis if the longest run is this many times the median.
WIDE = 30


class Gap(NamedTuple):
    """The greatest ``distance`` between two survival curves, its ``time``, and whether chance cannot explain them."""

    distance: float
    time: float
    is_significant: bool


@np.errstate(divide="ignore", invalid="ignore")
def gap_between(solution: Solution, runs: Measured) -> Gap:
    """Compare the curves just before and just after each measured time."""
    times, at_risk, ends = runs.life_table()
    after, variance = np.cumprod(1 - ends / at_risk), np.cumsum(ends / at_risk / (at_risk - ends))
    before, count = np.append(1, after[:-1]), len(runs.times)
    model_before = np.where(times > 0, solution.survival(times * (1 - 100 * SAME_TIME)), 1)
    gaps = np.maximum(np.abs(after - solution.survival(times)), np.abs(before - model_before))
    scaled = np.nan_to_num(gaps / (after * (1 + count * variance)))
    return Gap(float(gaps.max()), float(times[gaps.argmax()]), bool(math.sqrt(count) * scaled.max() > CRITICAL))


def plot_fit(solution: Solution, runs: Measured, label: str, ax: "Axes | None") -> "Axes":
    """See `Fit.plot`."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    times, at_risk, ends = runs.life_table()
    survival, positive = np.cumprod(1 - ends / at_risk), times[times > 0]
    is_wide = times[-1] > WIDE * np.median(runs.times) > 0
    grid = np.geomspace(positive[0] / 1.5, times[-1], 400) if is_wide else np.linspace(0, times[-1], 400)
    steps = np.append(grid[0], np.maximum(times, grid[0])), np.append(1, survival)
    ax.step(*steps, where="post", color=COLOURS[1], label=f"{len(runs.times):,} runs (Kaplan–Meier)")
    ax.plot(grid, solution.survival(grid), color=COLOURS[0], label=label)
    lowest = survival[survival > 0].min(initial=1)
    ax.set(xlabel="search time" + f" ({runs.unit})" * bool(runs.unit), xscale="log" if is_wide else "linear")
    ax.set(
        ylabel="survival", yscale="log" if lowest < 0.1 else "linear", ylim=(lowest / 2 if lowest < 0.1 else 0, 1.05)
    )
    ax.legend(frameon=False, loc="lower left")
    return ax
