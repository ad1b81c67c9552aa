"""Cut-offs that change from one attempt to the next."""

import math

import numpy as np
import pytest
from scipy import special, stats
from statistics_kit import assert_same_distribution, assert_same_mean
from user_plugins import plugin

from resetsearch import AccuracyWarning, Block, Experiment, Schedule
from resetsearch.geometries import HitDistribution, Interval, Line, Measured, Sphere
from resetsearch.strategies import Cutoffs, Deterministic, Growing, Luby


def luby(count):
    cutoffs = [1]
    while len(cutoffs) < count:
        cutoffs = [*cutoffs, *cutoffs, 2 * cutoffs[-1]]
    return np.array(cutoffs[:count], dtype=float)


def on_the_line(cutoffs):
    """The chance that each attempt fails, and its mean duration."""
    x = 0.5 / np.sqrt(cutoffs)
    return special.erf(x), cutoffs * special.erf(x) + np.sqrt(cutoffs / np.pi) * np.exp(-x * x) - special.erfc(x) / 2


def summed(cutoffs, delay=0.0):
    """The mean and the resets on the line, attempt by attempt."""
    fails, durations = on_the_line(cutoffs)
    passed = np.cumprod(fails)
    assert passed[-1] * cutoffs.sum() < 1e-13
    return np.append(1, passed[:-1]) @ durations + delay * passed.sum(), passed.sum()


COUNTING = plugin(Schedule, cutoff=lambda k: 0.3 * (k + 1))
SCHEDULES = {
    "Luby": (Luby(0.03), 0.03 * luby(5000)),
    "Growing": (Growing(0.02, 1.3), 0.02 * 1.3 ** np.arange(120)),
    "Cutoffs": (Cutoffs([0.7, 0.05, 0.4]), np.array([0.7, 0.05, *[0.4] * 400])),
    "a user's": (COUNTING, 0.3 * np.arange(1, 4000)),
    "stretched": (COUNTING.stretched(0.5), 0.15 * np.arange(1, 4000)),
    "in integers": (plugin(Schedule, cutoff=lambda k: 2**k), 2.0 ** np.arange(50)),
    "in bits": (plugin(Schedule, cutoff=lambda k: 1 << k), 2.0 ** np.arange(50)),
}


def test_lubys_sequence():
    assert Luby(2).cutoff(np.arange(300)).tolist() == (2 * luby(300)).tolist()


@pytest.mark.parametrize("delay", [0, 0.2])
@pytest.mark.parametrize("name", SCHEDULES)
def test_the_mean_is_the_sum_over_the_attempts(name, delay):
    schedule, cutoffs = SCHEDULES[name]
    search, (mean, resets) = Experiment(Line(), schedule, reset_delay=delay), summed(cutoffs, delay)
    assert (search.solve().mean, search.solve().resets) == pytest.approx((mean, resets), rel=1e-9)
    sample = search.simulate(100_000, seed=1, keep_times=True)
    assert_same_distribution(sample.times, search.solve().cdf)
    assert sample.resets == pytest.approx(resets, rel=0.02)


@pytest.mark.parametrize("name", SCHEDULES)
def test_the_survival_is_the_product_over_the_attempts(name):
    schedule, cutoffs = SCHEDULES[name]
    time = cutoffs[:9].sum() + 9 * 0.1 + cutoffs[9] / 3
    expected = on_the_line(np.append(cutoffs[:9], cutoffs[9] / 3))[0].prod() ** 3
    solution = Experiment(Line(), schedule, reset_delay=0.1, n_searchers=3).solve()
    assert solution.survival(time) == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("options", [{}, {"n_searchers": 3, "reset_delay": 0.1}, {"reset_delay": stats.expon()}])
@pytest.mark.parametrize("schedule", [Cutoffs([0.4]), Growing(0.4, 1), Cutoffs([0.4] * 5)], ids=repr)
def test_a_constant_schedule_is_a_fixed_period(schedule, options):
    ours, plain = (Experiment(Sphere(), policy, **options).solve() for policy in (schedule, Deterministic(0.4)))
    for quantity in (lambda s: s.mean, lambda s: s.std, lambda s: s.resets, lambda s: s.quantile(0.7)):
        assert quantity(ours) == pytest.approx(quantity(plain), rel=1e-6)


