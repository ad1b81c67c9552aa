"""The best policy, and whether resetting helps at all."""

import math

import mpmath as mp
import numpy as np
import pytest
from scipy import optimize, special, stats
from user_plugins import CoinToss, HalfLine, TwoTargets, Uniform

from resetsearch import AccuracyWarning, Experiment, Law, critical_searchers, initial_slope
from resetsearch.geometries import Disk, HitDistribution, Line, Measured, Sphere
from resetsearch.strategies import (
    CustomDistribution,
    Deterministic,
    Diffusive,
    Drifting,
    HazardRate,
    NoReset,
    Poisson,
    Subdiffusive,
)

#: On the line the best rate is z**2, where z / 2 = 1 - exp(-z).
Z = optimize.brentq(lambda z: z / 2 + math.expm1(-z), 1, 2, xtol=1e-15)


@pytest.mark.parametrize("start", [1e-9, 1, 1e9])
def test_the_start_does_not_matter(start):
    best = Experiment(Line(), Poisson(start)).optimize()
    assert best.policy.rate == pytest.approx(Z**2, rel=1e-4)
    assert best.policy == Poisson(start).stretched(best.parameter)
    assert best.solution.mean == pytest.approx(math.expm1(Z) / Z**2, rel=1e-9)
    assert (best.speedup, best.at_boundary, best.experiment.policy) == (math.inf, False, best.policy)


def test_units_do_not_matter():
    best = Experiment(Line(1e-9), Poisson(1), Diffusive(1e-3)).optimize()
    assert best.policy.rate == pytest.approx(Z**2 * 1e15, rel=1e-4)


def test_a_very_flat_minimum_is_found_and_one_more_searcher_needs_no_resets():
    seven = Experiment(Line(), Poisson(1), n_searchers=7).optimize()
    assert seven.policy.rate == pytest.approx(0.0272435926427, rel=5e-3)
    assert 1 < seven.speedup < 1.001
    eight = Experiment(Line(), Poisson(1), n_searchers=8).optimize()
    assert (eight.policy, eight.speedup, eight.at_boundary) == (NoReset(), 1, False)


def test_a_memoryless_law_gains_nothing():
    for policy in (Poisson(1), Deterministic(1), Uniform(1)):
        assert Experiment(HitDistribution(stats.expon()), policy).optimize().policy == NoReset()


@pytest.mark.parametrize(("lucky", "near"), [(0.02, 0.01), (0.004, 1.0)])
def test_of_several_minima_the_lowest_wins(lucky, near):
    parts = [(lucky, 0.01), (0.6, 1.0), (0.4 - lucky, 100.0)]

    def cdf(t):
        return sum(weight * stats.lognorm.cdf(t, 0.05, scale=scale) for weight, scale in parts)

    t = np.geomspace(1e-3, 300, 400_000)
    means = (t[0] + np.cumsum(np.diff(t) * (1 - cdf(np.sqrt(t[1:] * t[:-1]))))) / np.maximum(cdf(t[1:]), 1e-300)
    best = Experiment(HitDistribution(Law(cdf)), Deterministic(30)).optimize()
    assert best.policy.period == pytest.approx(near, rel=0.2)
    assert best.solution.mean == pytest.approx(means.min(), rel=1e-6)


ONE_SEARCHER = [
    (Line(), Diffusive()),
    (Disk(1, 0.3), Diffusive()),
    (Sphere(1, 0.2, wall=4, reactivity=5), Drifting(0.3)),
    (Line(), Subdiffusive(0.6)),
    (HitDistribution(stats.lognorm(1.5)), Diffusive()),
    (Measured([1, 2, 3, 200]), Diffusive()),
]


@pytest.mark.parametrize(("geometry", "searcher"), ONE_SEARCHER, ids=repr)
@pytest.mark.slow
def test_the_best_rate_has_a_cv_of_one_and_the_best_period_beats_every_policy(geometry, searcher):
    poisson = Experiment(geometry, Poisson(1), searcher).optimize().solution
    assert poisson.cv == pytest.approx(1, abs=1e-5)
    periodic = Experiment(geometry, Deterministic(1), searcher).optimize().solution
    assert periodic.mean < poisson.mean
    for policy in (Uniform(1), CoinToss(1, 1.2)):
        assert periodic.mean < Experiment(geometry, policy, searcher).optimize().solution.mean


