"""A user's transform: how often it is called, its stated error and range, and the refusal of a wrong one."""

import math
import warnings

import numpy as np
import pytest
from scipy import special

from resetsearch import AccuracyWarning, Experiment, Law
from resetsearch.geometries import HitDistribution
from resetsearch.strategies import Deterministic, NoReset, Poisson


class Recorded:
    """exp(-sqrt(s)), the transform of a diffusion to a target at the distance 1, with a relative ``ripple``."""

    def __init__(self, ripple=0.0):
        self.ripple, self.sizes = ripple, []

    def __call__(self, s):
        self.sizes.extend(np.abs(s))
        return np.exp(-np.sqrt(s)) * (1 - self.ripple * np.cos(3 * np.abs(s)))


def solve(policy, **parts):
    return Experiment(HitDistribution(Law(**parts)), policy).solve()


def poisson_mean(rate):
    return math.expm1(math.sqrt(rate)) / rate


def periodic_mean(period):
    z = 0.5 / math.sqrt(period)
    area = (period + 0.5) * special.erfc(z) - math.sqrt(period / math.pi) * math.exp(-z * z)
    return (period - area) / special.erfc(z)


@pytest.mark.parametrize("rate", [1e-6, 2.5, 900])
@pytest.mark.parametrize("more", [{}, {"cdf": lambda t: special.erfc(0.5 / np.sqrt(t))}], ids=["alone", "with a cdf"])
def test_a_poisson_mean_takes_a_few_values_near_the_rate(rate, more):
    transform = Recorded()
    assert solve(Poisson(rate), transform=transform, **more).mean == pytest.approx(poisson_mean(rate), rel=1e-11)
    assert len(transform.sizes) <= 18
    assert min(rate / 4096, 1e-4) <= min(transform.sizes) <= max(transform.sizes) <= max(1.001 * rate, 8)


@pytest.mark.parametrize("error", [1e-8, 1e-5, lambda s: 1e-7 * (1 + np.abs(s)), lambda s: 1e-7])
def test_a_stated_error_is_in_the_mean_and_its_warning_costs_no_inversion(error):
    transform = Recorded(ripple=1e-8 if callable(error) else error)
    solution = solve(Poisson(2.5), transform=transform, transform_error=error)
    with pytest.warns(AccuracyWarning, match="transform_error"):
        assert abs(solution.mean - poisson_mean(2.5)) <= solution.error
    stated = error(2.5) if callable(error) else error
    assert solution.error == pytest.approx(stated * math.exp(math.sqrt(2.5)) / 2.5, rel=0.01)
    assert len(transform.sizes) <= 13


def test_unstated_scatter_is_measured():
    def scattered(s):
        return np.exp(-np.sqrt(s)) * (1 + 1e-8 * np.sin(1e9 * s.real**2))

    solution = solve(Poisson(2.5), transform=scattered)
    with pytest.warns(AccuracyWarning):
        assert abs(solution.mean - poisson_mean(2.5)) <= solution.error < 1e-6


@pytest.mark.parametrize("error", [1e-8, 1e-5])
def test_a_stated_error_is_in_an_inverted_law(error):
    solution = solve(Deterministic(0.7), transform=Recorded(error), transform_error=error)
    with pytest.warns(AccuracyWarning):
        assert abs(solution.mean - periodic_mean(0.7)) <= solution.error < 1000 * error


QUESTIONS = {
    "a low rate": (Poisson(1e-4), poisson_mean(1e-4)),
    "a middling rate": (Poisson(20), poisson_mean(20)),
    "a high rate": (Poisson(500), poisson_mean(500)),
    "a period": (Deterministic(0.7), periodic_mean(0.7)),
    "no resets": (NoReset(), math.inf),
}
EXACT = {
    (10, 100): ["a middling rate"],
    (20, 40): ["a middling rate"],
    (10, 20): ["a middling rate"],
    (1, math.inf): ["a middling rate", "a high rate", "a period"],
    (0, 1e5): list(QUESTIONS),
}


@pytest.mark.parametrize("question", QUESTIONS)
@pytest.mark.parametrize("valid", EXACT, ids=str)
def test_a_range_is_kept_and_what_needs_more_warns_or_is_refused(valid, question):
    (policy, truth), transform = QUESTIONS[question], Recorded()
    solution = solve(policy, transform=transform, transform_range=valid)
    if question in EXACT[valid]:
        assert solution.mean == pytest.approx(truth, rel=1e-9)
    else:
        with warnings.catch_warnings(), pytest.raises((AccuracyWarning, ValueError), match=r"transform|may be finite"):
            _ = solution.mean
        with warnings.catch_warnings(action="ignore"):
            try:
                assert solution.error == math.inf or abs(solution.mean - truth) <= solution.error
            except ValueError as error:
                assert "transform_range" in str(error)  # noqa: PT017
    assert valid[0] <= min(transform.sizes) <= max(transform.sizes) <= valid[1]


WRONG = {
    "twice too large": lambda s: 2 / (1 + s),
    "a little too large": lambda s: 1.001 / (1 + s),
    "that of the cdf": lambda s: np.exp(-np.sqrt(s)) / s,
    "that of the survival": lambda s: 1 / (0.5 + s),
    "rising": lambda s: s / (1 + s),
    "negative": lambda s: -1 / (1 + s),
    "complex": lambda s: 1 / (1 + 1j * s),
}


@pytest.mark.parametrize("name", WRONG)
@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("rate", [0.01, 2.5, 1000])
def test_a_wrong_transform_is_refused_at_any_rate_and_in_any_units(name, unit, rate):
    with pytest.raises(ValueError, match="must be the Laplace transform of a probability density"):
        _ = solve(Poisson(rate / unit), transform=lambda s: WRONG[name](s * unit)).mean


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"transform_error": -1e-9}, "transform_error must be a finite non-negative"),
        ({"transform_error": 1}, "must be below 1"),
        ({"transform_range": 5}, "must be a pair"),
        ({"transform_range": (3, 2)}, "at least 2 times the least"),
        ({"transform_range": (-1, 2)}, "the least .s. of transform_range must be"),
        ({"transform": None, "atoms": {1: 1}, "transform_error": 1e-9}, "was given none"),
    ],
)
def test_a_bad_statement_is_named(keywords, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Law(**{"transform": Recorded()} | keywords)
