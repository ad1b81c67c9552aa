"""Every kind of walk against the solver or a closed form. Each comparison's false-alarm rate is under 1e-5."""

import math

import numpy as np
import pytest
from scipy import stats
from statistics_kit import assert_same_distribution, assert_same_mean, assert_same_share

from resetsearch import AccuracyWarning, Experiment, Law, NoPositionsError, NotSolvedError, Team, Uncertain
from resetsearch.geometries import SDE, Disk, FreeSpace, HitDistribution, Hypersphere, Interval, Line, Measured, Redrawn
from resetsearch.strategies import (
    AdaptiveRate,
    Deterministic,
    Drifting,
    HazardRate,
    InPotential,
    Intermittent,
    Levy,
    Luby,
    NoReset,
    Poisson,
    RunAndTumble,
    ScaledBrownian,
    SpatialRate,
    Subdiffusive,
)

COUNT = 8000

MODELS = {
    "well": Experiment(Line(), NoReset(), InPotential(np.square)),
    "jump": Experiment(Line(wall=1.5), Poisson(1), InPotential(lambda x: 1.5 * (x < 0.5))),
    "kink": Experiment(Line(wall=2, reactivity=3), Poisson(1), InPotential(lambda x: 1.5 * abs(x - 0.83))),
    "jump of D": Experiment(Interval(1, 2), NoReset(), InPotential(0, lambda x: 1 + 8 * (x > 1.2))),
    "infinite wall": Experiment(Line(), NoReset(), InPotential(lambda x: np.where(x > 1.3, np.inf, 0))),
    "singular target": Experiment(Line(), Poisson(1), InPotential(lambda x: 0.5 * np.log(x))),
    "base on the wall": Experiment(Line(wall=1, reactivity=3), Luby(0.5), Drifting(0.5)),
    "small units": Experiment(Line(1e-9), Poisson(1e6), InPotential(lambda x: (x / 1e-9) ** 2, 1e-12)),
    "hypersphere": Experiment(Hypersphere(4, 1, 0.6), Poisson(2)),
    "threshold": Experiment(Line(), SpatialRate(lambda x: np.where(x > 1.5, np.inf, 0))),
    "threshold for all": Experiment(Interval(0.5, 1), NoReset(), n_searchers=3, clock="shared", restart_on="right"),
    "rate for all": Experiment(Line(), SpatialRate(lambda x: 2 * (x > 1)), n_searchers=2, clock="shared"),
    "subdiffusion": Experiment(Interval(0.7, 2), Deterministic(0.5), Subdiffusive(0.6)),
    "scaled": Experiment(Line(wall=2), Poisson(1), ScaledBrownian(0.6, 2)),
    "runner": Experiment(Line(), Poisson(1), RunAndTumble(2, 1)),
    "intermittent": Experiment(Line(), Poisson(1), Intermittent(3, 2, 2)),
    "redrawn": Experiment(Redrawn(lambda x: Interval(x, 2), {0.3: 0.5, 1.5: 0.5}), Poisson(1)),
    "redrawn continuously": Experiment(Redrawn(Line, stats.expon()), Poisson(4)),
    "uncertain": Uncertain(lambda x: Experiment(Line(x), Poisson(1)), {0.5: 0.5, 1: 0.5}),
    "team": Team(
        [Experiment(Line(), Poisson(2), n_searchers=2), Experiment(Interval(), Deterministic(1), reset_delay=0.2)],
        needed=2,
        starts=[0, 0.3],
    ),
}


COSTLY = {"threshold", "threshold for all", "rate for all", "redrawn continuously", "base on the wall"}


@pytest.mark.parametrize("name", [pytest.param(name, marks=[pytest.mark.slow] * (name in COSTLY)) for name in MODELS])
def test_paths_have_the_solvers_distribution(name):
    sample, solution = MODELS[name].simulate(COUNT, seed=1, method="paths", keep_times=True), MODELS[name].solve()
    assert_same_mean(sample, solution.mean)
    times = solution.mean * np.array([0.3, 1.1])
    for share, probability in zip(sample.cdf(times), solution.cdf(times), strict=True):
        assert_same_share(share, probability, COUNT)
    for outcome, probability in solution.outcomes.items():
        assert_same_share(sample.outcomes[outcome], probability, COUNT)
    assert sample.cost == pytest.approx(solution.cost, abs=4.5 * sample.cost_stderr)


