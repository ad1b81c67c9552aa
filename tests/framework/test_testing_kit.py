"""The kit passes every built-in plugin, and names the fault of each broken one."""

import math

import numpy as np
import pytest
from scipy import special, stats

from resetsearch import Block, Geometry, Law, ResetPolicy, Schedule, Searcher, Walk
from resetsearch.geometries import Disk, HitDistribution, Interval, Line, Measured, Sphere
from resetsearch.laws import BaseLaw, ClosedForm, Values
from resetsearch.strategies import (
    CustomDistribution,
    Deterministic,
    Diffusive,
    Drifting,
    Growing,
    HazardRate,
    Luby,
    NoReset,
    Poisson,
    ScaledBrownian,
    Subdiffusive,
)
from resetsearch.testing import SkippedCheckWarning, check_geometry, check_policy, check_schedule, check_searcher


def plugin(base, **methods):
    """An instance of a subclass named Mine, whose methods take no ``self``."""

    def as_method(name):
        def method(self, *arguments):
            return methods[name](*arguments)

        method.__name__ = name
        return method

    return type("Mine", (base,), {name: as_method(name) for name in methods})()


def decay(t):
    return np.exp(-t)


def on_line(t):
    return special.erfc(0.5 / np.sqrt(t))


def line_step(rng, start):
    return start**2 / 2 / rng.standard_normal(len(start)) ** 2, np.zeros(len(start)), np.ones(len(start), dtype=bool)


def walking(**methods):
    walk = plugin(Walk, **methods)
    walk.home = 1.0
    return plugin(Geometry, hit_probability=on_line, walk=lambda shell: walk)


class Exponential(ClosedForm):
    def __init__(self, rate=None):
        super().__init__(lambda t: (-np.expm1(-t), np.exp(-t)))
        self.rate = rate


class LateQuantiles(Exponential):
    def locate(self, chance, upper, tolerance=1e-14):
        return 1.1 * super().locate(chance, upper, tolerance)


class Unchecked(BaseLaw):
    def __init__(self, cdf, survival=None):
        self._cdf, self._survival = cdf, survival or (lambda t: 1 - cdf(t))

    def _at(self, t):
        return Values(self._cdf(t), self._survival(t), np.zeros_like(t))


class StretchesItself(ResetPolicy):
    scale = 1.0

    def survival(self, t):
        return np.exp(-t / self.scale)

    def stretched(self, factor):
        self.scale *= factor
        return self


@pytest.mark.parametrize(
    "policy",
    [
        Poisson(2.5),
        Poisson(1e-9),
        Deterministic(0.3),
        NoReset(),
        CustomDistribution(stats.gamma(2, scale=1e6)),
        CustomDistribution(stats.pareto(0.5)),
        CustomDistribution([0.0, 0.25, 1.0, math.inf]),
        HazardRate(lambda t: 2 * t),
        plugin(ResetPolicy, survival=lambda t: np.clip(1 - t, 0, 1)),
    ],
    ids=lambda policy: type(policy).__name__,
)
def test_sound_policies_pass(policy):
    assert check_policy(policy, searches=2e4) is None


@pytest.mark.parametrize(
    "geometry",
    [
        Line(1e-6),
        Disk(),
        Sphere(),
        Sphere(radius=0.999),
        Line(wall=2, reactivity=3),
        HitDistribution(stats.lognorm(1.5)),
        HitDistribution(stats.poisson(3)),
        Measured([1.0, 2.0, 3.0, 50.0]),
        Measured([1.0, 2.0, 3.0, 3.0], [True, True, True, False]),
        plugin(Geometry, hit_transform=lambda s: 1 / np.cosh(np.sqrt(s))),
        walking(step=line_step),
    ],
    ids=lambda geometry: type(geometry).__name__,
)
def test_sound_geometries_pass(geometry):
    assert check_geometry(geometry, searches=2e4) is None