def test_built_in_policies_keep_their_type():
    for policy in (CustomDistribution(stats.expon()), HazardRate(lambda t: 1)):
        best = Experiment(Line(), policy).optimize()
        assert type(best.policy) is type(policy)
        assert best.parameter == pytest.approx(Z**-2, rel=1e-4)


def test_a_family_of_the_users_own():
    search = Experiment(Line(), NoReset())
    assert search.optimize(family=lambda root: Poisson(root**2)).parameter == pytest.approx(Z, rel=1e-4)
    clipped = search.optimize(family=Poisson, bounds=(0.1, 1))
    assert (clipped.parameter, clipped.at_boundary) == (1, True)


def test_a_mean_that_falls_without_end_is_at_the_boundary():
    assert Experiment(HitDistribution(stats.weibull_min(0.5)), Deterministic(1)).optimize().at_boundary


def test_any_objective():
    # The chance to beat a lifetime of rate m is (m + r) / (m exp(sqrt(m + r)) + r).
    found = optimize.minimize_scalar(lambda r: -(0.5 + r) / (0.5 * math.exp(math.sqrt(0.5 + r)) + r), (0.1, 1, 9))
    best = Experiment(Line(), Poisson(1)).optimize(lambda solution: -solution.probability_before(stats.expon(scale=2)))
    assert best.policy.rate == pytest.approx(found.x, rel=1e-3)


def test_on_data_the_best_period_is_an_observed_time():
    times = np.random.default_rng(1).lognormal(0, 2, 300) * math.pi
    means = [np.minimum(times, period).sum() / (times <= period).sum() for period in times]
    assert Experiment(Measured(times), Deterministic(0.7)).optimize().policy.period == times[np.argmin(means)]


@pytest.mark.parametrize(("peclet", "helps"), [(0.5, True), (0.995, True), (1.0, False), (1.005, False), (9, False)])
def test_resets_help_a_drifting_searcher_just_below_a_peclet_number_of_one(peclet, helps):
    best = Experiment(Line(3), Poisson(1), Drifting(velocity=peclet * 2 * 0.5 / 3, diffusivity=0.5)).optimize()
    assert (best.policy != NoReset()) == helps


@pytest.mark.parametrize(
    ("geometry", "mean", "square"),
    [(TwoTargets(), 1 / 2, 5 / 12), (HitDistribution(stats.gamma(0.5)), 0.5, 0.75), (Measured([1, 9]), 5, 41)],
    ids=repr,
)
def test_one_searchers_slope_is_a_difference_of_moments(geometry, mean, square):
    assert initial_slope(geometry) == pytest.approx(mean**2 - square / 2, rel=1e-8)
    assert initial_slope(geometry, reset_delay=2) == pytest.approx(mean**2 - square / 2 + 2 * mean, rel=1e-8)


def test_a_shared_clocks_slope_is_that_of_the_first_hit():
    mean, square = (
        mp.quad(lambda t, k=k: k * t ** (k - 1) * mp.erf(0.5 / mp.sqrt(t)) ** 6.5, [0, 0.1, 1, 100, 1e6, 1e14])
        for k in (1, 2)
    )
    assert initial_slope(Line(), 6.5, clock="shared") == pytest.approx(float(mean**2 - square / 2), rel=1e-8)


@pytest.mark.parametrize("geometry", [TwoTargets(), Measured([1, 2, 2, 30])], ids=repr)
def test_the_slope_is_the_limit_of_the_solvers_means(geometry):
    means = [Experiment(geometry, Poisson(r), n_searchers=3, reset_delay=0.1).solve().mean for r in (0, 1e-3, 2e-3)]
    difference = (4 * means[1] - 3 * means[0] - means[2]) / 2e-3
    assert initial_slope(geometry, 3, reset_delay=0.1) == pytest.approx(difference, rel=1e-3)


