"""Several ways for an attempt to end, and random delays."""

import math

import mpmath as mp
import numpy as np
import pytest
from scipy import stats
from statistics_kit import assert_same_distribution, assert_same_mean, assert_same_share
from user_plugins import Uniform, plugin

from resetsearch import Experiment, Geometry, Law, Searcher
from resetsearch.geometries import HitDistribution, Interval, Line
from resetsearch.strategies import (
    CustomDistribution,
    Cutoffs,
    Deterministic,
    Drifting,
    NoReset,
    Poisson,
    ScaledBrownian,
    Subdiffusive,
)

NEAR, LENGTH = 0.4, 1.3
INTERVAL = Interval(NEAR, LENGTH)


def exit_transforms(s):
    k = mp.sqrt(s)
    return mp.sinh(k * (LENGTH - NEAR)) / mp.sinh(k * LENGTH), mp.sinh(k * NEAR) / mp.sinh(k * LENGTH)


def race(**rates):
    """A geometry whose outcomes come at constant rates."""
    total = sum(rates.values())
    laws = {name: Law(cdf=lambda t, r=rate: -r / total * np.expm1(-total * t)) for name, rate in rates.items()}
    return plugin(Geometry, hit_laws=lambda: laws, includes_motion=True)


@pytest.mark.parametrize("rate", [0.01, 3, 9000])
def test_the_chances_of_the_ends_of_an_interval_keep_their_digits(rate):
    left, right = exit_transforms(rate)
    expected = {"left": float(left / (left + right)), "right": float(right / (left + right))}
    assert Experiment(INTERVAL, Poisson(rate)).solve().outcomes == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize("end", [0, 1])
@pytest.mark.parametrize("policy", [Poisson(3), CustomDistribution(stats.gamma(1, scale=1 / 3))], ids=repr)
def test_the_law_given_an_outcome(policy, end):
    def transform(s):
        ends = exit_transforms(s + 3)
        return (s + 3) * ends[end] / (s + 3 * sum(ends))

    given = Experiment(INTERVAL, policy).solve().given(["left", "right"][end])
    assert given.mean == pytest.approx(float(-mp.diff(transform, 0) / transform(0)), rel=1e-7)
    assert given.moment(2) == pytest.approx(float(mp.diff(transform, 0, 2) / transform(0)), rel=1e-7)
    cdf = mp.invertlaplace(lambda s: transform(s) / transform(0) / s, 0.2, method="talbot")
    assert given.cdf(0.2) == pytest.approx(float(cdf), rel=1e-6)
    assert list(given.outcomes.values()) == [1]


def test_a_drift_and_reactive_ends_have_the_chances_of_the_scale_function():
    velocity, (p, q) = 1.7, (2.0, 5.0)
    # u'' = v u', with u' = p (u - 1) on the left and -u' = q u on the right, for u = a + b exp(v x).
    grown = math.exp(velocity * LENGTH)
    a, b = np.linalg.solve([[p, p - velocity], [q, (q + velocity) * grown]], [p, 0])
    search = Experiment(Interval(NEAR, LENGTH, reactivity=(p, q)), NoReset(), Drifting(velocity))
    assert search.solve().outcomes["left"] == pytest.approx(a + b * math.exp(velocity * NEAR), rel=1e-12)


@pytest.mark.parametrize("searcher", [Subdiffusive(0.6), ScaledBrownian(1.7)], ids=repr)
def test_another_clock_leaves_the_chances_without_resets(searcher):
    outcomes = Experiment(INTERVAL, NoReset(), searcher).solve().outcomes
    assert outcomes == pytest.approx({"left": 1 - NEAR / LENGTH, "right": NEAR / LENGTH}, rel=1e-9)


@pytest.mark.parametrize("n", [1, 4])
@pytest.mark.parametrize(
    "policy", [NoReset(), Poisson(2), Deterministic(0.3), Uniform(1), Cutoffs([0.1, 0.5])], ids=repr
)
@pytest.mark.slow
def test_outcomes_without_memory_ignore_every_policy(policy, n):
    search = Experiment(race(a=1, b=3, lost=2), policy, n_searchers=n, restart_on=["lost"])
    solution = search.solve()
    assert solution.mean == pytest.approx(1 / (4 * n), rel=1e-6)
    assert solution.survival(0.5) == pytest.approx(math.exp(-2 * n), rel=1e-5)
    assert solution.outcomes == pytest.approx({"a": 0.25, "b": 0.75}, rel=1e-5)
    assert solution.given("a").mean == pytest.approx(1 / (4 * n), rel=1e-5)
    sample = search.simulate(50_000, seed=1)
    assert_same_mean(sample, 1 / (4 * n))
    assert_same_share(sample.outcomes["a"], 0.25, sample.count)


