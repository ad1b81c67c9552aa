"""Every one of scipy's laws on t >= 0, shifted and scaled, against its own moments and quantiles."""

import math
import warnings

import numpy as np
import pytest
from scipy import integrate, special, stats
from scipy.stats._distr_params import distcont, distdiscrete
from statistics_kit import assert_same_mean

from resetsearch import Experiment
from resetsearch.geometries import HitDistribution
from resetsearch.laws import as_law, integrals
from resetsearch.strategies import NoReset


def on_positive_times(listed, **placing):
    families = {name: shapes for name, shapes in listed if isinstance(name, str)}
    found = {name: getattr(stats, name)(*shapes, **placing) for name, shapes in families.items()}
    return {name: law for name, law in found.items() if law.support()[0] >= 0}


CONTINUOUS = on_positive_times(distcont, loc=3.3, scale=0.7)
DISCRETE = on_positive_times(distdiscrete, loc=0.3)


#: At scipy's own test parameters, these survivals fall as 1 / t or more slowly.
WITHOUT_A_MEAN = {"alpha", "foldcauchy", "halfcauchy", "kappa3", "levy"}


def solved(distribution):
    return Experiment(HitDistribution(distribution), NoReset()).solve()


def own_moments(distribution):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return [math.inf if math.isnan(value) else float(value) for value in distribution.stats("mv")]


@pytest.mark.slow
@pytest.mark.parametrize("placing", [{}, {"loc": 3.3, "scale": 0.7}], ids=["plain", "moved"])
@pytest.mark.parametrize("name", sorted(CONTINUOUS.keys()))
def test_a_continuous_law(name, placing):
    distribution = CONTINUOUS[name].dist(*CONTINUOUS[name].args, **placing)
    if distribution.support()[0] < 0:
        distribution = CONTINUOUS[name].dist(*CONTINUOUS[name].args, loc=-distribution.support()[0])
    solution, chances = solved(distribution), np.array([0.01, 0.4, 0.97])
    assert solution.cdf(distribution.ppf(chances)) == pytest.approx(chances, rel=1e-6)
    if name in WITHOUT_A_MEAN:
        assert solution.mean == math.inf
    else:
        mean, variance = own_moments(distribution)
        assert solution.mean == pytest.approx(mean, rel=1e-6)
        assert solution.std**2 == pytest.approx(variance, rel=1e-5)


@pytest.mark.parametrize("name", sorted(DISCRETE))
def test_a_discrete_law_with_a_fractional_shift(name):
    distribution = DISCRETE[name]
    solution, (mean, variance) = solved(distribution), own_moments(distribution)
    assert solution.mean == pytest.approx(mean, rel=1e-9)
    assert solution.std**2 == pytest.approx(variance, rel=1e-7)
    unshifted = distribution.dist(*distribution.args)
    counts = unshifted.ppf([0.1, 0.5, 0.9])
    assert solution.cdf(counts + 0.3) == pytest.approx(unshifted.cdf(counts), rel=1e-9)


def betanbinom(*shapes):
    if not hasattr(stats, "betanbinom"):
        pytest.skip("this scipy has no betanbinom")
    return stats.betanbinom(*shapes)


