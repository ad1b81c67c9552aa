"""Sampled searches for a target that diffuses. Each comparison gives a false alarm under 1e-5 of the time."""

import math

import numpy as np
import pytest
from scipy import special, stats
from statistics_kit import LARGEST_GAP, SIGMAS, assert_same_share

from resetsearch import Experiment, MovingTarget, NoReset, Trajectory, Uncertain
from resetsearch.experiments import Study
from resetsearch.geometries import Disk, Line, Sphere
from resetsearch.strategies import CustomDistribution, Deterministic, Diffusive, Growing, Luby, Poisson

COUNT, UNTIL = 20_000, 5.0
PROBES = np.linspace(0.05, UNTIL, 34)


def sampled(experiment, diffusivity, count=COUNT, **options):
    return MovingTarget(experiment, diffusivity).simulate(
        count, **{"seed": 1, "until": UNTIL, "keep_times": True, **options}
    )


def assert_follows(run, cdf):
    assert np.abs(run.cdf(PROBES) - cdf).max() * math.sqrt(run.count) <= LARGEST_GAP


@pytest.mark.parametrize("method", ["attempts", "paths"])
@pytest.mark.parametrize(("policy", "diffusivity"), [(Poisson(2.5), 0.25), (Deterministic(0.3), 2.0)])
def test_one_searcher_on_the_line_follows_the_solver(policy, diffusivity, method):
    experiment = Experiment(Line(), policy)
    run = sampled(experiment, diffusivity, 200_000, method=method)
    assert_follows(run, MovingTarget(experiment, diffusivity).solve().cdf(PROBES))
    with pytest.raises(AssertionError):
        assert_follows(run, MovingTarget(experiment, 1.5 * diffusivity).solve().cdf(PROBES))


@pytest.mark.parametrize(
    "experiment",
    [
        Experiment(Line(), Luby(0.2), reset_delay=0.1),
        Experiment(Line(2), CustomDistribution(stats.gamma(2)), Diffusive(3), reset_delay=stats.expon(scale=0.3)),
        Experiment(Line(), Poisson(2), n_searchers=4),
        Experiment(Disk(radius=0.3), Poisson(2), n_searchers=3, clock="shared", reset_delay=stats.uniform(0, 0.4)),
        Experiment(Sphere(radius=0.2), Growing(0.1, 1.5), n_searchers=2),
        Experiment(Sphere(2, 1.9), Deterministic(0.4), reset_delay=0.25),
    ],
)
def test_a_target_that_hardly_moves_is_the_renewal_twin(experiment):
    run, twin = sampled(experiment, 1e-12), experiment.simulate(5 * COUNT, seed=2, until=UNTIL)
    assert_follows(run, experiment.solve().cdf(PROBES))
    # One searcher's resets scatter by less than twice their mean, plus one.
    assert run.resets == pytest.approx(twin.resets, abs=SIGMAS * (2 * twin.resets + 1) / math.sqrt(COUNT))


@pytest.mark.parametrize("geometry", [Line(), Disk(radius=0.05), Sphere(radius=0.5)])
def test_a_search_without_resets_is_the_renewal_twin(geometry):
    run = sampled(Experiment(geometry, NoReset()), 2.0, method="paths")
    assert_follows(run, Experiment(geometry, NoReset(), Diffusive(3)).solve().cdf(PROBES))


def test_searchers_that_stand_together_are_no_better_than_one():
    """Their touches are far from independent, so only the finest steps get this right."""
    run = sampled(Experiment(Line(), Poisson(1), Diffusive(1e-12), n_searchers=5), 1.0)
    assert_follows(run, special.erfc(0.5 / np.sqrt(PROBES)))


def test_a_waiting_searcher_cannot_hit_but_lands_in_a_target_that_covers_the_base():
    run = sampled(Experiment(Disk(radius=0.8), Deterministic(1e-9), reset_delay=1.0), 0.5, until=1.5)
    assert run.cdf(0.999) == 0
    assert_same_share(run.cdf(1.1), stats.ncx2.cdf(0.8**2, 2, 1), COUNT)


def test_both_loops_move_the_target_alike_during_a_delay():
    experiment = Experiment(Line(), Poisson(3), reset_delay=stats.expon(scale=0.5))
    one, other = (sampled(experiment, 1.0, 10 * COUNT, method=method) for method in ("attempts", "paths"))
    assert np.abs(one.cdf(PROBES) - other.cdf(PROBES)).max() * math.sqrt(one.count) <= 2 * LARGEST_GAP


