"""`Switching` against the closed form on a line, against its limits, and against the plain searcher."""

import math

import mpmath
import numpy as np
import pytest
from scipy import linalg, stats

from resetsearch import Accumulated, Experiment, NotSolvedError, Team, Uncertain
from resetsearch.geometries import Disk, FreeSpace, Interval, Line, Measured, Network, Redrawn, Sphere
from resetsearch.strategies import (
    CustomDistribution,
    Deterministic,
    Diffusive,
    Drifting,
    Luby,
    NoReset,
    Poisson,
    Return,
    RunAndTumble,
    SpatialRate,
    Switching,
)

RATES = [[0, 3], [1, 0]]
GATED = Switching([Diffusive(), Diffusive()], RATES, blind=[1])
TWO_SPEEDS = Switching([Diffusive(0.2), Diffusive(2)], RATES)


def generator(rates):
    return np.array(rates) - np.diag(np.sum(rates, axis=1))


def alive(diffusivities, rates, blind, s):
    """The transform of the probability to be in each mode without a hit, from x = 1 on a line, by eigenvectors."""
    size, shifted = len(rates), -mpmath.matrix(rates)
    for i in range(size):
        shifted[i, i] = s + mpmath.fsum(rates[i][j] for j in range(size) if j != i)
    squares, vectors = mpmath.eig(mpmath.diag([1 / mpmath.mpf(d) for d in diffusivities]) * shifted)
    roots, free = [mpmath.sqrt(square) for square in squares], shifted**-1
    conditions, values = vectors.copy(), free.copy()
    for i in blind:
        for j in range(size):
            conditions[i, j], values[i, j] = vectors[i, j] * roots[j], 0
    return free - vectors * mpmath.diag([mpmath.exp(-root) for root in roots]) * conditions**-1 * values


def survival_transform(diffusivities, rates, blind, start, rate, s=0, delay=0):
    with mpmath.workdps(60):
        inner, ones = alive(diffusivities, rates, blind, s + rate), mpmath.ones(len(rates), 1)
        switching = mpmath.matrix((linalg.expm(generator(rates) * delay) if delay else np.eye(len(rates))).tolist())
        renewals = (mpmath.eye(len(rates)) - rate * inner * switching) ** -1
        return (mpmath.matrix([start]) * renewals * inner * ones)[0] * (1 + rate * delay)


@pytest.mark.parametrize(
    ("diffusivities", "rates", "blind", "rate", "delay"),
    [
        ([1, 1], RATES, [1], 2.5, 0),
        ([0.2, 2], RATES, [], 2.5, 0.4),
        ([1, 1], [[0, 3e6], [1e6, 0]], [1], 1e-2, 0),
        ([0.2, 2], [[0, 3e-5], [1e-5, 0]], [], 3000, 0),
        ([0.1, 1, 30], [[0, 1e4, 0], [0, 0, 1e-4], [2, 1, 0]], [2], 1, 0),
    ],
)
def test_the_mean_under_poisson_resets(diffusivities, rates, blind, rate, delay):
    start = np.eye(len(rates))[0].tolist()
    searcher = Switching([Diffusive(d) for d in diffusivities], rates, start=start, blind=blind)
    solution = Experiment(Line(), Poisson(rate), searcher, reset_delay=delay).solve()
    expected = float(survival_transform(diffusivities, rates, blind, start, rate, delay=delay).real)
    assert abs(solution.mean - expected) <= solution.error <= 1e-7 * expected
    assert solution.resets == pytest.approx(rate * expected / (1 + rate * delay), rel=1e-8)


def test_the_survival_of_a_gated_search():
    def transform(s):
        return survival_transform([1, 1], RATES, [1], [0.25, 0.75], 2.5, s)

    expected = float(mpmath.invertlaplace(transform, 3, method="cohen").real)
    assert Experiment(Line(), Poisson(2.5), GATED).solve().survival(3) == pytest.approx(expected, rel=1e-9)