AWKWARD = {
    "geninvgauss": (lambda: stats.geninvgauss(-0.5, 1), 1),
    "ncx2": (lambda: stats.ncx2(2, 1000), 1002),
    "logser": (lambda: stats.logser(0.9999), -0.9999 / (1e-4 * math.log(1e-4))),
    "zipf": (lambda: stats.zipf(3, loc=1), 1 + special.zeta(2) / special.zeta(3)),
    "zipf without a mean": (lambda: stats.zipf(2, loc=0.1), math.inf),
    "betanbinom": (lambda: betanbinom(5, 2.5, 3), 5 * 3 / 1.5),
    "yulesimon": (lambda: stats.yulesimon(2.5, loc=0.7), 0.7 + 2.5 / 1.5),
    "poisson far from 0": (lambda: stats.poisson(1e7, loc=0.1), 1e7 + 0.1),
    "geom": (lambda: stats.geom(1e-4, loc=0.3), 1e4 + 0.3),
    "randint": (lambda: stats.randint(0, 10**6, loc=0.25), 499_999.75),
    "a survival by subtraction": (lambda: stats.fisk(1.5), math.pi / 1.5 / math.sin(math.pi / 1.5)),
    "narrow": (lambda: stats.invgauss(1e-4, scale=1e4), 1),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", AWKWARD)
def test_an_awkward_law(name):
    make, mean = AWKWARD[name]
    assert solved(make()).mean == pytest.approx(mean, rel=1e-6)


@pytest.mark.parametrize("loc", [0.4, 0.1, 1e6 + 0.3])
def test_the_engine_keeps_the_atoms_of_a_shifted_law(loc):
    sample = Experiment(HitDistribution(stats.bernoulli(0.25, loc=loc)), NoReset()).simulate(10**5, seed=1)
    assert_same_mean(sample, loc + 0.25)


def test_a_law_that_has_only_a_density_is_integrated_with_its_digits():
    class Peak(stats.rv_continuous):
        def _pdf(self, x):
            return x * np.exp(-x)

    t = np.array([1e-60, 1e-3, 2, 50, 600])
    cdf, survival, error = as_law(Peak(a=0)()).at(t)
    misses = np.where(t < 1, cdf - special.gammainc(2, t), survival - special.gammaincc(2, t))
    assert (np.abs(misses) <= error).all()
    assert (error <= 1e-8 * np.minimum(cdf, survival)).all()


def test_a_cdf_with_few_digits_is_not_trusted():
    class Sloppy(stats.rv_continuous):
        def _pdf(self, x):
            return np.exp(-x)

        def _cdf(self, x):
            return -np.expm1(-x * (1 + 1e-8))

        def _sf(self, x):
            return np.exp(-x * (1 + 1e-8))

    solution = solved(Sloppy(a=0)())
    assert abs(solution.mean - 1) <= solution.error < 1e-9


@pytest.mark.skipif(not hasattr(stats, "truncate"), reason="this scipy has only the frozen classes")
@pytest.mark.parametrize(("low", "high"), [(8, 9), (0, math.inf), (0.5, 3), (20, math.inf)])
def test_a_truncated_law(low, high):
    weight, moment = (
        integrate.quad(lambda t, k=k: t**k * math.exp((low**2 - t**2) / 2), low, min(high, low + 40))[0] for k in (0, 1)
    )
    assert solved(stats.truncate(stats.Normal(), low, high)).mean == pytest.approx(moment / weight, rel=1e-7)


@pytest.mark.skipif(not hasattr(stats, "Mixture"), reason="this scipy has only the frozen classes")
def test_scipys_mixtures_and_transformed_laws():
    parts = [stats.Uniform(a=1, b=2), stats.Uniform(a=50, b=50.5)]
    assert solved(stats.Mixture(parts, weights=[0.9, 0.1])).mean == pytest.approx(1.35 + 5.025, rel=1e-6)
    assert solved(stats.exp(stats.Normal(mu=1, sigma=2))).mean == pytest.approx(math.exp(3), rel=1e-9)
    assert solved(3 * stats.make_distribution(stats.gamma)(a=2) + 1).mean == pytest.approx(7, rel=1e-6)


@pytest.mark.skipif(not hasattr(stats, "Mixture"), reason="needs scipy 1.15")
def test_a_mixture_keeps_every_mode():
    mixture = stats.Mixture([stats.Uniform(a=0, b=1), stats.Uniform(a=1e6, b=1.001e6)], weights=[1 - 1e-6, 1e-6])
    assert integrals.moment(as_law(mixture), 1).value == pytest.approx(0.5 - 0.5e-6 + 1.0005, rel=1e-9)


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs scipy 1.16")
def test_a_new_discrete_class_without_a_cdf_is_not_summed_by_scipy():
    law = as_law(stats.make_distribution(stats.zipf)(a=3.5))
    assert integrals.moment(law, 1).value == pytest.approx(stats.zipf(3.5).mean(), rel=1e-8)