@pytest.mark.slow
@pytest.mark.parametrize(
    ("geometry", "n", "expected"),
    [(Line(), 3, 0.883355), (Disk(radius=0.3), 1, 0.675068), (Sphere(radius=0.4), 2, 0.689127)],
)
def test_teams_and_round_targets_have_their_reference_values(geometry, n, expected):
    """The references are samples too, with a standard error under 6e-4."""
    run = sampled(Experiment(geometry, Poisson(2.5), n_searchers=n), 0.25, 100_000, until=50)
    error = math.hypot(np.exp(-run.times / 5).std() / math.sqrt(run.count), 6e-4)
    assert run.probability_before(stats.expon(scale=5)) == pytest.approx(expected, abs=SIGMAS * error)


@pytest.mark.parametrize("experiment", [Experiment(Line(), Poisson(9)), Experiment(Disk(), Luby(1), n_searchers=2)])
def test_a_seed_fixes_the_searches_whatever_the_threads_and_the_start(experiment):
    whole = sampled(experiment, 0.5, threads=1).times
    assert np.array_equal(whole[700:], sampled(experiment, 0.5, COUNT - 700, start=700, threads=3).times)
    assert not np.array_equal(whole, sampled(experiment, 0.5, seed=2).times)


def test_a_study_samples_it_until_a_time():
    study = Study(
        lambda own: MovingTarget(Experiment(Line(), Poisson(2.5)), own), {"own": [0.25]}, searches=COUNT, until=3
    )
    (row,) = study.run().rows
    assert_same_share(
        row["unfinished"] / COUNT, MovingTarget(Experiment(Line(), Poisson(2.5)), 0.25).solve().survival(3), COUNT
    )


def test_the_shell_reaches_the_members_of_a_mixture():
    model = Uncertain(lambda own: MovingTarget(Experiment(Disk(), Poisson(1)), own), {1.0: 1.0})
    with pytest.raises(ValueError, match="shell must be"):
        model.simulate(10, until=1, shell=2)


@pytest.mark.parametrize(
    ("experiment", "options", "words"),
    [
        (Experiment(Line(), Poisson(1)), {"until": math.inf}, "may never end.*until="),
        (Experiment(Sphere(), NoReset(), n_searchers=2), {"until": math.inf}, "may never end.*until="),
        (Experiment(Disk(), Poisson(1)), {"until": 1e20}, "max_attempts"),
        (Experiment(Disk(), NoReset(), n_searchers=2), {"until": 1e200}, "until must be at most"),
        (Experiment(Line(), Poisson(1), n_searchers=10**6), {}, "n_searchers must be at most"),
    ],
)
def test_a_run_that_may_not_end_or_cannot_be_held_is_refused(experiment, options, words):
    with pytest.raises(ValueError, match=words):
        sampled(experiment, 1.0, **options)


@pytest.mark.parametrize(("geometry", "n"), [(Line(2), 1), (Line(2), 3), (Disk(2, 1), 2), (Sphere(2, 1.5), 2)])
def test_a_trajectory_ends_where_the_finder_meets_the_target(geometry, n):
    model = MovingTarget(Experiment(geometry, Poisson(1), n_searchers=n, reset_delay=0.1), 0.5)
    searches = [model.trajectory(seed=seed, until=20, points=400) for seed in range(12)]
    assert np.array_equal(searches[0].target.positions, model.trajectory(seed=0, until=20, points=400).target.positions)
    assert sum(search.finder is not None for search in searches) >= 3
    for search in searches:
        assert isinstance(search, Trajectory)
        assert {track.times[-1] for track in (*search.tracks, search.target)} == {min(search.time, 20)}
        if search.finder is not None:
            gap = np.linalg.norm(search.tracks[search.finder].positions[-1] - search.target.positions[-1])
            assert gap == pytest.approx(geometry.radius, abs=1e-9) or gap < geometry.radius
        for track in search.tracks:
            assert len(track.attempts()) == len(track.resets) + 1
            assert all(np.ravel(attempt.positions[0])[0] == 2 for attempt in track.attempts())
    # The target's steps add up to its diffusivity: a sum of over 1000 squares lies within 25%.
    steps = [(np.diff(s.target.positions, axis=0), np.diff(s.target.times)) for s in searches]
    squares = np.concatenate([(move[time > 1e-3].T ** 2 / time[time > 1e-3]).ravel() for move, time in steps])
    assert len(squares) > 1000
    assert squares.mean() == pytest.approx(2 * 0.5, rel=0.25)
