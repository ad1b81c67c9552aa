"""Each error names the thing, its value and what is allowed."""

import math

import numpy as np
import pytest
from scipy import stats
from user_plugins import Runner, TwoTargets, policy_of

from resetsearch import Experiment, Geometry, Law, initial_slope
from resetsearch.geometries import Disk, HitDistribution, Line, Measured, Sphere
from resetsearch.strategies import (
    CustomDistribution,
    Deterministic,
    Diffusive,
    Drifting,
    HazardRate,
    NoReset,
    Poisson,
    ScaledBrownian,
    Subdiffusive,
)

SEARCH = Experiment(Line(), Poisson(1))

PARAMETERS = {
    "distance": Line,
    "radius": lambda x: Sphere(radius=x),
    "wall": lambda x: Disk(wall=x),
    "reactivity": lambda x: Line(reactivity=x),
    "rate": Poisson,
    "period": Deterministic,
    "diffusivity": Diffusive,
    "exponent": ScaledBrownian,
    "factor": Poisson(1).stretched,
    "n_searchers": lambda x: Experiment(Line(), NoReset(), n_searchers=x),
    "reset_delay": lambda x: Experiment(Line(), NoReset(), reset_delay=x),
    "count": SEARCH.simulate,
    "seed": lambda x: SEARCH.simulate(1, seed=x),
    "threads": lambda x: SEARCH.simulate(1, threads=x),
    "k": SEARCH.solve().moment,
}


@pytest.mark.parametrize("name", PARAMETERS)
@pytest.mark.parametrize(
    ("value", "kind"), [(-3, ValueError), (math.nan, ValueError), ("2", TypeError), (1j, TypeError)]
)
def test_a_bad_number(name, value, kind):
    with pytest.raises(kind, match=f"{name} must be a .*, got {value!r}"):
        PARAMETERS[name](value)


def searching_with(survival):
    return lambda: Experiment(Line(), policy_of(survival))


FAULTS = {
    "radius must be below the distance, 1, got 1": lambda: Disk(1, 1),
    "wall must not be nearer than the distance, 2, got 1": lambda: Line(2, wall=1),
    "n_searchers must be a whole number of at least 1, got 0": lambda: PARAMETERS["n_searchers"](0),
    "n_searchers must be a whole number of at least 1, got 2.5": lambda: PARAMETERS["n_searchers"](2.5),
    "n_searchers must be at least 1, got 0.5": lambda: initial_slope(Line(), 0.5),
    "clock must be 'independent' or 'shared', got 'common'": lambda: Experiment(Line(), NoReset(), clock="common"),
    "exponent must lie above 0 and not above 1, got 1.5": lambda: Subdiffusive(1.5),
    r"must lie on t >= 0, but norm\(5\) reaches down to -inf": lambda: CustomDistribution(stats.norm(5)),
    "needs its parameters": lambda: HitDistribution(stats.gamma),
    "parameters that scipy does not allow": lambda: HitDistribution(stats.gamma(-1)),
    "must be non-negative, got -1.0 at index 1": lambda: CustomDistribution([1, -1]),
    "geometry must be a Geometry, got Poisson.*the order is": lambda: Experiment(Poisson(1), Line()),
    "geometry must be an instance, got the class Line": lambda: Experiment(Line, Poisson(1)),
    "wrap a distribution in CustomDistribution": lambda: Experiment(Line(), stats.expon()),
    "must define hit_probability": lambda: Experiment(type("Empty", (Geometry,), {})(), NoReset()),
    "always resets at t = 0": lambda: Experiment(Line(), CustomDistribution([0])),
    "already includes the motion": lambda: Experiment(Measured([1]), NoReset(), Diffusive(2)),
    "Drifting needs a radial geometry": lambda: Experiment(TwoTargets(), NoReset(), Drifting(1)),
    "not vectorised.*It raised": searching_with(lambda t: math.exp(-t)),
    "not vectorised.*ambiguous": searching_with(lambda t: 1.0 if t < 1 else 0.0),
    "not vectorised.*For shape": searching_with(lambda t: 0.5),
    "between 0 and 1, but gives 2": searching_with(lambda t: np.where(t < 1, 2, 0)),
    "between 0 and 1, but gives -1": searching_with(lambda t: 1 - t),
    "between 0 and 1, but gives nan": searching_with(lambda t: np.sqrt(1 - t / 3)),
    "must give non-negative numbers": lambda: Experiment(Line(), HazardRate(lambda t: 1 - t)),
    "a Law needs one of": Law,
    "add up to at most 1": lambda: Law(atoms={1: 0.7, 2: 0.7}),
    "must include the atoms": lambda: Law(stats.expon.cdf, atoms={1: 0.5}),
    "must be the Laplace transform of a probability density": lambda: Law(transform=lambda s: 2 / (1 + s)),
    "q must lie between 0 and 1, got 95": lambda: SEARCH.solve().quantile(95),
    "t must be a number or an array of numbers, got NaN": lambda: SEARCH.solve().cdf([1, math.nan]),
    "lifetime must be a scipy distribution": lambda: SEARCH.solve().probability_before(3),
    "method must be 'attempts' or 'paths'": lambda: SEARCH.simulate(1, method="steps"),
    "never resets, so it has no time scale": Experiment(Line(), NoReset()).optimize,
    "low < high": lambda: SEARCH.optimize(bounds=(2, 1)),
    "what the family gives must be a ResetPolicy": lambda: SEARCH.optimize(family=lambda x: Runner()),
    "what the objective gives must be a number": lambda: SEARCH.optimize(lambda solution: math.nan),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_is_named(message):
    with pytest.raises((TypeError, ValueError), match=message):
        FAULTS[message]()


RISING = {
    "a cdf": lambda t: -np.expm1(-t),
    "a bump": lambda t: np.exp(-t) * (1 + 0.2 * ((t > 1.2) & (t < 1.7))),
    "a second life": lambda t: np.where(t < 2, np.maximum(1 - t, 0), 0.5),
    "a rise that the octaves miss": lambda t: np.where(t < 1, 1 - t, 0.5),
    "a wave": lambda t: np.cos(t) ** 2,
}


@pytest.mark.parametrize("name", RISING)
@pytest.mark.parametrize("unit", [2.0**-150, 1, 2.0**40])
def test_a_survival_that_rises(name, unit):
    with pytest.raises(ValueError, match="must never rise"):
        Experiment(Line(), policy_of(lambda t: RISING[name](t / unit)))
