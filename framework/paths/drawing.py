"""The picture of one search: against the time in one coordinate, and as a map in several."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from resetsearch.motions.domain import TARGET_STYLE, Domain

#: The searchers' colours: those of Okabe and Ito, without the vermilion of the targets and the faint yellow.
COLOURS = ("#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")


def draw(tracks: Sequence[Any], finder: int | None, domain: Domain | None, ax: Any, *, target: Any = None) -> Any:
    """Draw each `Track` with its resets, the base, the hit, and the domain or the track of a moving ``target``."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    is_map = tracks[0].positions.ndim == 2 and tracks[0].positions.shape[1] > 1
    is_numeric = tracks[0].positions.dtype.kind in "iuf"

    def points(track: Any) -> tuple[Any, Any]:
        if is_map:
            return track.positions[:, 0], track.positions[:, 1]
        places = track.positions.reshape(len(track.times)) if is_numeric else [*map(str, track.positions)]
        return track.times, np.asarray(places)

    is_discrete = tracks[0].positions.dtype.kind != "f"  # a network's nodes, each of which is kept until the next
    for index, track in enumerate(tracks):
        colour, attempts = COLOURS[index % len(COLOURS)], [points(attempt) for attempt in track.attempts()]
        for x, y in attempts:
            ax.plot(x, y, color=colour, linewidth=0.7, drawstyle="steps-post" if is_discrete else "default")
        for (x, y), (next_x, next_y) in itertools.pairwise(attempts):
            ax.plot([x[-1], next_x[0]], [y[-1], next_y[0]], ":", color=colour, linewidth=0.9)
            ax.plot(x[-1:], y[-1:], "x", color=colour, markersize=5, label="reset")
    if target is not None:
        ax.plot(*points(target), color="black", linewidth=0.7, label="target")
    if domain is not None:
        domain.draw(ax)
    ax.plot(*(part[:1] for part in points(tracks[0])), "o", color="black", markersize=5, label="start")
    if finder is not None:
        last = (part[-1:] for part in points(tracks[finder]))
        ax.plot(*last, "*", color=TARGET_STYLE["color"], markeredgecolor="black", markersize=12, label="hit")
    ax.set(xlabel="x", ylabel="y", aspect="equal") if is_map else ax.set(xlabel="time", ylabel="position")
    handles = {label: handle for handle, label in reversed([*zip(*ax.get_legend_handles_labels(), strict=True)])}
    ax.legend(handles.values(), handles.keys(), fontsize="small")
    return ax
