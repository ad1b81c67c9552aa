"""Schedules whose attempts can fail by themselves, and distributions on whole steps."""

import itertools

import numpy as np
import pytest
from scipy import special, stats

from resetsearch import Experiment, Law, Team
from resetsearch.geometries import Interval, Measured, Network
from resetsearch.laws import certain
from resetsearch.layers.attempt import Attempt
from resetsearch.layers.searcher import Scheduled
from resetsearch.plugins.schedule import timetable_of
from resetsearch.solver.scheduled import ScheduleProcess
from resetsearch.strategies import Deterministic, Growing, Luby

LINE = np.eye(7, k=1) + np.eye(7, k=-1)


def test_cutoffs_that_no_attempt_reaches_cost_nothing():
    """The number of failures is geometric with the mean 3 and the variance 12, and each lasts 2 +- sqrt(2 / 3)."""
    solution = Experiment(Measured([1, 2, 3, 4], failed=[True, True, True, False]), Growing(10, 2)).solve()
    assert [solution.mean, solution.std**2] == pytest.approx([10, 3 * 2 / 3 + 12 * 4], rel=1e-9)
    assert solution.cdf([4, 5, 6.5]) == pytest.approx([1 / 4, 5 / 16, 25 / 64], rel=1e-12)


@pytest.mark.parametrize("base", [0.3, 1e-3])
def test_a_growing_schedule_on_an_interval_has_a_finite_mean(base):
    """Cut-offs from 10 on are never reached, so the mean is that of one attempt over the splitting probability."""
    assert Experiment(Interval(base, 1), Growing(10, 2), restart_on=["left"]).solve().mean == pytest.approx(
        (1 - base) / 2, rel=1e-9
    )


@pytest.mark.parametrize(("failure", "is_finite"), [(0.6, True), (0.75, False)])
def test_a_power_tail_is_weighed_against_the_growth(failure, is_finite):
    """With the survival erf(1 / sqrt(t)), the terms of the mean fall as (failure * sqrt(2))**k."""

    def part(share):
        return Law(cdf=lambda t: share * special.erfc(t**-0.5))

    whole = Law(cdf=lambda t: special.erfc(t**-0.5), survival=lambda t: special.erf(t**-0.5))
    attempt = Attempt(whole, lambda: {"hit": part(1 - failure), "lost": part(failure)}, ("lost",))
    searcher = Scheduled(attempt, timetable_of(Growing(1, 2)), certain(0.0))
    c = 2.0 ** np.arange(400)
    durations = c * special.erf(c**-0.5) + 2 * np.sqrt(c / np.pi) * np.exp(-1 / c) - 2 * special.erfc(c**-0.5)
    reached = np.cumprod(np.append(1, 1 - (1 - failure) * special.erfc(c[:-1] ** -0.5)))
    expected = reached @ durations if is_finite else np.inf
    assert next(ScheduleProcess(searcher, 1, 1e-11).moments(1, 1)).value == pytest.approx(expected, rel=1e-8)
    assert searcher.tail.diverges(1) != is_finite


@pytest.mark.parametrize(
    "model",
    [
        Experiment(Network([[3, 1], [0, 0]], 0, 1, motion="steps"), Luby(1)),
        Experiment(Network(LINE, 2, [0, 6], motion="steps"), Growing(3, 2), reset_delay=2),
        Team([Experiment(Network([[3, 1], [0, 0]], 0, 1, motion="steps"), Deterministic(3))] * 2, needed=2),
    ],
)
def test_a_quantile_is_the_first_step_at_which_the_cdf_reaches_it(model):
    solution, q = model.solve(), np.linspace(0.03, 0.97, 13)
    assert solution.quantile(q).tolist() == np.searchsorted(solution.cdf(np.arange(400)), q).tolist()


@pytest.mark.parametrize("delay", [{1: 1.0}, {0: 0.25, 3: 0.75}])
def test_the_cdf_on_whole_steps_is_exact(delay):
    """The reference follows the walker's probabilities step by step, for each attempt and each time of its start."""
    last, step = 40, LINE / 2
    starts, hits = np.eye(last + 1)[0], np.zeros(last + 1)
    for cutoff in itertools.islice((2 ** max(k - 1, 0) for k in itertools.count()), last):
        state, failed = np.eye(7)[2], np.zeros(last + 1)
        for n in range(1, min(cutoff, last) + 1):
            state = state @ step
            hits[n:] += state[0] * starts[:-n]
            failed[n:] += (state[6] + (n == cutoff) * state[1:6].sum()) * starts[:-n]
            state[[0, 6]] = 0
        starts = np.convolve(failed, np.bincount(list(delay), list(delay.values())))[: last + 1]
    wait = stats.rv_discrete(values=(list(delay), list(delay.values())))
    model = Experiment(
        Network(LINE, 2, [0, 6], motion="steps"), Growing(1, 2, hold=2), reset_delay=wait, restart_on=[6]
    )
    assert model.solve().cdf(np.arange(last + 1)) == pytest.approx(np.cumsum(hits), rel=1e-11, abs=0)


@pytest.mark.parametrize("last", [4, 4.5])
def test_a_discrete_delay_keeps_the_steps_under_a_period(last):
    """A hit by t = 3 comes in the first attempt, or after one failure at t = 1 and no delay."""
    data = Measured([1, 2, last, 9], failed=[True, False, True, False])
    solution = Experiment(data, Deterministic(5), reset_delay=stats.bernoulli(0.3)).solve()
    assert solution.cdf([2, 3]) == pytest.approx([1 / 4, 1 / 4 + 0.7 / 16], rel=1e-12)
