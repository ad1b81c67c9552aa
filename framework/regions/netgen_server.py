"""Runs Netgen's mesher in a process of its own, so that a crash or an endless loop in it cannot take the user's along.

As a script, this file reads pickled requests from its standard input, and answers each with None or the text of an
error. It imports nothing of the package, and so starts quickly. A request holds plain lists only.
"""

import os
import pickle
import sys
from typing import Any

import netgen.meshing
from netgen import geom2d, occ


def plane_geometry(points: list[Any], splines: list[Any]) -> Any:
    """Return the geometry with these points (x, y, layers of grading), and splines (vertices, label)."""
    geometry = geom2d.SplineGeometry()
    for x, y, layers in points:
        geometry.AppendPoint(x, y, hpref=layers)
    for vertices, label in splines:
        geometry.Append(["line" if len(vertices) == 2 else "spline3", *vertices], bc=str(label))
    return geometry


def solid_geometry(wall: Any, solids: list[Any], windows: list[Any], base: list[float]) -> Any:
    """Return the part of the wall's inside that holds the base. A shape is (centre, radius) or (low, high)."""

    def solid(first: Any, second: Any) -> Any:
        return occ.Sphere(first, second) if isinstance(second, float) else occ.Box(first, second)

    region = solid(*wall)
    for shape in solids:
        region = region - solid(*shape)
    region = min(region.solids, key=occ.Vertex(occ.Pnt(*base)).Distance)
    if windows:
        cuts = [face for window in windows for face in (solid(*window).faces[0] * region).faces]
        region = occ.Glue(list(occ.Glue([region, *cuts]).solids))
    return occ.OCCGeometry(region)


def write_mesh(dimension: int, arguments: Any, options: dict[str, Any], sizes: list[Any], path: str) -> None:
    """Mesh a geometry, with elements no larger than h at each (x, y, z, h) of ``sizes``, and save the mesh."""
    parameters = netgen.meshing.MeshingParameters(**options)
    for size in sizes:
        parameters.RestrictH(*size)
    geometry = (plane_geometry if dimension == 2 else solid_geometry)(*arguments)
    geometry.GenerateMesh(mp=parameters).Save(path)


def serve() -> None:
    """Answer requests until the input ends. Whatever Netgen prints is discarded."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        try:
            write_mesh(*pickle.load(sys.stdin.buffer))
            answer = None
        except Exception as error:  # noqa: BLE001 (the client reports it)
            answer = str(error) or type(error).__name__
        pickle.dump(answer, answers)
        answers.flush()


if __name__ == "__main__":
    serve()
