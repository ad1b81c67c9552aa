import itertools
import math
import pickle
import warnings

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from properties import seeded
from scipy import optimize, stats

from resetsearch import AccuracyWarning, Experiment
from resetsearch.experiments import advise, advise_family
from resetsearch.experiments.advice.sentences import cutoff_figure, figure
from resetsearch.geometries import HitDistribution, Measured
from resetsearch.strategies import Deterministic, NoReset, Poisson


def typical(distribution, runs=150):
    """A sample without luck: evenly spaced quantiles."""
    return distribution.ppf((np.arange(runs) + 0.5) / runs)


def cut_at(times, timeout):
    return Measured(np.minimum(times, timeout), times < timeout)


HEAVY, LIGHT = typical(stats.lognorm(2)), typical(stats.gamma(2))


@pytest.mark.parametrize(("n", "delay"), [(1, 0), (1, 0.5), (2, 0), (2, 0.05)])
def test_the_figures_are_those_of_all_draws_of_the_runs(n, delay):
    advice = advise(Measured(HEAVY), n_searchers=n, reset_delay=delay)
    cutoff = advice.policy.period
    firsts = np.array([min(draw) for draw in itertools.product(HEAVY, repeat=n)])

    def mean(cutoff):
        return np.where(firsts <= cutoff, firsts, cutoff + delay).sum() / np.sum(firsts <= cutoff)

    assert advice.mean == pytest.approx(mean(cutoff), rel=1e-9)
    assert advice.speedup == pytest.approx(firsts.mean() / mean(cutoff), rel=1e-9)
    assert advice.band.means[1] == pytest.approx([mean(c) for c in advice.band.cutoffs], rel=1e-9)
    assert advice.support == np.sum(HEAVY <= cutoff)
    assert 1 < advice.interval[0] < advice.speedup < advice.interval[1]
    assert advice.mean_interval[0] < advice.mean < advice.mean_interval[1]


def test_with_many_runs_the_cutoff_is_all_but_the_best():
    def mean(cutoff):
        z = math.log(cutoff) / 2
        return (math.exp(2) * stats.norm.cdf(z - 2) + cutoff * stats.norm.sf(z)) / stats.norm.cdf(z)

    best = optimize.minimize_scalar(mean, bounds=(1e-3, 1), method="bounded").fun
    assert mean(advise(Measured(typical(stats.lognorm(2), 50_000))).cutoff) == pytest.approx(best, rel=0.01)


@pytest.mark.parametrize("times", [LIGHT, typical(stats.expon()), typical(stats.uniform()), np.full(50, 3.0)])
def test_no_gain_means_do_not_restart(times):
    advice = advise(Measured(times))
    assert (advice.policy, advice.speedup, advice.interval, advice.support) == (NoReset(), 1, (1, 1), len(times))
    assert advice.mean == pytest.approx(times.mean(), rel=1e-9)
    assert not advice.more_runs_needed
    assert str(advice).startswith("Do not restart:")


def test_one_lucky_run_is_no_reason_to_restart():
    measured = Measured(np.append(LIGHT, 0.002))
    assert Experiment(measured, Deterministic(1)).optimize().speedup > 6
    assert advise(measured).policy == NoReset()


def test_a_well_supported_cutoff_beats_a_lucky_one():
    measured = Measured(np.concatenate([[0.01], 1 + LIGHT[::2] / 10, 100 * LIGHT[1::2] + 100]))
    assert Experiment(measured, Deterministic(1)).optimize().policy == Deterministic(0.01)
    assert advise(measured).support > 60


def test_a_vast_gain_from_few_runs_is_advised_and_said_to_rest_on_them():
    advice = advise(Measured(np.append(1e6 * LIGHT, [50, 60, 65])))
    assert 65 <= advice.cutoff < 130
    assert advice.support == 3
    assert "More runs are needed: the gain rests on only 3 runs" in str(advice)


@pytest.mark.parametrize(
    ("times", "n", "doubt"),
    [(LIGHT[::10], 1, "only 15 finished"), (LIGHT, 16, "it takes 160"), (typical(stats.lognorm(1)), 1, "hint")],
)
def test_it_says_when_more_runs_are_needed(times, n, doubt):
    advice = advise(Measured(times), n_searchers=n)
    assert advice.more_runs_needed
    assert doubt in str(advice)


