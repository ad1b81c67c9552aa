"""A plain diffusion, solved from matrices, against the closed forms and the sweep."""

import math

import numpy as np
import pytest

from resetsearch import Experiment, Searcher
from resetsearch.geometries import FreeSpace, Interval, Line, Sphere
from resetsearch.operators.motion import OperatorMotion, generator_of
from resetsearch.strategies import Diffusive, Drifting, InPotential, NoReset, Poisson, SpatialRate


class ByMatrices(Searcher):
    def __init__(self, searcher):
        self.searcher = searcher

    def motion(self, geometry):
        motion = self.searcher.motion(geometry)
        return OperatorMotion(generator_of(motion), motion.domain)


def pair(geometry, policy, searcher=None, **options):
    searcher = searcher or Diffusive()
    return [Experiment(geometry, policy, one, **options) for one in (ByMatrices(searcher), searcher)]


@pytest.mark.parametrize(
    ("geometry", "policy", "searcher"),
    [
        (Line(), Poisson(4000), Diffusive()),
        (Line(), NoReset(), InPotential(lambda x: 40 * (x - 1) ** 2)),
        (Line(), Poisson(1), InPotential(lambda x: abs(x - 0.7) + 2 * (x > 1.6), lambda x: 1 + x / 3)),
        (Line(), Poisson(1), InPotential(lambda x: np.where(x < 1.5, x, np.inf))),
        (Line(), SpatialRate(lambda x: 3.0 * (x > 1.5)), Diffusive(2)),
        (Line(1e-6, reactivity=1e6), Poisson(1e3), Diffusive(1e-9)),
        (Sphere(radius=0.01, wall=3), NoReset(), Drifting(1)),
    ],
)
def test_a_mean_lies_within_its_error(geometry, policy, searcher):
    found, expected = (experiment.solve() for experiment in pair(geometry, policy, searcher))
    assert abs(found.mean - expected.mean) <= found.error + expected.error
    assert found.error < 1e-8 * found.mean


def test_the_laws_of_outcomes_keep_their_digits_in_the_far_tail():
    found, expected = (experiment.solve() for experiment in pair(Interval(0.3, 1), NoReset()))
    times = [0.01, 0.1, 1, 5]
    assert found.outcomes == pytest.approx({"left": 0.7, "right": 0.3}, rel=1e-10)
    assert found.survival(times) == pytest.approx(expected.survival(times), rel=1e-8, abs=0)
    assert found.pdf(times) == pytest.approx(expected.pdf(times), rel=1e-8, abs=0)
    assert found.given("left").survival(times) == pytest.approx(expected.given("left").survival(times), rel=1e-8, abs=0)


def test_open_space_has_a_power_tail_or_an_escape():
    line, sphere = (pair(geometry, NoReset())[0].solve() for geometry in (Line(), Sphere(radius=0.1)))
    assert line.mean == sphere.mean == math.inf
    assert line.survival(1e40) == pytest.approx(math.erf(0.5e-20), rel=1e-8, abs=0)
    assert sphere.outcomes["hit"] == pytest.approx(0.1, rel=1e-9)


def test_a_steady_state_about_a_centre():
    x, rate = np.array([0.2, 3.0, 40.0]), 2.0
    found = pair(FreeSpace(3), Poisson(rate))[0].position_density(x, np.inf)
    assert found == pytest.approx(rate * x * np.exp(-math.sqrt(rate) * x), rel=1e-8, abs=0)
