"""Diffusivities that grow as x**2, whose moments obey closed linear equations."""

import numpy as np
import pytest

from resetsearch import AccuracyWarning, Experiment, NoReset
from resetsearch.geometries import FreeSpace
from resetsearch.strategies import Langevin, Poisson

GROWING = Langevin(0, lambda x: 1 + x * x)
GEOMETRIC = Langevin(lambda x: 0.1 * x, lambda x: 0.125 * x**2)


@pytest.mark.parametrize(("rate", "expected"), [(1.5, np.inf), (2, np.inf), (2.5, 4), (10, 0.25)])
def test_the_mean_square_displacement_is_not_cut_short(rate, expected):
    assert Experiment(FreeSpace(), Poisson(rate), GROWING).mean_square_displacement(np.inf) == pytest.approx(expected)


def test_a_value_without_an_assured_digit_is_nan():
    model = Experiment(FreeSpace(), NoReset(), GROWING)
    assert model.mean_square_displacement(1) == pytest.approx(np.expm1(2), rel=1e-8)
    with pytest.warns(AccuracyWarning, match="NaN"):
        assert np.isnan(model.mean_square_displacement(100))


@pytest.mark.parametrize("rate", [0.5, 2.5])
def test_geometric_brownian_motion_lives_on_the_positive_axis(rate):
    """The steady state is a power of x on either side of the base."""
    model = Experiment(FreeSpace(home=1), Poisson(rate), GEOMETRIC)
    low, high = np.sort(np.roots([0.125, 0.1 - 0.125, -rate]))
    height = rate / (0.125 * (high - low))
    expected = [0, 0, height * 0.5 ** (-low - 1), height * 2 ** (-high - 1)]
    assert model.position_density([-1, 0, 0.5, 2], np.inf) == pytest.approx(expected, rel=1e-8)
    expected_square = rate / (rate - 0.45) - 2 * rate / (rate - 0.1) + 1
    assert model.mean_square_displacement(np.inf) == pytest.approx(expected_square, rel=1e-8)
