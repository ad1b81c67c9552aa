"""An infinite mean that rests on a slope alone, and results that must not depend on earlier ones."""

import numpy as np
import pytest
from scipy import special, stats

from resetsearch import AccuracyWarning, Experiment, Law, NoReset, Uncertain
from resetsearch.geometries import Disk, FreeSpace, HitDistribution, Line
from resetsearch.strategies import CustomDistribution, Deterministic, Drifting, Luby


def mean_of(law):
    return Experiment(HitDistribution(law), NoReset()).solve()


def test_a_power_law_that_is_seen_briefly_gives_a_warning():
    """The values 1 - cdf end at 1e-16, when t**-3 has been seen for only five decades."""
    with pytest.warns(AccuracyWarning, match="may be finite"):
        assert mean_of(Law(cdf=lambda t: 1 - (1 + t) ** -3)).moment(4) == np.inf
    assert mean_of(Law(cdf=lambda t: special.erfc(t**-0.5))).mean == np.inf


def test_a_power_law_that_ends_among_noisy_values_has_a_finite_mean():
    solution = mean_of(Law(cdf=lambda t: 1 - (1 + t) ** -0.5 * np.exp(-t / 1e24)))
    with pytest.warns(AccuracyWarning, match="only to within"):
        assert abs(solution.mean - np.sqrt(np.pi) * 1e12) <= solution.error < np.inf


def with_rate(power, spread):
    return Uncertain(lambda v: Experiment(Line(), NoReset(), Drifting(abs(v) ** power)), spread)


@pytest.mark.slow
def test_a_pole_inside_the_range_of_an_uncertain_value():
    with pytest.warns(AccuracyWarning, match="given as inf"):
        assert with_rate(1, stats.uniform(-0.7, 2)).solve().mean == np.inf
    solution = with_rate(0.9, stats.uniform(-0.7, 2)).solve()
    with pytest.warns(AccuracyWarning, match="only to within"):
        assert abs(solution.mean - (0.7**0.1 + 1.3**0.1) / 0.2) <= solution.error < 2


def test_an_error_does_not_depend_on_what_was_solved_before():
    model = Experiment(Disk(1.3, 0.2), Deterministic(1), n_searchers=3)
    before = model.solve().error
    for _ in range(2):
        assert Experiment(Disk(1.3, 0.2), CustomDistribution(stats.gamma(2)), n_searchers=3).solve().std > 0
        assert model.solve().error == before


@pytest.mark.parametrize(("delay", "message"), [(0, "earlier time"), (stats.expon(scale=1e-6), "20,000 attempts")])
def test_a_density_past_the_limit_on_attempts_is_refused(delay, message):
    with pytest.raises(ValueError, match=message):
        Experiment(FreeSpace(), Luby(1e-6), reset_delay=delay).position_density(0, 1e6)


def test_a_defective_transform_gives_its_total_probability():
    assert mean_of(Law(transform=lambda s: 1 / (4 + s))).outcomes == pytest.approx({"hit": 0.25}, rel=1e-12)
