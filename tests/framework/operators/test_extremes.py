"""Modes and partial resets in extreme units, and with extreme rates and delays."""

import math

import numpy as np
import pytest
from scipy import stats

from resetsearch import Accumulated, Experiment
from resetsearch.geometries import FreeSpace, Line
from resetsearch.strategies import Diffusive, NoReset, Poisson, SpatialRate, Switching

RATES = np.array([[0, 3], [1, 0]])
UNITS = pytest.mark.parametrize(("length", "time"), [(1e-9, 1e-12), (1e16, 1e13)])


@UNITS
def test_the_spread_under_partial_resets_holds_in_any_units(length, time):
    search = Experiment(FreeSpace(), Poisson(2 / time), Diffusive(length**2 / time), reset_to=lambda x: x / 2)
    assert search.mean_square_displacement(time) / length**2 == pytest.approx(2 * -math.expm1(-1.5) / 1.5, rel=1e-6)


@UNITS
def test_the_spread_of_a_switching_diffusivity_holds_in_any_units(length, time):
    modes = Switching([Diffusive(d * length**2 / time) for d in (1, 5)], RATES / time, start=0)
    found = Experiment(FreeSpace(), NoReset(), modes).mean_square_displacement(time)
    assert found / length**2 == pytest.approx(2 * (4 + 0.75 * math.expm1(-4)), rel=1e-6)


@UNITS
def test_the_spread_under_a_spatial_rate_holds_in_any_units(length, time):
    policy = SpatialRate(lambda x: (x / length) ** 2 / time)
    search = Experiment(FreeSpace(), policy, Diffusive(length**2 / time), reset_to=lambda x: 0 * x)
    plain = Experiment(FreeSpace(), SpatialRate(lambda x: x**2)).mean_square_displacement(1)
    assert search.mean_square_displacement(time) / length**2 == pytest.approx(plain, rel=1e-5)


@pytest.mark.parametrize("rate", [1e-30, 1e-80])
def test_the_rarest_resets_leave_a_finite_mean(rate):
    found = Experiment(Line(), Poisson(rate), Switching([Diffusive(), Diffusive()], RATES)).solve().mean
    assert found == pytest.approx(math.expm1(math.sqrt(rate)) / rate, rel=1e-6)


def test_a_narrow_distribution_of_the_delay():
    delay = stats.lognorm(1e-4, scale=1.3)
    found = Experiment(Line(), Poisson(4), reset_delay=delay, reset_to=np.ones_like).solve().mean
    assert found == pytest.approx(math.expm1(2) * (1 / 4 + delay.mean()), rel=1e-8)


@pytest.mark.parametrize("delay", [0.3, 1e9])
def test_the_time_spent_searching_does_not_depend_on_the_delay(delay):
    search = Experiment(Line(), Poisson(4), Switching([Diffusive(), Diffusive()], RATES), reset_delay=delay)
    found = Accumulated(search, per_time=1.5, per_reset=2).solve().mean
    assert found == pytest.approx(math.expm1(2) * (1.5 / 4 + 2), rel=1e-6)


@pytest.mark.parametrize("exponent", [0.9, 1, 1.01, 1.5])
@pytest.mark.parametrize(
    "memory", [{"searcher": Switching([Diffusive(), Diffusive()], RATES)}, {"reset_to": np.ones_like}]
)
def test_a_heavy_tail_of_the_delay_carries_the_mean(memory, exponent):
    solution = Experiment(Line(), Poisson(4), reset_delay=stats.pareto(exponent), **memory).solve()
    delay = exponent / (exponent - 1) if exponent > 1 else math.inf
    assert solution.mean == pytest.approx(math.expm1(2) * (1 / 4 + delay), rel=1e-6)
    assert solution.resets == pytest.approx(math.expm1(2), rel=1e-6)
    if exponent <= 1 or "searcher" in memory:
        assert solution.moment(2) == math.inf


@pytest.mark.parametrize("exponent", [1.05, 1.5])
def test_a_heavy_tail_of_the_delay_leaves_a_steady_state(exponent):
    search = Experiment(FreeSpace(), Poisson(4), reset_delay=stats.pareto(exponent), reset_to=np.zeros_like)
    moving = 1 / (1 + 4 * exponent / (exponent - 1))
    assert search.position_density(0.3, math.inf) == pytest.approx(moving * math.exp(-0.6), rel=1e-6)
    assert search.mean_square_displacement(math.inf) == pytest.approx(moving / 2, rel=1e-6)