def test_critical_searchers():
    assert critical_searchers(Line()) == pytest.approx(7.32647733226, rel=1e-8)
    assert critical_searchers(HalfLine(), searcher=Diffusive(1e9)) == pytest.approx(7.32647733226, rel=1e-7)
    assert critical_searchers(Line(1e-6), clock="shared") == pytest.approx(6.35558640442, rel=1e-8)
    assert critical_searchers(Sphere()) == critical_searchers(Disk()) == math.inf
    assert critical_searchers(TwoTargets()) == 1
    assert initial_slope(Line(), 4) == -math.inf


def log_survival_on_sphere(period, deadline, n, delay):
    """Whole cycles, and then what is left of an attempt."""
    cycles, left = np.divmod(deadline * (1 + 1e-14), period + delay)
    with np.errstate(divide="ignore"):
        whole, last = (np.log1p(-0.1 * special.erfc(0.9 / np.sqrt(4 * t))) for t in (period, np.minimum(left, period)))
    return n * (cycles * whole + last)


@pytest.mark.parametrize("deadline", [0.9, 2.3, 5, 17, 140])
@pytest.mark.parametrize(("n", "delay"), [(1, 0), (10, 0), (3, 0.07)])
def test_for_a_deadline_the_deepest_of_the_notches_wins(deadline, n, delay):
    periods = np.append(np.geomspace(0.1, 3, 200_000), (deadline + delay) / np.arange(1, deadline * 5) - delay)
    least = math.exp(log_survival_on_sphere(periods, deadline, n, delay).min())
    best = Experiment(Sphere(), Deterministic(1), n_searchers=n, reset_delay=delay).optimize(
        lambda s: s.survival(deadline)
    )
    assert best.solution.survival(deadline) == pytest.approx(least, rel=1e-7, abs=0)


@pytest.mark.parametrize("chance", [0.5, 0.9, 0.999])
def test_so_it_does_for_a_quantile(chance):
    periods = np.geomspace(0.1, 3, 400_000)
    once = np.log1p(-0.1 * special.erfc(0.9 / np.sqrt(4 * periods)))
    cycles = np.floor(math.log1p(-chance) / once)
    times = cycles * periods + (0.45 / special.erfcinv(-10 * np.expm1(math.log1p(-chance) - cycles * once))) ** 2
    best = Experiment(Sphere(), Deterministic(1)).optimize(lambda s: s.quantile(chance))
    assert best.solution.quantile(chance) == pytest.approx(times.min(), rel=2e-5)


def queue_length(load):
    """The Pollaczek-Khinchine objective, which is finite only where the mean is below 1 / load."""
    return lambda s: s.moment(2) / (1 - load * s.mean) if load * s.mean < 1 else np.inf


def least_queue_length(load):
    """From the first two moments of a Poisson-reset search on the line, in closed form."""

    def value(rate):
        z = math.sqrt(rate)
        mean = math.expm1(z) / rate
        return 2 * math.exp(z) * (math.expm1(z) - z / 2) / rate**2 / (1 - load * mean) if load * mean < 1 else np.inf

    return min(map(value, np.linspace(2.0, 3.2, 20001)))


@pytest.mark.parametrize(
    ("rate", "options"), [(2.55, {}), (2.55, {"family": Poisson}), (2.55, {"bounds": (0.01, 300)}), (40, {})]
)
@pytest.mark.parametrize("load", [0.645, 0.6475])
def test_an_objective_that_is_finite_only_in_a_narrow_window_is_minimised(rate, options, load):
    best = Experiment(Line(), Poisson(rate)).optimize(queue_length(load), **options)
    assert best.value == pytest.approx(least_queue_length(load), rel=1e-5)


@pytest.mark.parametrize("options", [{}, {"family": Poisson}])
def test_the_optimum_is_never_worse_than_the_models_own_policy(options):
    def narrow_dip(solution):
        return solution.mean - 5 * (abs(solution.resets - math.expm1(math.sqrt(7.3))) < 1e-3)

    model = Experiment(Line(), Poisson(7.3))
    assert model.optimize(narrow_dip, **options).value <= narrow_dip(model.solve()) + 1e-9


def test_an_objective_that_is_infinite_everywhere_warns():
    with pytest.warns(AccuracyWarning, match="infinite wherever it was tried"):
        assert Experiment(Line(), Poisson(1)).optimize(queue_length(0.7)).policy == NoReset()
