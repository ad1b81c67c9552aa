"""The solver, the engine and paths agree on random combinations of all plugins, in random units.

Each comparison raises a false alarm under 1e-5 of the time. No warning is accepted.
"""

import numpy as np
import pytest
from random_models import Drawer, built, seeds
from statistics_kit import SIGMAS, assert_same_mean, assert_same_share

from resetsearch import Accumulated

pytestmark = pytest.mark.slow

COUNT = 10_000


def assert_follows(sample, solution):
    assert_same_mean(sample, solution.mean)
    squares = (sample.times - solution.mean) ** 2
    assert abs(squares.mean() - solution.std**2) <= 2 * SIGMAS * squares.std() / np.sqrt(COUNT)
    time, quantile = 0.737 * solution.mean, solution.quantile(0.9)
    assert_same_share(sample.cdf(time), solution.cdf(time), COUNT)
    slack = SIGMAS * np.sqrt(0.9 * 0.1 / COUNT)
    assert sample.cdf(quantile * (1 - 1e-7)) - slack <= 0.9 <= sample.cdf(quantile * (1 + 1e-7)) + slack
    for outcome, probability in solution.outcomes.items():
        assert_same_share(sample.outcomes[outcome], probability, COUNT)


@pytest.mark.parametrize("seed", seeds(8))
def test_the_solver_the_engine_and_paths_agree(seed):
    model = built(Drawer(seed).model())
    solution = model.solve()
    for method in ("attempts", "paths"):
        assert_follows(model.simulate(COUNT, seed=seed, method=method, keep_times=True, shell=1e-5), solution)


@pytest.mark.parametrize("seed", seeds(4))
def test_modes_and_partial_resets_agree_with_paths(seed):
    model = built(Drawer(seed).with_memory())
    assert_follows(model.simulate(COUNT, seed=seed, method="paths", keep_times=True), model.solve())


def test_a_planted_fault_is_caught():
    text = "Experiment(Line(wall=3), Poisson({}), InPotential(np.square))"
    with pytest.raises(AssertionError):
        assert_follows(built(text.format(2.6)).simulate(COUNT, seed=0, keep_times=True), built(text.format(2)).solve())


@pytest.mark.parametrize("seed", seeds(5))
def test_prices_of_one_give_the_search_time_and_the_resets(seed):
    """A function that is 1 everywhere takes the solver's other route, through the propagator."""
    drawer = Drawer(seed)
    search = built(drawer.experiment(alone=True, delayed=False).replace("@", drawer.base()))
    solution, has_density = search.solve(), type(search.searcher).__name__ not in ("RunAndTumble", "Intermittent")
    for one in (1, np.ones_like) if has_density else (1,):
        assert Accumulated(search, per_time=one).solve().mean == pytest.approx(solution.mean, rel=2e-6)
        assert Accumulated(search, per_reset=one).solve().mean == pytest.approx(solution.resets, rel=2e-6)


@pytest.mark.parametrize("seed", seeds(3))
def test_accumulated_means_and_returns_agree_with_paths(seed):
    drawer, text = Drawer(seed), "RunAndTumble"
    while "RunAndTumble" in text or "Intermittent" in text:
        text = drawer.experiment(alone=True, delayed=False).replace("@", drawer.base())
    prices = f"per_time={drawer.of_x('1 + np.sin(3 * y)', -1)}, per_reset={drawer.of_x('y')}"
    returning = f"{text[:-1]}, reset_delay=Return({drawer.number(1, 4, 1, -1)}))"
    # Around a centre, a Return under a general reset distribution takes up to a minute to solve.
    is_quick = "CustomDistribution" not in text or text.startswith(("Experiment(Line", "Experiment(Interval"))
    for model in map(built, [f"Accumulated({text}, {prices})", *[returning] * is_quick]):
        assert_same_mean(model.simulate(COUNT // 2, seed=seed), model.solve().mean)
