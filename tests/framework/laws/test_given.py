"""A `Law` from each thing that can describe one."""

import math

import numpy as np
import pytest
from scipy import special, stats

from resetsearch import Law
from resetsearch.laws import as_law, integrals

GAMMA = stats.gamma(2.5, scale=3e-7)
FORMS = {
    "cdf": lambda: Law(GAMMA.cdf),
    "survival": lambda: Law(survival=GAMMA.sf),
    "transform": lambda: Law(transform=lambda s: (1 + 3e-7 * s) ** -2.5),
    "stretched": lambda: Law(stats.gamma(2.5).cdf).stretched(3e-7),
    "scipy": lambda: as_law(GAMMA),
}


@pytest.mark.parametrize("form", FORMS)
def test_any_one_form_is_enough(form):
    law, chances = FORMS[form](), np.array([1e-4, 0.2, 0.5, 0.999])
    assert law.cdf(GAMMA.ppf(chances)) == pytest.approx(chances, rel=1e-9)
    assert law.survival(GAMMA.isf(chances)) == pytest.approx(chances, rel=1e-9)
    assert law.quantile(chances) == pytest.approx(GAMMA.ppf(chances), rel=1e-9, abs=0)
    assert (law.cdf(-1), law.cdf(math.inf), law.quantile(1)) == (0, 1, math.inf)


@pytest.mark.parametrize("form", FORMS)
def test_the_error_is_honest_in_both_tails(form):
    t = np.geomspace(1e-14, 1e-4, 400)
    cdf, survival, error = FORMS[form]().at(t)
    assert (np.where(cdf < 0.5, np.abs(cdf - GAMMA.cdf(t)), np.abs(survival - GAMMA.sf(t))) <= error).all()


def test_atoms_alone_may_leave_a_chance_of_never():
    law = Law(atoms={2: 0.5, 0: 0.25})
    assert law.cdf([0, 1.9, 2, 1e99]).tolist() == [0.25, 0.25, 0.75, 0.75]
    assert law.quantile([0.25, 0.75, 0.76]).tolist() == [0, 2, math.inf]
    assert law.stretched(0.1).cdf([np.nextafter(0.2, 0), 0.2]).tolist() == [0.25, 0.75]


def test_atoms_are_taken_out_of_a_transform():
    law = Law(transform=lambda s: 0.3 * np.exp(-2 * s) + 0.7 / (1 + s), atoms={2: 0.3})
    t = np.array([0.5, 1.999, 2, 6])
    assert law.cdf(t) == pytest.approx(0.3 * (t >= 2) - 0.7 * np.expm1(-t), rel=1e-9)


@pytest.mark.parametrize(
    "distribution",
    [stats.poisson(3), stats.geom(0.2, loc=1), stats.binom(9, 0.4), stats.rv_discrete(values=([1, 5], [0.3, 0.7]))],
    ids=["poisson", "geom", "binom", "listed"],
)
def test_discrete_distributions(distribution):
    t = np.array([0, 1, 2.5, 5, 8])
    assert as_law(distribution).cdf(t) == pytest.approx(distribution.cdf(t), rel=1e-12)


@pytest.mark.skipif(not hasattr(stats, "make_distribution"), reason="this scipy has only the frozen classes")
def test_scipys_newer_classes():
    half_normal = as_law(stats.truncate(stats.Normal(), lb=0))
    assert half_normal.survival([0.5, 3]) == pytest.approx(stats.halfnorm.sf([0.5, 3]), rel=1e-9)
    assert as_law(stats.Uniform(a=1, b=3)).quantile(0.25) == pytest.approx(1.5)


@pytest.mark.parametrize(
    "distribution",
    [
        stats.lognorm(3),
        stats.lomax(1.1),
        stats.weibull_min(0.2),
        stats.beta(0.5, 0.5),
        stats.invgauss(0.5),
        stats.triang(0.3, loc=2),
    ],
    ids=lambda distribution: distribution.dist.name,
)
def test_means_of_awkward_distributions(distribution):
    found = integrals.moment(as_law(distribution), 1)
    assert abs(found.value - distribution.mean()) <= found.error + 1e-14 * found.value < 1e-7 * found.value


@pytest.mark.parametrize(
    ("survival", "mean"),
    [
        (lambda t: (1 + t + t**2 / 2) * np.exp(-t), 3),  # NaN from 1e154 on
        (lambda t: 1 / np.cosh(t) ** 2, 1),
        (lambda t: (1 + t**8) ** -0.1, math.inf),  # 0 from 1e38 on
        (lambda t: 1 / (1 + t), math.inf),
        (lambda t: (1 + t) ** -1.01, 100),
    ],
)
def test_overflow_at_absurd_times_does_no_harm(survival, mean):
    assert integrals.moment(Law(survival=survival), 1).value == pytest.approx(mean, rel=1e-9)


@pytest.mark.parametrize(
    ("transform", "mean"),
    [
        (lambda s: 1 / special.iv(0, np.sqrt(s)), 1 / 4),
        (lambda s: 1 / np.cosh(np.sqrt(s)), 1 / 2),
        (lambda s: np.sqrt(s) / np.sinh(np.sqrt(s)), 1 / 6),
        (lambda s: np.exp(5 - np.sqrt(25 + 10 * s)), 1),
    ],
)
@pytest.mark.parametrize("unit", [0.37, 1, 2.9])
def test_a_transform_that_underflows_leaves_no_noise_in_the_tails(transform, mean, unit):
    law = Law(transform=lambda s: transform(s * unit))
    cdf, survival, error = law.at(np.geomspace(1e-9, 1e4, 20_000) * unit)
    assert (np.diff(cdf) >= -1e-9 * cdf[1:]).all()
    assert (np.diff(survival) <= 1e-9 * survival[:-1]).all()
    assert error.max() < 1e-9
    chances = np.arange(0.5, 2000) / 2000
    assert law.quantile(chances).mean() == pytest.approx(mean * unit, rel=1e-3)
