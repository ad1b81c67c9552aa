"""Where a little resetting helps a drifting searcher: wherever its time, undisturbed, has a cv above 1."""

import numpy as np

from resetsearch import Experiment, NoReset
from resetsearch.experiments import Study
from resetsearch.geometries import Line
from resetsearch.strategies import Drifting


def search(velocity: float, distance: float) -> Experiment:
    """One searcher that drifts toward the target, and is never reset."""
    return Experiment(Line(distance), NoReset(), Drifting(velocity))


grid = {"velocity": np.linspace(0.3, 3.9, 10), "distance": np.linspace(0.3, 3.1, 8)}
study = Study(search, grid, record={"resetting helps": lambda solution: solution.cv > 1})
