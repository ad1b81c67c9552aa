"""Paths and trajectories: a witness that shares no tables with the engine and no formulas with the solver."""

import _thread
import math
import threading

import mpmath
import numpy as np
import pytest
from scipy import integrate, special, stats
from statistics_kit import SIGMAS, assert_same_distribution, assert_same_mean

from resetsearch import AccuracyWarning, Experiment, Geometry, NoPositionsError, Walk
from resetsearch.diffusion.conditional_propagation import LineWalk
from resetsearch.diffusion.walk_on_circles import exit_times
from resetsearch.geometries import Disk, HitDistribution, Line, Sphere
from resetsearch.strategies import (
    CustomDistribution,
    Deterministic,
    Diffusive,
    NoReset,
    Poisson,
)

GEOMETRIES = [Line(), Disk(radius=0.3), Sphere(radius=0.4)]

SETTINGS = {
    "one searcher": {"policy": Poisson(3)},
    "own clocks": {"policy": Poisson(3), "searcher": Diffusive(2.5), "n_searchers": 3},
    "own clocks, delay": {
        "policy": CustomDistribution(stats.gamma(2, scale=0.2)),
        "n_searchers": 3,
        "reset_delay": 0.2,
    },
    "shared clock": {"policy": Poisson(2), "n_searchers": 3, "clock": "shared", "reset_delay": 0.3},
    "period": {"policy": Deterministic(0.4), "n_searchers": 2},
    "atoms": {"policy": CustomDistribution([0, 0.25, 1]), "n_searchers": 2},
}


def paths(search, count=20_000, **options):
    return search.simulate(count, **{"seed": 1, "method": "paths", "keep_times": True, **options})


def gap_cdf(y, start, t):
    """The cdf of a gap on the line at time t, given that it has not closed."""
    normal = stats.norm(0, math.sqrt(2 * t)).cdf
    return 1 - (normal(y + start) - normal(y - start)) / (normal(start) - normal(-start))


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("geometry", GEOMETRIES, ids=repr)
@pytest.mark.slow
def test_solver_engine_and_paths_agree(geometry, setting):
    search = Experiment(geometry, **SETTINGS[setting])
    exact, walked, drawn = search.solve(), paths(search, shell=1e-4), paths(search, method="attempts")
    for sample in (walked, drawn):
        assert_same_mean(sample, exact.mean)
        assert_same_distribution(sample.times, exact.cdf)
    assert stats.ks_2samp(walked.times, drawn.times).pvalue > 1e-6
    # A count of resets is close to geometric: its standard deviation is below 1.5 (mean + 1).
    assert abs(walked.resets - exact.resets) < SIGMAS * 1.5 * (exact.resets + 1) / math.sqrt(walked.count)


class Frozen(LineWalk):
    def interrupt(self, rng, start, elapsed):
        return start


class FrozenLine(Line):
    def walk(self, shell):
        return Frozen(self.distance)


@pytest.mark.parametrize(
    ("search", "shell"),
    [(Experiment(Disk(), Poisson(3)), 0.5), (Experiment(FrozenLine(), Poisson(2), n_searchers=3), 1e-3)],
    ids=["a fat shell", "no conditional propagation"],
)
def test_a_planted_bias_is_caught(search, shell):
    exact, sample = search.solve(), paths(search, shell=shell)
    with pytest.raises(AssertionError):
        assert_same_mean(sample, exact.mean)
    with pytest.raises(AssertionError, match="the cdfs differ"):
        assert_same_distribution(sample.times, exact.cdf)


def test_a_shell_lies_between_its_two_radii():
    sample = paths(Experiment(Disk(), Poisson(3)), shell=1.0)
    inner, outer = (Experiment(Disk(radius=radius), Poisson(3)).solve().mean for radius in (0.1, 0.2))
    assert outer + SIGMAS * sample.stderr < sample.mean < inner - SIGMAS * sample.stderr


