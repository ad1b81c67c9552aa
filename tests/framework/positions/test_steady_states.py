"""Positions under any policy and delay, against closed forms, the survival, and histograms of plain simulations.

Each comparison with a sample raises a false alarm 7e-6 of the time.
"""

import itertools
import math

import numpy as np
import plain_walks
import pytest
from scipy import integrate, special, stats
from statistics_kit import assert_same_share

from resetsearch import AccuracyWarning, Experiment, NoPositionsError, Propagator, Searcher
from resetsearch.experiments import plot_density
from resetsearch.geometries import Disk, FreeSpace, Hypersphere, Interval, Line
from resetsearch.strategies import (
    CustomDistribution,
    Deterministic,
    Diffusive,
    Drifting,
    InPotential,
    Levy,
    Luby,
    NoReset,
    Poisson,
    RunAndTumble,
    ScaledBrownian,
    SpatialRate,
    Subdiffusive,
)

GAMMA = stats.gamma(2, scale=0.2)
TRAP = InPotential(lambda x: x**2 / 2)


def shares(search, t, edges, points=24):
    """The density's integral from each edge to the next."""
    (x, w), edges = np.polynomial.legendre.leggauss(points), np.array(edges, dtype=float)
    half = np.diff(edges)[:, None] / 2
    return (search.position_density(edges[:-1, None] + half * (x + 1), t) * half) @ w


def assert_same_histogram(places, search, t, edges):
    for count, chance in zip(np.histogram(places, edges)[0], shares(search, t, edges, 8), strict=True):
        assert_same_share(count / len(places), chance, len(places))


@pytest.mark.parametrize(
    ("geometry", "searcher", "exact"),
    [
        (FreeSpace(home=-1), Diffusive(0.5), lambda x: np.exp(-2 * np.abs(x + 1))),
        (FreeSpace(2), Diffusive(2), lambda x: x * special.k0(x)),
        (FreeSpace(3), InPotential(0, 2), lambda x: x * np.exp(-x)),
        (FreeSpace(), Drifting(-1), lambda x: 2 / 3 * np.exp(-x)),
        (FreeSpace(), RunAndTumble(2, 3), lambda x: np.exp(-2 * x)),
        (FreeSpace(), Subdiffusive(0.6, 2**0.6), lambda x: np.exp(-x) / 2),
    ],
)
def test_steady_states_at_a_constant_rate(geometry, searcher, exact):
    x = np.array([1e-6, 0.7, 5, 100])
    found = Experiment(geometry, Poisson(2), searcher).position_density(x, math.inf)
    assert found == pytest.approx(exact(x), rel=1e-9, abs=0)


@pytest.mark.parametrize("exponent", [0.5, 1, 1.5])
def test_a_fliers_steady_state_is_linniks(exponent):
    """Its Fourier integral, along the imaginary axis."""

    def integrand(k):
        return np.exp(-0.7 * k) * (-2 / (2 + (1j * k) ** exponent)).imag / math.pi

    search = Experiment(FreeSpace(), Poisson(2), Levy(exponent))
    assert search.position_density(0.7, math.inf) == pytest.approx(integrate.quad(integrand, 0, np.inf)[0], rel=1e-8)
    at_home = 2 ** (1 / exponent) / (exponent * math.sin(math.pi / exponent)) if exponent > 1 else math.inf
    assert search.position_density(0, math.inf) == pytest.approx(at_home, rel=1e-9)


@pytest.mark.parametrize(
    "resets", [GAMMA, stats.uniform(0.5, 1), stats.lomax(1.3), stats.randint(1, 4)], ids=lambda law: law.dist.name
)
def test_the_steady_state_under_any_policy_and_delay(resets):
    def integrand(u):
        return resets.sf(u) * stats.norm.pdf(0.7, scale=math.sqrt(2 * u))

    pieces = [0, 0.5, 1, 1.5, 2, 3, np.inf]
    time_there = sum(integrate.quad(integrand, *ends, epsrel=1e-11)[0] for ends in itertools.pairwise(pieces))
    search = Experiment(FreeSpace(), CustomDistribution(resets), reset_delay=stats.expon(scale=0.3))
    assert search.position_density(0.7, math.inf) == pytest.approx(time_there / (resets.mean() + 0.3), rel=1e-8)


