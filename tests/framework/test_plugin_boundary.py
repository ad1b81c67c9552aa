"""Plugins as scientists really write them: each gives the right number, a warning whose bound holds, or an error."""

import functools
import math
import pickle
import warnings

import attrs
import closed_forms as exact
import mpmath as mp
import numpy as np
import pytest
from scipy import special, stats
from statistics_kit import assert_same_mean
from user_plugins import CoinToss, HalfLine, TwoTargets, plugin

from resetsearch import AccuracyWarning, Experiment, Geometry, Law, NoPositionsError, ResetPolicy, Searcher
from resetsearch.geometries import Disk, HitDistribution, Line, Measured, RadialGeometry, Sphere
from resetsearch.strategies import (
    CustomDistribution,
    Deterministic,
    Diffusive,
    Drifting,
    HazardRate,
    NoReset,
    Poisson,
    ScaledBrownian,
)


def poisson_mean(transform, rate=2.5):
    return float((1 / transform(mp.mpf(rate)) - 1) / rate)


def mean(geometry, policy=Poisson(2.5), *searcher, **more):  # noqa: B008
    return Experiment(geometry, policy, *searcher, **more).solve().mean


def assert_honest(solution, truth):
    """Right without a warning, or else within the error that the warning gives."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found, error = solution.mean, solution.error
    assert found == pytest.approx(truth, rel=1e-6) or (caught and (error == math.inf or abs(found - truth) <= error))


def on_line(t, distance=1):
    return special.erfc(distance / np.sqrt(4 * t))


# Subclasses.

FORMS_AT_TWO = {
    "hit_probability": lambda t: on_line(t, 2),
    "hit_survival": lambda t: special.erf(1 / np.sqrt(t)),
    "hit_transform": lambda s: np.exp(-2 * np.sqrt(s)),
    "hit_law": lambda: Line(2).hit_law(),
}


class ByLaw(Geometry):
    def hit_law(self):
        return stats.expon()


class Builds(Searcher):
    def first_passage(self, geometry):
        return geometry.hit_law()


@pytest.mark.parametrize("searcher", [Diffusive(), Builds()], ids=repr)
@pytest.mark.parametrize("parent", [Line, Sphere, HalfLine, TwoTargets, ByLaw])
@pytest.mark.parametrize("form", FORMS_AT_TWO)
def test_any_form_that_a_subclass_writes_is_the_one_that_counts(form, parent, searcher):
    geometry = plugin(parent, **{form: FORMS_AT_TWO[form]})
    assert mean(geometry, Poisson(2.5), searcher) == pytest.approx(exact.poisson_mean(Line(2), 2.5), rel=1e-8)
    with pytest.raises(NoPositionsError):
        Experiment(geometry, Poisson(1)).trajectory()


def test_no_class_is_changed():
    class Mine(Line):
        def hit_probability(self, t):
            return on_line(t, 2)

    assert [name for name in vars(Mine) if not name.startswith("_")] == ["hit_probability"]
    assert Mine().hit_survival(np.array([3.0])) == pytest.approx(1 - on_line(3, 2))
    assert (Mine().offers("hit_transform"), Line().offers("hit_transform")) == (False, True)


def test_a_survival_that_only_adds_digits_leaves_the_parent_its_own():
    geometry = plugin(HalfLine, hit_survival=lambda t: special.erf(0.5 / np.sqrt(t)))
    law = geometry.hit_law()
    assert (law.cdf(1e-3), law.survival(1e60)) == pytest.approx(
        (on_line(1e-3), 1e-30 / math.sqrt(math.pi)), rel=1e-9, abs=0
    )


@pytest.mark.parametrize(
    ("parent", "transform"),
    [
        (Line(), lambda s: mp.exp(-mp.sqrt(s))),
        (TwoTargets(), lambda s: 1 / mp.cosh(mp.sqrt(s))),
        (ByLaw(), lambda s: 1 / (1 + s)),
        (HitDistribution(stats.gamma(2)), lambda s: 1 / (1 + s) ** 2),
        (Measured([1, 3]), lambda s: (mp.exp(-s) + mp.exp(-3 * s)) / 2),
    ],
    ids=lambda thing: type(thing).__name__,
)
def test_super_gives_the_parents_law(parent, transform):
    class Halved(type(parent)):
        def hit_probability(self, t):
            return super().hit_probability(t) / 2

    class Slower(Halved):
        def hit_law(self):
            return Law(lambda t: self.hit_probability(t / 2))

    class Stretched(type(parent)):
        def hit_law(self):
            return (
                Diffusive(1).first_passage(parent).stretched(2)
                if isinstance(parent, ByLaw)
                else super().hit_law().stretched(2)
            )

    for kind, changed in ((Halved, transform), (Slower, lambda s: transform(2 * s))):
        geometry = object.__new__(kind)
        vars(geometry).update(vars(parent))
        assert mean(geometry, Poisson(0.5)) == pytest.approx(poisson_mean(lambda s, f=changed: f(s) / 2, 0.5), rel=1e-7)
    geometry = object.__new__(Stretched)
    vars(geometry).update(vars(parent))
    assert mean(geometry, Poisson(0.5)) == pytest.approx(poisson_mean(lambda s: transform(2 * s), 0.5), rel=1e-7)


def test_super_in_a_policy():
    class Twice(Poisson):
        def survival(self, t):
            return super().survival(t) ** 2

    class Later(Poisson):
        def reset_law(self):
            return super().reset_law().stretched(4)

    assert mean(Line(), Twice(1)) == pytest.approx(exact.poisson_mean(Line(), 2), rel=1e-8)
    assert mean(Line(), Later(8)) == pytest.approx(exact.poisson_mean(Line(), 2), rel=1e-9)
    assert Twice(1).reset_law().survival(1) == pytest.approx(math.exp(-2))
    assert Experiment(Line(), Later(1)).optimize().policy.rate == pytest.approx(2.5396382, rel=1e-4)


@pytest.mark.parametrize("keeps_its_number", [False, True])
def test_a_poisson_subclass_with_its_own_constructor_can_be_optimised(keeps_its_number):
    class ByMean(Poisson):
        def __init__(self, wait):
            super().__init__(1 / wait)
            if keeps_its_number:
                object.__setattr__(self, "wait", wait)

    best = Experiment(Line(), ByMean(3)).optimize().policy
    assert best.rate == pytest.approx(2.5396382, rel=1e-4)
    assert not hasattr(best, "wait")


def in_dimension(dimension, radius=0.1):
    order = mp.mpf(dimension) / 2 - 1
    return lambda s: radius**order * mp.besselk(order, mp.sqrt(s)) / mp.besselk(order, radius * mp.sqrt(s))


@pytest.mark.parametrize("dimension", [1.5, 2, 4, 10.5])
def test_a_radial_geometry_of_any_dimension(dimension):
    class Ball(RadialGeometry):
        def __init__(self, dimension):
            self.dimension, self.distance, self.radius = dimension, 1, 0.1

    expected = poisson_mean(in_dimension(dimension))
    assert mean(Ball(dimension)) == pytest.approx(expected, rel=1e-9)
    assert mean(plugin(Sphere, dimension=dimension)) == pytest.approx(expected, rel=1e-9)
    assert mean(Ball(dimension), Poisson(2.5), Drifting(1e-12)) == pytest.approx(expected, rel=1e-9)
    densities = [
        Experiment(g, NoReset()).position_density(1, 0.1)
        for g in (plugin(Sphere, dimension=dimension), Ball(dimension))
    ]
    assert densities[0] == densities[1] != Experiment(Sphere(), NoReset()).position_density(1, 0.1)


class Remembers(Disk):
    @functools.cached_property
    def gap(self):
        return self.distance - self.radius


def test_a_subclass_keeps_its_own_state():
    @attrs.frozen
    class Sticky(Line):
        share: float = 0.5

        def hit_transform(self, s):
            return self.share * super().hit_transform(s)

    assert mean(Sticky(share=0.25)) == pytest.approx(poisson_mean(lambda s: mp.exp(-mp.sqrt(s)) / 4), rel=1e-9)
    assert pickle.loads(pickle.dumps(Remembers())).gap == Remembers().gap == 0.9


def test_a_subclass_of_law_is_its_own_methods():
    class Faster(Law):
        def survival(self, t):
            return super().survival(2 * np.asarray(t))

    assert mean(HitDistribution(Faster(survival=lambda t: np.exp(-t))), NoReset()) == pytest.approx(0.5, rel=1e-9)


CONTRADICTIONS = {
    r"hit_transform must be E\[exp": plugin(
        Geometry, hit_probability=on_line, hit_transform=FORMS_AT_TWO["hit_transform"]
    ),
    "hit_transform must be E": plugin(
        Geometry, hit_probability=on_line, hit_transform=lambda s: np.exp(-1.0001 * np.sqrt(s))
    ),
    "must add up to 1": plugin(Geometry, hit_probability=on_line, hit_survival=FORMS_AT_TWO["hit_survival"]),
    r"and the cdf of Mine.hit_law\(\) must agree": plugin(
        Geometry, hit_probability=on_line, hit_law=FORMS_AT_TWO["hit_law"]
    ),
    "sets distance = 2 in its class": plugin(Line, distance=2),
    "radius must be a finite positive": lambda: plugin(Line, dimension=3),
    "Mine must set radius and distance": plugin(RadialGeometry, dimension=3),
}


@pytest.mark.parametrize("message", CONTRADICTIONS)
def test_forms_that_contradict_each_other_are_refused(message):
    geometry = CONTRADICTIONS[message]
    with pytest.raises((ValueError, TypeError), match=message):
        mean(geometry() if callable(geometry) else geometry)


def test_a_slight_contradiction_is_in_the_error():
    geometry = plugin(Geometry, hit_probability=on_line, hit_transform=lambda s: np.exp(-(1 + 1e-7) * np.sqrt(s)))
    solution = Experiment(geometry, Poisson(2.5)).solve()
    with pytest.warns(AccuracyWarning):
        assert abs(solution.mean - exact.poisson_mean(Line(), 2.5)) <= solution.error


# Functions.


def patient(t):
    return 1 if t < 0.2 else math.exp(-0.9 * (t - 0.2))


PATIENT_MEAN = exact.renewal_mean(exact.hit_cdf(Line()), lambda t: mp.exp(-0.9 * max(t - 0.2, 0)), [0, 0.2, 1, 9, 80])


def test_a_vectorised_function_with_an_integer_first_value_is_served():
    policies = (
        plugin(ResetPolicy, survival=np.vectorize(patient)),
        HazardRate(np.vectorize(lambda t: 0 if t < 0.2 else 0.9)),
    )
    for policy in policies:
        assert mean(Line(), policy) == pytest.approx(PATIENT_MEAN, rel=1e-6)


UNSTEADY = {
    "truncated": lambda t: np.vectorize(patient)(t),
    "a truncated ramp": lambda t: np.vectorize(lambda x: 1 if x < 1.1 else 0 if x > 1.2 else 12 - 10 * x)(t),
    "a running sum": lambda t: np.exp(-np.cumsum(np.diff(t, prepend=0).clip(0))),
    "normalised": lambda t: np.exp(-t) / np.exp(-t).max(),
    "sorted": lambda t: np.exp(-np.sort(t)),
    "random": lambda t: np.exp(-t * np.random.default_rng().uniform(1, 2)),
}


@pytest.mark.parametrize("name", UNSTEADY)
def test_a_survival_that_depends_on_the_rest_of_its_array_is_refused(name):
    with pytest.raises((ValueError, TypeError), match=r"otypes|its own argument alone"):
        mean(Line(), plugin(ResetPolicy, survival=UNSTEADY[name]))


@pytest.mark.parametrize(
    "make",
    [
        lambda: HazardRate(lambda t: np.vectorize(lambda x: 0 if x < 0.2 else 0.9)(t)),
        lambda: HazardRate(lambda t: np.cumsum(np.ones_like(t)) / 1000),
        lambda: HazardRate(lambda t: np.random.default_rng().uniform(1, 2)),
        lambda: CustomDistribution(Law(transform=lambda s: 1 / (1 + np.sort(s)))),
    ],
)
def test_so_is_such_a_rate_or_transform(make):
    with pytest.raises((ValueError, TypeError), match=r"otypes|its own argument alone"):
        mean(Line(), make())


def test_an_error_in_a_plugin_keeps_its_type_and_says_where():
    def survival(t):
        if (t > 5).any():
            raise LookupError("past the table")
        return np.exp(-t)

    with pytest.raises(LookupError) as caught:
        mean(Line(), plugin(ResetPolicy, survival=survival))
    assert "past the table, raised in Mine.survival at t = 8: it is tried at any t" in str(caught.value)
    with pytest.raises(AttributeError, match=r"raised in Mine.first_passage\(Line\(distance=1.0\)\): mend"):
        mean(Line(), NoReset(), plugin(Searcher, first_passage=lambda geometry: geometry.width))


def test_an_overflow_error_at_an_absurd_time_does_no_harm():
    policy = plugin(ResetPolicy, survival=np.vectorize(lambda t: 1 / math.exp(2.5 * t)))
    assert mean(Line(), policy) == pytest.approx(exact.poisson_mean(Line(), 2.5), rel=1e-8)


@pytest.mark.parametrize("share", [1, 0.1, 0.37, 1e-5])
@pytest.mark.parametrize("period", [0.007, 0.009, 0.012, 0.03])
def test_a_cancellation_is_seen_however_it_is_scaled(share, period):
    geometry = plugin(Geometry, hit_probability=lambda t: share * (1 - special.erf(0.9 / np.sqrt(4 * t))))
    chance = share * mp.erfc(0.9 / mp.sqrt(4 * period))
    alive = mp.quad(lambda t: 1 - share * mp.erfc(0.9 / mp.sqrt(4 * t)), [0, period])
    assert_honest(Experiment(geometry, Deterministic(period)).solve(), float(alive / chance))


@pytest.mark.parametrize(("shape", "truth"), [(1, math.inf), (0.8, math.inf), (1.2, 0.3 * 5 + 0.7), (3, 0.15 + 0.7)])
def test_a_tail_that_cancels(shape, truth):
    law = Law(survival=lambda t: 0.3 * (1 - stats.lomax(shape).cdf(t)) + 0.7 * np.exp(-t))
    assert_honest(Experiment(HitDistribution(law), NoReset()).solve(), truth)


def test_a_warning_names_the_point_that_matters():
    geometry = plugin(Geometry, hit_probability=lambda t: 0.1 * (1 - special.erf(0.9 / np.sqrt(4 * t))))
    with pytest.warns(AccuracyWarning, match=r"first-passage distribution is known only to within \S+ at t = 0.007,"):
        mean(geometry, Deterministic(0.007))


# Transforms.

TEXTBOOK = {
    "sinh": (lambda s, m: (m.sinh(m.sqrt(s)) + m.sinh(9 * m.sqrt(s))) / m.sinh(10 * m.sqrt(s))),
    "cosh": (lambda s, m: m.cosh(3 * m.sqrt(s)) / m.cosh(4 * m.sqrt(s))),
    "a removable singularity": (lambda s, m: m.sqrt(s) / m.sinh(m.sqrt(s))),
}


@pytest.mark.parametrize("name", TEXTBOOK)
def test_a_textbook_transform_that_overflows_is_served(name):
    geometry, transform = (
        plugin(Geometry, hit_transform=lambda s: TEXTBOOK[name](s, np)),
        functools.partial(TEXTBOOK[name], m=mp),
    )
    assert mean(geometry) == pytest.approx(poisson_mean(transform), rel=1e-9)
    cdf, area = (exact.invert(lambda s, k=k: transform(s) / s**k, 0.5) for k in (1, 2))
    search = Experiment(geometry, Deterministic(0.5))
    assert search.solve().mean == pytest.approx(float((0.5 - area) / cdf), rel=1e-9)
    assert_same_mean(search.simulate(10**5, seed=1), float((0.5 - area) / cdf))


def test_where_it_overflows_the_answer_is_honest():
    geometry = plugin(Geometry, hit_transform=lambda s: TEXTBOOK["sinh"](s, np))
    assert_honest(
        Experiment(geometry, Poisson(1e4)).solve(), poisson_mean(functools.partial(TEXTBOOK["sinh"], m=mp), 1e4)
    )


def test_a_transform_that_cancels_near_zero_is_honest():
    geometry = plugin(Geometry, hit_transform=lambda s: (1 - np.exp(-s)) / s)
    for rate in (2.5, 1e-3, 1e-6, 1e-9):
        assert_honest(Experiment(geometry, Poisson(rate)).solve(), poisson_mean(lambda s: -mp.expm1(-s) / s, rate))


ONLY_REAL = {
    "does not take complex s": (
        lambda s: special.pbdv(-s, 1.0)[0] / special.pbdv(-s, 0)[0] * math.exp(0.25),
        lambda s: mp.pcfd(-s, 1) / mp.pcfd(-s, 0) * mp.exp(0.25),
    ),
    "the real part": (lambda s: np.exp(-np.sqrt(s.real)), lambda s: mp.exp(-mp.sqrt(s))),
    "the absolute value": (lambda s: 1 / (1 + np.abs(s)), lambda s: 1 / (1 + s)),
    "the branch cut of a root": (lambda s: np.cosh(np.sqrt(2 * s)) ** -0.5, lambda s: mp.cosh(mp.sqrt(2 * s)) ** -0.5),
    "the branch cut": (lambda s: ((1 + s) ** -3) ** 0.5, lambda s: (1 + s) ** -1.5),
}


@pytest.mark.parametrize("fault", ONLY_REAL)
def test_a_formula_for_real_s_gives_the_poisson_mean_and_nothing_wrong(fault):
    formula, transform = ONLY_REAL[fault]
    geometry = plugin(Geometry, hit_transform=formula)
    assert mean(geometry) == pytest.approx(poisson_mean(transform), rel=1e-7)
    for search in (Experiment(geometry, Deterministic(0.5)), Experiment(geometry, Poisson(1), n_searchers=2)):
        with pytest.raises(ValueError, match=f"Mine.hit_transform .*{fault}"):
            _ = search.solve().mean


def test_beside_a_cdf_it_serves_for_everything():
    geometry = plugin(Geometry, hit_probability=on_line, hit_transform=lambda s: np.exp(-np.sqrt(s.real)))
    assert mean(geometry, n_searchers=3) == pytest.approx(mean(Line(), n_searchers=3), rel=1e-8)


@pytest.mark.parametrize("period", [0.5, 0.999, 1, 1.01, 1.5, 4])
@pytest.mark.parametrize("atom", [0, 0.3])
def test_an_earliest_hit_is_honest_undeclared_and_exact_when_shifted(period, atom):
    chance = (period >= 1) * (1 - (1 - atom) * math.exp(1 - period))
    truth = (1 + (1 - atom) * -math.expm1(1 - period)) / chance if chance else math.inf
    late = Law(transform=lambda s: np.exp(-s) * (atom + (1 - atom) / (1 + s)))
    try:
        assert_honest(Experiment(HitDistribution(late), Deterministic(period)).solve(), truth)
    except ValueError as error:
        assert "Law.shifted" in str(error)  # noqa: PT017
    shifted = Law(transform=lambda s: atom + (1 - atom) / (1 + s), atoms={0: atom}).shifted(1)
    assert mean(HitDistribution(shifted), Deterministic(period)) == pytest.approx(truth, rel=1e-8)
    assert mean(HitDistribution(shifted)) == pytest.approx(
        poisson_mean(lambda s: mp.exp(-s) * (atom + (1 - atom) / (1 + s)))
    )


@pytest.mark.parametrize("period", [0.7, 1.9999, 2, 2.0001, 2.6])
def test_so_is_an_atom_that_a_transform_does_not_declare(period):
    law = Law(transform=lambda s: 0.3 * np.exp(-2 * s) + 0.7 / (1 + s))
    truth = (0.3 * min(period, 2) - 0.7 * math.expm1(-period)) / (0.3 * (period >= 2) - 0.7 * math.expm1(-period))
    assert_honest(Experiment(HitDistribution(law), Deterministic(period)).solve(), truth)


# Data.


def test_masked_entries_are_refused():
    masked = np.ma.masked_greater([1.0, 2, 3, 9999], 100)
    calls = [
        lambda: Measured(masked),
        lambda: Measured([1, 2], np.ma.array([True, False], mask=[False, True])),
        lambda: CustomDistribution(masked),
        lambda: Line().hit_law().cdf(masked),
        lambda: Poisson(masked[3]),
    ]
    for call in calls:
        with pytest.raises(ValueError, match="must have no masked entries"):
            call()
    assert mean(Measured(np.ma.array([1.0, 3])), NoReset()) == 2


def test_series_with_different_indexes_are_not_paired_by_position():
    pandas = pytest.importorskip("pandas")
    times, finished = pandas.Series([1.0, 2, 9]), pandas.Series([True, True, False])
    assert Measured(times, finished) == Measured([1, 2, 9], [True, True, False])
    with pytest.raises(ValueError, match="must have the same index"):
        Measured(times[::-1], finished)


CUT = Measured([1, 2, 3, 6], [True, True, True, False])
WRAPPERS = {
    "a searcher": (
        CUT,
        plugin(Searcher, first_passage=lambda geometry: Law(cdf=lambda t: geometry.hit_law().cdf(2 * t))),
    ),
    "a geometry": (plugin(Geometry, hit_probability=lambda t: CUT.hit_probability(2 * t)), Diffusive()),
    "a stretch": (HitDistribution(CUT.hit_law().stretched(0.5)), Diffusive()),
    "a clock": (plugin(Geometry, hit_law=CUT.hit_law), ScaledBrownian(1, 2)),
}


@pytest.mark.parametrize("name", WRAPPERS)
def test_whatever_wraps_censored_data_keeps_the_warning(name):
    geometry, searcher = WRAPPERS[name]
    assert mean(geometry, Deterministic(3), searcher) == pytest.approx((0.5 + 1 + 1.5 + 3) / 3, rel=1e-6)
    with pytest.warns(AccuracyWarning, match="upper bound.*last observation, at 3"):
        mean(geometry, Deterministic(3.1), searcher)


def test_a_law_loses_nothing_that_it_is_given():
    law = Law(atoms={1: 0.5, 2: 0.5})
    for derived in (law, law.stretched(3), law.shifted(0.5), law.stretched(3).shifted(1)):
        assert isinstance(derived, Law)
        assert derived.traits.is_stepped
        assert derived.log_transform is not None
    assert Law(atoms={2: 1}).stretched(3).period == 6
    assert not isinstance(stats.expon(), Law)


# Rounding.


@pytest.mark.parametrize(
    ("hits", "policy"),
    [
        (Measured([0.7, 2.1, 10]), Deterministic(3 * 0.7)),
        (Measured([0.7, 2.1, 10]), CustomDistribution(stats.randint(3, 4), scale=0.7)),
        (Measured([0.7, 2.1, 10]), CoinToss(3 * 0.7, 3 * 0.7)),
        (
            plugin(Geometry, hit_probability=lambda t: np.mean([t >= 0.7, t >= 2.1, t >= 10], axis=0)),
            Deterministic(3 * 0.7),
        ),
    ],
    ids=repr,
)
def test_times_that_differ_by_rounding_are_a_tie(hits, policy):
    search = Experiment(hits, policy)
    assert 3 * 0.7 < 2.1
    assert search.solve().mean == pytest.approx(2.45, rel=1e-9)
    assert_same_mean(search.simulate(10**4, seed=1), 2.45)


def test_a_sum_of_periods_is_the_time_that_was_meant():
    solution = Experiment(Measured([0.1, 5]), Deterministic(0.1)).solve()
    counts = np.arange(1, 40)
    assert solution.survival(counts / 10) == pytest.approx(0.5**counts, rel=1e-9)
    assert solution.probability_before(Law(atoms={0.3: 1})) == pytest.approx(0.875)


def test_a_reset_at_the_earliest_hit_never_hits_in_any_units():
    assert mean(HitDistribution(stats.uniform(0.3, 1)), Deterministic(3 * 0.1)) == math.inf


@pytest.mark.parametrize("shape", [0.5, 1, 2])
@pytest.mark.parametrize("t", [0, 1e-290, 1e-200, 1e-100, 1e-30])
@pytest.mark.parametrize("policy", [Poisson(2.5), Deterministic(1)], ids=repr)
def test_a_density_near_zero_is_right_or_warned_of(shape, t, policy):
    solution = Experiment(HitDistribution(stats.weibull_min(shape)), policy).solve()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = solution.pdf(t)
    with np.errstate(divide="ignore"):
        assert caught or found == pytest.approx(shape * np.float64(t) ** (shape - 1), rel=1e-5, abs=1e-289)
    assert not caught or t < 1e-150
