"""Paths with modes and partial resets against the solver, with which they share no algebra, and against closed forms.

Each comparison allows 4.5 standard errors, so that all of them together raise a false alarm once in some 10,000 seeds.
"""

import math

import attrs
import numpy as np
import pytest
from scipy import stats

from resetsearch import Accumulated, Experiment
from resetsearch.geometries import Disk, FreeSpace, Interval, Line, Network, Sphere
from resetsearch.strategies import (
    Deterministic,
    Diffusive,
    Drifting,
    InPotential,
    Langevin,
    Luby,
    NoReset,
    Poisson,
    Return,
    RunAndTumble,
    SpatialRate,
    Switching,
)

RATES = [[0, 3], [1, 0]]
GATED = Switching([Diffusive(), Diffusive()], RATES, blind=[1])
SLOW_MODES = Switching([Diffusive(0.2), Diffusive(2)], [[0, 0.3], [0.3, 0]])
THREE = Switching(
    [Drifting(1), InPotential(np.square), Diffusive(3)], [[0, 2, 0], [0, 0, 5], [1, 1, 0]], start=0, blind=[2]
)


def halfway(x):
    return (1 + x) / 2


def agrees(model, expected, count=8000):
    sample = model.simulate(count, seed=1)
    return abs(sample.mean - expected) <= 4.5 * sample.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        Experiment(Line(), Poisson(2.5), GATED, reset_delay=stats.expon(scale=0.2)),
        Experiment(Interval(0.4, 1, reactivity=4), Luby(0.05), THREE, restart_on="right"),
        Experiment(Disk(radius=0.3, wall=2), SpatialRate(lambda x: 5.0 * (x > 1.2)), THREE, reset_to=np.sqrt),
        Experiment(Sphere(radius=0.4), Poisson(2), SLOW_MODES, n_searchers=2),
        Experiment(Interval(), Poisson(3), reset_to=lambda x: 2.2 * x - 1.5, reset_delay=0.1),
        Experiment(
            Network(np.eye(8, k=1) + np.eye(8, k=-1), 5, 0), Poisson(0.5), SLOW_MODES, reset_to=lambda n: n // 2
        ),
        Accumulated(Experiment(Line(), Poisson(2), SLOW_MODES, reset_to=halfway), per_time=1, per_reset=np.square),
    ],
    ids=range(7),
)
def test_paths_agree_with_the_solver(model):
    assert agrees(model, model.solve().mean)


def test_the_comparison_catches_a_memory_that_is_lost():
    kept = Experiment(Line(), Deterministic(0.5), SLOW_MODES)
    assert agrees(kept, kept.solve().mean)
    assert not agrees(kept, attrs.evolve(kept, searcher=attrs.evolve(SLOW_MODES, keep=False)).solve().mean)


@pytest.mark.slow
def test_two_drifts_without_diffusion_are_a_runner():
    runner = Switching([Langevin(2, 0), Langevin(-2, 0)], [[0, 0.7], [0.7, 0]], keep=False)
    assert agrees(
        Experiment(Line(), Poisson(1), runner), Experiment(Line(), Poisson(1), RunAndTumble(2, 0.7)).solve().mean, 4000
    )


def test_a_drift_without_diffusion_arrives_on_time_or_comes_to_rest():
    arriving = Experiment(Line(), NoReset(), Langevin(lambda x: -1 - x, 0)).simulate(2, seed=1)
    assert arriving.mean == pytest.approx(math.log(2), rel=1e-6)
    resting = Experiment(Line(), NoReset(), Langevin(lambda x: 0.5 - x, 0)).sample_positions([1, 1e3], 1, seed=1)
    assert resting.ravel() == pytest.approx([0.5 + 0.5 / math.e, 0.5], rel=1e-5)


def test_a_runner_in_a_trap_has_a_beta_distribution():
    """With dx/dt = 1 - x or -1 - x, each left at the rate k, the steady variance is 1 / (1 + 2 k)."""
    runner = Switching([Langevin(lambda x: 1 - x, 0), Langevin(lambda x: -1 - x, 0)], [[0, 1.5], [1.5, 0]])
    squares = Experiment(FreeSpace(), NoReset(), runner).sample_positions([6], 3000, seed=1).ravel() ** 2
    assert abs(squares.mean() - 0.25) <= 4.5 * stats.sem(squares)


@pytest.mark.slow
def test_a_switch_and_a_partial_reset_keep_the_direction_in_the_plane():
    """Between halvings at the times 1 and 2, each coordinate gains the variance 2, and so has 2 / 16 + 2 / 4 + 1."""
    modes = Switching([Diffusive(), Langevin(0)], RATES)
    search = Experiment(FreeSpace(2), Deterministic(1), modes, reset_to=lambda x: x / 2)
    squares = search.sample_positions([2.5], 1000, seed=1).reshape(-1, 2) ** 2
    assert (np.abs(squares.mean(axis=0) - 1.625) <= 4.5 * stats.sem(squares)).all()


@pytest.mark.slow
def test_identical_modes_take_the_plain_way_home():
    modes = Switching([Diffusive()] * 2, RATES)
    expected = Experiment(Sphere(radius=0.5), Poisson(2), reset_delay=Return(1)).solve().mean
    assert agrees(Experiment(Sphere(radius=0.5), Poisson(2), modes, reset_delay=Return(1)), expected, 3000)