def test_exit_times_invert_the_circles_transform():
    exponentials = np.geomspace(1e-6, 30, 9)
    for exponential, time in zip(exponentials, exit_times(exponentials), strict=True):
        with mpmath.workdps(30):
            left = mpmath.invertlaplace(lambda s: 1 / (s * mpmath.besseli(0, mpmath.sqrt(s))), time)
            assert float(-mpmath.log(1 - left)) == pytest.approx(exponential, rel=1e-6)


@pytest.mark.parametrize("elapsed", [1e-3, 1.0, 1e12])
def test_conditional_propagation_follows_the_papers_densities(elapsed):
    rng, start, times = np.random.default_rng(1), np.ones(50_000), np.full(50_000, elapsed)
    assert_same_distribution(Line().walk(1).interrupt(rng, start, times), lambda y: gap_cdf(y, 1, elapsed))
    r = np.linspace(0.6, 1 + 12 * math.sqrt(elapsed), 20_000)
    density = r * (np.exp(-((r - 1) ** 2) / (4 * elapsed)) * -np.expm1(-(r - 0.6) * 0.4 / elapsed))
    cdf = integrate.cumulative_trapezoid(density, r, initial=0)
    ends = Sphere(radius=0.6).walk(1).interrupt(rng, start, times)
    assert_same_distribution(ends, lambda y: np.interp(y, r, cdf / cdf[-1]))


@pytest.mark.parametrize("elapsed", [1e-3, 0.05, 100.0])
def test_a_searcher_inside_a_circle_keeps_the_first_mode(elapsed):
    """J0(mu r) exp(mu**2 t) is a martingale that vanishes on the circle, so its mean over survivors is 1 / survival."""
    ends = Disk(2, 1).walk(1e-3).interrupt(np.random.default_rng(1), np.full(10_000, 2 + 0j), np.full(10_000, elapsed))
    zeros = special.jn_zeros(0, 100)
    expected = 1 / np.sum(2 / (zeros * special.j1(zeros)) * np.exp(-(zeros**2 - zeros[0] ** 2) * elapsed))
    modes = special.j0(zeros[0] * np.abs(ends - 2))
    assert abs(modes.mean() - expected) < SIGMAS * stats.sem(modes)
    assert_same_distribution(np.angle(ends - 2), stats.uniform(-math.pi, 2 * math.pi).cdf)


def test_a_bridge_restores_the_law_between_its_ends():
    """Survivors to t = 2 were at y at t = 0.5 with the weight of surviving from there."""
    walk, rng = Line().walk(1), np.random.default_rng(1)
    ends = walk.interrupt(rng, np.ones(5000), np.full(5000, 2.0))
    middles = [walk.bridge(rng, 1.0, end, 2.0, np.array([0.1, 0.5, 1.5]))[1] for end in ends]
    y = np.linspace(0, 8, 4001)
    cdf = integrate.cumulative_trapezoid(special.erf(y / math.sqrt(6)), gap_cdf(y, 1, 0.5), initial=0)
    assert_same_distribution(middles, lambda x: np.interp(x, y, cdf / cdf[-1]))


@pytest.mark.parametrize(
    ("search", "never"),
    [
        (Experiment(Line(), NoReset()), 0),
        (Experiment(Sphere(radius=0.5), NoReset(), n_searchers=2), 0.25),
        # Times past 2**996 count as inf. The survival there is 2 log(distance / radius) / log(1.26 t / radius**2).
        (Experiment(Disk(1e140, 5e139), NoReset()), 2 * math.log(2) / math.log(1.26 * 2.0**996 / 5e139**2)),
        (Experiment(Sphere(radius=0.5), CustomDistribution(stats.pareto(0.2)), n_searchers=2), 0),
        # An attempt hits with the chance (1 + erfc(1/2)) / 4, and is lost for good with the chance 1/4.
        (
            Experiment(Sphere(radius=0.5), CustomDistribution([0.25, math.inf]), n_searchers=2),
            (2 + math.erfc(0.5)) ** -2,
        ),
    ],
    ids=["line", "sphere", "disk", "heavy tail", "may never reset"],
)
def test_searches_without_a_mean_end_or_count_as_inf(search, never):
    with pytest.warns(AccuracyWarning, match="mean is infinite"):
        times = paths(search).times
    early = 30 * search.geometry.distance**2
    assert_same_distribution(np.where(times > early, math.inf, times), search.solve().cdf)
    assert abs(np.isinf(times).mean() - never) <= SIGMAS * math.sqrt(never / len(times))


