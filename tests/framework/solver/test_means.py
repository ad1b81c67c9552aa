"""Means from the solver and the engine, against closed forms and independent quadrature, with honest errors."""

import math

import closed_forms as exact
import mpmath as mp
import numpy as np
import pytest
from scipy import stats
from statistics_kit import assert_same_mean
from user_plugins import CoinToss, Forgetful, HalfLine, Runner, TwoTargets, Uniform

from resetsearch import AccuracyWarning, Experiment
from resetsearch.geometries import Disk, HitDistribution, Line, Measured, Sphere
from resetsearch.strategies import CustomDistribution, Deterministic, Diffusive, HazardRate, NoReset, Poisson

PLAIN = [Line(1.3), Disk(1.2, 0.2), Sphere(0.9, 0.3)]


def assert_solves(search, expected, tolerance, known_to=1e-15):
    solution = search.solve()
    assert solution.mean == pytest.approx(expected, rel=tolerance, abs=0)
    assert abs(solution.mean - expected) <= solution.error + known_to * expected
    assert solution.error <= tolerance * expected
    assert solution.cost == search.n_searchers * solution.mean


def assert_both(search, expected, tolerance, known_to=1e-15):
    assert_solves(search, expected, tolerance, known_to)
    assert_same_mean(search.simulate(400_000, seed=1), expected)


@pytest.mark.parametrize("geometry", PLAIN, ids=repr)
@pytest.mark.parametrize("delay", [0, 0.3])
def test_one_searcher_under_poisson_resets(geometry, delay):
    search = Experiment(geometry, Poisson(1.7), reset_delay=delay)
    assert_both(search, exact.poisson_mean(geometry, 1.7, delay), 1e-9)
    assert search.solve().resets == pytest.approx(1.7 * exact.poisson_mean(geometry, 1.7), rel=1e-9)


@pytest.mark.parametrize(("geometry", "n"), [*((g, 1) for g in PLAIN), (PLAIN[0], 6), (PLAIN[2], 40)], ids=repr)
@pytest.mark.parametrize("delay", [0, 0.3])
def test_deterministic_resets(geometry, n, delay):
    search = Experiment(geometry, Deterministic(0.6), n_searchers=n, reset_delay=delay)
    assert_both(search, exact.periodic_mean(geometry, 0.6, n, delay), 1e-9)


POLICIES = {
    "gamma": (CustomDistribution(stats.gamma(2, scale=0.2)), lambda t: (1 + 5 * t) * mp.exp(-5 * t), [12], 1e-7),
    "rising hazard": (HazardRate(lambda t: 6 * t), lambda t: mp.exp(-3 * t * t), [6], 1e-7),
    "kink": (Uniform(0.9), lambda t: max(1 - t / 0.9, 0), [0.9], 1e-6),
    "jumps": (CoinToss(0.4, 1.1), lambda t: ((t < 0.4) + (t < 1.1)) / 2, [0.4, 1.1], 1e-6),
    "heavy tail": (CustomDistribution(stats.lomax(2.5)), lambda t: (1 + t) ** -2.5, [10, 1e3, 1e6, 1e12], 1e-7),
}


@pytest.mark.parametrize("name", POLICIES)
@pytest.mark.parametrize(("geometry", "n", "delay"), [(PLAIN[0], 1, 0), (PLAIN[2], 3, 0.2)], ids=repr)
def test_any_policy_on_one_clock(name, geometry, n, delay):
    policy, survival, edges, tolerance = POLICIES[name]
    expected = exact.renewal_mean(exact.hit_cdf(geometry), survival, [1e-20, 0.1, *edges], n, delay)
    search = Experiment(geometry, policy, n_searchers=n, clock="shared", reset_delay=delay)
    assert_both(search, expected, tolerance)


