"""Where the target is."""

from resetsearch.geometries.disk import Disk
from resetsearch.geometries.hit_distribution import HitDistribution
from resetsearch.geometries.line import Line
from resetsearch.geometries.measured import Measured
from resetsearch.geometries.radial import RadialGeometry
from resetsearch.geometries.sphere import Sphere

__all__ = ["Disk", "HitDistribution", "Line", "Measured", "RadialGeometry", "Sphere"]
