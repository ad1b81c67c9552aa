"""The least cost of finding a sphere against the size of the team, with random and with periodic resets."""

from resetsearch import Experiment, ResetPolicy
from resetsearch.experiments import Study
from resetsearch.geometries import Sphere
from resetsearch.strategies import Deterministic, Poisson


def search(n: int, policy: ResetPolicy) -> Experiment:
    """A team of n searchers. The policy's rate or period is only where the optimisation starts."""
    return Experiment(Sphere(radius=0.1), policy, n_searchers=n)


grid = {"n": [1, 2, 4, 8, 16, 32, 64], "policy": {"Poisson": Poisson(1), "periodic": Deterministic(1)}}
study = Study(search, grid, optimize=True, record={"median": lambda solution: solution.quantile(0.5)})