# Twelve-digit values from two methods that are not the solver's.
INDEPENDENT = [
    (Line(), Poisson(2.5), 3, 0, 0.528891232128, 1e-9),
    (Disk(), Poisson(2.5), 3, 0, 1.20951744241, 1e-9),
    (Sphere(), Poisson(2.5), 3, 0, 5.33148460483, 1e-9),
    (Disk(), Deterministic(0.5), 3, 0, 1.05941146602, 1e-9),
    (Line(), Poisson(2.5), 3, 0.25, 0.815241233348, 1e-6),
    (Line(), CustomDistribution(stats.gamma(2, scale=0.25)), 3, 0, 0.503406489759, 1e-7),
    (Line(), CustomDistribution(stats.lognorm(0.5, scale=0.5)), 3, 0, 0.485842663954, 1e-7),
    (Line(), CustomDistribution(stats.uniform(0.25, 0.5)), 3, 0, 0.477244769487, 1e-6),
    (Sphere(), CustomDistribution(stats.gamma(3, scale=0.125)), 12, 0, 1.14172292482, 1e-7),
    (Line(), Uniform(1.0), 3, 0, 0.498309091295, 1e-6),
    (Line(), CoinToss(0.3, 0.7), 3, 0, 0.48462203106, 1e-6),
]


@pytest.mark.parametrize(("geometry", "policy", "n", "delay", "expected", "tolerance"), INDEPENDENT, ids=repr)
def test_independent_searchers(geometry, policy, n, delay, expected, tolerance):
    assert_both(Experiment(geometry, policy, n_searchers=n, reset_delay=delay), expected, tolerance, known_to=2e-10)


@pytest.mark.parametrize(("rate", "n"), [(0.3, 5), (4, 2), (40, 30), (1, 10**6)])
def test_the_general_method_agrees_with_the_transform(rate, n):
    by_transform = Experiment(Line(), Poisson(rate), n_searchers=n).solve()
    general = Experiment(HalfLine(), CustomDistribution(stats.expon(scale=1 / rate)), n_searchers=n).solve()
    assert abs(general.mean - by_transform.mean) <= general.error + by_transform.error <= 1e-7 * general.mean
    assert general.resets == pytest.approx(rate * by_transform.mean, rel=1e-5)


def test_users_geometries_and_searchers():
    assert_both(Experiment(TwoTargets(), Poisson(3)), (math.cosh(3**0.5) - 1) / 3, 1e-9)
    assert_both(Experiment(TwoTargets(), NoReset()), 0.5, 1e-9)
    assert_both(Experiment(HalfLine(), Poisson(3)), math.expm1(3**0.5) / 3, 1e-9)
    hit = 3 * mp.besselk(3, 2 * mp.sqrt(3)) * mp.sqrt(3)  # the inverse gamma law's transform
    assert_both(Experiment(Line(2), Poisson(1.5), Runner()), float((1 / hit - 1) / 1.5), 1e-9)


def test_a_policy_that_may_never_reset():
    # An attempt on an Erlang law of two stages hits with the chance 1 / (1 + r)**2 under the rate r.
    hit = 0.25 + 0.75 / 9
    alive = 0.25 * 2 + 0.75 * (1 - 1 / 9) / 2
    assert_both(Experiment(HitDistribution(stats.gamma(2)), Forgetful(2, never=0.25)), alive / hit, 1e-7)


def test_a_hit_at_the_moment_of_a_reset_counts():
    runs = Measured([1, 2, 2, 10])
    assert_both(Experiment(runs, Deterministic(2)), (1 + 2 + 2 + 2) / 3, 1e-9)
    assert_both(Experiment(runs, CoinToss(1, 2)), (4 + 7) / (1 + 3), 1e-9)
    assert_both(Experiment(runs, Deterministic(2 * (1 - 1e-15))), 7, 1e-9)


def test_resets_that_take_no_time_change_nothing():
    sometimes_at_once = Experiment(Line(), CustomDistribution([0, 0, 0.5]), n_searchers=2)
    assert_both(sometimes_at_once, exact.periodic_mean(Line(), 0.5, 2), 1e-6)


