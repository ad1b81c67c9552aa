"""Figure 6: a walk on circles around the disk."""

import itertools

import numpy as np
from matplotlib.patches import Circle

from resetsearch import Experiment, Track
from resetsearch.experiments.figures import COLOURS
from resetsearch.experiments.paper.bench import Bench
from resetsearch.experiments.paper.drawing import POINT, Drawing, panels
from resetsearch.geometries import Disk
from resetsearch.strategies import Poisson

TITLE = "A walk on circles"
CAPTION = (
    "The winning attempt of a real search, picked to be short. Each circle is centred on the searcher and touches the "
    "target, and the next position is a random point on its rim. The walk ends in a shell of 0.001 radii."
)

DISK = Disk(radius=0.1)

#: The half-width of the close-up.
CLOSE_UP = 2.5 * DISK.radius


def legible_walk(first_seed: int) -> Track:
    """The first winning attempt, counting seeds upward, that has at most 14 steps, some long and some short."""
    search = Experiment(DISK, Poisson(4))
    searches = (search.trajectory(seed=seed, until=0.5) for seed in itertools.count(first_seed))
    walks = (found.tracks[0].attempts()[-1] for found in searches if found.finder is not None)
    return next(
        walk
        for walk in walks
        if len(walk.times) <= 15
        and walk.radii.max() < 1
        and np.sum(walk.radii > 0.15) >= 3
        and np.sum(walk.radii > 0.02) >= 6
    )


def draw(bench: Bench) -> Drawing:
    """The whole walk, and a close-up of the target."""
    walk = legible_walk(bench.seed)
    figure, axes = panels("from the home base", "near the target")
    for ax in axes:
        ax.add_patch(Circle((0, 0), DISK.radius, color="0.75", linewidth=0, label="target"))
        ax.plot([], color=COLOURS[0], linewidth=0.9, label="circles")
        for centre, radius in zip(walk.positions, walk.radii, strict=True):
            ax.add_patch(Circle(centre, radius, fill=False, color=COLOURS[0], linewidth=0.9))
        ax.plot(*walk.positions.T, "o-", color=COLOURS[1], linewidth=1.2, label="steps", **POINT)
        ax.plot(*walk.positions[0], "s", color="black", label="home base")
        ax.plot(*walk.positions[-1], "*", color="black", markersize=10, label="hit")
        ax.set(xlabel="$x / r_0$", ylabel="$y / r_0$", box_aspect=1)
    axes[0].set_aspect("equal", adjustable="datalim")
    axes[1].set(xlim=(-CLOSE_UP, CLOSE_UP), ylim=(-CLOSE_UP, CLOSE_UP))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center")
    steps = zip(walk.times, walk.positions, walk.radii, strict=True)
    return Drawing(figure, {"step": [{"time": t, "x": x, "y": y, "radius": radius} for t, (x, y), radius in steps]})