def test_an_overhead_lengthens_the_cutoff_until_restarts_do_not_pay():
    cutoffs = [advise(Measured(HEAVY), reset_delay=delay).cutoff for delay in (0, 1, 1000)]
    assert cutoffs[0] < cutoffs[1] < cutoffs[2] == math.inf


def test_many_workers_leave_nothing_to_gain():
    assert advise(Measured(HEAVY), n_searchers=30).policy == NoReset()


@pytest.mark.parametrize("unit", [1e-100, 1, 3600, 1e100])
def test_neither_the_unit_nor_the_order_nor_the_call_matters(unit):
    first = advise(Measured(HEAVY), reset_delay=0.1)
    second = advise(Measured(np.random.default_rng(0).permutation(HEAVY) * unit), reset_delay=0.1 * unit)
    scaled = [second.cutoff, second.mean, *second.mean_interval, second.poisson.mean]
    assert np.divide(scaled, unit) == pytest.approx(
        [first.cutoff, first.mean, *first.mean_interval, first.poisson.mean]
    )
    assert second.interval == pytest.approx(first.interval)


def test_the_band_of_two_times_is_that_of_the_beta_law():
    """With the chance p to finish at 1, restarts there take 1 / p. The 2.5% point of 2000 draws is off by 0.06 sd."""
    band = advise(Measured([1] * 40 + [1000] * 60)).band
    low, _, high = stats.beta(40, 60).cdf(1 / band.means[:, 0])
    assert stats.norm.ppf([low, high]) == pytest.approx([1.96, -1.96], abs=4.5 * 0.06)


def test_the_upper_end_is_open_only_where_the_mean_may_be_infinite():
    assert advise(Measured(typical(stats.lomax(0.9), 2000))).interval[1] == math.inf
    assert advise(Measured(typical(stats.lomax(2.5), 2000))).interval[1] < math.inf


def test_runs_that_were_cut_off_make_the_speedup_a_lower_bound():
    with pytest.warns(AccuracyWarning, match="speed-up is a lower bound"):
        advice = advise(cut_at(HEAVY, 20))
    assert advice.mean == pytest.approx(np.minimum(HEAVY, advice.cutoff).sum() / advice.support, rel=1e-9)
    assert advice.speedup == pytest.approx(np.minimum(HEAVY, 20).mean() / advice.mean, rel=1e-9)
    assert advice.bounded
    assert advice.interval[1] == math.inf
    assert "a speed-up of at least" in str(advice)


def test_a_cutoff_in_force_is_kept_if_no_shorter_one_pays():
    times = typical(stats.expon())
    with pytest.warns(AccuracyWarning, match="lower bound"):
        advice = advise(cut_at(times, 1.5))
    assert (advice.policy, advice.keeps_cutoff, advice.more_runs_needed) == (Deterministic(1.5), True, True)
    assert advice.mean == pytest.approx(np.minimum(times, 1.5).sum() / np.sum(times < 1.5), rel=1e-9)
    assert "keeps the cut-off in force" in str(advice)


@pytest.mark.parametrize("options", [{}, {"schedule": True}, {"objective": "p99"}, {"n_searchers": 3}])
@pytest.mark.parametrize("late", [[], [0.1002]])
def test_asking_again_on_the_new_logs_keeps_the_gain(options, late):
    """Restarts at 0.1 gain a factor of ten. One run whose end is logged just past the limit must not undo that."""
    law, runs = stats.lognorm(2), cut_at(np.random.default_rng(3).lognormal(0, 2, 1000), 0.1)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*unfinished at the last observation", AccuracyWarning)
        advice = advise(Measured([*runs.times, *late], [*runs.finished, *[True] * len(late)]), **options)
        family = advise_family({"only": runs})
    for policy in advice.policy, family.policy:
        assert Experiment(HitDistribution(law), policy).solve().mean < law.mean() / 8
    assert "nan" not in f"{advice} {family}"


def test_cutoffs_lists_the_limits_of_any_policy():
    runs = [1] * 40 + [1000] * 60
    assert list(itertools.islice(advise(runs).cutoffs(), 3)) == [1.025] * 3
    assert list(itertools.islice(advise(runs, schedule=True).cutoffs(), 38, 42)) == [1.025, 1.025, 2.05, 4.1]
    assert list(itertools.islice(advise(LIGHT).cutoffs(), 2)) == [math.inf] * 2


