"""Each row of the tables of methods is chosen for the model that it is meant for, and gives the right answer there."""

import math

import numpy as np
import pytest
from scipy import stats

from resetsearch import Experiment, Law
from resetsearch.geometries import HitDistribution
from resetsearch.laws import Exponential, certain
from resetsearch.laws.whole import Geometric
from resetsearch.solver import methods
from resetsearch.solver.choice import process_of
from resetsearch.strategies import CustomDistribution, Deterministic, NoReset, Poisson

#: An exponential time has no memory, so that no resetting policy changes it.
MEMORYLESS, MEMORYLESS_CDF = Exponential(1.0), -math.expm1(-2.5)

#: Half of the attempts hit at t = 1. The others are reset at 1.25 or at 2, with equal probability.
HALF_HIT, TWO_PERIODS = Law(atoms={1: 0.5, 3: 0.5}), CustomDistribution(Law(atoms={1.25: 0.5, 2: 0.5}))


def process(law, policy):
    return process_of(Experiment(HitDistribution(law), policy).reduced())


#: For each method: a first-passage law, a policy, and the cdf of the search time at t = 2.5.
LAWS = {
    "no resetting": (MEMORYLESS, NoReset(), MEMORYLESS_CDF),
    "sharp restart": (MEMORYLESS, Deterministic(0.7), MEMORYLESS_CDF),
    "no attempt can hit": (certain(2.0), CustomDistribution(stats.uniform()), 0.0),
    "immediate hit": (certain(0.0), Poisson(1), 1.0),
    "Laplace inversion": (Law(transform=lambda s: 1 / (1 + s)), Poisson(2), MEMORYLESS_CDF),
    "renewal recursion": (stats.geom(0.3), CustomDistribution(Geometric(0.4).shifted(1)), 1 - 0.7**2),
    "enumeration of atoms": (HALF_HIT, TWO_PERIODS, 1 / 2 + 1 / 8),
    "grid inversion": (MEMORYLESS, CustomDistribution(stats.gamma(2)), MEMORYLESS_CDF),
}

#: For each method: the mean number of resets before the hit or t = 2.1.
#: Erlang resets have the rate (1 - exp(-2 t)) / 2.
COUNTS = {
    "no resetting": (MEMORYLESS, NoReset(), 0.0),
    "rate times duration": (MEMORYLESS, Poisson(2), -2 * math.expm1(-2.1)),
    "sharp restart": (MEMORYLESS, Deterministic(1), math.exp(-1) + math.exp(-2)),
    "renewal recursion": (stats.geom(0.3), CustomDistribution(Geometric(0.4).shifted(1)), 0.4 * (0.7 + 0.7**2)),
    "enumeration of atoms": (HALF_HIT, TWO_PERIODS, 1 / 2),
    "grid inversion": (MEMORYLESS, CustomDistribution(stats.gamma(2)), math.expm1(-6.3) / 6 - math.expm1(-2.1) / 2),
}


@pytest.mark.parametrize("method", methods.LAW_METHODS, ids=lambda method: method.name)
def test_a_method_for_the_distribution(method):
    law, policy, expected = LAWS[method.name]
    renewal = process(law, policy)
    assert methods.law_method(renewal) is method
    assert next(renewal.laws()).at(np.array([2.5])).cdf[0] == pytest.approx(expected, rel=1e-7, abs=0)


@pytest.mark.parametrize("method", methods.COUNT_METHODS, ids=lambda method: method.name)
def test_a_method_for_the_resets_before_a_deadline(method):
    law, policy, expected = COUNTS[method.name]
    renewal = process(law, policy)
    assert methods.count_method(renewal) is method
    assert next(renewal.resets_before(iter([certain(2.1)]))).value == pytest.approx(expected, rel=1e-6, abs=0)
