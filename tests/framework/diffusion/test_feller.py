"""Tails that a diffusion declares, against the classical results for Bessel processes and their kin."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from resetsearch import Experiment, NoReset
from resetsearch.geometries import Disk, Interval, Line, Redrawn, Sphere
from resetsearch.strategies import Diffusive, InPotential, Langevin, Poisson, SpatialRate, Subdiffusive

INF = np.inf


def trap(x):
    return -25 * np.exp(-x * x / 10)


@pytest.mark.parametrize(
    ("searcher", "geometry", "expected"),
    [
        (Diffusive(), Line(), 0.5),
        (InPotential(np.cos), Disk(), 0),
        (InPotential(np.cos), Sphere(wall=3), INF),
        (InPotential(trap), Line(), 0.5),
        (InPotential(lambda x: x**2 - 1e-6 * x**3), Line(), 0),
        (InPotential(lambda x: 3.1 * np.log(x)), Line(), 2.05),
        (InPotential(lambda x: 5 * np.log(x)), Sphere(), 2),
        (InPotential(lambda x: np.sin(6 * x) + 1e-9 * x), Line(), INF),
        (InPotential(np.exp), Line(), INF),
        (InPotential(lambda x: -9 / np.cosh(x) ** 2), Line(), 0.5),
        (InPotential(lambda x: np.where(x > 5, INF, 0)), Line(), INF),
        (InPotential(lambda x: np.where(x > 5, 300, 0)), Line(), 0.5),
        (Langevin(lambda x: -(x**3)), Line(), INF),
        (Langevin(lambda x: -3 * x**3 / (1 + x**4)), Line(), 2),
        (Langevin(0, lambda x: 1 + x), Line(), 1),
        (Langevin(0, lambda x: 1 + x * x), Line(), INF),
        (Langevin(0, lambda x: (3 - x) ** 3), Line(wall=3), 0),
    ],
)
def test_the_exponent_follows_from_the_scale_function_and_the_speed_measure(searcher, geometry, expected):
    assert searcher.motion(geometry).tail_exponent() == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    "searcher",
    [
        InPotential(lambda x: 1 / (x - 5.3) ** 2),
        InPotential(lambda x: -2 * np.log(np.abs(x - 5.3))),
        InPotential(lambda x: (x + 1) ** 2 - x**2),
        Langevin(lambda x: np.sin(x) - 0.1),
    ],
)
def test_a_pole_a_cancellation_or_an_oscillating_drift_gives_no_verdict(searcher):
    assert searcher.motion(Line()).tail_exponent() is None


@pytest.mark.parametrize("potential", [trap, lambda x: 20 * trap(x), lambda x: x**2 - 0.01 * x**3])
def test_a_mean_diverges_however_high_the_barrier(potential):
    solution = Experiment(Line(), NoReset(), InPotential(potential)).solve()
    assert (solution.mean, solution.error) == (INF, 0)


def test_an_escape_leaves_the_mean_of_the_hits_finite():
    def potential(x):
        return x**2 - 0.01 * x**3

    expected = integrate.dblquad(lambda y, x: np.exp(potential(x) - potential(y)), 0, 1, lambda x: x, 20)[0]
    solution = Experiment(Line(), NoReset(), InPotential(potential)).solve()
    assert solution.given("hit").mean == pytest.approx(expected, rel=1e-7)


def test_a_declared_tail_survives_a_change_of_clock():
    motion = InPotential(trap).motion(Line())
    assert motion.on_clock(3).attempt.law.declared_exponent == 0.5
    assert motion.on_clock(3, 2).attempt.law.declared_exponent == 1
    assert Subdiffusive(0.5).motion(Line()).attempt.law.declared_exponent == 0.25


def test_resets_that_die_out_leave_the_mean_infinite():
    solution = Experiment(Line(), SpatialRate(lambda x: np.exp(-x))).solve()
    assert (solution.mean, solution.error) == (INF, 0)


@pytest.mark.parametrize("x", [1e-5, 1e-12, 1 - 2.0**-30])
def test_an_interval_has_all_moments_from_any_base(x):
    solution, y = Experiment(Interval(x, 1), NoReset()).solve(), 1 - x
    assert solution.mean == pytest.approx(x * y / 2, rel=1e-10, abs=0)
    assert solution.std**2 == pytest.approx(x * y * (x * x + y * y) / 12, rel=1e-7, abs=0)
    assert solution.given("left").mean == pytest.approx(x * (2 - x) / 6, rel=1e-7, abs=0)


def test_a_time_scale_below_the_range_of_floats_is_refused():
    with pytest.raises(ValueError, match="move the base further"):
        Experiment(Interval(1e-160, 1), NoReset()).solve().mean  # noqa: B018


@pytest.mark.parametrize("a", [1.02, 3.02, 3.1])
def test_a_barely_finite_moment_keeps_its_digits(a):
    """In the potential a log x the time is inverse gamma, with the shape (1 + a) / 2 and the scale 1 / 4."""
    solution, shape = Experiment(Line(), NoReset(), InPotential(lambda x: a * np.log(x))).solve(), (1 + a) / 2
    assert solution.mean == pytest.approx(0.25 / (shape - 1), rel=1e-9)
    assert solution.cv == pytest.approx((shape - 2) ** -0.5 if shape > 2 else INF, rel=1e-7)


def test_a_weakly_tilted_washboard_keeps_its_digits():
    """The integral of exp(-U) from x on is that over one period, times a geometric series."""
    period, tilt = np.pi / 3, 0.005

    def potential(x):
        return np.sin(6 * x) + tilt * x

    once = integrate.dblquad(lambda y, x: np.exp(potential(x) - potential(y)), 0, 1, lambda x: x, lambda x: x + period)
    mean = Experiment(Line(), NoReset(), InPotential(potential)).solve().mean
    assert mean == pytest.approx(once[0] / -np.expm1(-tilt * period), rel=1e-8)


@pytest.mark.slow
def test_a_periodic_potential_around_a_sphere_has_a_distribution():
    """The table of the law must agree with the transform, which needs only the mesh near the base."""
    searcher = InPotential(lambda x: 0.95 * np.cos(4.64 * x))
    law = searcher.motion(Sphere(0.9, 0.25)).attempt.law
    t, weights = special.roots_legendre(400)
    t = 20 * (t + 1)
    by_table = 20 * weights @ (np.exp(-t) * law.cdf(t))
    assert 1 / by_table - 1 == pytest.approx(Experiment(Sphere(0.9, 0.25), Poisson(1), searcher).solve().mean, rel=1e-7)


@pytest.mark.parametrize(
    ("cancelling", "exact"),
    [
        (lambda x: 0.5 * np.log(1 - np.exp(-x)), lambda x: 0.5 * np.log(-np.expm1(-x))),
        (lambda x: -0.5 * np.log(1 - np.exp(-x)), lambda x: -0.5 * np.log(-np.expm1(-x))),
        (lambda x: (1 - np.exp(-x)) / x, lambda x: -np.expm1(-x) / x),
        (lambda x: 0.2 * np.log(1 - np.cos(x)), lambda x: 0.2 * np.log(2 * np.sin(x / 2) ** 2)),
    ],
)
def test_a_formula_may_cancel_beside_the_target(cancelling, exact):
    found, expected = (Experiment(Line(wall=2), Poisson(1), InPotential(f)).solve() for f in (cancelling, exact))
    assert abs(found.mean - expected.mean) <= found.error + expected.error < 1e-6


@pytest.mark.parametrize("distribution", [{1: 0.5, 2: 0.5}, stats.uniform(1, 1)])
def test_a_declared_tail_survives_a_redrawn_base(distribution):
    searcher = InPotential(lambda x: 20 * trap(x))
    assert Experiment(Redrawn(Line, distribution), NoReset(), searcher).solve().mean == INF