def test_the_density_relaxes_to_the_steady_state():
    search = Experiment(FreeSpace(), CustomDistribution(stats.uniform(0.5, 0.5)), reset_delay=0.1)
    assert search.position_density(0.7, 1e4) == pytest.approx(search.position_density(0.7, math.inf), rel=1e-8)


@pytest.mark.parametrize("policy", [NoReset(), CustomDistribution(stats.lomax(0.5))], ids=repr)
def test_where_resets_die_out_a_trap_has_boltzmanns_equilibrium(policy):
    found = Experiment(FreeSpace(home=1), policy, TRAP).position_density([-7, 0, 1], math.inf)
    assert found == pytest.approx(stats.norm.pdf([-7, 0, 1]), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    "search",
    [
        Experiment(FreeSpace(), NoReset()),
        Experiment(Line(), Poisson(1)),
        Experiment(FreeSpace(), CustomDistribution(stats.lomax(0.8))),
        Experiment(FreeSpace(), Poisson(1), reset_delay=stats.lomax(0.8)),
    ],
    ids=repr,
)
def test_without_a_steady_state_it_is_zero_with_a_warning(search):
    with pytest.warns(AccuracyWarning, match="no steady state"):
        assert search.position_density(1, math.inf) == 0


def test_a_schedule_has_no_long_run():
    with pytest.raises(NoPositionsError, match="under a schedule"):
        Experiment(FreeSpace(), Luby(1)).position_density(1, math.inf)


def test_a_trap_keeps_its_digits_in_the_far_tails():
    x, exact = [-5, 0, 1, 9], stats.norm(math.exp(-0.3), math.sqrt(-math.expm1(-0.6)))
    found = Experiment(FreeSpace(home=1), NoReset(), TRAP).position_density(x, 0.3)
    assert found == pytest.approx(exact.pdf(x), rel=1e-9, abs=0)


def test_further_downhill_than_the_searcher_is_followed_it_warns():
    with pytest.warns(AccuracyWarning, match="to within inf"):
        Experiment(FreeSpace(), Poisson(1), Drifting(-100)).position_density(300, math.inf)


def test_a_density_that_has_all_but_died_out_keeps_its_digits():
    slowest = math.sin(math.pi / 4) * math.sin(0.6 * math.pi) * math.exp(-130 * math.pi**2 / 4)
    assert Experiment(Interval(0.5, 2), NoReset()).position_density(1.2, 130) == pytest.approx(slowest, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("search", "t", "edges"),
    [
        (Experiment(Interval(0.5, 2), CustomDistribution(GAMMA)), 1.3, [0, 0.5, 2]),
        (Experiment(Line(wall=3, reactivity=2), Luby(0.3), InPotential(np.square, lambda x: 1 + x)), 2.2, [0, 1, 3]),
        (Experiment(Hypersphere(4, 1, 0.5, wall=2), Deterministic(0.4), Subdiffusive(0.7)), 1, [0.5, 1, 2]),
        pytest.param(Experiment(Disk(), Poisson(2.5)), 0.8, [0.1, 0.3, 1, 3, 14], marks=pytest.mark.slow),
        pytest.param(Experiment(Interval(0.5, 2), CustomDistribution(GAMMA)), 60, [0, 0.5, 2], marks=pytest.mark.slow),
        pytest.param(
            Experiment(Interval(0.5, 2), Luby(0.2), restart_on="right"), 1.3, [0, 0.5, 2], marks=pytest.mark.slow
        ),
        pytest.param(Experiment(Line(wall=3), SpatialRate(np.square)), 2.2, [0, 1, 3], marks=pytest.mark.slow),
    ],
    ids=repr,
)
def test_it_integrates_to_the_survival(search, t, edges):
    assert shares(search, t, edges).sum() == pytest.approx(search.solve().survival(t), rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("policy", "delay", "t", "under_way"),
    [
        (Poisson(2), stats.expon(scale=0.5), 1.3, (1 + math.exp(-4 * 1.3)) / 2),
        (Poisson(2), 0.4, 0.7, math.exp(-1.4) + 0.6 * math.exp(-0.6)),
        (Deterministic(0.5), 0.25, 1.3, 0),
        (Deterministic(0.5), 0.25, 1.25, 1),
        (CustomDistribution([0.5, 1]), 0.25, 1.1, 0.5),
    ],
)
def test_it_leaves_out_a_searcher_in_its_delay(policy, delay, t, under_way):
    search = Experiment(FreeSpace(), policy, reset_delay=delay)
    assert 2 * shares(search, t, [0, 1, 4, 14]).sum() == pytest.approx(under_way, rel=1e-8)