@pytest.mark.parametrize(
    "geometry", [Line(), Disk(1, 1e-9), Disk(1, 0.999), Sphere(1, 1e-9), Sphere(1, 0.999)], ids=repr
)
@pytest.mark.parametrize("rate", [1e-8, 1e-3, 1e4])
def test_extreme_rates_and_radii(geometry, rate):
    assert_solves(Experiment(geometry, Poisson(rate)), exact.poisson_mean(geometry, rate), 1e-9)


@pytest.mark.parametrize(("geometry", "n"), [(Line(), 1), (Sphere(), 7), (Sphere(1, 1e-9), 10**6)], ids=repr)
@pytest.mark.parametrize("period", [0.005, 1e3])
def test_extreme_periods(geometry, n, period):
    cdf = exact.hit_cdf(geometry)
    alive = mp.quad(lambda t: mp.exp(n * mp.log1p(-cdf(t))), [0, *(period * 4.0**-k for k in range(9, -1, -1))])
    expected = float(alive / -mp.expm1(n * mp.log1p(-cdf(period))))
    assert_solves(Experiment(geometry, Deterministic(period), n_searchers=n), expected, 1e-9)


@pytest.mark.parametrize("n", [3, 3_000_000])
def test_searchers_that_are_never_reset(n):
    edges = [0, *np.geomspace(0.005, 0.1, 30), 1, 10, 1e3, 1e6, 1e12, 1e20, 1e30]
    expected = float(mp.quad(lambda t: mp.erf(0.5 / mp.sqrt(t)) ** n, edges))
    assert_solves(Experiment(Line(), NoReset(), n_searchers=n), expected, 1e-9, known_to=1e-13)


def test_si_units():
    search = Experiment(Sphere(5e-8, 5e-9), Poisson(1e3), Diffusive(1e-12))
    assert_both(search, (10 * math.exp(4.5e-8 * math.sqrt(1e15)) - 1) / 1e3, 1e-9)


DIVERGENT = {
    "two on a line": Experiment(Line(), NoReset(), n_searchers=2),
    "any number on a plane": Experiment(Disk(), Poisson(0), n_searchers=1000),
    "any number in space": Experiment(Sphere(), Deterministic(math.inf), n_searchers=3000),
    "resets with too heavy a tail": Experiment(Line(), CustomDistribution(stats.lomax(0.5))),
    "resets that may not come": Experiment(Sphere(), Forgetful(3, never=0.01), n_searchers=4),
    "resets before any hit": Experiment(HitDistribution(stats.uniform(1, 1)), Uniform(0.5), n_searchers=2),
}


@pytest.mark.parametrize("name", DIVERGENT)
def test_a_divergent_mean_is_inf(name):
    solution = DIVERGENT[name].solve()
    assert (solution.mean, solution.cost, solution.std, solution.cv, solution.moment(2)) == (math.inf,) * 5


@pytest.mark.parametrize("policy", [Poisson(1e6), Deterministic(1e-4), Uniform(1e-4)], ids=repr)
def test_a_mean_too_large_for_a_float_warns(policy):
    with pytest.warns(AccuracyWarning, match="too large for a float"):
        assert Experiment(Line(), policy).solve().mean == math.inf


def test_a_plugin_without_the_digits_warns_and_gives_an_honest_error():
    class Coarse(HalfLine):
        def hit_probability(self, t):
            return super().hit_probability(t).astype(np.float32)

    with pytest.warns(AccuracyWarning, match="only to within"):
        assert (
            abs((solution := Experiment(Coarse(), Poisson(90)).solve()).mean - math.expm1(90**0.5) / 90)
            <= solution.error
        )


def test_a_mean_that_rests_on_one_rounding_warns():
    with pytest.warns(AccuracyWarning, match="only to within"):
        assert Experiment(Measured([0.7, 3]), Uniform(0.7)).solve().mean > 1e15  # the reset always comes first
