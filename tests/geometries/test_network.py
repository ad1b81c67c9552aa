"""Searches on networks. The statistical tests have the false-alarm rates of `statistics_kit`."""

import math
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from exact_chains import (
    FIVE,
    by_distance,
    exact_mean,
    exact_transforms,
    generator,
    hypercube,
    ladder,
    ring,
    torus,
    torus_mean,
)
from scipy import linalg, sparse, stats
from statistics_kit import assert_same_distribution, assert_same_mean, assert_same_share

from resetsearch import AccuracyWarning, Experiment, NoReset
from resetsearch.chains import graph
from resetsearch.geometries import Network
from resetsearch.strategies import Bernoulli, Deterministic, Diffusive, Luby, Poisson, ScaledBrownian, Subdiffusive
from resetsearch.testing import check_geometry

NONE = 1e-200


def mean(network, policy, *searcher, **options):
    return Experiment(network, policy, *searcher, **options).solve().mean


@pytest.mark.parametrize("seed", range(24))
def test_random_stiff_chains_agree_with_fractions(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(4, 8))
    rates = 10 ** rng.uniform(-6, 6, (size, size)) * ((rng.random((size, size)) < 0.4) | (np.eye(size, k=1) > 0))
    targets = [size - 2, size - 1][seed % 2 :]
    network = Network(rates, 0, targets)
    for rate in (NONE, 10 ** rng.uniform(-7, 6)):
        solution = Experiment(network, NoReset() if rate == NONE else Poisson(rate)).solve()
        chances = exact_transforms(rates, 0, targets, rate)
        assert solution.mean == pytest.approx(exact_mean(rates, 0, targets, rate), rel=1e-12, abs=0)
        shares = {target: float(chance / sum(chances)) for target, chance in zip(targets, chances, strict=True)}
        assert solution.outcomes == pytest.approx(shares, rel=1e-11, abs=0)


@pytest.mark.parametrize("size", [12, 40])
def test_a_steep_ladder_keeps_its_digits(size):
    exact = sum((size - 1 - k) * 1000**k for k in range(size - 1))
    assert mean(Network(ladder(size, 1, 1000), 0, size - 1), NoReset()) == pytest.approx(exact, rel=1e-11)


def test_a_mean_past_the_floats_is_warned_of():
    with pytest.warns(AccuracyWarning, match="may be finite"):
        assert mean(Network(ladder(120, 1, 1000), 0, 119), NoReset()) == math.inf


def test_a_rare_hit_on_a_lattice():
    assert mean(Network(torus(100), 2010, 0, motion="walk"), Poisson(1.25)) == pytest.approx(
        1.90499352905e20, rel=1e-10
    )


@pytest.mark.slow
def test_one_lattice_serves_every_rate():
    network = Network(torus(70), 5 * 70 + 3, 0, motion="walk")
    for rate in np.geomspace(1e-6, 0.3, 12):
        assert mean(network, Poisson(rate)) == pytest.approx(torus_mean(70, 5, 3, rate), rel=1e-9)


