"""One column against one parameter: exact curves, sampled points with their error bars, and marked minima."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.lines import Line2D

from resetsearch.arrays import Floats
from resetsearch.experiments.figures import COLOURS, MARKERS
from resetsearch.experiments.studies.columns import OPTIMUM, SAMPLED, Cell, Row, grouped
from resetsearch.experiments.studies.scales import Scale, as_floats, is_wide, label, least_inside

#: The sampled counterpart of an exact column, and its standard error.
COUNTERPARTS = {
    "mean": ("sampled_mean", "stderr"),
    "cost": ("sampled_cost", "cost_stderr"),
    "resets": ("sampled_resets", None),
}
ERRORS = dict(COUNTERPARTS.values())

DASHES = ("-", "--", ":", "-.")

#: A cost grows exponentially with the rate. The axis ends at this multiple of the highest minimum, so that minima show.
HEADROOM = 1e3

#: More curves than this get a colour bar if they can, and otherwise a legend that lists only this many.
MOST_ENTRIES = 14

#: A curve of at most this many points shows them, so that its straight pieces are not taken for results.
FEW_POINTS = 12


def draw_curves(ax: Axes, rows: Sequence[Row], x: str, y: str, apart: Sequence[str]) -> None:
    """One curve for each combination of the parameters ``apart``. The first sets the colour, the others the dashes."""
    scale = Scale.of([row[x] for row in rows])
    families = grouped(rows, apart[:1])
    colours, in_legend = _colours(ax, [key[0] if key else None for key in families], apart[:1])
    entries: list[Line2D] = []
    curves: list[Floats] = []
    marked = sampled = False
    for index, family in enumerate(families.values()):
        for variant, members in enumerate(grouped(family, apart[1:]).values()):
            members.sort(key=lambda row: scale.positions[row[x]])
            places, values = np.array([scale.positions[row[x]] for row in members]), _column(members, y)
            if scale.kind == "named":  # side by side, since nothing joins them
                places = places + 0.4 * ((index + 0.5) / len(families) - 0.5)
            name = ", ".join(_name(members[0], parameter) for parameter in apart[0 if in_legend else 1 :])
            style = {"color": colours[index], "marker": MARKERS[(index + variant) % len(MARKERS)]}
            has_samples = _draw_samples(ax, places, members, y, style)
            sampled |= has_samples
            joined = scale.kind != "named" and y not in ERRORS
            line = _draw_exact(ax, places, values, DASHES[variant % len(DASHES)] if joined else "none", style, name)
            if name and (in_legend or not index) and not np.isnan(values).all():
                key = Line2D([], [], ls=line.get_linestyle(), ms=5.5, mfc="none", label=name, **style)
                entries.append(key if has_samples else line)
            if joined and y not in (*OPTIMUM, *SAMPLED) and (at := least_inside(values)) is not None:
                ax.plot(places[at], values[at], "*", color=colours[index], ms=13, mec="black", mew=0.6, zorder=4)
                marked = True
            curves.append(values)
    scale.apply(ax, "x", x)
    top = _scale_results(ax, y, curves, marked=marked)
    _legend(ax, entries, y, marked=marked, sampled=sampled and y in COUNTERPARTS, joined=scale.kind != "named")
    note_gaps(ax, rows, y, top)


def _column(rows: Sequence[Row], name: str) -> Floats:
    return as_floats([row[name] for row in rows])


def _name(row: Row, parameter: str) -> str:
    return label(row[parameter]) if isinstance(row[parameter], str) else f"{label(parameter)} = {label(row[parameter])}"


def _colours(ax: Axes, values: list[Cell], names: Sequence[str]) -> tuple[list[Any], bool]:
    """A colour for each value, and whether it is left to the legend to explain them."""
    if len(values) <= len(COLOURS):
        return list(COLOURS), True
    scale, shades = Scale.of(values), colormaps["viridis"]
    if scale.kind in ("named", "symlog") or len(values) <= MOST_ENTRIES:
        return list(shades(np.linspace(0, 0.92, len(values)))), True
    bar = ScalarMappable((LogNorm if scale.kind == "log" else Normalize)(scale.values[0], scale.values[-1]), shades)
    ax.figure.colorbar(bar, ax=ax, label=label(names[0]))
    return list(bar.to_rgba(as_floats(values))), False


def _draw_exact(ax: Axes, places: Floats, values: Floats, dashes: str, style: dict[str, Any], name: str) -> Line2D:
    finite = np.isfinite(values)
    alone = finite & ~np.append(finite[1:], False) & ~np.append(False, finite[:-1])
    shown = finite if dashes == "none" or len(places) <= FEW_POINTS else alone
    (line,) = ax.plot(
        places,
        np.where(finite, values, np.nan),
        color=style["color"],
        linestyle=dashes,
        linewidth=1.5,
        marker="." if shown.any() else "none",
        markersize=7 if dashes == "none" else 5,
        markevery=shown.tolist(),
        label=name,
    )
    return line


def _draw_samples(ax: Axes, places: Floats, rows: Sequence[Row], y: str, style: dict[str, Any]) -> bool:
    """Draw the samples that go with a column, if any. Where the exact value is infinite, a sample means nothing."""
    name = COUNTERPARTS[y][0] if y in COUNTERPARTS else y
    if name not in ERRORS:
        return False
    values, error = _column(rows, name), ERRORS[name]
    shown = np.isfinite(values) & np.isfinite(_column(rows, y))
    if shown.any():
        bars = None if error is None else np.nan_to_num(_column(rows, error)[shown], posinf=np.nan)
        bars = bars if bars is not None and np.isfinite(bars).any() else None
        ax.errorbar(places[shown], values[shown], bars, ls="none", ms=5.5, mfc="none", mew=0.9, lw=0.9, **style)
    return bool(shown.any())


def _scale_results(ax: Axes, y: str, curves: list[Floats], *, marked: bool) -> float:
    """Set up the vertical axis, and give the height at which it cuts the curves off."""
    ax.set_ylabel(label(y))
    ax.grid(alpha=0.25, linewidth=0.6)
    values = np.concatenate(curves)
    if not is_wide(values):
        return math.inf
    finite = values[np.isfinite(values)]
    top = HEADROOM * max(float(np.nanmin(curve)) for curve in curves if np.isfinite(curve).any())
    cut = marked and y in ("mean", "cost") and finite.max() > 10 * top
    if cut:
        ax.set_ylim(finite.min() / 1.5, top)
    ax.set_yscale("log")
    return top if cut else math.inf


def _legend(ax: Axes, entries: list[Line2D], y: str, *, marked: bool, sampled: bool, joined: bool) -> None:
    keys = entries[:MOST_ENTRIES]
    if len(entries) > MOST_ENTRIES:
        keys.append(Line2D([], [], ls="none", label=f"and {len(entries) - MOST_ENTRIES} more"))
    if sampled:
        keys.append(
            Line2D([], [], color="0.3", label="exact", ls="-" if joined else "none", marker="" if joined else ".")
        )
        text = "sampled ± standard error" if COUNTERPARTS[y][1] else "sampled"
        keys.append(Line2D([], [], color="0.3", ls="none", marker="o", ms=5.5, mfc="none", label=text))
    if marked:
        keys.append(Line2D([], [], color="0.6", ls="none", marker="*", ms=11, mec="black", label="least on the grid"))
    if keys:
        beside = len(keys) > len(COLOURS) + 3
        ax.legend(
            handles=keys,
            fontsize="small",
            loc="upper left" if beside else "best",
            bbox_to_anchor=(1, 1) if beside else None,
        )


def note_gaps(ax: Axes, rows: Sequence[Row], name: str, top: float = math.inf) -> None:
    """Say how many points of a column could not be drawn, and why. A policy without a rate or a period is no gap."""
    cells = [row[name] for row in rows if row[name] is not None or name not in OPTIMUM or row["failure"]]
    values = as_floats([cell for cell in cells if not isinstance(cell, str)])
    counts = {"infinite": np.isinf(values).sum(), "missing": np.isnan(values).sum()}
    counts["above the axis"] = (values[np.isfinite(values)] > top).sum()
    if any(counts.values()):
        text = ", ".join(f"{count} {kind}" for kind, count in counts.items() if count)
        ax.set_title(f"not drawn: {text}", loc="right", fontsize="x-small", color="0.35")
