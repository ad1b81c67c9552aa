"""Geometries, searchers and policies that are written against `Motion` and `Domain`, with public names only."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats
from statistics_kit import assert_same_mean
from user_plugins import plugin

from resetsearch import (
    AccuracyWarning,
    Axis,
    Boundary,
    Experiment,
    Geometry,
    Law,
    Motion,
    MovingTarget,
    Nodes,
    NoPositionsError,
    Propagator,
    ResetPolicy,
    Searcher,
)
from resetsearch.geometries import Disk, FreeSpace, Interval, Line, Redrawn, Sphere
from resetsearch.strategies import (
    Deterministic,
    Diffusive,
    Drifting,
    InPotential,
    Levy,
    NoReset,
    Poisson,
    Return,
    RunAndTumble,
    SpatialRate,
    Subdiffusive,
)
from resetsearch.testing import check_motion


def with_domain(domain):
    return plugin(Geometry, domain=lambda: domain)


def poisson_mean(transform, rate):
    return (1 / transform - 1) / rate


QUESTIONS = {
    "drift": lambda g: Experiment(g, Poisson(2), Drifting(0.6)).solve().mean,
    "potential": lambda g: Experiment(g, Poisson(2), InPotential(np.square)).solve().mean,
    "rate": lambda g: Experiment(g, SpatialRate(np.square)).solve().mean,
    "density": lambda g: Experiment(g, Deterministic(1)).position_density(0.7, 1.5),
    "paths": lambda g: Experiment(g, Poisson(2)).simulate(50, seed=1, method="paths").mean,
}


@pytest.mark.parametrize("question", QUESTIONS)
@pytest.mark.parametrize("built_in", [Line(), Interval(0.4, 2), Disk(), Sphere()], ids=repr)
def test_a_domain_alone_makes_a_geometry_as_good_as_a_built_in_one(built_in, question):
    assert QUESTIONS[question](with_domain(built_in.domain())) == QUESTIONS[question](built_in)


def test_so_it_takes_a_return_and_a_moving_target():
    copy = with_domain(Line().domain())
    assert Experiment(copy, Poisson(2.5), reset_delay=Return(2)).solve().mean == pytest.approx(2.51615550254, rel=1e-9)
    moving = MovingTarget(Experiment(copy, NoReset()), 3).solve()
    assert moving.cdf(1) == pytest.approx(special.erfc(1 / 4), rel=1e-9)


@pytest.mark.parametrize(
    ("axis", "toward"),
    [(Axis(-3, Boundary(-4, np.inf)), 1), (Axis(-3, right=Boundary(-2, np.inf, "door")), -1)],
    ids=["shifted", "mirrored"],
)
def test_a_line_may_lie_anywhere_and_either_way_round(axis, toward):
    geometry = with_domain(axis)
    transforms = {
        Diffusive(): math.exp(-math.sqrt(2)),
        Drifting(0.6 * toward): math.exp(0.3 - math.sqrt(2.09)),
        RunAndTumble(1, 3): math.exp(-4) * 8 / 12,
    }
    for searcher, transform in transforms.items():
        solution = Experiment(geometry, Poisson(2), searcher).solve()
        assert solution.mean == pytest.approx(poisson_mean(transform, 2), rel=1e-9)
        assert list(solution.outcomes) == list(axis.outcomes)


def test_a_shifted_interval_is_walked_exactly():
    geometry = with_domain(Axis(0, Boundary(-1, np.inf, "a"), Boundary(3, np.inf, "b")))
    assert_same_mean(Experiment(geometry, NoReset()).simulate(20_000, seed=1, method="paths"), 1.5)


def test_nodes_make_a_geometry():
    geometry = with_domain(Nodes([[0, 1, 0], [1, 0, 1], [0, 0, 0]], 0, 2))
    assert Experiment(geometry, NoReset(), Diffusive(2)).solve().mean == pytest.approx(1.5, rel=1e-9)
    with pytest.raises(ValueError, match="already includes the motion"):
        Experiment(with_domain(Nodes([[0, 1], [1, 0]], 0, 1, motion="steps")), NoReset(), Diffusive(2))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Axis(0, Boundary(0, np.inf)), "must not lie on a target"),
        (lambda: Axis(5, Boundary(0), Boundary(1)), "must lie between the boundaries"),
        (lambda: Axis(1, dimension=2), "x is a radius"),
        (lambda: Axis(1, Boundary(0, 1), Boundary(2, 1)), "different outcomes"),
        (lambda: Axis(1, 0), "left must be a Boundary"),
        (lambda: Boundary(np.inf, 1), "finite position"),
        (lambda: Experiment(with_domain((0, 1)), NoReset()), "must be a resetsearch.Domain"),
        (lambda: Experiment(Line(), NoReset(), plugin(Searcher, motion=lambda g: 1)), "must be a resetsearch.Motion"),
        (lambda: Experiment(Line(), NoReset(), Searcher()), "must define motion"),
        (lambda: Experiment(Line(), ResetPolicy()), "must define survival"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


def on_line(t, distance=1):
    return special.erfc(distance / np.sqrt(4 * t))


def test_free_space_with_a_hit_law_of_its_own_has_that_law():
    mean = Experiment(plugin(FreeSpace, hit_probability=on_line), Poisson(4)).solve().mean
    assert mean == pytest.approx(poisson_mean(math.exp(-2), 4), rel=1e-8)


def test_a_geometry_states_the_error_and_the_range_of_its_transform():
    asked = []

    def transform(s):
        asked.extend(np.abs(s))
        return np.exp(-np.sqrt(s))

    geometry = plugin(Geometry, hit_transform=transform, transform_error=1e-4, transform_range=(0.5, 10))
    solution = Experiment(geometry, Poisson(4)).solve()
    with pytest.warns(AccuracyWarning):
        assert 1e-4 < solution.error / solution.mean < 1e-3
    assert 0.5 <= min(asked) <= max(asked) <= 10


def test_a_searcher_never_gets_a_parents_outdated_domain():
    further = plugin(Line, hit_probability=lambda t: on_line(t, 2))
    builds = plugin(Searcher, motion=lambda geometry: geometry.default_motion().on_clock(4))
    assert Experiment(further, Poisson(4), builds).solve().mean == pytest.approx(poisson_mean(math.exp(-2), 4))
    places = plugin(Searcher, motion=lambda geometry: Diffusive().motion(with_domain(geometry.domain())))
    with pytest.raises(NoPositionsError, match="has no domain"):
        Experiment(further, Poisson(4), places)


def test_attributes_that_merely_bear_the_new_names_do_no_harm():
    class Old(Line):
        domain = "physics"

    class Walker(Searcher):
        def __init__(self):
            self.motion = "slow"

        def first_passage(self, geometry):
            return geometry.hit_law()

    other_use = plugin(Geometry, hit_probability=on_line, domain=lambda: (0, np.inf))
    for geometry in (Old(), other_use):
        assert Experiment(geometry, Poisson(4), Walker()).solve().mean == pytest.approx(poisson_mean(math.exp(-2), 4))


def test_a_subclass_of_a_built_in_searcher_builds_on_its_parent():
    class Late(Drifting):
        def first_passage(self, geometry):
            return super().first_passage(geometry).shifted(1)

    assert Experiment(Line(3), NoReset(), Late(2)).solve().mean == pytest.approx(2.5, rel=1e-9)
    with pytest.raises(NoPositionsError, match="Late has no killed"):
        Experiment(Line(), SpatialRate(np.square), Late(2))


def test_resets_by_position_and_by_the_clock_add_up():
    both = plugin(ResetPolicy, survival=lambda t: np.exp(-t), spatial_rate=lambda: lambda x: 3 + 0 * x)
    assert Experiment(Line(), both).solve().mean == pytest.approx(poisson_mean(math.exp(-2), 4), rel=1e-6)


class Decay(Motion):
    """It sits at x = 1, and hits at the rate 1."""

    def __init__(self, killing=None):
        self.killing = killing

    def first_passage(self):
        if self.killing is None:
            return stats.expon()
        total = 1 + self.killing
        return {
            "hit": Law(lambda t: -np.expm1(-total * t) / total),
            Motion.KILLED: Law(lambda t: -np.expm1(-total * t) * self.killing / total),
        }

    def killed(self, rate):
        return Decay(float(rate(np.ones(1))[0]))


def test_a_users_motion_takes_a_spatial_rate_and_another_clock():
    searcher = plugin(Searcher, motion=lambda geometry: Decay().on_clock(2))
    solution = Experiment(Line(), SpatialRate(lambda x: 3 * x), searcher, reset_delay=1).solve()
    assert (solution.mean, solution.resets) == pytest.approx((0.5 + 1.5, 1.5), rel=1e-8)


def test_a_declared_tail_decides_what_diverges():
    """The survival falls as t**-0.5 for 120 decades, and only then as t**-2.5."""
    law = Law(survival=lambda t: (1 + t) ** -0.5 * (1 + t / 1e120) ** -2)
    motion = plugin(Motion, first_passage=lambda: law, tail_exponent=lambda: 2.5)
    solution = Experiment(Line(), NoReset(), plugin(Searcher, motion=lambda geometry: motion)).solve()
    assert solution.mean == pytest.approx(1e60 * special.beta(0.5, 1.5), rel=1e-8)


def test_a_runner_on_a_faster_clock_is_a_faster_runner():
    hasty = plugin(Searcher, motion=lambda geometry: RunAndTumble(1, 1).motion(geometry).on_clock(2))
    densities = [Experiment(FreeSpace(), Poisson(1), s).position_density(0.7, 2) for s in (hasty, RunAndTumble(2, 2))]
    assert densities[0] == pytest.approx(densities[1], rel=1e-8)


class Gaussian(Propagator):
    def density(self, x, t):
        return stats.norm.pdf(x, 1, np.sqrt(2 * t))


BROKEN = {
    "must integrate over x to the survival": {"propagator": Gaussian, "domain": Line().domain()},
    "killed must end as 'hit' with the probability": {"killed": lambda rate: Decay(5.0)},
    "with the outcome Motion.KILLED": {"killed": lambda rate: Decay()},
    "tail_exponent gives 3": {"tail_exponent": lambda: 3},
    "does not follow the geometry's first-passage law": {"walk": Line(2).walk},
}


@pytest.mark.parametrize("message", BROKEN)
def test_the_kit_catches_a_part_that_disagrees(message):
    with pytest.raises(AssertionError, match=message):
        check_motion(plugin(Motion, first_passage=Line().hit_law, **BROKEN[message]), searches=10_000)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("geometry", "searcher"),
    [
        (Interval(0.3, 1), Diffusive(2)),
        (Disk(wall=2), InPotential(np.square)),
        (Line(), Subdiffusive(0.6)),
        (FreeSpace(), Levy(1.5)),
        (FreeSpace(3), Diffusive()),
    ],
    ids=repr,
)
def test_the_kit_passes_built_in_motions(geometry, searcher):
    assert check_motion(searcher.motion(geometry), searches=10_000) is None


def cusp(x, home, rate):
    return math.sqrt(rate) / 2 * math.exp(-math.sqrt(rate) * abs(x - home))


@pytest.mark.parametrize("rate", [2.5, pytest.param(1e6, marks=pytest.mark.slow)])
@pytest.mark.parametrize("spread", [stats.norm(0, 0.3), stats.uniform(0.5, 1)], ids=["norm", "uniform"])
def test_a_redrawn_base_has_the_averaged_steady_state(spread, rate):
    x, reach = 0.7, 60 / math.sqrt(rate)
    low, high = np.clip([x - reach, x + reach], *spread.interval(1 - 1e-16))
    expected = integrate.quad(lambda h: cusp(x, h, rate) * spread.pdf(h), low, high, points=[x], epsrel=1e-11)[0]
    search = Experiment(Redrawn(lambda h: FreeSpace(home=h), spread), Poisson(rate))
    assert search.position_density(x, np.inf) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("t", [1e-6, 0.4])
def test_a_redrawn_base_spreads_as_the_sum_of_two_gaussians(t):
    search = Experiment(Redrawn(lambda h: FreeSpace(home=h), stats.norm(0, 0.3)), Deterministic(1))
    assert search.position_density([-0.2, 0.7], t) == pytest.approx(
        stats.norm.pdf([-0.2, 0.7], 0, math.sqrt(0.09 + 2 * t)), rel=1e-8
    )
    assert search.mean_square_displacement(t) == pytest.approx(2 * t, rel=1e-8)


def test_a_constant_spatial_rate_on_a_mixture_is_poisson():
    geometry = Redrawn(Line, {1: 0.25, 2: 0.75})
    expected = poisson_mean(0.25 * math.exp(-2) + 0.75 * math.exp(-4), 4)
    assert Experiment(geometry, SpatialRate(lambda x: 4 + 0 * x)).solve().mean == pytest.approx(expected, rel=1e-8)