@pytest.mark.parametrize("policy", [NoReset(), Poisson(0.25), Deterministic(4), Luby(1)], ids=repr)
@pytest.mark.parametrize("n", [1, 3])
def test_a_hypercube_is_the_chain_of_its_distances(policy, n):
    large, small = Network(hypercube(12), 7, 0, motion="walk"), Network(by_distance(12), 3, 0)
    assert mean(large, policy, n_searchers=n) == pytest.approx(mean(small, policy, n_searchers=n), rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("bias", [1, 3])
def test_the_whole_law_on_a_large_slow_lattice(bias):
    """A whole column is the target, so that only the steps across count, however fast those along are."""
    across = ring(40, 1e-6, 1e-6)
    network = Network(sparse.kronsum(across, ring(40, bias, 1)), 7, {"wall": range(0, 1600, 40)})
    t = np.array([2e6, 3e7, 2e8])
    exact = [linalg.expm(time * generator(across, [0]))[7, 1:].sum() for time in t]
    assert Experiment(network, NoReset()).solve().survival(t) == pytest.approx(exact, rel=1e-7, abs=0)


def test_the_law_under_resets_is_that_of_a_larger_chain():
    resets = np.zeros((5, 5))
    resets[:, [0, 2]] = 1.25
    t = np.array([1e-4, 0.5, 30, 200])
    states = np.array([linalg.expm(time * generator(FIVE + resets, [4]))[[0, 2]].mean(axis=0) for time in t])
    solution = Experiment(Network(FIVE, {0: 0.5, 2: 0.5}, 4), Poisson(2.5)).solve()
    assert solution.cdf(t) == pytest.approx(states[:, 4], rel=1e-8, abs=0)
    assert solution.survival(t) == pytest.approx(states[:, :4].sum(axis=1), rel=1e-7, abs=0)


def test_other_clocks():
    network, chance = Network(FIVE, 0, 4), float(exact_transforms(FIVE, 0, [4], 2.5**0.6)[0])
    assert mean(network, Poisson(2.5), Subdiffusive(0.6)) == pytest.approx((1 / chance - 1) / 2.5, rel=1e-11)
    assert mean(network, Poisson(2.5), Diffusive(3)) == pytest.approx(exact_mean(3 * FIVE, 0, [4], 2.5), rel=1e-11)
    scaled = Experiment(network, NoReset(), ScaledBrownian(2)).solve()
    assert scaled.cdf(1.5) == pytest.approx(linalg.expm(2.25 * generator(FIVE, [4]))[0, 4], rel=1e-9)
    with pytest.raises(ValueError, match="already includes the motion"):
        Experiment(Network(FIVE, 0, 4, motion="steps"), NoReset(), Diffusive(3))


@pytest.mark.parametrize("into_trap", [2.0, 1e-30])
def test_any_trap_makes_the_mean_infinite_without_resets(into_trap):
    network = Network([[0, 1, into_trap], [0, 0, 0], [0, 0, 0]], 0, 1)
    solution = Experiment(network, NoReset()).solve()
    assert solution.mean == math.inf
    assert solution.survival(1e6) == pytest.approx(into_trap / (1 + into_trap), rel=1e-12, abs=0)
    assert solution.given(1).mean == pytest.approx(1 / (1 + into_trap), rel=1e-9)
    assert mean(network, Poisson(2.5)) == pytest.approx((2.5 + into_trap) / 2.5, rel=1e-12)


def test_a_target_out_of_reach_and_one_at_the_start():
    solution = Experiment(Network([[0, 1, 0], [1, 0, 0], [1, 0, 0]], 0, 2), Poisson(1)).solve()
    assert (solution.mean, solution.outcomes) == (math.inf, {2: 0})
    assert mean(Network(FIVE, 4, 4), Poisson(1)) == 0
    partly = mean(Network(FIVE, {0: 0.75, 4: 0.25}, 4), NoReset())
    assert partly == pytest.approx(0.75 * exact_mean(FIVE, 0, [4], NONE), rel=1e-12)


def test_many_targets_are_as_many_outcomes():
    solution = Experiment(Network(np.ones((30, 30)) * np.arange(30), 0, range(1, 30)), Poisson(1)).solve()
    assert solution.mean == pytest.approx(1 / 435, rel=1e-12)
    assert solution.outcomes == pytest.approx({node: node / 435 for node in range(1, 30)}, rel=1e-12)


def labelled():
    names = ["a", (1, 2), 7, frozenset("x"), "goal"]
    return nx.relabel_nodes(nx.from_numpy_array(FIVE, create_using=nx.DiGraph), dict(enumerate(names)))


@pytest.mark.parametrize(
    ("weights", "start", "target"),
    [
        (FIVE.tolist(), np.int64(0), (4,)),
        (sparse.coo_array(FIVE), {0: 1}, {4}),
        (sparse.lil_matrix(FIVE.astype(np.float32)), 0, np.array([4])),
        (generator(FIVE), 0, {"end": 4}),
        (FIVE + 7 * np.eye(5), 0, 4),
        (labelled(), "a", "goal"),
        (pd.DataFrame(FIVE, index=list("abcde"), columns=list("abcde"))[list("edcba")], "a", "e"),
    ],
)
def test_input_as_people_have_it(weights, start, target):
    assert mean(Network(weights, start, target), Poisson(2.5)) == pytest.approx(
        exact_mean(FIVE, 0, [4], 2.5), rel=1e-12
    )


def test_undirected_graphs_tuples_and_parallel_edges():
    grid = Network(nx.grid_2d_graph(9, 9, periodic=True), (2, 3), (0, 0), motion="walk")
    solution = Experiment(grid, Poisson(0.1)).solve()
    assert (solution.mean, solution.outcomes) == (pytest.approx(torus_mean(9, 2, 3, 0.1), rel=1e-11), {(0, 0): 1})
    doubled = nx.MultiGraph([("b", "a"), ("a", "b", {"weight": 2}), ("a", "a")])
    assert mean(Network(doubled, "a", "b", motion="walk"), NoReset()) == pytest.approx(4 / 3)


def test_the_weights_are_copied_and_a_pickle_works():
    weights = sparse.csr_matrix(generator(FIVE))
    network = Network(weights, 0, 4)
    assert (weights.toarray() == generator(FIVE)).all()
    weights.data[:] = 1
    assert mean(network, NoReset()) == pytest.approx(exact_mean(FIVE, 0, [4], NONE), rel=1e-12)
    assert mean(pickle.loads(pickle.dumps(network)), NoReset()) == mean(network, NoReset())


def test_a_law_is_identified_by_its_chain():
    def identity(*parts, **options):
        return Network(*parts, **options).hit_law().identity

    changed = identity(2 * FIVE, 0, 4), identity(FIVE, 1, 4), identity(FIVE, 0, 3), identity(FIVE, 0, 4, motion="walk")
    assert identity(FIVE, 0, 4) == identity(sparse.csr_matrix(FIVE), 0, [4])
    assert len({identity(FIVE, 0, 4), identity(FIVE, 0, 4, motion="steps"), *changed}) == 6


@pytest.mark.parametrize(
    ("weights", "start", "target", "message"),
    [
        ([[0, -1], [1, 0]], 0, 1, "not be negative or NaN, got -1.0 from 0 to 1"),
        ([[0, 1], [np.nan, 0]], 0, 1, "not be negative or NaN, got nan from 1 to 0"),
        ([[0, np.inf], [1, 0]], 0, 1, "lie between"),
        (nx.Graph([("a", "b", {"weight": -1})]), "a", "b", "got -1 from 'a' to 'b'"),
        (nx.Graph([("a", "b", {"weight": "far"})]), "a", "b", "must be a number"),
        (np.ones((2, 3)), 0, 1, r"square matrix, got the shape \(2, 3\)"),
        ([[0, 1], [1]], 0, 1, "rows differ in length"),
        ([[0, 1j], [1, 0]], 0, 1, "real numbers"),
        (generator(FIVE).T, 0, 4, "give its transpose"),
        ([[-2, 1], [1, -1]], 0, 1, "give any loss a node of its own"),
        (FIVE, 5, 4, "start names the unknown node 5: the nodes are 0 to 4"),
        (FIVE, 0, -1, "target names the unknown node -1"),
        (labelled(), "a", (2, 1), r"unknown node \(2, 1\)"),
        (FIVE, {0: 0.5}, 4, "add up to 1, got 0.5"),
        (FIVE, [0, 1], 4, "one node, or a dict"),
        (FIVE, 0, [], "at least one node"),
        (FIVE, 0, {"a": [3], "b": [3, 4]}, "in two targets"),
        (sparse.coo_matrix((graph.MAX_NODES + 1,) * 2), 0, 1, "at most 10,000,000 nodes"),
        (sparse.identity(10_002), 0, range(1, 10_002), "at most 10,000 outcomes"),
    ],
)
def test_bad_input_is_named(weights, start, target, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Network(weights, start, target)


@pytest.mark.parametrize("motion", ["steps", "walk", "rates"])
def test_a_transition_matrix_by_columns_is_warned_of(motion):
    with pytest.warns(AccuracyWarning, match="transpose"):
        Network([[0.9, 0.5], [0.1, 0.5]], 0, 1, motion=motion)


@pytest.mark.parametrize("method", ["attempts", "paths"])
@pytest.mark.parametrize(
    ("motion", "policy", "options"),
    [
        ("rates", Poisson(0.7), {"n_searchers": 2}),
        ("walk", Luby(0.5), {"reset_delay": stats.expon()}),
        ("steps", Bernoulli(0.3), {"n_searchers": 3, "reset_delay": 1}),
        ("steps", Deterministic(2), {"n_searchers": 3, "clock": "shared"}),
        ("steps", Deterministic(3), {"n_searchers": 2, "restart_on": [3], "reset_delay": 2}),
    ],
)
def test_sampling_agrees_with_the_solver(method, motion, policy, options):
    search = Experiment(Network(FIVE, {0: 0.6, 1: 0.4}, [3, 4], motion=motion), policy, **options)
    solution, sample = search.solve(), search.simulate(20_000, seed=1, method=method, keep_times=True)
    assert_same_mean(sample, solution.mean)
    assert_same_share(sample.outcomes[4], solution.outcomes[4], 20_000)
    assert sample.resets == pytest.approx(solution.resets, rel=0.1)
    if motion == "steps":
        assert_same_distribution(sample.times, solution.cdf)


def test_paths_leave_a_searcher_in_a_trap():
    network = Network([[0, 1, 3, 0], [0, 0, 0, 0], [0, 0, 0, 1], [0, 0, 1, 0]], 0, 1)
    sample = Experiment(network, NoReset()).simulate(4000, seed=2, method="paths", until=1e200)
    assert_same_share(sample.unfinished / 4000, 0.75, 4000)


def test_endless_paths_are_refused():
    search = Experiment(Network(ladder(12, 1, 1000), 0, 11), NoReset())
    with pytest.raises(ValueError, match="use solve"):
        search.simulate(1, method="paths")
    with pytest.raises(ValueError, match="steps, and a trajectory holds"):
        search.trajectory()


def test_a_trajectory_follows_the_links():
    links = labelled()
    found = Experiment(Network(links, "a", "goal", motion="steps"), Deterministic(3), n_searchers=2).trajectory(seed=4)
    assert found.tracks[found.finder].positions[-1] == "goal"
    for attempt in (attempt for track in found.tracks for attempt in track.attempts()):
        assert attempt.positions[0] == "a"
        assert nx.is_path(links, attempt.positions.tolist())
        assert (np.diff(attempt.times) == 1).all()


@pytest.mark.slow
@pytest.mark.parametrize("motion", ["rates", "steps"])
def test_the_kit_passes_it(motion):
    assert check_geometry(Network(FIVE, {0: 0.5, 1: 0.5}, [3, 4], motion=motion), searches=20_000) is None


@pytest.mark.parametrize("target", [[0], [0, 5]], ids=["one outcome", "two"])
def test_a_reset_onto_a_target_counts_among_the_resets(target):
    """At a constant rate the resets are that rate times the mean time. A searcher's have a deviation below 1.5."""
    search = Experiment(Network(np.eye(6, k=1) + np.eye(6, k=-1), {0: 0.2, 2: 0.8}, target), Poisson(1), n_searchers=2)
    assert search.simulate(250_000, seed=1).resets == pytest.approx(search.solve().mean, abs=4.5 * 1.5 / 500)
