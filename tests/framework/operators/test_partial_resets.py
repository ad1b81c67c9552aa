"""``reset_to`` against closed forms, dense algebra on a network, and the plain experiment."""

import math

import numpy as np
import pytest
from scipy import linalg

from resetsearch import Accumulated, AccuracyWarning, Experiment, NotSolvedError
from resetsearch.geometries import FreeSpace, Interval, Line, Network, Sphere
from resetsearch.strategies import Deterministic, Diffusive, InPotential, Poisson, Return, SpatialRate


@pytest.mark.parametrize(
    ("geometry", "policy", "searcher", "options"),
    [
        (Line(), Poisson(2000), Diffusive(), {}),
        (Sphere(), Poisson(1e-5), Diffusive(3), {"reset_delay": 0.3}),
        (Interval(reactivity=3), Poisson(2), InPotential(lambda x: abs(x - 0.7)), {"restart_on": "left"}),
        (Line(), SpatialRate(lambda x: 3.0 * (x > 1.5)), Diffusive(), {}),
    ],
)
def test_a_map_to_the_base_is_the_plain_experiment(geometry, policy, searcher, options):
    found, expected = (
        Experiment(geometry, policy, searcher, reset_to=g, **options).solve() for g in (lambda x: 1, None)
    )
    assert (found.mean, found.resets) == pytest.approx((expected.mean, expected.resets), rel=1e-8)


def test_the_steady_state_is_a_sum_of_exponentials():
    """Its Fourier transform is the product over n of 1 / (1 + (a**n k)**2 / r), which partial fractions invert."""
    x, rate, lengths = np.array([0.0, 0.7, 12.0]), 2.5, 0.5 ** np.arange(40) / math.sqrt(2.5)
    weights = [np.prod(1 / (1 - np.delete(lengths, n) ** 2 / length**2)) for n, length in enumerate(lengths[:12])]
    expected = sum(
        weight * np.exp(-x / length) / (2 * length) for weight, length in zip(weights, lengths, strict=False)
    )
    found = Experiment(FreeSpace(), Poisson(rate), reset_to=lambda x: x / 2).position_density(x, np.inf)
    assert found == pytest.approx(expected, rel=1e-8, abs=0)


def test_the_mean_square_displacement_includes_the_wait_at_the_image():
    """It obeys m' = 2 - r (1 - a**2) m. In a delay it is a**2 times that while moving."""
    rate, share, delay = 2.5, 0.5, 0.3
    moving = 2 / (rate * (1 - share**2))
    search = Experiment(FreeSpace(), Poisson(rate), reset_to=lambda x: share * x)
    assert search.mean_square_displacement(1) == pytest.approx(moving * -math.expm1(-2 / moving), rel=1e-9)
    waiting = Experiment(FreeSpace(), Poisson(rate), reset_to=lambda x: share * x, reset_delay=delay)
    expected = moving * (1 + rate * delay * share**2) / (1 + rate * delay)
    assert waiting.mean_square_displacement(np.inf) == pytest.approx(expected, rel=1e-8)


def test_landing_on_a_target_is_a_hit_after_the_delay():
    solution = Experiment(Line(), Poisson(4), reset_to=lambda x: -x, reset_delay=0.5).solve()
    assert solution.resets == pytest.approx(-math.expm1(-2), rel=1e-9)
    assert solution.mean == pytest.approx(-math.expm1(-2) * (1 / 4 + 0.5), rel=1e-9)


def test_a_map_with_a_constant_piece():
    """Below the cap c a reset changes nothing, and above it the mean is that at c plus (1 - exp(-k (x - c))) / r."""
    solution = Experiment(Line(), Poisson(2), reset_to=lambda x: np.minimum(x, 1.3)).solve()
    assert solution.mean == pytest.approx(0.8 + 1 / math.sqrt(2), rel=1e-9)


@pytest.mark.slow
def test_a_map_that_changes_nothing_has_no_finite_mean():
    solution = Experiment(Line(), Poisson(2), reset_to=lambda x: x).solve()
    with pytest.warns(AccuracyWarning, match="may be finite"):
        assert solution.mean == math.inf
    assert solution.survival(2) == pytest.approx(math.erf(1 / math.sqrt(8)), rel=1e-9)


def test_a_network_against_its_dense_generator():
    weights, rate = np.random.default_rng(1).random((6, 6)) * (1 - np.eye(6)), 0.7
    resets = rate * np.eye(6)[[0, 0, 1, 1, 2, 2]]
    rates = weights + resets
    inner = (rates - np.diag(rates.sum(axis=1)))[1:, 1:]
    search = Experiment(Network(weights, 5, 0), Poisson(rate), reset_to=lambda node: node // 2)
    visits, later = -np.linalg.inv(inner)[-1], linalg.expm(3 * inner)[-1]
    assert search.solve().mean == pytest.approx(visits.sum(), rel=1e-10)
    assert search.position_density([1, 4], 3) == pytest.approx(later[[0, 3]], rel=1e-9)

    costs = Accumulated(search, per_time=lambda node: node, per_reset=lambda node: node**2).solve()
    nodes, tilt = np.arange(1.0, 6), 0.3
    assert costs.mean == pytest.approx(visits @ (nodes + rate * nodes**2), rel=1e-9)
    paid = weights[1:] + np.exp(-tilt * nodes**2)[:, None] * resets[1:]
    expected = np.linalg.solve(np.diag(rates[1:].sum(axis=1) + tilt * nodes) - paid[:, 1:], paid[:, 0])[-1]
    assert costs.transform(tilt) == pytest.approx(expected, rel=1e-8)


def test_other_policies_are_not_solved():
    with pytest.raises(NotSolvedError, match="only under Poisson and SpatialRate"):
        Experiment(Line(), Deterministic(1), reset_to=lambda x: x / 2).solve()


@pytest.mark.parametrize(
    ("geometry", "options", "error", "message"),
    [
        (Line(wall=2), {"reset_to": lambda x: 1.5 * x}, ValueError, "position in the domain, from 0 to 2"),
        (Line(), {"reset_to": lambda x: np.sqrt(3 - x)}, ValueError, "finite position.* to nan"),
        (Line(), {"reset_to": 0.5}, TypeError, "must be a function"),
        (Line(), {"reset_to": np.sqrt, "reset_delay": Return(1)}, ValueError, "a Return goes to the base"),
        (
            Network(np.ones((3, 3)), 2, 0),
            {"reset_to": lambda node: node + 1},
            ValueError,
            "reset_to gives for the node 2",
        ),
    ],
)
def test_bad_input_is_named(geometry, options, error, message):
    with pytest.raises(error, match=message):
        Experiment(geometry, Poisson(1), **options).solve().mean  # noqa: B018
