"""The built-in geometries, which say where the base, the targets and the walls are."""

from resetsearch.geometries.disk import Disk
from resetsearch.geometries.free_space import FreeSpace
from resetsearch.geometries.hit_distribution import HitDistribution
from resetsearch.geometries.hypersphere import Hypersphere
from resetsearch.geometries.interval import Interval
from resetsearch.geometries.line import Line
from resetsearch.geometries.measured import Measured
from resetsearch.geometries.network import Network
from resetsearch.geometries.radial import RadialGeometry
from resetsearch.geometries.redrawn import Redrawn
from resetsearch.geometries.region import Region
from resetsearch.geometries.sde import SDE
from resetsearch.geometries.simulated import Simulated
from resetsearch.geometries.sphere import Sphere
from resetsearch.geometries.trajectories import Trajectories
from resetsearch.regions.shapes import Ball, Box, Polygon, Window

__all__ = [
    "SDE",
    "Ball",
    "Box",
    "Disk",
    "FreeSpace",
    "HitDistribution",
    "Hypersphere",
    "Interval",
    "Line",
    "Measured",
    "Network",
    "Polygon",
    "RadialGeometry",
    "Redrawn",
    "Region",
    "Simulated",
    "Sphere",
    "Trajectories",
    "Window",
]
