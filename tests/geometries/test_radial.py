"""Walls, reactivity and drift, against Kummer's functions in high precision."""

import math
import pickle

import attrs
import closed_forms as exact
import mpmath as mp
import numpy as np
import pytest

from resetsearch import Experiment
from resetsearch.geometries import Disk, Line, RadialGeometry, Sphere
from resetsearch.strategies import Deterministic, Drifting, NoReset, Poisson


def transform(geometry, drift, s):
    """Solves u'' + ((d - 1) / r - drift) u' = s u, with u' = 0 at the wall and u' = q (u - 1) on the target."""
    root, b = mp.sqrt(mp.mpf(drift) ** 2 + 4 * s), geometry.dimension - 1
    rate = (drift - root) / 2

    def solution(kummer, sign):
        if b == 0:
            return lambda r: np.array([1, rate + root * (sign > 0)]) * mp.exp((rate + root * (sign > 0)) * r)
        a = -b * rate / root
        factor = a / b if sign > 0 else -a
        return lambda r: (
            mp.exp(rate * r)
            * np.array([value := kummer(a, b, root * r), rate * value + root * factor * kummer(a + 1, b + 1, root * r)])
        )

    falling, rising = solution(mp.hyperu, -1), solution(mp.hyp1f1, 1)
    share = 0 if geometry.wall == math.inf else -falling(geometry.wall)[1] / rising(geometry.wall)[1]
    (home, _), (edge, slope) = (falling(r) + share * rising(r) for r in (geometry.distance, geometry.radius))
    return home / (edge - slope / geometry.reactivity)


def shapes(**options):
    return [Line(1.1, **options), Disk(1.1, 0.2, **options), Sphere(1.1, 0.3, **options)]


@pytest.mark.parametrize("geometry", shapes() + shapes(reactivity=2) + shapes(wall=1.6, reactivity=7), ids=repr)
@pytest.mark.parametrize("drift", [0, 1e-9, 1.3, -4, 1e3, -60, 1e5])
def test_the_mean_under_poisson_resets(geometry, drift):
    solution = Experiment(geometry, Poisson(3), Drifting(2 * drift, diffusivity=2)).solve()
    with mp.workdps(40):
        expected = float((1 / transform(geometry, drift, 1.5) - 1) / 3)
    assert abs(solution.mean - expected) <= solution.error <= 1e-9 * expected


@pytest.mark.parametrize(
    ("geometry", "drift"), [*zip(shapes(wall=1.6, reactivity=7), [-2, 0, 1.3], strict=True)], ids=repr
)
def test_the_transform_holds_off_the_real_axis(geometry, drift):
    points = np.array([1e-6 + 1e-6j, 2 + 5j, 1 - 300j])
    found = np.exp(geometry.drifting_law(drift).log_transform(points)[0])
    assert found == pytest.approx([complex(transform(geometry, drift, mp.mpc(s))) for s in points], rel=1e-11, abs=0)


@pytest.mark.parametrize("velocity", [-30, 1e-9, 5, 1e3, 1e5])
def test_drift_on_the_line_is_inverse_gaussian(velocity):
    def cdf(t):
        return mp.ncdf((velocity * t - 1) / mp.sqrt(2 * t)) + mp.exp(velocity) * mp.ncdf(
            -(velocity * t + 1) / mp.sqrt(2 * t)
        )

    period = 1 / max(abs(velocity), 2)
    alive = mp.quad(lambda t: 1 - cdf(t), [0, *(period * (1 - 2.0**-k) for k in range(1, 12)), period])
    found = Experiment(Line(), Deterministic(period), Drifting(velocity)).solve().mean
    assert found == pytest.approx(float(alive / cdf(mp.mpf(period))), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("geometry", "mean"),
    [
        (Line(1, wall=3, reactivity=2), 1 * 3 - 1 / 2 + 3 / 2),
        (Line(1, wall=1), 1 / 2),
        (Disk(1, 0.1, wall=3), 9 / 2 * math.log(10) - 0.99 / 4),
        (Sphere(1, 0.1, wall=3), 27 / 3 * (10 - 1) - 0.99 / 6),
    ],
    ids=repr,
)
def test_a_wall_makes_the_mean_finite_without_resets(geometry, mean):
    assert Experiment(geometry, NoReset()).solve().mean == pytest.approx(mean, rel=1e-9)


def test_the_disks_law_is_the_inverse_of_its_transform():
    times = [0.01, 1e30]
    expected = [float(exact.invert(lambda s: exact.transform(Disk(), s) / s, t)) for t in times]
    assert Disk().hit_probability(np.array(times)) == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize("geometry", shapes() + shapes(wall=2, reactivity=3), ids=repr)
def test_geometries_are_frozen_pickle_and_print_as_their_call(geometry):
    assert isinstance(geometry, RadialGeometry)
    assert eval(repr(geometry)) == pickle.loads(pickle.dumps(geometry)) == geometry
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        geometry.distance = 2


def test_a_subclass_that_changes_the_law_does_not_inherit_its_parents_shortcuts():
    class HalfReactive(Line):
        def hit_probability(self, t):
            return super().hit_probability(t) / 2

    assert Experiment(HalfReactive(), Poisson(4)).solve().mean == pytest.approx((2 * math.exp(2) - 1) / 4, rel=1e-9)
    with pytest.raises(ValueError, match="is an Axis"):
        Experiment(HalfReactive(), Poisson(4), Drifting(1))