def test_a_runner_leaves_an_interval_in_the_telegraphers_mean_time():
    """The mean is L / (2 v) + rate x (L - x) / v**2."""
    search = Experiment(Interval(0.3, 3), NoReset(), RunAndTumble(2, 0.7))
    assert_same_mean(search.simulate(COUNT, seed=1), 3 / 4 + 0.7 * 0.3 * 2.7 / 4)
    with pytest.raises(NotSolvedError, match=r"only on a Line without a wall.*simulate\(\) samples"):
        search.solve()


def test_levy_flights_have_a_stable_law_but_cannot_be_followed_onto_a_point():
    positions = Experiment(FreeSpace(), NoReset(), Levy(1, 2)).sample_positions([0.5, 1.5], COUNT, seed=1)
    assert_same_distribution(positions[:, 0, 1], stats.cauchy(scale=3).cdf)
    with pytest.raises(NoPositionsError, match="infinitely many leaps"):
        Experiment(Line(), Poisson(1), Levy(1.5)).trajectory()


def test_subdiffusion_goes_on_rightly_from_each_time_at_which_it_was_read():
    """The mean square displacement is 2 t**alpha / Gamma(1 + alpha), however often the walk was stopped before."""
    squares = (
        Experiment(FreeSpace(), NoReset(), Subdiffusive(0.5)).sample_positions(np.arange(1, 9), 20_000, seed=1) ** 2
    )
    assert squares[:, 0, -1].mean() == pytest.approx(
        2 * 8**0.5 / math.gamma(1.5), abs=4.5 * stats.sem(squares[:, 0, -1])
    )


@pytest.mark.slow
@pytest.mark.parametrize("dimension", [2, 3])
def test_a_trap_about_the_centre_has_boltzmanns_distribution(dimension):
    trap = Experiment(FreeSpace(dimension), NoReset(), InPotential(lambda x: x**2 / 2))
    points = trap.sample_positions([0.2, 8], COUNT, seed=1)[:, 0].reshape(COUNT, 2, -1)
    assert_same_distribution(np.linalg.norm(points[:, 1], axis=1), stats.chi(dimension).cdf)
    early = stats.chi(dimension, scale=math.sqrt(-math.expm1(-0.4)))
    assert_same_distribution(np.linalg.norm(points[:, 0], axis=1), early.cdf)


def test_the_angle_around_a_disk_diffuses_too():
    points = Experiment(Disk(10, 1, wall=30), NoReset()).sample_positions([2], COUNT, seed=1)[:, 0, 0]
    assert_same_distribution(points[:, 1], stats.norm(scale=2).cdf)


@pytest.mark.slow
@pytest.mark.parametrize(
    "hazard",
    [lambda t: 5 * t, lambda t: 0.7 / np.sqrt(t), lambda t: 6.0 * (t > 0.4)],
    ids=["rising", "singular", "jump"],
)
def test_a_rate_of_the_age_is_a_hazard_rate(hazard):
    runs = Measured([0.2, 0.5, 3.0])
    search = Experiment(runs, AdaptiveRate(lambda x, age, time: hazard(age)))
    assert_same_mean(search.simulate(4000, seed=1), Experiment(runs, HazardRate(hazard)).solve().mean)


def test_a_rate_in_absolute_time_needs_no_positions():
    """A run takes the time 1. With resets at the rate 3 until the time 1/2, the last is at max(1/2 - Exp(3), 0)."""
    early = AdaptiveRate(lambda x, age, time: 3.0 * (time < 0.5))
    sample = Experiment(Measured([1.0]), early).simulate(COUNT, seed=1)
    assert_same_mean(sample, 1.5 + math.expm1(-1.5) / 3)


