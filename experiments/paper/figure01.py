"""Figure 1: one search on the line under each kind of reset."""

import itertools

from resetsearch import Experiment, Trajectory
from resetsearch.experiments.figures import COLOURS
from resetsearch.experiments.paper.bench import Bench
from resetsearch.experiments.paper.drawing import GUIDE, Drawing, panels
from resetsearch.geometries import Line
from resetsearch.strategies import Deterministic, Poisson

TITLE = "One searcher on the line"
CAPTION = (
    "Two real searches, each under its best policy, and picked to show several resets. "
    "Arrows are resets to the home base, which is dashed, and the star is the hit."
)

POLICIES = {"Poisson": Poisson(1), "deterministic": Deterministic(1)}


def legible_search(experiment: Experiment, first_seed: int) -> Trajectory:
    """The first search, counting seeds upward, that ends within 1.5 means, after three or more resets that show."""
    until = 1.5 * experiment.solve().mean

    def shows_resets(search: Trajectory) -> bool:
        jumps = [abs(attempt.positions[-1] - 1) for attempt in search.tracks[0].attempts()[:-1]]
        return search.finder is not None and len(jumps) >= 3 and min(jumps) > 0.25

    searches = (experiment.trajectory(seed=seed, until=until, points=800) for seed in itertools.count(first_seed))
    return next(filter(shows_resets, searches))


def draw(bench: Bench) -> Drawing:
    """The distance from the target against time."""
    figure, axes = panels(*(f"{name} resets" for name in POLICIES), share_y=True)
    series = {}
    for ax, (name, policy) in zip(axes, POLICIES.items(), strict=True):
        search = legible_search(Experiment(Line(), policy).optimize().experiment, bench.seed)
        attempts = search.tracks[0].attempts()
        ax.axhline(1, **GUIDE)
        for attempt in attempts:
            ax.plot(attempt.times, attempt.positions, color=COLOURS[0], linewidth=0.9)
        for attempt in attempts[:-1]:
            ax.axvline(attempt.times[-1], color="0.85", linewidth=0.8, zorder=0)
            arrow = {"arrowstyle": "-|>", "color": COLOURS[1], "linewidth": 1.6, "shrinkA": 0, "shrinkB": 0}
            ax.annotate("", (attempt.times[-1], 1), (attempt.times[-1], attempt.positions[-1]), arrowprops=arrow)
        ax.plot(search.time, 0, "*", color="black", markersize=12, clip_on=False, zorder=5)
        ax.set(xlabel="time  $t / T_D$", xlim=(0, 1.04 * search.time))
        series[name] = [
            {"attempt": number, "time": time, "position": position}
            for number, attempt in enumerate(attempts, 1)
            for time, position in zip(attempt.times, attempt.positions, strict=True)
        ]
    axes[0].set(ylabel="distance from the target  $x / x_0$", ylim=(0, None))
    return Drawing(figure, series)