def test_a_kept_mode_under_erlang_resets():
    """For the reset density r**2 t exp(-r t), the renewal matrix and the durations are derivatives of the transform."""
    rate, step = 4, mpmath.mpf(10) ** -15
    with mpmath.workdps(60):
        value, ahead = (alive([0.2, 2], RATES, [], s) for s in (rate, rate + step))
        slope = (ahead - value) / step
        means = (mpmath.eye(2) + rate**2 * slope) ** -1 * (value - rate * slope) * mpmath.ones(2, 1)
    solution = Experiment(Line(), CustomDistribution(stats.gamma(2, scale=1 / rate)), TWO_SPEEDS).solve()
    assert abs(solution.mean - float((means[0] + 3 * means[1]).real) / 4) <= solution.error <= 1e-7


@pytest.mark.parametrize("keep", [True, False])
@pytest.mark.parametrize(
    ("geometry", "policy", "searcher", "options"),
    [
        (Line(), Poisson(2000), Diffusive(), {}),
        (Line(), Deterministic(0.005), Diffusive(), {}),
        (
            Interval(0.3, 1, reactivity=3),
            Poisson(2),
            Drifting(1),
            {"restart_on": "left", "reset_delay": stats.gamma(0.5)},
        ),
        (Interval(0.3, 1), Deterministic(0.1), Drifting(-2), {"reset_delay": 0.1}),
        (Disk(), SpatialRate(lambda x: 3.0 * (x > 1.5)), Diffusive(2), {}),
        (Network(np.ones((4, 4)) + np.eye(4, k=1), 0, [2, 3]), Poisson(1), Diffusive(), {}),
    ],
)
def test_identical_modes_are_the_plain_searcher(geometry, policy, searcher, options, keep):
    modes = Switching([searcher, searcher], RATES, keep=keep)
    found, expected = (Experiment(geometry, policy, one, **options).solve() for one in (modes, searcher))
    assert (found.mean, found.resets) == pytest.approx((expected.mean, expected.resets), rel=1e-8)
    assert found.outcomes == pytest.approx(expected.outcomes, rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    "question",
    [
        lambda searcher: Experiment(Line(), Luby(0.1), searcher, reset_delay=0.1).solve().mean,
        lambda searcher: Experiment(Line(), Poisson(2), searcher, n_searchers=3).solve().resets,
        lambda searcher: Experiment(Line(), Poisson(2), searcher, reset_delay=0.3).solve().survival(2),
        lambda searcher: Experiment(Line(), Poisson(2), searcher).solve().cdf(0.003),
        lambda searcher: Experiment(Line(), Poisson(2), searcher).position_density([0.3, 1, 12], 0.8),
        lambda searcher: Experiment(Interval(0.3, 1), Poisson(2), searcher).solve().given("left").resets,
        lambda searcher: Experiment(Line(), Poisson(1), searcher).optimize().value,
        lambda searcher: Team([Experiment(Line(), Poisson(r), searcher) for r in (1, 2)], needed=2).solve().mean,
        lambda searcher: Uncertain(lambda x: Experiment(Line(x), Poisson(1), searcher), {1: 0.5, 2: 0.5}).solve().mean,
        lambda searcher: (
            Accumulated(Experiment(Line(), Poisson(2), searcher), per_time=np.abs, per_reset=1).solve().std
        ),
        lambda searcher: Accumulated(Experiment(Line(), Poisson(2), searcher), per_reset=1).solve().cdf(3),
    ],
)
def test_every_question_has_the_plain_answer_for_identical_modes(question):
    assert question(Switching([Diffusive()] * 2, RATES)) == pytest.approx(question(Diffusive()), rel=1e-7, abs=0)


