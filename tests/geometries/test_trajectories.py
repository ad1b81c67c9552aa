"""`Trajectories`: reweighting by hand and against the exact solver, its warnings, and `Simulated`'s frames."""

import math
import pickle

import numpy as np
import pytest
from scipy import stats

from resetsearch import Accumulated, AccuracyWarning, Experiment, Walk
from resetsearch.accuracy import collecting_warnings
from resetsearch.experiments import advise, bootstrap
from resetsearch.geometries import SDE, Interval, Measured, Simulated, Trajectories
from resetsearch.strategies import CustomDistribution, Deterministic, Luby, NoReset, Poisson, SpatialRate

BY_HAND = Trajectories([[1, 1, 1], [0, 0, 0, 0]], 0.5)


def mean(geometry, policy, **options):
    return Experiment(geometry, policy, **options).solve().mean


def outside(rate):
    return SpatialRate(lambda x: rate * (np.abs(x - 1) < 0.5))


def heard(runs, policy):
    with collecting_warnings() as messages:
        mean(runs, policy)
    return " ".join(messages)


@pytest.fixture(scope="module")
def runs():
    """Diffusion from 0.3 in the interval from 0 to 2."""
    return Simulated(Interval(0.3, 2).walk(1e-3), 1000, until=8, frame_step=0.005, seed=1).trajectories


@pytest.mark.parametrize("rate", [1e-9, 0.3, 2.5, 40])
def test_two_runs_by_hand(rate):
    solution = Experiment(BY_HAND, SpatialRate(lambda x: rate * x), reset_delay=0.25).solve()
    killed, hits = -math.expm1(-rate), 1 + math.exp(-rate)
    with collecting_warnings():
        assert solution.mean == pytest.approx((killed / rate + 1.5 + 0.25 * killed) / hits, rel=1e-9)
        assert solution.resets == pytest.approx(killed / hits, rel=1e-6)


def test_a_run_is_at_its_nearest_frame():
    with collecting_warnings():
        found = mean(Trajectories([[0, 0, 1, 0], [0, 0]], 2), SpatialRate(lambda x: np.where(x > 0, np.inf, 0)))
    assert found == pytest.approx(3 + 2)


def test_a_constant_rate_is_poisson_resetting_on_the_kaplan_meier_law():
    lengths, finished = [3, 3, 4, 6, 6, 9, 12], [True, False, True, False, True, False, True]
    recorded = Trajectories([np.zeros(length) for length in lengths], 0.1, finished)
    plain = Measured(recorded.times, finished)
    assert mean(recorded, SpatialRate(lambda x: 1.5)) == pytest.approx(mean(plain, Poisson(1.5)), rel=1e-9)
    assert mean(recorded, Deterministic(0.6)) == mean(plain, Deterministic(0.6))


def test_reweighting_agrees_with_the_exact_solver(runs):
    """Four standard errors give a false alarm once in 300 seeds. Without weights the mean is far outside them."""
    exact, value = mean(Interval(0.3, 2), outside(8.0)), mean(runs, outside(8.0))
    stderr = np.std([mean(runs.take(slice(part, None, 10)), outside(8.0)) for part in range(10)]) / 3
    assert abs(value - exact) < 4 * stderr < abs(mean(runs, NoReset()) - exact)


@pytest.mark.slow
def test_the_engine_samples_the_reweighted_law():
    """A false alarm comes once in 16,000 seeds. Without the killing, the mean would be 1.25."""
    sampled = Experiment(BY_HAND, SpatialRate(lambda x: 2.5 * x)).simulate(20_000, seed=1)
    assert abs(sampled.mean - 1.725526) < 4 * sampled.stderr < 0.1


def test_few_effective_hits_warn_in_a_mean_a_cdf_and_a_simulation():
    lucky = Trajectories([[0, 0]] + [[1] * 50] * 40, 0.1)
    for ask in (
        lambda: mean(lucky, SpatialRate(lambda x: 3 * x)),
        lambda: Experiment(lucky, SpatialRate(lambda x: 3 * x)).solve().cdf(0.1),
        lambda: Experiment(lucky, SpatialRate(lambda x: 3 * x)).simulate(100, seed=1),
    ):
        with pytest.warns(AccuracyWarning, match="41 recorded hits count as only 1 effective"):
            ask()


def test_coarse_frames_warn(runs):
    coarse = Trajectories([np.append(x[:-1:16], x[-1]) for x in runs.positions], 16 * runs.step, runs.finished)
    assert "too coarse" in heard(coarse, SpatialRate(lambda x: 100.0 * (x > 0.4)))
    assert not heard(runs, outside(8.0))


def test_weight_left_on_censored_runs_warns_and_counts_as_a_reset():
    cut = Trajectories([[0, 0], [0, 0, 0]], 1, [True, False])
    with pytest.warns(AccuracyWarning, match="keep 1 times the weight of the hits"):
        assert mean(cut, SpatialRate(lambda x: x)) == pytest.approx(3)


def test_a_rule_that_no_run_survives_is_not_silently_infinite():
    assert "only 0 effective" in heard(
        Trajectories([[1, 2, 0]] * 3, 1), SpatialRate(lambda x: np.where(x > 1, np.inf, 0))
    )


