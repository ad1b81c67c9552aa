"""Runners, Lévy fliers and intermittent searchers. A sample raises a false alarm 7e-6 of the time."""

import math

import numpy as np
import plain_walks
import pytest
from scipy import integrate, stats
from statistics_kit import assert_same_distribution, assert_same_share

from resetsearch import Experiment
from resetsearch.geometries import Disk, Line
from resetsearch.strategies import Deterministic, Intermittent, Levy, NoReset, Poisson, RunAndTumble


def mean_by_fourier(symbol, distance, rate):
    """F = G(x) / G(0), where G(x) is the integral of cos(k x) / symbol(k)."""
    at_zero = sum(
        integrate.quad(lambda k: 1 / symbol(k), *ends, epsabs=0, epsrel=1e-12)[0] for ends in ((0, 1), (1, np.inf))
    )
    at_distance = integrate.quad(lambda k: 1 / symbol(k), 0, np.inf, weight="cos", wvar=distance, epsabs=1e-11)[0]
    return (at_zero / at_distance - 1) / rate


def test_a_runner_has_an_atom_at_its_time_of_flight():
    solution = Experiment(Line(3), NoReset(), RunAndTumble(2, 0.7)).solve()
    assert solution.cdf([1.4999999, 1.5]).tolist() == [0, pytest.approx(math.exp(-1.05) / 2, rel=1e-12)]
    assert Experiment(Line(3), Deterministic(1.49), RunAndTumble(2, 0.7)).solve().mean == math.inf
    chance = math.exp(-1.05) / 2
    assert Experiment(Line(3), Deterministic(1.5), RunAndTumble(2, 0.7)).solve().mean == pytest.approx(1.5 / chance)


def test_a_runner_agrees_with_a_plain_simulation():
    times = plain_walks.runner_hits(np.random.default_rng(1), 100_000, 1, 2, 0.7, 40)
    solution = Experiment(Line(), NoReset(), RunAndTumble(2, 0.7)).solve()
    assert_same_distribution(np.where(times < 40, times, np.inf), solution.cdf)


def test_an_intermittent_searcher_agrees_with_a_plain_simulation():
    times = plain_walks.intermittent_hits(np.random.default_rng(1), 50_000, 1, 5, 2, 3, 8)
    solution = Experiment(Line(), NoReset(), Intermittent(5, 2, 3)).solve()
    assert_same_distribution(np.where(times < 8, times, np.inf), solution.cdf)


@pytest.mark.parametrize(("speed", "leave", "stop", "rate"), [(5, 2, 3, 2.5), (0.3, 9, 0.1, 1), (40, 0.5, 20, 0.2)])
def test_an_intermittent_searcher_under_resets(speed, leave, stop, rate):
    def symbol(k):
        return rate + leave + 0.7 * k**2 - leave * stop * (rate + stop) / ((rate + stop) ** 2 + (speed * k) ** 2)

    search = Experiment(Line(1.3), Poisson(rate), Intermittent(speed, leave, stop, 0.7))
    assert search.solve().mean == pytest.approx(mean_by_fourier(symbol, 1.3, rate), rel=1e-7)


@pytest.mark.parametrize("exponent", [1.3, 1.5, 1.99, 2])
def test_a_levy_flier_under_resets(exponent):
    search = Experiment(Line(1.3), Poisson(2.5), Levy(exponent, 0.7))
    assert search.solve().mean == pytest.approx(mean_by_fourier(lambda k: 2.5 + 0.7 * k**exponent, 1.3, 2.5), rel=1e-7)


@pytest.mark.slow
def test_a_levy_flier_agrees_with_a_plain_simulation():
    """Each step takes a time that goes as the gap to the exponent, so that the walk closes in on a landing."""
    rng, count, exponent = np.random.default_rng(1), 4000, 1.7
    gap, now, landed = np.ones(count), np.zeros(count), np.zeros(count, dtype=bool)
    going = np.arange(count)
    while len(going):
        width = 0.1 * gap[going]
        now[going] += width**exponent
        gap[going] = np.abs(gap[going] + width * stats.levy_stable.rvs(exponent, 0, size=len(going), random_state=rng))
        landed[going] = gap[going] < 1e-5
        going = going[~landed[going] & (now[going] < 3)]
    solution = Experiment(Line(), NoReset(), Levy(exponent)).solve()
    for time in 0.3, 1, 3:
        assert_same_share(np.mean(landed & (now < time)), solution.cdf(time), count)


def test_a_flier_that_leaps_too_far_never_lands():
    assert Experiment(Line(), Poisson(1), Levy(1)).solve().mean == math.inf


@pytest.mark.parametrize("searcher", [RunAndTumble(1, 1), Levy(1.5), Intermittent(1, 1, 1)], ids=repr)
@pytest.mark.parametrize("geometry", [Disk(), Line(wall=3), Line(reactivity=1)], ids=repr)
def test_they_need_an_open_line(geometry, searcher):
    with pytest.raises(ValueError, match=r"on a Line .*without a (wall|reactivity)|only on a Line without a wall"):
        Experiment(geometry, Poisson(1), searcher).solve()