def test_a_long_delay_does_not_swallow_the_attempts():
    search = Experiment(Line(), Poisson(2), n_searchers=2, clock="shared", reset_delay=1e30)
    assert_same_mean(paths(search), search.solve().mean)


def test_a_seed_fixes_the_searches_whatever_the_threads_and_the_split():
    search = Experiment(Line(), Poisson(1), n_searchers=2)
    whole = paths(search, 70_000, threads=1)
    assert np.array_equal(paths(search, 70_000, threads=3).times, whole.times)
    parts = paths(search, 100).merged(paths(search, 69_900, start=100))
    assert np.array_equal(parts.times, whole.times)
    assert parts.resets == pytest.approx(whole.resets, rel=1e-12)
    assert not np.array_equal(paths(search, 100, seed=2).times, whole.times[:100])


def test_every_period_counts_against_max_attempts():
    search = Experiment(Line(), Deterministic(0.01))
    with pytest.raises(ValueError, match="max_attempts"):
        paths(search, 1000)


def test_ctrl_c_stops_an_endless_walk():
    started = threading.Event()

    class Endless(Walk):
        home = 1.0

        def step(self, rng, start):
            if not started.is_set():
                started.set()
                _thread.interrupt_main()
            return np.ones(len(start)), start, np.zeros(len(start), dtype=bool)

    class Maze(Line):
        def walk(self, shell):
            return Endless()

    with pytest.raises(KeyboardInterrupt):
        paths(Experiment(Maze(), Poisson(1)), 10, threads=1)
    for thread in threading.enumerate():
        if thread.name.startswith("resetsearch"):
            thread.join(60)
            assert not thread.is_alive()


def test_a_users_geometry_can_walk_in_coordinates():
    class Drop(Walk):
        """Toward the plane z = 0 in space. Only z matters, and a step takes it to 0 at once."""

        home = (0, 0, 1)

        def step(self, rng, start):
            duration = stats.levy.rvs(scale=start[:, 2] ** 2 / 2, random_state=rng)
            return duration, start * [1, 1, 0], np.ones(len(start), dtype=bool)

    class Plane(Geometry):
        def hit_transform(self, s):
            return np.exp(-np.sqrt(s))

        def walk(self, shell):
            return Drop()

    search = Experiment(Plane(), Poisson(2), n_searchers=2)
    assert_same_distribution(paths(search).times, Experiment(Line(), Poisson(2), n_searchers=2).solve().cdf)
    with pytest.raises(NoPositionsError, match="Drop has no interrupt"):
        search.trajectory(seed=1)


class OtherLaw(Sphere):
    def hit_law(self):
        return super().hit_law().stretched(2)


class Hasty(Diffusive):
    def first_passage(self, geometry):
        return geometry.hit_law().stretched(0.5)


@pytest.mark.parametrize(
    ("geometry", "searcher", "message"),
    [
        (OtherLaw(), Diffusive(), "OtherLaw has no walk"),
        (HitDistribution(stats.expon()), Diffusive(), "HitDistribution has no walk"),
        (Line(), Hasty(), "has no walk"),
    ],
)
def test_where_there_are_no_paths_the_error_says_why(geometry, searcher, message):
    search = Experiment(geometry, Poisson(1), searcher)
    with pytest.raises(NoPositionsError, match=message):
        paths(search)
    with pytest.raises(NoPositionsError, match=message):
        search.trajectory()