def test_an_outcome_that_restarts_costs_the_delay_and_counts_as_a_reset():
    left, right = map(float, exit_transforms(3))
    search = Experiment(INTERVAL, Poisson(3), restart_on="left", reset_delay=0.2)
    assert search.solve().mean == pytest.approx(((1 - left - right) / 3 + 0.2 * (1 - right)) / right, rel=1e-10)
    assert search.solve().resets == pytest.approx(1 / right - 1, rel=1e-10)
    sample = search.simulate(100_000, seed=2, keep_times=True)
    assert sample.outcomes == {"right": 1}
    assert sample.resets == pytest.approx(1 / right - 1, rel=0.03)
    assert_same_distribution(sample.times, search.solve().cdf)


def test_hits_at_one_instant_are_put_in_a_random_order():
    laws = {"a": Law(atoms={1: 0.1, 2: 0.5}), "b": Law(atoms={1: 0.3, 2: 0.1})}
    search = Experiment(plugin(Geometry, hit_laws=lambda: laws, includes_motion=True), NoReset(), n_searchers=2)
    expected = (1 - 0.6**2) * 0.1 / 0.4 + 0.6**2 * 0.5 / 0.6
    assert search.solve().outcomes["a"] == pytest.approx(expected, rel=1e-10)
    assert_same_share(search.simulate(100_000, seed=3).outcomes["a"], expected, 100_000)


def test_a_geometry_without_outcomes_has_the_one_outcome_hit():
    search = Experiment(HitDistribution(Law(atoms={1: 0.25})), NoReset())
    assert search.solve().outcomes == {"hit": 0.25}
    assert search.solve().given("hit").mean == pytest.approx(1)


def test_a_searcher_with_paths_of_its_own_is_not_given_the_outcomes_of_diffusion():
    search = Experiment(INTERVAL, Poisson(1), plugin(Searcher, first_passage=lambda geometry: stats.gamma(2)))
    assert search.solve().mean == pytest.approx(3)
    with pytest.raises(ValueError, match="does not tell the outcomes"):
        search.solve().outcomes  # noqa: B018


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda: Experiment(INTERVAL, NoReset(), restart_on=["up"]), "'up', but the outcomes are"),
        (lambda: Experiment(INTERVAL, NoReset(), restart_on=["left", "right"]), "all of the outcomes"),
        (lambda: Experiment(INTERVAL, NoReset()).solve().given("up"), "outcome 'up'"),
        (lambda: Interval(2, 1), "distance must be below the length"),
        (lambda: Experiment(Line(), Poisson(1), reset_delay=stats.norm()), "reset_delay must lie on t >= 0"),
        (
            lambda: Experiment(plugin(Geometry, hit_laws=lambda: {1: stats.expon(), 2: stats.expon()}), NoReset()),
            "add up to at most 1",
        ),
    ],
)
def test_bad_outcomes_and_delays_are_named(act, message):
    with pytest.raises(ValueError, match=message):
        act()


def test_a_random_delay_has_the_law_of_its_transform():
    rate, delay = 2, stats.gamma(2, scale=0.15)

    def transform(s):
        hit = mp.exp(-mp.sqrt(s + rate))
        return hit / (1 - rate * (1 - hit) / (s + rate) / (1 + 0.15 * s) ** 2)

    search = Experiment(Line(), Poisson(rate), reset_delay=delay)
    solution = search.solve()
    assert solution.moment(3) == pytest.approx(float(-mp.diff(transform, 0, 3)), rel=1e-8)
    for t in (0.3, 12):
        survival = mp.invertlaplace(lambda s: (1 - transform(s)) / s, t, method="talbot")
        assert solution.survival(t) == pytest.approx(float(survival), rel=1e-7)
    assert_same_distribution(search.simulate(100_000, seed=4, keep_times=True).times, solution.cdf)


@pytest.mark.parametrize(("exponent", "n", "is_finite"), [(0.8, 1, False), (0.4, 2, False), (0.8, 2, True)])
def test_a_heavy_delay_decides_whether_the_mean_is_finite(exponent, n, is_finite):
    search = Experiment(Line(), Poisson(2), reset_delay=stats.lomax(exponent), n_searchers=n)
    assert math.isfinite(search.solve().mean) == is_finite


def test_a_heavy_delay_with_a_mean_has_no_variance():
    solution = Experiment(Line(), Poisson(4), reset_delay=stats.pareto(1.5)).solve()
    assert solution.mean == pytest.approx(math.expm1(2) * (1 / 4 + 3), rel=1e-9)
    assert solution.std == math.inf
