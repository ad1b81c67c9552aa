"""One column as colour over two parameters. Truth values and texts give a phase diagram."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, ListedColormap, LogNorm, Normalize

from resetsearch.arrays import Floats
from resetsearch.experiments.figures import COLOURS
from resetsearch.experiments.studies.columns import Cell, Row
from resetsearch.experiments.studies.curves import note_gaps
from resetsearch.experiments.studies.scales import Scale, as_floats, is_number, is_wide, label, least_inside


def draw_heat_map(ax: Axes, rows: Sequence[Row], x: str, y: str, color: str) -> None:
    """A cell for each row. One whose value is infinite or missing stays blank."""
    across, up = (Scale.of([row[name] for row in rows]) for name in (x, y))
    cells = [row[color] for row in rows]
    known = list(dict.fromkeys(cell for cell in cells if cell is not None))
    phases = [] if all(map(is_number, known)) else sorted(known, key=str)
    index: dict[Cell, int] = {phase: number for number, phase in enumerate(phases)}
    values = as_floats([index.get(cell) for cell in cells] if phases else cells)
    table = np.full((len(up.values), len(across.values)), np.nan)
    table[_indices(up, rows, y), _indices(across, rows, x)] = values

    finite = values[np.isfinite(values)]
    if phases:
        palette = (
            ["0.82", *COLOURS] if len(phases) <= len(COLOURS) else colormaps["viridis"](np.linspace(0, 1, len(phases)))
        )
        colours: Colormap = ListedColormap(palette[phases == [True] :][: len(phases)])
        norm = Normalize(-0.5, len(phases) - 0.5)
    else:
        colours, norm = colormaps["viridis"], LogNorm() if is_wide(finite) else Normalize()
    # As an image within a PDF, the cells show no seams.
    mesh = ax.pcolormesh(
        across.edges(), up.edges(), np.ma.masked_invalid(table), cmap=colours, norm=norm, rasterized=True
    )
    bar = ax.figure.colorbar(mesh, ax=ax, label=label(color))
    if phases:
        bar.set_ticks(range(len(phases)), labels=[label(phase) for phase in phases])
    if color in ("mean", "cost") and across.kind != "named":
        _mark_minima(ax, across.values, up.values, table, x)
    across.apply(ax, "x", x)
    up.apply(ax, "y", y)
    ax.set(xlim=across.edges()[[0, -1]], ylim=up.edges()[[0, -1]])
    note_gaps(ax, rows, color)


def _indices(scale: Scale, rows: Sequence[Row], name: str) -> list[int]:
    index = {cell: number for number, cell in enumerate(scale.positions)}
    return [index[row[name]] for row in rows]


def _mark_minima(ax: Axes, across: Floats, up: Floats, table: Floats, x: str) -> None:
    minima = [
        (across[at], height) for height, line in zip(up, table, strict=True) if (at := least_inside(line)) is not None
    ]
    if minima:
        ax.plot(*np.transpose(minima), "o", color="white", ms=3.5, mec="black", mew=0.5, label=f"least over {label(x)}")
        ax.legend(fontsize="small")