@pytest.mark.parametrize(
    ("searcher", "geometry"),
    [
        (Diffusive(3), None),
        (Subdiffusive(0.7), None),
        (ScaledBrownian(1.5), None),
        (Drifting(1.0), Line()),
        (Drifting(-1.0), Sphere()),
        (plugin(Searcher, first_passage=lambda geometry: stats.invgamma(3, scale=geometry.distance)), None),
    ],
    ids=lambda thing: type(thing).__name__,
)
def test_sound_searchers_pass(searcher, geometry):
    assert check_searcher(searcher, geometry, searches=2e4) is None


BROKEN_POLICIES = {
    "Mine.survival is not vectorised": {"survival": lambda t: math.exp(-t)},
    r"For shape \(\d+,\) it gave \(\)": {"survival": lambda t: 0.5},
    "between 0 and 1, but gives": {"survival": lambda t: 2 * np.exp(-t)},
    "Mine.survival must never rise": {"survival": lambda t: -np.expm1(-t)},
    "without random numbers or state": {"survival": lambda t: np.exp(-t * np.random.default_rng().uniform(1, 2))},
    "arguments are shuffled": {"survival": lambda t: np.exp(-np.cumsum(np.abs(np.diff(t, prepend=0))))},
    "always resets at t = 0": {"survival": np.zeros_like},
    "calling Mine.survival failed with AttributeError": {"survival": lambda t: np.exp(-t.rate)},
    "a break must be": {"survival": decay, "breaks": lambda: [-1]},
    r"Mine.reset_law\(\) must agree": {"survival": decay, "reset_law": lambda: stats.expon(scale=1.001)},
    "its law is not exponential": {"survival": decay, "reset_law": lambda: Exponential(rate=2)},
    r"stretched\(4\) at 4 t must agree": {"survival": decay, "stretched": lambda factor: Poisson(factor)},
    "what stretched gives must be a resetsearch.ResetPolicy": {"survival": decay, "stretched": lambda factor: None},
    "the engine and the solver disagree": {"survival": decay, "reset_law": LateQuantiles},
}

BROKEN_GEOMETRIES = {
    "must define hit_probability": {},
    "Mine.hit_probability must never fall": {"hit_probability": decay},
    "must add up to 1": {"hit_probability": on_line, "hit_survival": decay},
    "no search can end": {"hit_probability": np.zeros_like},
    "falls from at most 1": {"hit_transform": lambda s: np.exp(-np.sqrt(s)) / s},
    r"Mine.hit_transform must be E\[exp": {
        "hit_probability": on_line,
        "hit_transform": lambda s: decay(np.sqrt(2 * s)),
    },
    "Mine.hit_transform is not analytic for complex s: it takes the real part": {
        "hit_probability": on_line,
        "hit_transform": lambda s: decay(np.sqrt(np.abs(s))),
    },
    r"Mine.hit_law\(\) must agree": {"hit_probability": on_line, "hit_law": Line(1.01).hit_law},
    "the engine and the solver disagree": {"hit_law": LateQuantiles},
    "must be a resetsearch.Walk": {"hit_probability": on_line, "walk": lambda shell: line_step},
    "must integrate over x to the survival": {"hit_probability": on_line, "free_density": Line(1.1).free_density},
    "must give densities >= 0": {"hit_probability": on_line, "free_density": lambda x, t: -x},
}

BROKEN_WALKS = {
    "Mine.step does not follow": {"step": lambda rng, start: line_step(rng, start * math.sqrt(2))},
    "a boolean hit for each start": {"step": lambda rng, start: (*line_step(rng, start)[:2], True)},
    "must give durations >= 0": {"step": lambda rng, start: line_step(rng, start * math.nan)},
    "Mine.interrupt does not follow": {"step": line_step, "interrupt": lambda rng, start, elapsed: start},
}

