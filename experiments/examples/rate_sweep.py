"""The cost of a search on the line against the reset rate, exact and sampled, for teams of several sizes."""

import numpy as np

from resetsearch import Experiment
from resetsearch.experiments import Study
from resetsearch.geometries import Line
from resetsearch.strategies import Poisson


def search(rate: float, n: int) -> Experiment:
    """A team of n searchers, each reset at this rate."""
    return Experiment(Line(), Poisson(rate), n_searchers=n)


study = Study(search, {"rate": np.geomspace(0.1, 10, 15), "n": [1, 2, 4]}, searches=10**5, seed=1)