def test_it_leaves_out_the_fronts_of_a_runners_first_attempt():
    search = Experiment(FreeSpace(), Poisson(2), RunAndTumble(2, 0.7))
    assert 2 * shares(search, 1.3, [0, 2.6, 3]).sum() == pytest.approx(-math.expm1(-2.7 * 1.3), rel=1e-10)


def runner(rng, ages):
    x, left, way = np.zeros(len(ages)), ages.copy(), rng.choice([-1, 1], len(ages))
    while left.any():
        run = np.minimum(rng.exponential(1 / 1.5, len(x)), left)
        x, left, way = x + 2 * way * run, left - run, -way
    return x


def normal(rng, variances):
    return np.sqrt(variances) * rng.standard_normal(len(variances))


MOTIONS = [
    (Diffusive(), lambda rng, u: normal(rng, 2 * u)),
    (TRAP, lambda rng, u: normal(rng, -np.expm1(-2 * u))),
    (ScaledBrownian(1.5), lambda rng, u: normal(rng, 2 * u**1.5)),
    (Subdiffusive(0.5), lambda rng, u: normal(rng, 2 * np.abs(normal(rng, 2 * u)))),
    (Levy(1.3), lambda rng, u: u ** (1 / 1.3) * stats.levy_stable.rvs(1.3, 0, size=len(u), random_state=rng)),
    (RunAndTumble(2, 1.5), runner),
]


