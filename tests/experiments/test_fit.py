"""`fit`, against estimators in closed form, and its warnings."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

from resetsearch import AccuracyWarning, Experiment
from resetsearch.experiments import figures, fit
from resetsearch.geometries import HitDistribution, Line, Measured, Network
from resetsearch.laws import Exponential
from resetsearch.strategies import Deterministic, Diffusive, NoReset, Poisson

WIDE = (0.01, 100)


def typical(quantile, count=200):
    return quantile((np.arange(count) + 0.5) / count)


def free(D):
    return Experiment(Line(), NoReset(), Diffusive(D))


def decay(rate, n=1):
    return Experiment(HitDistribution(Exponential(rate)), NoReset(), n_searchers=n)


@pytest.mark.parametrize("scale", [0.02, 1, 30])
def test_a_diffusivity_has_its_closed_form(scale):
    times = typical(stats.levy(scale=scale).ppf)
    found, best = fit(free, times, {"D": WIDE}), np.mean(0.5 / times)
    assert found.parameters["D"] == pytest.approx(best, rel=1e-5)
    assert found.stderr["D"] == pytest.approx(best * math.sqrt(2 / len(times)), rel=1e-3)
    assert found.log_likelihood == pytest.approx(stats.levy(scale=0.5 / best).logpdf(times).sum(), rel=1e-9)
    assert found.aic == 2 - 2 * found.log_likelihood
    assert found.distance == pytest.approx(stats.kstest(times, stats.levy(scale=0.5 / best).cdf).statistic, rel=1e-3)
    assert found.model == free(found.parameters["D"])


@pytest.mark.parametrize("bounds", [WIDE, (0.0001, 3)])
def test_censored_runs_count_by_their_survival_and_the_interval_is_the_profile(bounds):
    times = typical(stats.expon(scale=0.5).ppf, 60)
    runs = Measured(np.minimum(times, 0.4), times < 0.4)
    hits = runs.finished.sum()
    found, best = fit(decay, runs, {"rate": bounds}), hits / runs.times.sum()

    def drop(ratio):
        return hits * (ratio - 1 - math.log(ratio)) - stats.chi2(1).ppf(0.95) / 2

    assert found.parameters["rate"] == pytest.approx(best, rel=1e-5)
    ends = [best * optimize.brentq(drop, 1, end) for end in (0.1, 10)]
    assert found.intervals["rate"] == pytest.approx(ends, rel=2e-3)


@pytest.mark.slow
def test_two_parameters_and_their_profiles():
    """For a lognormal law, the profile of the mean m of log t drops by n log(1 + (m - best)**2 / variance) / 2."""
    logs = typical(stats.norm(0.3, 0.8).ppf, 50)

    def model(m, s):
        return Experiment(HitDistribution(stats.lognorm(s, scale=math.exp(m))), NoReset())

    found = fit(model, np.exp(logs), {"m": (-2, 2), "s": (0.2, 3)})
    assert list(found.parameters.values()) == pytest.approx([logs.mean(), logs.std()], rel=1e-4)
    half = logs.std() * math.sqrt(math.expm1(stats.chi2(1).ppf(0.95) / 50))
    assert found.intervals["m"] == pytest.approx([0.3 - half, 0.3 + half], abs=1e-3)


def test_an_outlier_whose_density_underflows_counts():
    times = np.append(typical(stats.levy().ppf), 1e-6)
    with pytest.warns(AccuracyWarning, match="does not fit"):
        assert fit(free, times, {"D": (1, 1e4)}).parameters["D"] == pytest.approx(np.mean(0.5 / times), rel=1e-5)


def test_parameters_that_cannot_be_told_apart():
    with pytest.warns(AccuracyWarning, match="cannot tell L and D apart"):
        found = fit(
            lambda L, D: Experiment(Line(L), NoReset(), Diffusive(D)),
            typical(stats.levy().ppf),
            {"L": (0.1, 10), "D": WIDE},
        )
    assert found.stderr == {"L": math.inf, "D": math.inf}
    assert found.parameters["D"] / found.parameters["L"] ** 2 == pytest.approx(0.5, rel=0.01)


def test_an_optimum_on_a_bound():
    with pytest.warns(AccuracyWarning, match="edge of its range"):
        found = fit(free, typical(stats.levy().ppf), {"D": (0.52, 10)})
    assert found.parameters["D"] == found.intervals["D"][0] == 0.52


def test_choices():
    found = fit(decay, typical(stats.expon(scale=1 / 6).ppf), {"n": [1, 3, 9], "rate": [2]})
    assert (found.parameters, found.intervals["n"]) == ({"n": 3, "rate": 2}, [3])
    assert found.aic == 2 - 2 * found.log_likelihood


@pytest.mark.slow
def test_discrete_time_counts_probabilities():
    def model(p):
        return Experiment(Network(np.array([[1 - p, p], [0, 1]]), 0, 1, motion="steps"), NoReset())

    steps = typical(stats.geom(0.3).ppf)
    assert fit(model, steps, {"p": (0.05, 0.9)}).parameters["p"] == pytest.approx(1 / steps.mean(), rel=1e-4)


@pytest.mark.slow
def test_a_period_is_found_among_many_maxima():
    """Whatever the sample, the maximum is at least the likelihood at the truth. Nearly all local ones are far below."""

    def model(period, D):
        return Experiment(Line(), Deterministic(period), Diffusive(D))

    times = model(0.37, 0.6).simulate(200, seed=1, keep_times=True).times
    found = fit(model, times, {"period": (0.15, 3), "D": (0.1, 10)})
    assert found.log_likelihood >= model(0.37, 0.6).solve().logpdf(times).sum()
    assert found.parameters["period"] == pytest.approx(0.37, rel=0.01)
    assert 0 < found.stderr["period"] < 0.003


def test_resets_and_the_plot():
    def model(r):
        return Experiment(Line(), Poisson(r))

    found = fit(model, typical(model(12).solve().quantile), {"r": (3, 100)})
    assert found.parameters["r"] == pytest.approx(12, rel=0.02)
    data, curve = found.plot(figures.new_figure().subplots()).lines
    assert curve.get_ydata() == pytest.approx(np.interp(curve.get_xdata(), *data.get_data()), abs=0.01)


def test_refusals():
    with pytest.raises(ValueError, match=r"density at some of the times, such as \[0.0\]"):
        fit(free, [0, 1, 2], {"D": WIDE})
    with pytest.raises(ValueError, match="1 runs failed"):
        fit(free, Measured([1, 2], failed=[True, False]), {"D": WIDE})
    with pytest.raises(TypeError, match="must return a model"):
        fit(lambda D: D, [1, 2], {"D": WIDE})
    with pytest.raises(TypeError, match="bounds must be a dict"):
        fit(free, [1, 2], [0.1, 10])
