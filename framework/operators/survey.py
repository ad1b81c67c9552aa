"""Where the coefficients of some diffusions need a mesh's edges: their kinks and jumps, and their smooth variation.

`diffusion.panels` follows each function with polynomials. A lone tiny panel among its results holds a kink or a jump,
and becomes one edge. The widths of the other panels bound those of the mesh.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from resetsearch.arrays import Floats
from resetsearch.diffusion.field import Field
from resetsearch.diffusion.panels import TINY_PANEL, BrokenFieldError, interpolated
from resetsearch.layers.errors import NotSolvedError

#: The first surveyed edge, in units of length. It is no simple number, so that no kink of a formula falls on an edge.
FIRST_EDGE = 1.1371

#: A tiny panel holds a kink if both its neighbours are this many times as wide. Smooth refinement gives at most 8.
LONE = 20

#: Functions that polynomials follow with a greater total error than this are too rough for a mesh.
ROUGH = 1e-8

#: A wall of infinite potential is located to this share of its distance from the base.
WALL_TOLERANCE = 1e-14

#: The distances at which a diffusion length is looked for. Each row is read at once, and spans four octaves.
DISTANCES = 2.0 ** np.arange(-120, 120, 1 / 16).reshape(-1, 64)


class Survey(NamedTuple):
    """One side of the base. ``panels`` has a row (low, high) for each interval on which the functions are smooth."""

    kinks: Floats
    panels: Floats


def surveyed(fields: Sequence[Field], base: float, end: float, unit: float) -> Survey:
    """Survey the fields from the base to ``end``. It raises `BrokenFieldError` where one is not finite."""
    kinks, smooth, length = [np.empty(0)], [np.empty((0, 2))], abs(end - base)
    if not length:
        return Survey(kinks[0], smooth[0])
    distances = FIRST_EDGE * unit * 2.0 ** np.arange(max(math.floor(math.log2(length / unit)) - 1, 0))
    edges = np.concatenate([[base], base + math.copysign(1, end - base) * distances, [end]])
    for field in fields:
        panels = interpolated(attrs.evolve(field, dimension=1.0), edges)
        if not panels.error.sum() < ROUGH:
            raise NotSolvedError(
                f"{field.force.name}, or another function of x, is too rough for a mesh: smooth it, or use simulate()"
            )
        widths = np.abs(panels.far - panels.near)
        neighbours = np.minimum(np.append(np.inf, widths[:-1]), np.append(widths[1:], np.inf))
        is_tiny = widths < TINY_PANEL * np.maximum(np.abs(panels.far - base), min(unit, length))
        is_kink = is_tiny & (LONE * widths < neighbours)
        middles = (panels.near + panels.far) / 2
        kinks.append(middles[is_kink & (panels.near != base) & (panels.far != end)])
        smooth.append(np.sort([panels.near[~is_kink], panels.far[~is_kink]], axis=0).T)
    return Survey(np.concatenate(kinks), np.concatenate(smooth))


def diffusion_length(rate: Callable[[Floats], Floats], diffusivity: float, base: float, ends: Floats) -> float:
    """Return the least distance d from the base at which rate(x) d**2 reaches D, or ``inf`` if none does.

    The rate is read outward and only between the ``ends``, since it need not be defined where no searcher goes.
    """
    for row in DISTANCES:
        places = base + np.concatenate([-row, row])
        places = places[(places > ends[0]) & (places < ends[1]) & (places != base)]
        distances = np.abs(places - base)
        if len(places) and (is_reached := rate(places) >= diffusivity / distances**2).any():
            return float(distances[is_reached].min())
    return math.inf


def wall_before(error: BrokenFieldError, modes: Sequence[Field], base: float, boundary: float) -> float:
    """Return the last place before a fault, if every mode's potential is infinite from there on. Otherwise raise."""
    flat = [attrs.evolve(field, dimension=1.0) for field in modes]
    good, bad = base, error.place
    while abs(bad - good) > WALL_TOLERANCE * abs(bad - base) and (middle := (good + bad) / 2) not in (good, bad):
        if all(np.isfinite(field.at(np.array([middle]))).all() for field in flat):
            good = middle
        else:
            bad = middle
    if bad == boundary:
        raise NotSolvedError(
            f"modes and reset_to are solved only where the field is finite up to the boundary, and it is not at x = "
            f"{bad:g}: move that boundary a little, or use simulate()"
        )
    potentials = [float(field.force.where_defined(np.array([bad]))[0]) for field in flat]
    is_wall = [not field.is_drift and value == math.inf for field, value in zip(flat, potentials, strict=True)]
    for field, has_wall in zip(flat, is_wall, strict=True):
        if not has_wall and not np.isfinite(field.at(np.array([bad]))).all():
            raise field.fault_at(bad)
    if not all(is_wall):
        raise NotSolvedError(
            f"the potential of only some of the modes is infinite at x = {bad:.6g}, so that a searcher could switch "
            "into a wall: make it finite there, or give all modes the wall"
        )
    return good