def test_runs_that_finish_soon_or_never_call_for_restarts():
    with pytest.warns(AccuracyWarning, match="lower bound"):
        advice = advise(cut_at(np.append(LIGHT[::3], np.full(100, np.inf)), 1000))
    assert advice.cutoff < 2 * LIGHT.max()
    assert advice.interval[0] > 10


@pytest.mark.parametrize(("n", "delay"), [(1, 0), (2, 0.1)])
def test_the_poisson_rate_minimises_the_formula(n, delay):
    firsts = np.array([min(draw) for draw in itertools.product(HEAVY, repeat=n)])

    def mean(rate):
        return (1 / np.exp(-rate * firsts).mean() - 1) * (1 / rate + delay)

    best = optimize.minimize_scalar(mean, bounds=(0.01, 100), method="bounded")
    found = advise(Measured(HEAVY), n_searchers=n, reset_delay=delay).poisson
    assert found.rate == pytest.approx(best.x, rel=1e-3)
    assert (found.mean, found.speedup) == pytest.approx((best.fun, firsts.mean() / best.fun), rel=1e-8)
    shared = Experiment(Measured(HEAVY), Poisson(found.rate), n_searchers=n, clock="shared", reset_delay=delay)
    assert shared.solve().mean == pytest.approx(found.mean, rel=1e-6)


def test_times_of_zero_give_a_warning():
    with pytest.warns(AccuracyWarning, match="of the times are 0"):
        advise(Measured(np.floor(HEAVY)))


def test_advice_pickles_and_shows_its_interval():
    advice = advise(Measured(HEAVY))
    assert pickle.loads(pickle.dumps(advice)) == advice
    assert f"interval={advice.interval}" in repr(advice)


def test_a_printed_cutoff_is_never_shorter_than_the_advised():
    assert [cutoff_figure(c) for c in (10004.2, 0.1 + 0.2, 2, 1.00001e-9)] == ["10,010", "0.3", "2", "1.001e-09"]
    assert [figure(value) for value in (0, 999.6, 1.2345e15, math.inf)] == ["0", "1,000", "1.23e+15", "inf"]


@pytest.mark.parametrize(
    ("measured", "options", "cause"),
    [
        ("runs.csv", {}, "must be a Measured, or a list"),
        ([1, 2], {"objective": "p0"}, "objective must be"),
        ([1, 2], {"objective": "deadline:2s"}, "the times have no unit"),
        (Measured([1]), {"n_searchers": 0}, "n_searchers"),
        (Measured([1]), {"reset_delay": -1}, "reset_delay"),
    ],
)
def test_bad_input_names_its_cause(measured, options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        advise(measured, **options)


RUNS = st.tuples(st.sampled_from([0, 1, 2, 1000]) | st.floats(1e-9, 1e9), st.booleans(), st.sampled_from([1, 1, 20]))


@settings(seeded, max_examples=2 * seeded.max_examples)
@given(
    st.lists(RUNS, min_size=1, max_size=8).filter(lambda runs: any(finished for _, finished, _ in runs)),
    st.sampled_from([1, 2, 1000]),
    st.sampled_from([0, 1]),
)
@example([(0, False, 1), (0, True, 1), (1, False, 1)], 1000, 0)
@example([(0, True, 1), (1, False, 1)], 1000, 0)
def test_any_runs_give_consistent_advice(runs, n, delay):
    times, finished, repeats = zip(*runs, strict=True)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(bound|times are 0)", AccuracyWarning)
        warnings.filterwarnings("ignore", r"the mean is (0|\S+e-[23]\d\d) only", AccuracyWarning)  # it underflows
        measured = Measured(np.repeat(times, repeats), np.repeat(finished, repeats))
        advice = advise(measured, n_searchers=n, reset_delay=delay)
        assert "nan" not in str(advice)
    assert 0 <= advice.interval[0] <= advice.speedup <= advice.interval[1]
    assert 0 <= advice.mean_interval[0] <= advice.mean <= advice.mean_interval[1]
    assert advice.speedup >= 1 or ((advice.bounded or advice.keeps_cutoff) and advice.more_runs_needed)
    assert advice.support >= 1