@pytest.mark.parametrize(("searcher", "move"), MOTIONS, ids=[repr(searcher) for searcher, _ in MOTIONS])
@pytest.mark.parametrize("is_schedule", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_histogram_in_free_space_agrees(searcher, move, is_schedule):
    rng, policy = np.random.default_rng(1), Luby(0.3) if is_schedule else CustomDistribution(GAMMA)

    def resets(k, count):
        return policy.cutoff(np.full(count, k)) if is_schedule else GAMMA.rvs(count, random_state=rng)

    ages = plain_walks.ages(rng, 200_000, 1.5, resets, lambda count: rng.exponential(0.1, count))
    places = np.where(np.isnan(ages), np.nan, move(rng, np.nan_to_num(ages)))
    search = Experiment(FreeSpace(), policy, searcher, reset_delay=stats.expon(scale=0.1))
    assert_same_histogram(places, search, 1.5, [0, 0.1, 0.3, 0.6, 0.9, 1.2])


@pytest.mark.slow
def test_a_histogram_between_targets_with_resets_by_position_agrees():
    rng, step = np.random.default_rng(1), 1e-3
    x = np.full(20_000, 0.7)
    for _ in range(500):
        x, hit = plain_walks.diffuse(rng, x, lambda x: -np.cos(x), np.ones_like, step, 0, 2)
        x = np.where(hit | np.isnan(x), np.nan, np.where(rng.random(len(x)) < 5 * x**2 * step, 0.7, x))
    search = Experiment(Interval(0.7, 2), SpatialRate(lambda x: 5 * x**2), InPotential(np.sin))
    assert_same_histogram(x, search, 0.5, [0, 0.3, 0.7, 1, 1.4, 2])


@pytest.mark.parametrize(
    ("geometry", "policy", "searcher", "t", "exact"),
    [
        (FreeSpace(3), Poisson(2.5), Diffusive(2), 0.4, 4.8 * -math.expm1(-1)),
        (FreeSpace(), Deterministic(0.5), ScaledBrownian(1.5), math.inf, 2 * 0.5**1.5 / 2.5),
        (FreeSpace(), Poisson(2), Subdiffusive(0.6, 3), math.inf, 6 * 2**-0.6),
        (FreeSpace(), NoReset(), Subdiffusive(0.6), 2, 2 * 2**0.6 / math.gamma(1.6)),
        (FreeSpace(), Poisson(2), RunAndTumble(2, 0.7), math.inf, 4 / 3.4),
        (FreeSpace(), NoReset(), RunAndTumble(2, 0.7), 1e-9, 4e-18 * (1 - 1.4e-9 / 3)),
        (FreeSpace(3), NoReset(), TRAP, 1, -3 * math.expm1(-2)),
        (FreeSpace(home=2), NoReset(), TRAP, math.inf, 5),
        (FreeSpace(), CustomDistribution(stats.lomax(2.2)), Diffusive(), math.inf, 10),
        (FreeSpace(), CustomDistribution(stats.lomax(2)), Diffusive(), math.inf, math.inf),
        (FreeSpace(), NoReset(), Diffusive(), math.inf, math.inf),
        (FreeSpace(), Poisson(2), Levy(1.5), 1, math.inf),
        (FreeSpace(), SpatialRate(lambda x: 2 + 0 * x), Diffusive(3), math.inf, 3),
    ],
    ids=repr,
)
def test_the_mean_square_displacement(geometry, policy, searcher, t, exact):
    assert Experiment(geometry, policy, searcher).mean_square_displacement(t) == pytest.approx(exact, rel=1e-9, abs=0)


def test_in_a_delay_the_searcher_is_at_its_base():
    search = Experiment(FreeSpace(), Poisson(2), reset_delay=0.5)
    assert search.mean_square_displacement(math.inf) == pytest.approx(0.5, rel=1e-10)


class Gaussian(Propagator):
    def density(self, x, t):
        return stats.norm.pdf(x, scale=np.sqrt(2 * t))


class GaussianByTransform(Propagator):
    def transform(self, x, s):
        return np.exp(-np.abs(x) * np.sqrt(s)) / (2 * np.sqrt(s))


class Mine(Searcher):
    def __init__(self, offer):
        self.offer = offer

    def first_passage(self, geometry):
        return geometry.hit_law()

    def propagator(self, geometry):
        return self.offer


@pytest.mark.parametrize("offer", [Gaussian(), GaussianByTransform()], ids=["density", "transform"])
def test_a_users_motion_needs_only_its_propagator(offer):
    k, root = math.sqrt(2), math.sqrt(0.5)
    late, early = (math.exp(way * 0.7 * k) * math.erfc(0.35 / root + way * k * root) for way in (1, -1))
    exact = math.exp(-1) * stats.norm.pdf(0.7) + k / 4 * (early - late)
    search = Experiment(FreeSpace(), Poisson(2), Mine(offer))
    assert search.position_density(0.7, [0.5, math.inf]) == pytest.approx([exact, k / 2 * math.exp(-0.7 * k)], rel=1e-9)
    with pytest.raises(NoPositionsError, match="has no mean_square"):
        search.mean_square_displacement(1)


def test_a_subclass_that_moves_otherwise_loses_its_parents_propagator():
    class Slower(Levy):
        def first_passage(self, geometry):
            return super().first_passage(geometry).stretched(2)

    with pytest.raises(NoPositionsError, match="Slower has no propagator"):
        Experiment(FreeSpace(), Poisson(1), Slower(1.5)).position_density(1, 1)


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_the_plot_finds_the_searcher_and_shows_a_steady_state_only_where_there_is_one(unit):
    from matplotlib.figure import Figure

    for geometry, labels in ((FreeSpace(home=unit), 3), (Line(unit), 2)):
        search = Experiment(geometry, Poisson(1), Diffusive(unit**2))
        ax = plot_density(search, [2, 0.1], ax=Figure().subplots())
        assert [line.get_label() for line in ax.lines] == ["t = 0.1", "t = 2", "steady state"][:labels]
        x, density = ax.lines[1].get_data()
        assert integrate.trapezoid(density, x) == pytest.approx(search.solve().survival(2), rel=0.01)