def test_a_shell_that_nears_the_home_base_is_not_silent():
    with pytest.raises(ValueError, match="shell must be below 9, where it reaches the home base, got 10"):
        paths(Experiment(Disk(), Poisson(1)), shell=10)
    with pytest.warns(AccuracyWarning, match="covers 10% of the way"):
        Experiment(Disk(radius=0.99), Poisson(1e3)).trajectory(seed=1)


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("geometry", GEOMETRIES, ids=repr)
def test_a_trajectory_runs_from_home_to_the_target(geometry, setting):
    search = Experiment(geometry, **SETTINGS[setting])
    for seed in range(3):
        trajectory = search.trajectory(seed=seed, points=200)
        assert len(trajectory.tracks) == search.n_searchers
        for index, track in enumerate(trajectory.tracks):
            distances = np.linalg.norm(track.positions.reshape(len(track.times), -1), axis=1)
            assert (track.times[0], track.times[-1]) == (0, trajectory.time)
            assert (np.diff(track.times) >= 0).all()
            assert (distances[:-1] > geometry.radius).all()
            assert index != trajectory.finder or distances[-1] <= geometry.radius * 1.001
            assert all(np.linalg.norm(attempt.positions[0]) == 1 for attempt in track.attempts())
            assert [attempt.times[-1] for attempt in track.attempts()[:-1]] == sorted(set(track.resets))
            for reset in track.resets:
                assert (distances[(track.times > reset) & (track.times < reset + search.reset_delay)] == 1).all()


def test_trajectories_have_the_solvers_times_and_the_position_density():
    search = Experiment(Sphere(radius=0.7), Poisson(3), Diffusive(0.5))
    runs = [search.trajectory(seed=seed, until=0.6, points=3) for seed in range(1000)]
    assert_same_distribution([run.time for run in runs], search.solve().cdf)
    x = np.linspace(0.7, 5, 1000)
    cdf = integrate.cumulative_trapezoid(search.position_density(x, 0.6), x, initial=0)
    ends = [run.tracks[0].positions[-1] for run in runs if run.finder is None]
    assert_same_distribution(ends, lambda y: np.interp(y, x, cdf / cdf[-1]))


def test_a_drawn_path_is_as_rough_as_its_diffusivity():
    track = Experiment(Line(100), NoReset(), Diffusive(3)).trajectory(seed=1, until=2, points=20_000).tracks[0]
    assert_same_distribution(np.diff(track.positions) / np.sqrt(6 * np.diff(track.times)), stats.norm.cdf)


def test_each_circle_touches_the_disk_and_carries_the_next_point():
    track = Experiment(Disk(), Poisson(3)).trajectory(seed=1).tracks[0]
    for attempt in track.attempts():
        jumps = np.linalg.norm(np.diff(attempt.positions, axis=0), axis=1)
        assert attempt.radii[:-1] == pytest.approx(np.linalg.norm(attempt.positions[:-1], axis=1) - 0.1)
        assert jumps[:-1] == pytest.approx(attempt.radii[:-2])
        assert jumps[-1] <= attempt.radii[-2] * (1 + 1e-9)


def test_a_trajectory_repeats_from_its_seed():
    search = Experiment(Line(), Poisson(2))
    first = search.trajectory()
    assert np.array_equal(search.trajectory(seed=first.seed).tracks[0].positions, first.tracks[0].positions)


def test_a_trajectory_that_never_ends_has_no_finder():
    trajectory = Experiment(Sphere(radius=1e-12), NoReset()).trajectory(seed=1)
    assert (trajectory.time, trajectory.finder) == (math.inf, None)


def test_a_trajectory_too_long_to_draw_needs_an_end():
    search = Experiment(Line(), Poisson(1e4))
    with pytest.raises(ValueError, match="until="):
        search.trajectory()
    assert search.trajectory(seed=1, until=0.01).tracks[0].times[-1] == pytest.approx(0.01)
    with pytest.raises(ValueError, match="points times n_searchers"):
        search.trajectory(until=0.01, points=1e9)
