"""`sample_positions` and the pictures of trajectories. Each comparison raises a false alarm under 1e-5 of the time."""

import math

import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats
from statistics_kit import assert_same_distribution, assert_same_share

from resetsearch import Experiment, MovingTarget, Walk
from resetsearch.geometries import Disk, FreeSpace, Interval, Line, Network, Sphere
from resetsearch.strategies import AdaptiveRate, Deterministic, InPotential, NoReset, Poisson, Return, RunAndTumble

COUNT = 10_000


def test_the_steady_state_is_laplaces_and_the_times_keep_their_order():
    positions = Experiment(FreeSpace(home=1), Poisson(4), n_searchers=2).sample_positions([9, 0, 9], COUNT, seed=1)
    assert positions.shape == (COUNT, 2, 3)
    assert (positions[..., 1] == 1).all()
    assert (positions[..., 0] == positions[..., 2]).all()
    assert_same_distribution(positions[..., 0].ravel(), stats.laplace(1, 0.5).cdf)


def test_searchers_on_one_clock_are_correlated():
    """Given the common age a, both squares have the mean 2 a, so their product has the mean 8 / r**2."""
    search = Experiment(FreeSpace(), Poisson(2), n_searchers=2, clock="shared")
    products = (search.sample_positions([8], 4 * COUNT, seed=1) ** 2).prod(axis=1)
    assert products.mean() == pytest.approx(2, abs=4.5 * stats.sem(products)[0])


def test_positions_are_nan_once_the_search_has_ended():
    search = Experiment(Interval(), Poisson(1), n_searchers=2)
    is_over = np.isnan(search.sample_positions([0.2], COUNT, seed=1)[..., 0])
    assert (is_over[:, 0] == is_over[:, 1]).all()
    assert_same_share(is_over[:, 0].mean(), search.solve().cdf(0.2), COUNT)


def test_a_searcher_waits_at_its_base_and_is_seen_just_before_a_reset():
    positions = Experiment(FreeSpace(), Deterministic(0.1), reset_delay=0.1).sample_positions(
        [0.15, 0.3], COUNT, seed=1
    )
    assert (positions[..., 0] == 0).all()
    assert_same_distribution(positions[:, 0, 1], stats.norm(scale=math.sqrt(0.2)).cdf)


def test_a_returning_searcher_is_on_its_way():
    runner = Experiment(FreeSpace(), Deterministic(1), RunAndTumble(2, 0), reset_delay=Return(1))
    assert np.abs(runner.sample_positions([1.5, 2.5, 3.25], 50, seed=1)[:, 0]) == pytest.approx(
        np.tile([1.5, 0.5, 0.5], (50, 1))
    )


def test_searchers_on_one_clock_set_out_when_the_last_is_home():
    """At the time 0.8, some are home and some are not, unless all or none were within 1.2 of it at the reset."""
    search = Experiment(FreeSpace(), Deterministic(0.5), n_searchers=3, clock="shared", reset_delay=Return(4))
    is_out = (search.sample_positions([0.8], COUNT, seed=1) == 0).any(axis=1)
    within = 2 * stats.norm.cdf(1.2) - 1
    assert_same_share(is_out.mean(), 1 - within**3 - (1 - within) ** 3, COUNT)


@pytest.mark.parametrize("motion", ["rates", "steps"])
def test_nodes_have_the_solvers_probabilities(motion):
    graph = nx.relabel_nodes(nx.cycle_graph(5), dict(enumerate("abcde")))
    search = Experiment(Network(graph, "a", "c", motion=motion), Deterministic(2))
    nodes = search.sample_positions([0.4, 1.3, 2.6, 3.5], COUNT, seed=1)[:, 0, -1]
    for node in "abde":
        assert_same_share((nodes == node).mean(), search.position_density(node, 3.5), COUNT)


def test_a_users_walk_in_whole_steps_is_not_held_up_by_being_read():
    class Counter(Walk):
        home = 0.0

        def step(self, rng, start):
            return np.ones(len(start)), start + 1, start > 99

        def interrupt(self, rng, start, elapsed):
            return start

    assert Experiment(Counter(), NoReset()).sample_positions(np.arange(8) * 0.4, 1).tolist() == [
        [[0, 0, 0, 1, 1, 2, 2, 2]]
    ]


def test_a_seed_fixes_an_ensemble_whatever_the_threads():
    search = Experiment(Line(), Poisson(1), InPotential(np.square))
    one, two = (search.sample_positions([0.3], 70_000, seed=5, threads=threads) for threads in (1, 2))
    assert np.array_equal(one, two, equal_nan=True)


def test_what_is_too_large_or_endless_is_refused_at_once():
    free = Experiment(FreeSpace(), Poisson(1))
    with pytest.raises(ValueError, match=r"sample_positions needs 8e\+06 GB"):
        free.sample_positions(np.arange(1000), 1e12)
    with pytest.raises(ValueError, match="finite and non-negative"):
        free.sample_positions([np.inf], 1)
    with pytest.raises(ValueError, match="until="):
        free.trajectory()


@pytest.mark.parametrize(
    ("search", "labels"),
    [
        (Experiment(FreeSpace(), Poisson(2)), {"start", "reset"}),
        (Experiment(Disk(1, 0.5, wall=1.5), Poisson(9)), {"start", "reset", "target", "wall", "hit"}),
        (Experiment(Sphere(1, 0.7), Poisson(20), reset_delay=Return(3)), {"start", "reset", "target", "hit"}),
        (Experiment(Network(nx.path_graph("abcd"), "a", "d"), NoReset()), {"start", "hit"}),
        pytest.param(
            MovingTarget(Experiment(Line(9), Poisson(2)), 0.01), {"start", "reset", "target"}, marks=pytest.mark.slow
        ),
    ],
    ids=["free", "disk", "return", "network", "moving target"],
)
def test_a_plot_shows_resets_and_targets(search, labels):
    until = 5 if "hit" not in labels else 1e3
    drawn = [search.trajectory(seed=seed, until=until, points=50).plot(Figure().subplots()) for seed in range(3)]
    assert {text.get_text() for ax in drawn for text in ax.get_legend().get_texts()} == labels


@pytest.mark.parametrize(("rate", "start", "end", "time"), [(5, 50, 52, 52), (50, 6.9, 7.1, 10)], ids=["late", "pulse"])
def test_a_rate_that_is_on_for_a_short_while_is_not_passed_over(rate, start, end, time):
    pulse = AdaptiveRate(lambda x, age, now: rate * ((start < now) & (now < end)))
    positions = Experiment(FreeSpace(), pulse).sample_positions([time], COUNT // 2, seed=1).ravel()
    # The last reset precedes the end by an exponential time. Only a share exp(-10) of the searchers have none.
    ages = time - end + stats.expon(scale=1 / rate).ppf(np.arange(0.5, 500) / 500)
    assert_same_distribution(positions, lambda x: stats.norm.cdf(x[:, None] / np.sqrt(2 * ages)).mean(axis=1))