def test_a_member_without_positions_joins_a_team_that_needs_paths():
    """A runner that never turns hits at 1/2 or at 3/2, and the other member at 1."""
    runner = Experiment(Interval(1, 4), NoReset(), RunAndTumble(2, 0))
    sample = Team([runner, Experiment(HitDistribution(Law(atoms={1: 1})), NoReset())]).simulate(COUNT, seed=1)
    assert_same_mean(sample, 0.75)


@pytest.mark.slow
def test_a_rate_that_paths_cannot_resolve_is_warned_of():
    search = Experiment(Line(), SpatialRate(lambda x: np.where(x > 1.5, np.inf, 0)), ScaledBrownian(2))
    with pytest.warns(AccuracyWarning, match="resets come late"):
        search.simulate(500, seed=1)


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (AdaptiveRate(lambda x, age, time: 1 - time), r"is -[\d.e-]+ at x = .*, age = .* and time = "),
        (SpatialRate(lambda x: np.where(x < 0.5, -2.0, 1.0)), r"rates >= 0, but is -2 at x = 0\.[0-5]"),
    ],
)
def test_a_negative_rate_is_located(policy, message):
    with pytest.raises(ValueError, match=message):
        Experiment(Line(), policy, RunAndTumble(1, 1)).simulate(1000, seed=1)


def test_an_sde_is_a_geometry_with_named_targets():
    gaps = {"low": lambda x: x[:, 0], "high": lambda x: 1 - x[:, 0]}
    search = Experiment(SDE(lambda x: 0 * x, 1.0, [0.3], gaps, step=0.004), Poisson(2.5), restart_on="high")
    assert_same_mean(
        search.simulate(COUNT, seed=1), Experiment(Interval(0.3, 1), Poisson(2.5), restart_on="right").solve().mean
    )
    with pytest.raises(NotSolvedError, match="Simulated"):
        search.solve()


def test_a_diffusivity_that_varies_is_taken_as_itos_to_second_order():
    """Two coarse steps of dX = X dW in each of two coordinates: E[X**2] = exp(t), which Euler's steps miss by 17%."""
    walk = SDE(lambda x: 0 * x, lambda x: x**2 / 2, [1.0, 1.0], None, step=0.5)
    squares = Experiment(walk, NoReset()).sample_positions([1], 200_000, seed=1) ** 2
    assert squares.mean() == pytest.approx(math.e, rel=0.05)


def test_a_gap_need_not_have_the_slope_one_but_must_have_a_slope():
    """The mean time to leave a circle of radius R from its centre is R**2 / 4."""
    walk = SDE(lambda x: 0 * x, 1.0, [0.0, 0.0], lambda x: 0.25 - (x**2).sum(axis=1), step=5e-4)
    assert_same_mean(Experiment(walk, NoReset()).simulate(COUNT, seed=1), 0.25 / 4)
    with pytest.raises(ValueError, match="its slope falls to 0"):
        SDE(lambda x: -x, 1.0, [1.0], lambda x: x[:, 0] ** 3 / 3, step=0.02)


def test_the_bias_of_the_steps_is_estimated():
    """A step of 0.2 in a well of stiffness 1 is coarse enough to show."""
    exact = Experiment(Line(), NoReset(), InPotential(lambda x: x**2 / 2)).solve().mean
    found = Experiment(SDE(lambda x: -x, 1.0, [1.0], lambda x: x[:, 0], step=0.2), NoReset()).step_bias(1e5, seed=1)
    assert abs(found.bias) > 3 * found.stderr
    assert abs(found.value - exact) < abs(found.bias) + 10 * found.stderr


def test_a_users_step_bounds_the_steps():
    track = Experiment(Line(5), NoReset(), Drifting(1)).trajectory(seed=1, until=1, points=2, step=0.01).tracks[0]
    assert np.diff(track.times).max() <= 0.01 * (1 + 1e-9)
    assert track.times[-1] == 1


@pytest.mark.slow
def test_the_steps_follow_a_strongly_curved_drift():
    """The mean is b**2 log(1 / a) / 2 - (1 - a**2) / 4. Steps that heed only the drift's slope make it 1.4% longer."""
    sample = Experiment(Disk(1, 0.2, wall=2), NoReset()).simulate(400_000, seed=1, method="paths")
    assert_same_mean(sample, 2 * math.log(5) - 0.96 / 4)