def test_a_unit_that_is_far_too_small_costs_only_a_logarithm():
    passed, total = on_the_line(np.array([1e-10]))  # block j is block j - 1 twice, and then 2**j units
    for level in range(1, 50):
        fails, duration = on_the_line(np.array([1e-10 * 2**level]))
        passed, total = passed**2 * fails, total * (1 + passed) + passed**2 * duration
    search = Experiment(Line(), Luby(1e-10))
    assert search.solve().mean == pytest.approx(total[0], rel=1e-6)
    assert_same_mean(search.simulate(20_000, seed=2), total[0])


@pytest.mark.parametrize(("factor", "is_finite"), [(1.1, True), (1.12, False)])
def test_cutoffs_that_outgrow_the_chance_to_fail_give_an_infinite_mean(factor, is_finite):
    assert math.isfinite(Experiment(Sphere(), Growing(0.5, factor)).solve().mean) == is_finite  # 0.9 fail at last


def test_integer_cutoffs_do_not_wrap_around():
    assert Experiment(Sphere(), plugin(Schedule, cutoff=lambda k: 10 ** (5 * k))).solve().mean == math.inf


def test_a_last_cutoff_of_inf_ends_the_resets():
    solution = Experiment(HitDistribution(stats.uniform(0, 4)), Cutoffs([1, math.inf])).solve()
    assert (solution.mean, solution.resets) == pytest.approx((7 / 8 + 3 / 4 * 2, 3 / 4))


def test_a_hit_at_the_cutoff_counts():
    assert Experiment(Measured([0.3, 5]), Cutoffs([0.1, 0.1 * 3])).solve().mean == pytest.approx(0.1 + 0.6)


def test_every_attempt_advances_the_schedule_however_it_ends():
    search = Experiment(Interval(0.3, 1), Cutoffs([0.02, 0.3, 0.1]), restart_on="left", reset_delay=stats.expon(0, 0.1))
    random, count, ways = np.random.default_rng(0), 40_000, Interval(0.3, 1).hit_laws()
    times, running = np.zeros(count), np.ones(count, dtype=bool)
    for cutoff in [0.02, 0.3, *[0.1] * 300]:
        grid, chance = np.linspace(0, cutoff, 2000), random.random(count)
        left, right = ways["left"].cdf(grid), ways["right"].cdf(grid)
        hits = chance < right[-1]
        duration = np.where(hits, np.interp(chance, right, grid), np.interp(chance - right[-1], left, grid))
        times += running * (duration + ~hits * random.exponential(0.1, count))
        running &= ~hits
    assert_same_distribution(times, search.solve().cdf)
    assert_same_mean(search.simulate(100_000, seed=3), search.solve().mean)


def test_blocks_tell_a_structure_that_no_list_could():
    class Patient(Schedule):
        def cutoff(self, k):
            return np.where(k < 10**10, 1e-3, 0.5)

        def blocks(self):
            return [Block([1e-3], 10**10), Block([0.5], math.inf)]

    assert Experiment(Line(), Patient()).solve().mean == pytest.approx(1e7 + summed(np.full(200, 0.5))[0], rel=1e-12)
    with pytest.warns(AccuracyWarning):
        Experiment(Line(), plugin(Schedule, cutoff=Patient().cutoff)).solve().mean  # noqa: B018


def test_optimize_stretches_a_schedule():
    best = Experiment(Line(), Growing(1, 1.2)).optimize()
    means = [summed(best.policy.first * factor * 1.2 ** np.arange(200))[0] for factor in (0.99, 1, 1.01)]
    assert best.policy.factor == 1.2
    assert best.solution.mean == pytest.approx(means[1], rel=1e-9)
    assert means[0] > means[1] < means[2]


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda: Cutoffs([1, 0]), "positive cut-offs, got 0 for k = 1"),
        (lambda: Cutoffs([]), "at least one cut-off"),
        (lambda: Luby(-1), "unit must be"),
        (lambda: Growing(1, 0.5), "factor must be at least 1"),
        (lambda: Experiment(Line(), plugin(Schedule, cutoff=lambda k: 5.0 - k)), "got 0 for k = 5"),
        (lambda: Experiment(Line(), plugin(Schedule, cutoff=lambda k: 1.0)), "one cut-off for each k"),
        (lambda: Experiment(Line(), plugin(Schedule, cutoff=lambda k: np.cumsum(k + 1.0))), "its own argument"),
        (lambda: Experiment(Line(), plugin(Schedule, cutoff=lambda k: k + 1.0, blocks=lambda: [[2.0]])), "must agree"),
    ],
)
def test_a_bad_schedule_is_named(act, message):
    with pytest.raises((ValueError, TypeError), match=message):
        act()
