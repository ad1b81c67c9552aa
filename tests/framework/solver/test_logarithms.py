"""`Solution.logpdf` and `logsf`, against closed forms far beyond underflow."""

import math

import numpy as np
import pytest
from scipy import optimize, special, stats

from resetsearch import AccuracyWarning, Experiment, Law, Team
from resetsearch.geometries import HitDistribution, Interval, Line, Measured
from resetsearch.strategies import CustomDistribution, Deterministic, Diffusive, NoReset, Poisson, ScaledBrownian


def levy_logpdf(t):
    return -0.25 / t - 0.5 * np.log(4 * np.pi * t**3)


def slowest_mode(rate):
    """The decay rate and the amplitude of the survival on the line: the pole of (1 - F) / (s + r F), F = exp(-k)."""
    k = optimize.brentq(lambda k: k * k - rate * -math.expm1(-k), 1e-6, 100, xtol=1e-15)
    return rate - k * k, -math.expm1(-k) / (1 - rate * math.exp(-k) / (2 * k))


@pytest.mark.parametrize("rate", [0.7, 2.5, 30])
@pytest.mark.parametrize("as_poisson", [Poisson, lambda rate: CustomDistribution(stats.expon(scale=1 / rate))])
def test_both_tails_under_poisson_resets(rate, as_poisson):
    solution, (decay, amplitude) = Experiment(Line(), as_poisson(rate)).solve(), slowest_mode(rate)
    early, late = np.array([1e-9, 1e-6, 2e-4]), np.array([900, 1e4, 1e8]) / decay
    assert solution.logpdf(early) == pytest.approx(levy_logpdf(early) - rate * early, rel=1e-5)
    assert solution.logsf(late) == pytest.approx(math.log(amplitude) - decay * late, rel=1e-5)
    assert solution.logpdf(late) == pytest.approx(math.log(amplitude * decay) - decay * late, rel=1e-5)


def test_the_bulk_agrees_with_the_plain_values():
    solution, t = Experiment(Interval(0.3, 1), Poisson(2), n_searchers=3).solve(), np.geomspace(1e-3, 3, 9)
    assert np.exp(solution.logpdf(t)) == pytest.approx(solution.pdf(t), rel=1e-6)
    assert np.exp(solution.logsf(t)) == pytest.approx(solution.survival(t), rel=1e-6)
    assert solution.logpdf([-1, 0, np.inf]).tolist() == [-np.inf] * 3
    assert solution.logsf([-1, 0, np.inf]).tolist() == [0, 0, -np.inf]


def test_sharp_restart_just_after_a_reset_and_in_a_delay():
    solution = Experiment(Line(), Deterministic(0.75), reset_delay=0.25).solve()
    age, failures = 2.0**-16, 5000 * math.log(special.erf(0.5 / math.sqrt(0.75)))
    assert solution.logpdf(5000 + age) == pytest.approx(failures + levy_logpdf(age), rel=1e-7)
    assert solution.logsf(4999.9) == pytest.approx(failures, rel=1e-10)
    assert solution.logpdf(4999.9) == -np.inf


def test_clocks_and_teams():
    t = np.array([1e-6, 0.3])
    fast = Experiment(Line(), NoReset(), Diffusive(4)).solve()
    assert fast.logpdf(t) == pytest.approx(levy_logpdf(4 * t) + math.log(4), rel=1e-7)
    scaled = Experiment(Line(), NoReset(), ScaledBrownian(0.7)).solve()
    assert scaled.logpdf(t) == pytest.approx(levy_logpdf(t**0.7) + np.log(0.7 * t**-0.3), rel=1e-7)
    members = [Experiment(HitDistribution(stats.expon(scale=1 / rate)), NoReset()) for rate in (1, 2)]
    assert Team(members).solve().logpdf(1e4) == pytest.approx(math.log(3) - 3e4, rel=1e-6)


def test_scipy_keeps_its_own_logarithms():
    solution = Experiment(HitDistribution(stats.weibull_min(2)), NoReset(), n_searchers=2).solve()
    assert (solution.logsf(100), solution.logpdf(100)) == pytest.approx((-2e4, math.log(400) - 2e4), rel=1e-12)


def test_a_true_zero_stays_one():
    assert Experiment(Measured([1, 2]), NoReset()).solve().logsf([1, 2]).tolist() == [math.log(0.5), -np.inf]
    bounded = Experiment(HitDistribution(stats.beta(2, 3, loc=1)), NoReset()).solve()
    assert bounded.logpdf([0.5, 2.5]).tolist() == [-np.inf] * 2


def test_a_tail_of_no_known_form_warns():
    law = Law(survival=lambda t: np.exp(-(t**2)))
    with pytest.warns(AccuracyWarning, match="to within inf"):
        assert Experiment(HitDistribution(law), NoReset()).solve().logsf(100) < -700
