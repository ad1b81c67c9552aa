import itertools
import math
import pickle

import numpy as np
import pytest
from scipy import stats
from statistics_kit import assert_same_mean

from resetsearch import AccuracyWarning, Experiment
from resetsearch.geometries import Measured
from resetsearch.strategies import CustomDistribution, Deterministic, Drifting, NoReset, Poisson

TIMES = [1, 2, 2, 10, 50]

#: By hand: the chances 1/5, 4/15 and 4/15 at the times 1, 3 and 4, and 4/15 left after 6.
CUT = Measured([1, 2, 3, 4, 6], finished=[True, False, True, True, False])


@pytest.mark.parametrize("digits", [0, 1, 12])
@pytest.mark.parametrize("seed", range(4))
def test_the_law_is_scipys_kaplan_meier_estimate(seed, digits):
    hits, stops = np.random.default_rng(seed).lognormal(1, 1, (2, 200)).round(digits)
    times, finished = np.minimum(hits, stops), hits <= stops
    expected = stats.ecdf(stats.CensoredData.right_censored(times, ~finished))
    probes = np.concatenate([times, times + 0.01, [0, 1e6]])
    law = Measured(times, finished).hit_law()
    assert law.survival(probes) == pytest.approx(expected.sf.evaluate(probes), rel=1e-12, abs=0)
    assert law.cdf(probes) == pytest.approx(expected.cdf.evaluate(probes), rel=1e-12, abs=0)


@pytest.mark.parametrize("n", [1, 2, 3])
@pytest.mark.parametrize("delay", [0, 0.5])
@pytest.mark.parametrize("period", [1, 2, 9.99, 50, math.inf])
def test_a_period_gives_the_mean_over_all_draws_of_the_runs(period, delay, n):
    firsts = np.array([min(draw) for draw in itertools.product(TIMES, repeat=n)])
    expected = np.where(firsts <= period, firsts, period + delay).sum() / np.sum(firsts <= period)
    search = Experiment(Measured(TIMES), Deterministic(period), n_searchers=n, reset_delay=delay)
    assert search.solve().mean == pytest.approx(expected, rel=1e-9)


def test_poisson_resets_follow_the_transform():
    transform = np.exp(-0.5 * np.array(TIMES)).mean()
    mean = Experiment(Measured(TIMES), Poisson(0.5)).solve().mean
    assert mean == pytest.approx((1 - transform) / (0.5 * transform), rel=1e-9)


@pytest.mark.parametrize(
    ("measured", "policy"),
    [(Measured(TIMES), Poisson(0.5)), (CUT, Deterministic(4)), (CUT, CustomDistribution(stats.uniform(2, 3)))],
)
@pytest.mark.parametrize(("n", "clock"), [(1, "independent"), (3, "independent"), (3, "shared")])
def test_the_engine_agrees_with_the_solver(measured, policy, n, clock):
    search = Experiment(measured, policy, n_searchers=n, clock=clock, reset_delay=0.25)
    assert_same_mean(search.simulate(100_000, seed=1, threads=1), search.solve().mean)


def test_the_best_period_is_an_observed_time():
    best = Experiment(Measured(TIMES), Deterministic(30)).optimize()
    assert best.policy == Deterministic(2)
    assert best.speedup == pytest.approx(13 / 3, rel=1e-9)


@pytest.mark.parametrize(("period", "mean"), [(4, 47 / 11), (6, 5)])
def test_a_period_within_the_data_needs_no_warning(period, mean):
    assert Experiment(CUT, Deterministic(period)).solve().mean == pytest.approx(mean, rel=1e-9)


@pytest.mark.parametrize(("policy", "mean"), [(Deterministic(9), 67 / 11), (NoReset(), math.inf)])
def test_past_the_last_observation_the_mean_is_said_to_be_a_bound(policy, mean):
    with pytest.warns(AccuracyWarning, match="upper bound.*last observation, at 6"):
        assert Experiment(CUT, policy).solve().mean == pytest.approx(mean, rel=1e-9)


def test_a_run_cut_off_early_leaves_its_share_to_the_longer_ones():
    search = Experiment(Measured([1, 2, 4], [True, False, True]), NoReset())
    assert search.solve().mean == pytest.approx(1 / 3 + 4 * 2 / 3, rel=1e-9)


def test_it_is_a_value():
    times = np.array([0.0, 2.0])
    measured = Measured(times, [1, 0])
    times[1] = 5
    assert {measured, pickle.loads(pickle.dumps(measured)), Measured([-0.0, 2], [True, False])} == {measured}
    assert measured != Measured([0, 2])
    assert repr(measured) == "Measured([0.0, 2.0], finished=[True, False])"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([],), "at least one time"),
        (([[1, 2]],), "flat array"),
        (([1, -2],), "got -2.0 at index 1"),
        (([1, math.nan],), "got nan at index 1"),
        (([1, math.inf],), "finite"),
        ((["1"],), "array of numbers"),
        (([1, 2], [True]), "one flag for each"),
        (([1, 2], [1, 2]), "only True and False"),
        (([1, 2], ["yes", "no"]), "only True and False"),
        (([1, 2], [False, False]), "at least one run must have finished"),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        Measured(*arguments)


def test_the_times_already_include_the_motion():
    with pytest.raises((ValueError, TypeError), match="motion"):
        Experiment(Measured(TIMES), NoReset(), Drifting(1))


def test_censoring_warns_only_where_it_matters_beside_the_sampling_error():
    times = -np.log((np.arange(2500) + 0.5) / 2500)
    data = Measured(np.minimum(times, 6), times < 6)
    solution = Experiment(data, Poisson(1)).solve()  # one attempt in 160,000 outlasts the data
    assert [solution.mean, solution.cdf(7)] == pytest.approx([1, 1 - np.exp(-7)], rel=1e-3)
    with pytest.warns(AccuracyWarning, match="upper bound"):
        assert Experiment(data, Poisson(0.01)).solve().mean > 1.2