BROKEN_SEARCHERS = {
    "must be a scipy distribution": {"first_passage": lambda geometry: 1.0},
    "must lie on t >= 0": {"first_passage": lambda geometry: stats.norm(1)},
    "takes another as its second argument": {"first_passage": Drifting(1.0).first_passage},
    "a second call": {"first_passage": lambda geometry: stats.expon(scale=np.random.default_rng().uniform(1, 1e3))},
    r"brownian_diffusivity\(\) must agree": {
        "first_passage": Diffusive(2).first_passage,
        "brownian_diffusivity": lambda: 1.0,
    },
    r"the transform of a Law must be E\[exp": {
        "first_passage": lambda geometry: Law(survival=decay, transform=lambda s: 2 / (2 + s))
    },
    "1 minus its survival must agree": {"first_passage": lambda geometry: Unchecked(on_line, decay)},
    "the nearest probability": {"first_passage": lambda geometry: Unchecked(lambda t: 1.5 * on_line(t))},
    "must never fall": {"first_passage": lambda geometry: Unchecked(lambda t: on_line(t) - 0.2 * (t > 10))},
}


@pytest.mark.parametrize("message", BROKEN_POLICIES)
def test_a_broken_policy_is_caught(message):
    with pytest.raises(AssertionError, match=message):
        check_policy(plugin(ResetPolicy, **BROKEN_POLICIES[message]))


@pytest.mark.parametrize("message", BROKEN_GEOMETRIES)
def test_a_broken_geometry_is_caught(message):
    with pytest.raises(AssertionError, match=message):
        check_geometry(plugin(Geometry, **BROKEN_GEOMETRIES[message]))


@pytest.mark.parametrize("message", BROKEN_WALKS)
def test_a_broken_walk_is_caught(message):
    with pytest.raises(AssertionError, match=message):
        check_geometry(walking(**BROKEN_WALKS[message]))


@pytest.mark.parametrize("message", BROKEN_SEARCHERS)
def test_a_broken_searcher_is_caught(message):
    with pytest.raises(AssertionError, match=message):
        check_searcher(plugin(Searcher, **BROKEN_SEARCHERS[message]))


def test_a_policy_that_stretches_itself_is_caught():
    with pytest.raises(AssertionError, match="after a call of stretched"):
        check_policy(StretchesItself())


def test_a_class_in_place_of_a_plugin_is_explained():
    with pytest.raises(AssertionError, match=r"write Line\(\.\.\.\)"):
        check_geometry(Line)


def test_too_few_searches_are_refused():
    with pytest.raises(ValueError, match="searches must be a whole number of at least 1000, got 10"):
        check_policy(Poisson(1), searches=10)


def test_the_kit_says_what_it_skips():
    with pytest.warns(SkippedCheckWarning, match="under random resets"):
        check_geometry(Measured([1, 2, 3], [True, True, False]), searches=2e4)


@pytest.mark.parametrize("schedule", [Luby(0.1), Growing(1, 2), plugin(Schedule, cutoff=lambda k: k + 1)], ids=repr)
def test_sound_schedules_pass(schedule):
    assert check_schedule(schedule, searches=2e4) is None


def test_blocks_that_stray_late_from_the_cutoffs_are_caught():
    schedule = plugin(Schedule, cutoff=lambda k: 1.0 + (k >= 100), blocks=lambda: [Block([1], math.inf)])
    with pytest.raises(AssertionError, match="for k = 100 they give 2 and 1"):
        check_schedule(schedule)


def test_outcomes_must_add_up_to_the_hit_law():
    assert check_geometry(Interval(0.3, 1), searches=2e4) is None
    halves = dict.fromkeys("ab", Law(cdf=lambda t: -np.expm1(-2 * t) / 2))
    with pytest.raises(AssertionError, match="must add up to the first-passage law"):
        check_geometry(plugin(Geometry, hit_probability=lambda t: -np.expm1(-t), hit_laws=lambda: halves))
