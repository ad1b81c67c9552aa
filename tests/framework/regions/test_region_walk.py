"""The walks in a region against closed forms. Each comparison raises a false alarm less than 1e-5 of the time."""

import math

import numpy as np
import pytest
from scipy import integrate, special
from statistics_kit import assert_same_mean, assert_same_share

from resetsearch import Experiment, NoPositionsError
from resetsearch.geometries import Ball, Box, Polygon, Region, Window
from resetsearch.regions.sphere_tables import GREATEST_ROOT, sphere_tables
from resetsearch.strategies import InPotential, NoReset, Poisson

DISK, BALL = Ball((0, 0), 1), Ball((0, 0, 0), 1)


def sampled(region, *plugins, count=20_000):
    return Experiment(region, *(plugins or [NoReset()])).simulate(count, seed=1, method="paths")


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_tables_keep_the_martingale_of_the_squared_radius(dimension):
    times, radii = sphere_tables(dimension)
    roots = np.linspace(0, GREATEST_ROOT, len(times))
    assert integrate.trapezoid(times * 2 * roots * np.exp(-(roots**2)), roots) == pytest.approx(
        0.5 / dimension, rel=1e-5
    )
    assert (radii[0] ** 2).mean() == pytest.approx(2 * dimension * 0.01, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("region", "policy", "exact"),
    [
        (Region((0, 0), Window((1, 0), 2 * math.sin(0.2)), within=DISK), NoReset(), 0.25 - math.log(math.sin(0.2))),
        (Region((0, 0, 0), Window(), within=BALL, reactivity=2), NoReset(), 1 / 6 + 1 / 6),
        (Region((1, 0), Ball((0, 0), 0.25)), Poisson(4), (special.k0(0.5) / special.k0(2) - 1) / 4),
        (Region((0, 0, 1), Box((1, 0, 0), (2, 1, 1)), within=Box((0, 0, 0), (1, 1, 1))), Poisson(1), math.cosh(1) - 1),
    ],
)
def test_the_mean(region, policy, exact):
    run = sampled(region, policy)
    assert_same_mean(run, exact)
    with pytest.raises(AssertionError):
        assert_same_mean(run, 1.08 * exact)


@pytest.mark.slow
def test_the_outcomes():
    region = Region((0.3, 0.5), [Window((0, 0.5), 0.5), Box((1, -1), (2, 2))], within=Box((0, 0), (1.5, 1)))
    assert_same_share(sampled(region).outcomes[1], 0.3, 20_000)


@pytest.mark.slow
def test_reflection_keeps_out_of_a_sharp_obstacle_and_fills_the_rest_evenly():
    spike = Polygon([(-0.8, -0.1), (0.6, 0), (-0.8, 0.1)])
    region = Region((0.7, 0), [], within=DISK, obstacles=[spike, Ball((0, 0.75), 0.25)])
    positions = Experiment(region, NoReset()).sample_positions(3.0, 3000, seed=1).reshape(-1, 2)
    assert region.domain().clearance(positions).min() > -1e-12
    assert_same_share((positions[:, 1] < 0).mean(), (math.pi / 2 - 0.07) / (15 * math.pi / 16 - 0.14), 3000)


@pytest.mark.slow
def test_a_potential_and_a_diffusivity():
    searcher = InPotential(lambda p: 2 * (p**2).sum(axis=1), lambda p: 1 + (p**2).sum(axis=1))
    exact = integrate.quad(lambda r: math.expm1(2 * r * r) / (4 * r * (1 + r * r)), 0.5, 1)[0]
    region = Region((0.3, 0.4), Window(), within=DISK)
    assert_same_mean(sampled(region, NoReset(), searcher, count=4000), exact)
    with pytest.raises(NoPositionsError, match="jumps"):
        sampled(region, NoReset(), InPotential(lambda p: 2.0 * (p[:, 0] > 0.5)), count=100)
