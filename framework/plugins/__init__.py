"""The kinds of plugin. A user's own is a subclass with one method, and `adapter` turns it into a motion or a law."""

from resetsearch.plugins.base import require
from resetsearch.plugins.geometry import AxisGeometry, Geometry
from resetsearch.plugins.policy import ResetPolicy
from resetsearch.plugins.schedule import Schedule
from resetsearch.plugins.searcher import Searcher

__all__ = ["AxisGeometry", "Geometry", "ResetPolicy", "Schedule", "Searcher", "require"]
