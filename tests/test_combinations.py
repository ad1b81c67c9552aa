"""Every built-in geometry, policy and searcher together: the solver and the engine agree, or the experiment is refused.

Each comparison raises a false alarm 7e-6 of the time.
"""

import contextlib
import itertools
import math

import numpy as np
import pytest
from scipy import stats
from statistics_kit import assert_same_distribution, assert_same_mean

from resetsearch import AccuracyWarning, Experiment, Solution, geometries, strategies
from resetsearch.geometries import (
    SDE,
    Ball,
    Box,
    Disk,
    FreeSpace,
    HitDistribution,
    Hypersphere,
    Interval,
    Line,
    Measured,
    Network,
    Polygon,
    RadialGeometry,
    Redrawn,
    Region,
    Simulated,
    Sphere,
    Trajectories,
    Window,
)
from resetsearch.strategies import (
    AdaptiveRate,
    Bernoulli,
    CustomDistribution,
    Cutoffs,
    Deterministic,
    Diffusive,
    Drifting,
    Growing,
    HazardRate,
    InPotential,
    Intermittent,
    Langevin,
    Levy,
    Luby,
    NoReset,
    Poisson,
    Return,
    RunAndTumble,
    ScaledBrownian,
    SpatialRate,
    Subdiffusive,
    Switching,
)

GEOMETRIES = [
    Line(),
    Disk(1, 0.3, reactivity=9),
    Sphere(1, 0.4, wall=1.5),
    Interval(0.8, 3),
    Redrawn(Line, {0.5: 0.25, 1: 0.75}),
    HitDistribution(stats.lognorm(1)),
    Measured([0.2, 0.5, 0.5, 1.25, 6]),
]
POLICIES = [
    Poisson(1.5),
    Deterministic(0.5),
    CustomDistribution(stats.gamma(2, scale=0.4)),
    HazardRate(lambda t: 3 * t),
    NoReset(),
    Luby(0.3),
    Growing(0.4, 1.05),
    Cutoffs([0.3, 2, 0.6]),
]
SEARCHERS = [Diffusive(), Drifting(0.7), Subdiffusive(0.7), ScaledBrownian(1.4)]
#: Plugins that do not go with all of those, each in a search that suits it.
PARTICULAR = [
    (Hypersphere(3.5, 1, 0.5), Deterministic(0.5), Diffusive()),
    (Interval(0.8, 3), Luby(0.3), InPotential(np.cos)),
    (Disk(1, 0.3), CustomDistribution(stats.gamma(2, scale=0.4)), Langevin(np.negative)),
    (Line(), Deterministic(1.5), RunAndTumble(2, 0.7)),
    (Line(), Luby(0.3), Switching([Diffusive(0.5), Drifting(1)], [[0, 2], [1, 0]], keep=False)),
    (Line(), Growing(0.4, 1.05), Levy(1.6)),
    (Line(), HazardRate(lambda t: 3 * t), Intermittent(5, 2, 3)),
    (Network(np.eye(6, k=1) + np.eye(6, k=-1), 2, [0, 5], motion="steps"), Bernoulli(0.2), Diffusive()),
    (Network(np.eye(6, k=1) + np.eye(6, k=-1), 3, 0), SpatialRate(lambda node: 0.1 * node), Diffusive(2)),
]

#: These have no hit law of their own to solve and sample, and have tests of their own.
OTHERS = {RadialGeometry, FreeSpace, Return, SDE, Simulated, Region, Ball, Box, Polygon, Window}
OTHERS |= {AdaptiveRate, Trajectories}
TEAMS = [{}, {"n_searchers": 3}, {"n_searchers": 2, "clock": "shared", "reset_delay": 0.125}]


def kind(plugin):
    return type(plugin).__name__


def test_every_built_in_plugin_takes_part():
    classes = [getattr(module, name) for module in (geometries, strategies) for name in module.__all__]
    assert set(classes) - OTHERS == {*map(type, itertools.chain(GEOMETRIES, POLICIES, SEARCHERS, *PARTICULAR))}


@pytest.mark.slow
@pytest.mark.parametrize("plugins", PARTICULAR, ids=lambda plugins: "-".join(map(kind, plugins)))
@pytest.mark.parametrize("team", [{}, {"n_searchers": 3, "reset_delay": 1}], ids=["one", "three"])
def test_solver_and_engine_agree_on_the_particular_ones(plugins, team):
    search = Experiment(*plugins, **team)
    sample = search.simulate(100_000, seed=1, keep_times=True, threads=1)
    assert_same_mean(sample, Solution(search.reduced(), rough=True).mean)
    assert_same_distribution(sample.times, Solution(search.reduced(), rough=True).cdf)


@pytest.mark.slow
@pytest.mark.parametrize("searcher", SEARCHERS, ids=kind)
@pytest.mark.parametrize("policy", POLICIES, ids=kind)
@pytest.mark.parametrize("geometry", GEOMETRIES, ids=kind)
def test_solver_and_engine_agree(geometry, policy, searcher):
    if geometry.includes_motion and searcher != Diffusive():
        with pytest.raises(ValueError, match=r"already includes the motion"):
            Experiment(geometry, policy, searcher)
        return
    for team in TEAMS:
        search = Experiment(geometry, policy, searcher, **team)
        solution = search.solve()
        heavy = solution.std == math.inf
        with pytest.warns(AccuracyWarning, match="is infinite") if heavy else contextlib.nullcontext():
            sample = search.simulate(100_000, seed=1, keep_times=True, threads=1)
        if not heavy:
            assert_same_mean(sample, solution.mean)
        assert_same_distribution(sample.times, Solution(search.reduced(), rough=True).cdf)


@pytest.mark.parametrize("policy", [*POLICIES[:3], CustomDistribution([0.5, 0.75])], ids=repr)
@pytest.mark.parametrize("geometry", [GEOMETRIES[0], GEOMETRIES[-1]], ids=kind)
def test_they_agree_on_independent_searchers_with_a_delay_and_on_their_resets(geometry, policy):
    search = Experiment(geometry, policy, n_searchers=3, reset_delay=0.25)
    solution, parts = search.solve(), [search.simulate(2**18, seed=seed) for seed in range(4)]
    assert_same_mean(parts[0], solution.mean)
    # Here a searcher's number of resets has a standard deviation below 1.5.
    assert sum(part.resets for part in parts) / 4 == pytest.approx(solution.resets, abs=4.5 * 1.5 / 2**10)