def test_fast_switching_averages_the_generator_and_slow_switching_the_means():
    def mean(searcher):
        return Experiment(Sphere(), Poisson(2), searcher).solve().mean

    modes = [Diffusive(0.2), Diffusive(2)]
    assert mean(Switching(modes, 1e9 * np.array(RATES))) == pytest.approx(mean(Diffusive(1.55)), rel=1e-7)
    frozen = 0.25 * mean(modes[0]) + 0.75 * mean(modes[1])
    assert mean(Switching(modes, 1e-12 * np.array(RATES))) == pytest.approx(frozen, rel=1e-8)


def test_a_fast_gate_is_a_reactivity():
    """A gate that is open with the probability p, and relaxes at the rate k, has the reactivity p sqrt(k) / (1 - p)."""
    gated = Switching([Diffusive()] * 2, [[0, 3e6], [1e6, 0]], blind=[1])
    expected = Experiment(Line(reactivity=2000 / 3), Poisson(2)).solve().mean
    assert Experiment(Line(), Poisson(2), gated).solve().mean == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    ("geometry", "policy", "probability"),
    [
        (Line(), NoReset(), math.exp(-1)),
        (Interval(), NoReset(), 1 / math.cosh(1)),
        (Line(), Poisson(2), 3 / (2 + math.exp(math.sqrt(3)))),
    ],
)
def test_a_gate_that_closes_for_ever(geometry, policy, probability):
    solution = Experiment(geometry, policy, Switching([Diffusive()] * 2, [[0, 1], [0, 0]], blind=[1], start=0)).solve()
    assert solution.mean == math.inf
    assert sum(solution.outcomes.values()) == pytest.approx(probability, rel=1e-8)


def test_the_mean_square_displacement_has_the_mean_diffusivity():
    found = Experiment(FreeSpace(3), Poisson(2), TWO_SPEEDS).mean_square_displacement(np.inf)
    assert found == pytest.approx(6 * 1.55 / 2, rel=1e-8)


@pytest.mark.parametrize(
    "question",
    [
        lambda: Experiment(Line(), Deterministic(1), GATED).solve().survival(1),
        lambda: Experiment(Line(), Deterministic(1), GATED, n_searchers=2).solve().mean,
        lambda: Experiment(Line(), Deterministic(1), GATED).position_density(1, 2),
        lambda: Experiment(Line(), Poisson(1), GATED, n_searchers=2, clock="shared").solve(),
        lambda: Experiment(Line(), Poisson(1), GATED, reset_delay=Return(1)).solve(),
        lambda: Accumulated(Experiment(Line(), Poisson(1), GATED, n_searchers=2, clock="shared"), per_reset=1).solve(),
        lambda: Experiment(Line(), Poisson(1), Switching([Diffusive(), RunAndTumble(1, 1)], RATES)).solve(),
    ],
)
def test_what_is_not_solved_points_to_sampling(question):
    with pytest.raises(NotSolvedError, match="simulate"):
        question()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Switching([Diffusive()] * 2, [[0, -3], [1, 0]]), r"rates\[0\]\[1\] must be a finite non-negative"),
        (lambda: Switching([Diffusive()] * 2, [[0, 3, 1], [1, 0, 1]]), "square"),
        (lambda: Switching([Diffusive()] * 3, RATES), "each of the 3 searchers"),
        (lambda: Switching([Diffusive()] * 2, RATES, blind=[2]), "blind names the mode 2"),
        (lambda: Switching([Diffusive()] * 2, RATES, start=2), "start names the mode 2"),
        (lambda: Switching([Diffusive()] * 2, RATES, start=[0.5, 0.6]), "add up to 1"),
        (lambda: Switching([Diffusive()] * 2, RATES, blind=[0, 1]), "all modes are blind"),
        (lambda: Switching([Diffusive()] * 2, np.zeros((2, 2))), "no unique stationary start"),
        (lambda: Experiment(Measured([1, 2]), Poisson(1), GATED), "includes the motion"),
        (lambda: Experiment(Network(np.ones((3, 3)), 0, 1), Poisson(1), GATED), "targets that can reflect"),
        (lambda: Experiment(Redrawn(Line, {1: 0.5, 2: 0.5}), Poisson(1), GATED), "keep=False"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
