"""Draws a searcher's position density in a region, as a map for each time."""

from typing import Any

import numpy as np

from resetsearch import Experiment
from resetsearch.accuracy import collecting_warnings
from resetsearch.arrays import Floats
from resetsearch.regions.layout import Layout

#: The cells of a map along the region's longer side.
CELLS = 64

#: A map of open space goes this share of the region's size beyond its shapes.
MARGIN = 0.35

#: The colours end at this quantile of the values, since a steady state is infinite at the base.
BRIGHTEST = 0.998

#: The width and the height of one map, in inches.
PANEL = (4.2, 3.4)


def draw_maps(experiment: Experiment, layout: Layout, times: Floats, ax: Any) -> Any:
    """Draw a map for each time, and return the axes of the first. In space it is the cut at the base's height."""
    from matplotlib import pyplot

    if ax is not None and len(times) > 1:
        raise ValueError(f"the axes ax hold the map for one time, got {len(times)} times: leave out ax")
    low, high = layout.bounds[:, :2] + (layout.wall is None) * MARGIN * layout.size * np.array([[-1], [1]])
    counts = np.ceil(CELLS * (high - low) / (high - low).max()).astype(int)
    edges = [np.linspace(first, last, count + 1) for first, last, count in zip(low, high, counts, strict=True)]
    x, y = np.meshgrid(*((side[1:] + side[:-1]) / 2 for side in edges))
    places = np.column_stack([x.ravel(), y.ravel(), *(np.full(x.size, z) for z in layout.base[2:])])
    is_inside, maps = layout.clearance(places) > 0, np.full((len(times), x.size), np.nan)
    with collecting_warnings():  # faint values lack the promised six digits, which no colour shows
        maps[:, is_inside] = experiment.position_density(places[is_inside], times[:, None])
    panels = [ax]
    if ax is None:
        size = PANEL[0] * len(times), PANEL[1]
        panels = pyplot.subplots(1, len(times), figsize=size, layout="constrained", squeeze=False)[1][0]
    for panel, time, values in zip(panels, times, maps, strict=True):
        brightest = np.nanquantile(values, BRIGHTEST)
        cells = panel.pcolormesh(*edges, values.reshape(x.shape), cmap="Blues", vmin=0, vmax=brightest, rasterized=True)
        panel.figure.colorbar(cells, ax=panel, label="density", shrink=0.8)
        layout.draw(panel)
        panel.plot(*layout.base[:2], "o", color="black", markersize=4)
        panel.set(xlabel="x", ylabel="y", aspect="equal", title=f"t = {time:g}" if time < np.inf else "steady state")
    return panels[0]
