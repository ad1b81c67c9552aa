"""Laws, killing and densities on every kind of `Axis`, against the solutions of u'' + (d - 1) u' / x = s u."""

import math

import numpy as np
import pytest

from resetsearch import Experiment, Geometry
from resetsearch.diffusion.kummer import log_transform
from resetsearch.diffusion.motion import Brownian, Diffusion
from resetsearch.motions.domain import Axis, Boundary
from resetsearch.strategies import Drifting, NoReset, Poisson, SpatialRate

pytestmark = pytest.mark.slow  # the first test compiles the sweep

INF, RATE = math.inf, 1.7
AXES = {
    "inside a ball": Axis(0.5, Boundary(0), Boundary(1, INF), 3),
    "from the centre": Axis(0, Boundary(0), Boundary(1, INF), 3),
    "from the centre of a wide ball": Axis(0, Boundary(0), Boundary(4, 0.5), 3),
    "from the inner wall of a shell": Axis(1, Boundary(1), Boundary(2, 3.0), 3),
    "between two spheres": Axis(1.2, Boundary(1, 2.0, "inner"), Boundary(3, INF, "outer"), 3),
    "from the outer wall of a shell": Axis(2, Boundary(1, INF), Boundary(2), 3),
    "a line with its target on the right": Axis(-3, Boundary(-4), Boundary(-1.5, INF)),
    "a line from its left wall": Axis(-1, Boundary(-1), Boundary(0.5, 2.0)),
}


class On(Geometry):
    def __init__(self, axis):
        self.axis = axis

    def domain(self):
        return self.axis


def fundamental(axis, x, s):
    """Two solutions and their slopes. In three dimensions, x u solves the equation of a line."""
    k = np.sqrt(s) * np.array([1, -1])
    u = np.exp(k * x)
    return (u, k * u) if axis.dimension == 1 else (u / x, (k - 1 / x) * u / x)


def condition(axis, end, outward, s):
    """The coefficients of the two solutions in an end's boundary condition."""
    if axis.dimension == 3 and end.position == 0:
        return np.ones(2)
    u, slope = fundamental(axis, end.position, s)
    return u + outward * slope / end.reactivity if end.is_target else slope


def exact_transform(axis, s, outcomes):
    ends = (axis.left, -1), (axis.right, 1)
    sources = [end.is_target and end.outcome in outcomes for end, _ in ends]
    weights = np.linalg.solve([condition(axis, *end, s) for end in ends], np.array(sources, dtype=float))
    at_centre = axis.dimension == 3 and axis.base == 0
    return weights @ (np.sqrt(s) * np.array([1, -1]) if at_centre else fundamental(axis, axis.base, s)[0])


@pytest.mark.parametrize("dimension", [1.5, 2, 3, 7])
@pytest.mark.parametrize("base", [0, 0.5])
def test_the_mean_time_to_leave_a_ball(dimension, base):
    solution = Experiment(On(Axis(base, Boundary(0), Boundary(1, INF), dimension)), NoReset()).solve()
    assert solution.mean == pytest.approx((1 - base**2) / (2 * dimension), rel=1e-10)


@pytest.mark.parametrize("name", AXES)
@pytest.mark.parametrize("policy", [Poisson(RATE), SpatialRate(lambda x: RATE + 0 * x)], ids=["Poisson", "killing"])
def test_the_mean_and_the_splitting_probabilities_under_resets(name, policy):
    axis = AXES[name]
    solution, either = Experiment(On(axis), policy).solve(), exact_transform(axis, RATE, axis.outcomes)
    assert solution.mean == pytest.approx((1 / either - 1) / RATE, rel=1e-10)
    exact = {outcome: exact_transform(axis, RATE, [outcome]) / either for outcome in axis.outcomes}
    assert solution.outcomes == pytest.approx(exact, rel=1e-10)


@pytest.mark.parametrize("name", AXES)
def test_the_density_integrates_to_the_survival(name):
    axis, (nodes, weights) = AXES[name], np.polynomial.legendre.leggauss(20)
    cuts = np.unique([axis.left.position, axis.base, axis.right.position])
    x, dx = (cuts[:-1, None] + np.diff(cuts)[:, None] * (nodes + 1) / 2).ravel(), np.outer(np.diff(cuts), weights / 2)
    logs, _ = Brownian(axis).propagator().densities(x).log_transform(np.arange(len(x)), np.array([RATE + 0j]))
    survival = (1 - exact_transform(axis, RATE, axis.outcomes)) / RATE
    assert dx.ravel() @ np.exp(logs[:, 0]) == pytest.approx(survival, rel=1e-10)


def test_a_negative_velocity_leads_toward_a_target_on_the_right_of_a_line():
    solution = Experiment(On(Axis(0, right=Boundary(3, INF))), NoReset(), Drifting(-2)).solve()
    assert solution.mean == pytest.approx(1.5, rel=1e-10)


@pytest.mark.parametrize(("dimension", "wall", "reactivity", "drift"), [(2, INF, INF, 3), (3.5, 4, 0.7, -2)])
def test_the_sweep_agrees_with_the_series_of_kummer(dimension, wall, reactivity, drift):
    axis, s = Axis(2, Boundary(1, reactivity), Boundary(wall), dimension), np.array([1e-9, 1, 3 + 40j, 2000 - 900j])
    swept, _ = Diffusion(axis, Brownian(axis, drift).field).first_passage().law.log_transform(s)
    series = log_transform(s, float(dimension), 1.0, 2.0, float(wall), reactivity, float(drift))
    assert np.exp(swept - series) == pytest.approx(1, abs=1e-11)
