"""The Green's function and its integrals, with and without a complex killing rate, against closed forms."""

import math

import numpy as np
import pytest
from scipy import special

from resetsearch.calling import function_of_x
from resetsearch.diffusion.field import Field
from resetsearch.diffusion.green import INTO_LEFT, INTO_RIGHT, KILLED, SURVIVAL, WEIGHTED
from resetsearch.diffusion.propagator import green_function
from resetsearch.motions.domain import Axis, Boundary

pytestmark = pytest.mark.slow  # the first test compiles the sweep

S = np.array([1e-30, 0.3, 2 + 5j, 40 - 70j, 1e-3 + 1e-3j])
TILTS = np.array([2 + 30j, 1.5, 0.1 - 4j, 300j, 0])


def half_line(base):
    return Axis(base, Boundary(0, math.inf))


def field(diffusivity=1.0, drift=0.0, **profiles):
    return Field(function_of_x(drift, "drift"), function_of_x(diffusivity, "D"), is_drift=True, **profiles)


def assert_transform(logs, errors, exact):
    """The values are right, and their stated errors are small and of the right order."""
    actual = np.abs(np.exp(logs) / exact - 1)
    assert actual.max() < 1e-11
    assert errors.max() < 1e-10
    assert (actual < 10 * errors + 1e-13).all()  # the closed forms round too


def test_the_density_beside_a_target_is_that_of_the_method_of_images():
    x, k = np.array([0.2, 1.0, 3.5]), np.sqrt(S / 2)
    exact = np.exp(-k * np.abs(x[:, None] - 1)) * -np.expm1(-2 * k * np.minimum(x, 1)[:, None]) / (4 * k)
    assert_transform(*green_function(field(2.0), half_line(1), x).at(np.arange(3), S), exact)


def test_what_is_absorbed_killed_or_still_out_adds_up_to_one():
    axis = Axis(0.4, Boundary(0, 3.0, "left"), Boundary(2, math.inf, "right"))
    rough = field(lambda x: 1 + x * x, np.sin, rate=lambda x: 2.0 * (x > 0.7))
    found = np.exp(green_function(rough, axis, weight=np.zeros_like).totals(S).logs)
    assert S * found[SURVIVAL] + found[[KILLED, INTO_LEFT, INTO_RIGHT]].sum(axis=0) == pytest.approx(1, abs=1e-12)


def test_a_weight_with_a_jump_is_resolved():
    k = np.sqrt(S[1:])
    logs, errors = green_function(field(), Axis(0), weight=lambda x: 1.0 * (x > 0.37)).totals(S[1:])
    assert_transform(logs[WEIGHTED], errors[WEIGHTED], np.exp(-0.37 * k) / (2 * k * k))


def test_a_constant_running_cost_shifts_s():
    x, plain = np.array([0.2, 1.0, 3.5]), {"diffusivity": lambda x: 2 + np.tanh(x), "drift": -0.5}
    costly = green_function(field(**plain, running_cost=lambda x: np.full(x.shape, 3.0)), half_line(1), x)
    shifted, _ = green_function(field(**plain), half_line(1), x).at(np.arange(3), S + 3 * TILTS)
    assert_transform(*costly.at(np.arange(3), S, TILTS), np.exp(shifted))


@pytest.mark.parametrize(("base", "diffusivity"), [(1.0, 1.0), (0.03, 0.002)])
def test_the_area_under_a_path_has_the_transform_of_airy(base, diffusivity):
    """D u'' = (s + lambda x) u is solved by Ai((lambda / D)**(1 / 3) (x + s / lambda))."""
    s, tilts = S[:4], TILTS[:4]
    scale = (tilts / diffusivity) ** (1 / 3)
    exact = special.airy(scale * (base + s / tilts))[0] / special.airy(scale * s / tilts)[0]
    green = green_function(field(diffusivity, running_cost=np.abs), half_line(base), weight=np.ones_like)
    logs, errors = green.totals(s, tilts)
    assert_transform(logs[INTO_LEFT], errors[INTO_LEFT], exact)


def test_the_time_on_one_side_follows_the_arcsine_law():
    """The double transform of the time spent at x > 0 is 1 / sqrt(s (s + lambda)). Here the base lies short of 0."""
    s, tilts = S[1:], TILTS[1:]
    outside, inside = np.sqrt(s), np.sqrt(s + tilts)
    exact = 1 / s + (1 / (outside * inside) - 1 / s) * np.exp(-0.3 * outside)
    green = green_function(field(running_cost=lambda x: 1.0 * (x > 0)), Axis(-0.3), weight=np.ones_like)
    logs, errors = green.totals(s, tilts)
    assert_transform(logs[WEIGHTED], errors[WEIGHTED], exact)


def test_a_terminal_cost_tilts_the_weight():
    """On a free line G = exp(-k |x|) / (2 k), with k**2 = s + rate + lambda f."""
    costs = field(rate=lambda x: np.full(x.shape, 2.0), running_cost=np.ones_like, terminal_cost=np.abs)
    logs, errors = green_function(costs, Axis(0), weight=np.ones_like).totals(S, TILTS)
    k = np.sqrt(S + 2 + TILTS)
    assert_transform(logs[WEIGHTED], errors[WEIGHTED], 1 / (k * (k + TILTS)))


def test_a_negative_tilt_gives_the_moment_generating_function_up_to_its_pole():
    axis = Axis(1, Boundary(0, math.inf), Boundary(1))
    green = green_function(field(running_cost=np.ones_like), axis, weight=np.ones_like)
    before, past = green.totals(np.full(2, 1e-30 + 0j), np.array([-2.4, -2.5])).logs[INTO_LEFT]  # the pole: pi**2 / 4
    assert np.exp(before) == pytest.approx(1 / math.cos(math.sqrt(2.4)), rel=1e-11)
    assert np.isnan(past)


def test_a_tilt_must_be_finite():
    green = green_function(field(running_cost=np.abs), half_line(1), weight=np.ones_like)
    with pytest.raises(ValueError, match="every tilt must be finite"):
        green.totals(S, np.inf)