def test_the_bootstrap_keeps_the_positions(runs):
    few = runs.take(slice(60))
    found = bootstrap(lambda data: np.mean([x.max() for x in data.positions]), few, resamples=99)
    assert found.stderr == pytest.approx(np.std([x.max() for x in few.positions]) / math.sqrt(60), rel=0.3)
    assert not advise(few).bounded


@pytest.mark.parametrize("rate", [0.3, 2.5])
def test_an_accumulated_mean_by_hand(rate):
    experiment, killed = Experiment(BY_HAND, SpatialRate(lambda x: rate * x)), -math.expm1(-rate)
    found = Accumulated(experiment, per_time=lambda x: 3 * x + 1, per_reset=lambda x: 7 * x).solve().mean
    assert found == pytest.approx((4 * killed / rate + 1.5 + 7 * killed) / (2 - killed), rel=1e-9)


@pytest.mark.parametrize(
    "policy", [NoReset(), Poisson(2), Deterministic(0.7), Luby(0.2), CustomDistribution(stats.gamma(2))]
)
def test_accumulating_constants_gives_the_time_and_the_resets(policy):
    experiment = Experiment(Trajectories([np.arange(n) for n in (3, 4, 6, 9, 14)], 0.1, [1, 0, 1, 0, 1]), policy)
    solution, found = experiment.solve(), Accumulated(experiment, per_time=np.ones_like, per_reset=lambda x: 2 + 0 * x)
    assert found.solve().mean == pytest.approx(solution.mean + 2 * solution.resets, rel=1e-7)


def test_accumulating_under_an_infinite_rate_and_past_the_data():
    cut = Trajectories([[0, 0], [0, 0, 5], [0, 3, 0]], 1, [True, False, True])
    wall = Experiment(cut, SpatialRate(lambda x: np.where(x == 3, np.inf, 0)))
    with pytest.warns(AccuracyWarning, match="cut off|too coarse"):
        assert Accumulated(wall, per_reset=lambda x: x).solve().mean == pytest.approx(5 + 3)
    with collecting_warnings():
        clock = Experiment(cut, Poisson(0.5))
        assert Accumulated(clock, per_time=np.ones_like).solve().mean == pytest.approx(clock.solve().mean)


def test_an_accumulated_mean_agrees_with_the_exact_solver(runs):
    """Four standard errors give a false alarm once in 300 seeds. The unweighted runs are outside them."""

    def time_far_out(geometry, policy):
        with collecting_warnings():
            return Accumulated(Experiment(geometry, policy), per_time=lambda x: 1.0 * (x > 0.5)).solve().mean

    exact, value = time_far_out(Interval(0.3, 2), outside(8.0)), time_far_out(runs, outside(8.0))
    stderr = np.std([time_far_out(runs.take(slice(part, None, 10)), outside(8.0)) for part in range(10)]) / 3
    assert abs(value - exact) < 4 * stderr < abs(time_far_out(runs, NoReset()) - exact)


def test_equality_and_pickling():
    assert pickle.loads(pickle.dumps(BY_HAND)) == BY_HAND != Trajectories([[1, 2, 1], [0, 0, 0, 0]], 0.5)


@pytest.mark.parametrize(
    ("positions", "step", "message"),
    [
        ([1, 2, 3], 1, "an array for each run"),
        ([[1, np.nan]], 1, "frame 1 of run 0 is nan"),
        ([[1, 0], [[1, 1], [0, 0]]], 1, "one shape"),
        ([], 1, "one or more runs"),
        ([[1, 0]], 0, "step must be"),
        ("COLVAR", 1, "read_trajectories"),
    ],
)
def test_bad_input(positions, step, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Trajectories(positions, step)


class Straight(Walk):
    """Moves to 0 at the speed 1, in one step."""

    home = 1.1

    def step(self, rng, start):
        return start, 0 * start, start > 0

    def interrupt(self, rng, start, elapsed):
        return start - elapsed


@pytest.mark.parametrize(("step", "frames"), [(0.5, [1.1, 0.6, 0.1]), (0.4, [1.1, 0.7, 0.3, 0]), (3, [1.1, 0])])
def test_simulated_runs_are_interrupted_at_frames_and_end_at_the_nearest(step, frames):
    simulated = Simulated(Straight(), 2, until=6, frame_step=step)
    assert simulated.trajectories.positions[1] == pytest.approx(frames)
    assert simulated.times == pytest.approx([step * (len(frames) - 1)] * 2)


def test_a_simulated_sde_takes_a_rate_of_its_coordinates():
    flow = SDE(lambda x: 0 * x - [1, 0], 0.0, [1.0, 3.0], lambda x: x[:, 0], step=0.05)
    simulated = Simulated(flow, 3, until=2, frame_step=0.1)
    assert mean(simulated, SpatialRate(lambda x: x[:, 1])) == pytest.approx(math.expm1(3) / 3)
    with pytest.raises(ValueError, match="none of the 3 runs hit"):
        Simulated(flow, 3, until=0.5, frame_step=0.1)
