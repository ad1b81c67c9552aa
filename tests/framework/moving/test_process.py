"""The law of one searcher on the line, for a target that diffuses."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

from resetsearch import AccuracyWarning, Experiment, Law, MovingTarget, NoReset, Team, Uncertain
from resetsearch.experiments import Study
from resetsearch.geometries import Disk, Interval, Line, Measured, Sphere
from resetsearch.laws import Exponential
from resetsearch.moving.periodic import PeriodicLaw
from resetsearch.moving.poisson import EarlyPoissonLaw, PoissonLaw
from resetsearch.strategies import (
    CustomDistribution,
    Deterministic,
    Diffusive,
    Drifting,
    Growing,
    Luby,
    Poisson,
    Return,
    SpatialRate,
)

LIFE = stats.expon(scale=5)
BOTH = [Poisson(2.5), Deterministic(0.5)]


def lifeboat(policy, diffusivity=0.25, geometry=None, **options):
    return MovingTarget(Experiment(geometry or Line(), policy, **options), diffusivity)


@pytest.mark.parametrize(
    ("policy", "diffusivity", "expected"),
    [(BOTH[0], 0.25, 0.748463071801), (BOTH[0], 2.0, 0.799857688241), (BOTH[1], 0.25, 0.75943940562)],
)
def test_the_chance_of_rescue_has_its_reference_value_by_the_transform_and_by_the_cdf(policy, diffusivity, expected):
    solution = lifeboat(policy, diffusivity).solve()
    assert solution.probability_before(Exponential(0.2)) == pytest.approx(expected, rel=1e-9)
    assert solution.probability_before(LIFE) == pytest.approx(expected, rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("policy", BOTH)
def test_a_target_that_hardly_moves_is_the_renewal_twin(policy):
    """This goes through the meshes, which a diffusivity of exactly 0 does not."""
    moving, twin = lifeboat(policy, 1e-10).solve(), Experiment(Line(), policy).solve()
    times = [0.1, 0.5, 0.51, 3.2, 8]
    assert moving.cdf(times) == pytest.approx(twin.cdf(times), rel=1e-6)
    assert lifeboat(policy, 0).solve().mean == twin.mean


@pytest.mark.parametrize("policy", [Poisson(1e-10), Deterministic(1e10), NoReset()])
def test_hardly_any_resets_leave_a_gap_that_diffuses_with_both_diffusivities(policy):
    times = np.array([0.1, 1, 50])
    assert lifeboat(policy).solve().survival(times) == pytest.approx(special.erf((5 * times) ** -0.5), rel=1e-7)


def test_without_resets_one_searcher_is_solved_in_any_dimension():
    solution = lifeboat(NoReset(), geometry=Sphere(radius=0.5)).solve()
    assert solution.probability_before(LIFE) == pytest.approx(0.5 * math.exp(-0.5 / 2.5), rel=1e-8)


@pytest.mark.parametrize("policy", [Poisson(1e14), Deterministic(1e-14)])
def test_a_searcher_that_is_pinned_to_the_base_waits_for_the_target(policy):
    times = np.array([1, 30, 1e20])
    assert lifeboat(policy).solve().survival(times) == pytest.approx(special.erf(times**-0.5), rel=2e-6)


@pytest.mark.parametrize("policy", [Poisson, lambda rate: Deterministic(1 / rate)])
def test_no_result_depends_on_the_units(policy):
    length, time = 3e-9, 7e5
    own = length**2 / time
    scaled = MovingTarget(Experiment(Line(length), policy(2 / time), Diffusive(own)), 0.25 * own).solve()
    assert scaled.cdf(3.2 * time) == pytest.approx(lifeboat(policy(2)).solve().cdf(3.2), rel=1e-9)


@pytest.mark.parametrize("after", [1e-12, 1e-7, 1e-3, 0.7])
def test_the_second_attempt_is_an_integral_over_where_the_first_left_the_target(after):
    """Just after a reset the hits come from closer to the base than any node of the mesh."""
    own, start = 2.0, 1.3

    def hits(y):
        free, image = (stats.norm.pdf(y, mean, math.sqrt(2 * own)) for mean in (start, start * (1 - own) / (1 + own)))
        left = free * special.ndtr(y / 2**0.5) - image * special.ndtr((y - 2 * start / (1 + own)) / 2**0.5)
        return left * special.erfc(abs(y) / width)

    width = math.sqrt(4 * (1 + own) * after)
    second = integrate.quad(hits, -7 * width, 7 * width, points=[0], epsabs=1e-13)[0]
    found = lifeboat(Deterministic(1), own, Line(start)).solve().cdf(1 + after)
    assert found == pytest.approx(special.erfc(start / math.sqrt(4 * (1 + own))) + second, abs=1e-9)


def test_a_tiny_cdf_keeps_its_digits():
    """So early, a reset does no harm only within about 4 (1 + E)**2 t**2 of the start, or 4 (1 + E) t**2 of the end."""
    times = np.array([5e-4])
    unreset = np.exp(-2.5 * times) * special.erfc((5 * times) ** -0.5)
    assert lifeboat(Poisson(2.5)).solve().cdf(times) / unreset - 1 == pytest.approx(
        2.5 * (6.25 + 5) * times**2, rel=0.02
    )


@pytest.mark.slow
@pytest.mark.parametrize("own", [1e-4, 0.25, 1e3])
@pytest.mark.parametrize("kind", [PoissonLaw, PeriodicLaw])
def test_the_error_covers_the_difference_from_a_finer_solution(kind, own):
    times = np.geomspace(0.05, 250, 15)
    for distance in np.array([0.1, 2, 9]) * math.sqrt(1 + own):
        found, better = kind(distance, own, 13, 11).at(times), kind(distance, own, 17, None).at(times)
        assert found.error.max() < 1e-6  # the promise
        assert (np.abs(found.cdf - better.cdf) <= found.error + 1e-12).all()


@pytest.mark.slow
@pytest.mark.parametrize(("own", "times"), [(1e-4, [1.0, 2, 30]), (0.25, [0.9, 1.4]), (10, [0.1, 0.15])])
def test_the_contours_for_a_tiny_cdf_agree_with_the_plain_ones(own, times):
    plain, early = (kind(9, own, 13, 11).at(np.array(times)) for kind in (PoissonLaw, EarlyPoissonLaw))
    assert (np.abs(plain.cdf - early.cdf) <= plain.error + early.error).all()
    assert (early.error < 1e-4 * early.cdf).all()


@pytest.mark.parametrize("policy", BOTH)
def test_the_survival_ends_as_an_inverse_square_root(policy):
    solution = lifeboat(policy).solve()
    times = np.array([1e7, 1e14, 1e100])
    assert solution.survival(times) * np.sqrt(times) == pytest.approx(solution.survival(1e8) * 1e4, rel=1e-5)
    assert solution.survival(solution.quantile([0.5, 0.999])) == pytest.approx([0.5, 0.001], rel=1e-8)
    assert (solution.mean, solution.error, solution.cost, solution.resets) == (math.inf, 0, math.inf, math.inf)
    assert solution.outcomes == {"hit": 1}


@pytest.mark.parametrize(
    ("life", "low", "high"),
    [(stats.uniform(1.1, 2), 1.1, 3.1), (stats.uniform(0, 400.2), 0, 400.2), (stats.uniform(900.1, 0.2), 900.1, 900.3)],
)
def test_a_lifetime_is_integrated_over_the_ripples_of_periodic_resets(life, low, high):
    solution, (nodes, weights) = lifeboat(Deterministic(0.5)).solve(), special.roots_legendre(12)
    edges = np.unique(np.clip(np.arange(0, 2000) / 2, low, high))
    resets = np.floor(2 * edges[:-1, None]) / 2
    first, last = np.sqrt(edges[:-1, None] - resets), np.sqrt(edges[1:, None] - resets)
    roots = first + (last - first) * (nodes + 1) / 2
    expected = (solution.cdf(resets + roots**2 + 1e-300) * roots * (last - first) * weights).sum() / (high - low)
    assert solution.probability_before(life) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("policy", BOTH)
def test_a_lifetime_may_have_atoms_and_may_be_endless(policy):
    solution = lifeboat(policy).solve()
    assert solution.probability_before(stats.randint(2, 4)) == pytest.approx(solution.cdf([2, 3]).mean(), rel=1e-9)
    mixed = Law(cdf=lambda t: 0.3 * (t >= 3.2) + 0.5 * LIFE.cdf(t), breaks=[3.2])
    expected = 0.3 * solution.cdf(3.2) + 0.5 * solution.probability_before(LIFE) + 0.2
    assert solution.probability_before(mixed) == pytest.approx(expected, rel=1e-7)


@pytest.mark.slow
def test_the_best_period_has_its_reference_value():
    best = lifeboat(Deterministic(1)).optimize(lambda s: 1 - s.probability_before(LIFE))
    assert best.policy.period == pytest.approx(0.642560169281, rel=1e-5)
    assert best.gain == pytest.approx((1 - math.exp(-0.4)) / (1 - best.solution.probability_before(LIFE)), rel=1e-6)


@pytest.mark.slow
def test_the_best_rate_for_a_quantile_beats_its_neighbours_and_a_short_deadline_wants_no_resets():
    best = lifeboat(Poisson(1)).optimize(lambda s: s.quantile(0.5))
    assert all(lifeboat(Poisson(best.policy.rate * k)).solve().quantile(0.5) > best.value for k in (0.98, 1.02))
    assert lifeboat(Poisson(1)).optimize(lambda s: s.survival(0.1)).policy == NoReset()


def test_the_mean_cannot_be_optimised_unless_the_target_stands_still():
    with pytest.raises(ValueError, match=r"infinite.*probability_before"):
        lifeboat(Poisson(1)).optimize()
    assert lifeboat(Poisson(1), 0).optimize().policy.rate == pytest.approx(2.539638, rel=1e-5)


def test_a_mean_that_may_be_finite_is_not_called_infinite_without_a_warning():
    with pytest.warns(AccuracyWarning, match="may be finite"):
        assert lifeboat(Growing(1, 2)).solve().mean == math.inf
    assert lifeboat(Poisson(1), geometry=Disk(), n_searchers=3).solve().mean == math.inf


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (lifeboat(Poisson(1), geometry=Disk()), "in 2 dimensions"),
        (lifeboat(NoReset(), n_searchers=2), "for 2 searchers"),
        (lifeboat(Luby(1)), "under this policy"),
        (lifeboat(CustomDistribution(stats.gamma(2))), "under this policy"),
        (lifeboat(Poisson(1), reset_delay=0.1), "with a delay"),
        (lifeboat(Poisson(1), 1e-20), "unless its diffusivity"),
    ],
)
def test_what_is_not_solved_says_why_and_points_to_the_engine(model, words):
    with pytest.raises(ValueError, match=f"{words}.*simulate"):
        model.solve().cdf(1)


@pytest.mark.parametrize(
    ("experiment", "diffusivity", "words"),
    [
        (Experiment(Line(wall=3), Poisson(1)), 1, "without a wall"),
        (Experiment(Disk(reactivity=3), Poisson(1)), 1, "reactivity"),
        (Experiment(Interval(), Poisson(1)), 1, "not in Interval"),
        (Experiment(Measured([1, 2]), Poisson(1)), 1, "not in Measured"),
        (Experiment(Line(), Poisson(1), Drifting(1)), 1, "Diffusive searchers"),
        (Experiment(Line(), Poisson(1), reset_delay=Return(1)), 1, "give the delay as a time"),
        (Experiment(Line(), SpatialRate(np.abs)), 1, "policy of times"),
        (Team([Experiment(Line(), Poisson(1))]), 1, "must be an Experiment"),
        (Experiment(Line(), Poisson(1)), -1, "diffusivity must be"),
    ],
)
def test_what_has_no_meaning_is_refused(experiment, diffusivity, words):
    with pytest.raises((TypeError, ValueError), match=words):
        MovingTarget(experiment, diffusivity)


@pytest.mark.slow
def test_it_can_be_uncertain_and_a_point_of_a_study():
    chances = {0.25: 0.748463071801, 2.0: 0.799857688241}
    either = Uncertain(lambda own: lifeboat(Poisson(2.5), own), {0.25: 0.5, 2.0: 0.5})
    assert either.solve().probability_before(LIFE) == pytest.approx(sum(chances.values()) / 2, rel=1e-7)
    record = {"rescue": lambda s: s.probability_before(LIFE)}
    rows = Study(lambda own: lifeboat(Poisson(2.5), own), {"own": list(chances)}, record=record).run().rows
    assert {row["own"]: row["rescue"] for row in rows} == pytest.approx(chances, rel=1e-7)
