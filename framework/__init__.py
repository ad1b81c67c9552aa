"""Stochastic search with resetting: an exact renewal solver and a fast engine, for any plugins.

Compose a `Geometry`, a `ResetPolicy` and a `Searcher` into an `Experiment`, then solve, simulate or optimise it.
"""

from resetsearch.accuracy import AccuracyWarning
from resetsearch.defaults import Diffusive, NoReset
from resetsearch.experiment import Experiment
from resetsearch.laws import Law
from resetsearch.onset import critical_searchers, initial_slope
from resetsearch.optimization import Optimum
from resetsearch.paths.trajectory import Track, Trajectory
from resetsearch.paths.walk import NoPositionsError, Walk
from resetsearch.plugins import Geometry, ResetPolicy, Searcher
from resetsearch.simulation import Simulation
from resetsearch.solver.solution import Solution

__version__ = "0.1.0"

__all__ = [
    "AccuracyWarning",
    "Diffusive",
    "Experiment",
    "Geometry",
    "Law",
    "NoPositionsError",
    "NoReset",
    "Optimum",
    "ResetPolicy",
    "Searcher",
    "Simulation",
    "Solution",
    "Track",
    "Trajectory",
    "Walk",
    "critical_searchers",
    "initial_slope",
]
