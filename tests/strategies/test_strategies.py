"""The built-in policies and searchers."""

import math
import pickle

import closed_forms as exact
import numpy as np
import pytest
from scipy import special, stats
from user_plugins import HalfLine, TwoTargets, Uniform

from resetsearch import Experiment
from resetsearch.geometries import Line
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

TIMES = np.array([0, 1e-9, 0.3, 1, 2.5, 40])

SURVIVALS = [
    (Poisson(2), np.exp(-2 * TIMES)),
    (Poisson(0), TIMES >= 0),
    (Deterministic(1), TIMES < 1),
    (Deterministic(math.inf), TIMES >= 0),
    (NoReset(), TIMES >= 0),
    (CustomDistribution(stats.lomax(2)), (1 + TIMES) ** -2),
    (CustomDistribution([0, 1, 1, math.inf]), 0.25 + 0.5 * (TIMES < 1)),
    (HazardRate(lambda t: 1 / (1 + t) ** 2), np.exp(-TIMES / (1 + TIMES))),
    (HazardRate(lambda t: 0.5 / np.sqrt(t)), np.exp(-np.sqrt(TIMES))),
    (HazardRate(lambda t: np.where(t < 2, 3.0 * (t > 0.5), np.inf)), np.exp(-1.5 * (TIMES == 1)) * (TIMES < 2)),
    (Uniform(2), np.maximum(1 - TIMES / 2, 0)),
]


@pytest.mark.parametrize(("policy", "expected"), SURVIVALS, ids=[repr(policy) for policy, _ in SURVIVALS])
def test_a_policys_survival_and_its_stretching(policy, expected):
    assert policy.survival(TIMES) == pytest.approx(1.0 * expected, rel=1e-11, abs=0)
    assert policy.stretched(2).stretched(4).survival(8 * TIMES) == pytest.approx(1.0 * expected, rel=1e-11, abs=0)


@pytest.mark.parametrize(
    "plugin",
    [
        *(Poisson(2), Deterministic(3), NoReset(), CustomDistribution([1, 2], scale=3)),
        *(Diffusive(2), Drifting(-1, 2), Subdiffusive(0.5), ScaledBrownian(2)),
    ],
    ids=repr,
)
def test_plugins_pickle_and_print_as_their_call(plugin):
    assert eval(repr(plugin)) == pickle.loads(pickle.dumps(plugin)) == plugin


def test_a_subclass_that_changes_the_survival_does_not_inherit_the_constant_rate():
    class Sharp(Poisson):
        def survival(self, t):
            return 1.0 * (t < 1 / self.rate)

    assert Experiment(Line(), Sharp(2)).solve().mean == pytest.approx(exact.periodic_mean(Line(), 0.5), rel=1e-9)


def test_a_plugin_that_is_changed_later_alters_no_result():
    policy = Uniform(1.0)
    solution = Experiment(Line(), policy).solve()
    policy.end = 5.0
    assert solution.mean == pytest.approx(1.44106928045, rel=1e-9)


@pytest.mark.parametrize(
    ("geometry", "inverse"), [(Line(), np.exp), (TwoTargets(), np.cosh), (HalfLine(), np.exp)], ids=repr
)
def test_subdiffusion_changes_s_in_the_transform(geometry, inverse):
    found = Experiment(geometry, Poisson(3), Subdiffusive(0.6, diffusivity=2)).solve().mean
    assert found == pytest.approx((inverse(math.sqrt(3**0.6 / 2)) - 1) / 3, rel=1e-9)


@pytest.mark.parametrize("geometry", [Line(), HalfLine()], ids=repr)
def test_scaled_brownian_motion_changes_t_in_the_hit_probability(geometry):
    law = ScaledBrownian(3, diffusivity=2).first_passage(geometry)
    assert law.cdf(TIMES[2:]) == pytest.approx(special.erfc(1 / np.sqrt(8 * TIMES[2:] ** 3)), rel=1e-12)
    mean = special.gamma(1 / 6) / (2 * math.sqrt(math.pi))  # E[(T / 2)**(1 / 3)] of the line's hit time
    assert Experiment(Line(), NoReset(), ScaledBrownian(3, diffusivity=2)).solve().mean == pytest.approx(mean, rel=1e-9)
    assert Experiment(Line(), NoReset(), ScaledBrownian(2)).solve().mean == math.inf
