"""Draws the objective against the cut-off."""

import math
from typing import TYPE_CHECKING

from resetsearch.experiments.advice.findings import Findings
from resetsearch.experiments.advice.sentences import cutoff_figure, name_of
from resetsearch.experiments.figures import COLOURS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The band is vast where hardly any run finishes, so the plot ends this many times above what matters.
HEADROOM = 10


def plot_advice(advice: Findings, ax: "Axes | None") -> "Axes":
    """See `Advice.plot`."""
    if advice.plain_value == 0 or (advice.tails and not len(advice.tails.cutoffs)):
        cause = "every time is 0" if advice.plain_mean == 0 else "no cut-off can change this objective"
        raise ValueError(f"{cause}, so there is no cut-off to draw")
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    tails, unit = advice.tails, f" ({advice.unit})" if advice.unit else ""
    cutoffs, (low, means, high) = (tails.cutoffs, tails.values) if tails else (advice.band.cutoffs, advice.band.means)
    plain, name = advice.plain_value, name_of(advice.objective, advice.unit)
    ax.set(
        xscale="log", yscale="log", xlabel=f"cut-off{unit}", ylabel=name + unit * (advice.objective.deadline is None)
    )
    ax.plot(cutoffs, means, color=COLOURS[0], marker=".", markersize=3, label="on the measured runs")
    ax.fill_between(cutoffs, low, high, color=COLOURS[0], alpha=0.2, lw=0, label="95% band, for all cut-offs at once")
    label = "without restarts" + ", at least" * advice.bounded
    ax.axhline(plain, color=COLOURS[-1], linestyle="--", linewidth=1, label=label)
    if advice.cutoff < math.inf:
        ax.plot(advice.cutoff, advice.value, "D", color=COLOURS[1], label="advised")
        title = f"Restart after {cutoff_figure(advice.cutoff)}: {advice.support:,} of {advice.runs:,} runs end by then"
    else:
        title = "Do not restart"
    top = min(high.max(), HEADROOM * means[-1])
    ax.set(title=title, ylim=(low[low > 0].min(initial=plain) / 1.3, max(top, plain) * 1.3))
    ax.legend(frameon=False)
    return ax
