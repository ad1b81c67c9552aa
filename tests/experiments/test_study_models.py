"""Studies of composed models."""

import math

import numpy as np
import pytest
from scipy import sparse, stats
from user_plugins import plugin

from resetsearch import Experiment, MovingTarget, ResetPolicy, Schedule, Team, Uncertain
from resetsearch.experiments import Study
from resetsearch.experiments.studies.fingerprint import fingerprint
from resetsearch.geometries import HitDistribution, Hypersphere, Interval, Line, Network, Redrawn
from resetsearch.strategies import (
    Bernoulli,
    Cutoffs,
    Diffusive,
    InPotential,
    Intermittent,
    Langevin,
    Levy,
    Luby,
    NoReset,
    Poisson,
    Return,
    RunAndTumble,
    SpatialRate,
    Switching,
)

ONE, TWO = Experiment(Line(), Poisson(1)), Experiment(Line(2), Poisson(1))


def different_models():
    return [
        ONE,
        *(Team([ONE, TWO], needed=needed, starts=[0, start]) for needed in (1, 2) for start in (0, 1)),
        Team([ONE, ONE]),
        *(Experiment(Interval(x, 1), Poisson(1), restart_on=on) for x in (0.25, 0.75) for on in ((), "left", "right")),
        *(Experiment(Line(), Poisson(1), reset_delay=d) for d in (1, stats.expon(), stats.gamma(2, scale=0.5))),
        *(Experiment(Line(), schedule) for schedule in (Luby(1), Cutoffs([1, 1, 2]), Cutoffs([1] * 300 + [2]))),
        *(Experiment(Line(), plugin(Schedule, cutoff=lambda k, n=n: 1.0 + (k > n))) for n in (100, 101)),
        *(Experiment(Redrawn(Line, {1: p, 2: 1 - p}), Poisson(1)) for p in (0.25, 0.5)),
        *(Uncertain(lambda x: Experiment(Line(x), Poisson(1)), {1: p, 2: 1 - p}) for p in (0.25, 0.5)),
        *(Uncertain(lambda x: Experiment(Line(x), Poisson(1)), stats.gamma(a)) for a in (2, 2.001)),
        Uncertain(lambda x: Experiment(Line(x + (1.0001 < x < 1.0002)), Poisson(1)), stats.gamma(2)),
    ]


def test_an_edit_to_any_part_of_a_model_changes_its_fingerprint():
    prints, again = ([fingerprint(model.reduced()) for model in different_models()] for _ in range(2))
    assert len(set(prints)) == len(prints)
    assert prints == again


def bump(height):
    return lambda x: x * x / 2 + height * np.exp(-(((x - 2) / 0.1) ** 2))


def ring(weight=1.0, target=0, start=5, form=np.asarray, **options):
    """Larger than numpy prints in full, with one link that can be changed."""
    links = np.roll(np.eye(40), 1, axis=1) + np.roll(np.eye(40), -1, axis=1)
    links[20, 21] = weight
    return Network(form(links), start, target, **options)


def graph(edit):
    links = pytest.importorskip("networkx").cycle_graph("abcdef")
    links.edges["c", "d"]["weight"] = 1 + 1e-9 * edit
    return Network(links, "d", "a")


def moving(searcher, geometry=None, policy=None, **options):
    return Experiment(geometry or Line(), policy or Poisson(1), searcher, **options)


#: These need the table of a law, which takes a second or more.
SLOW_EDITS = ("potential and a policy of one's own", "rate by position", "target")

#: Each gives a model as it was, for False, and after an edit, for True.
EDITS = {
    "potential": lambda edit: moving(InPotential(bump(1e-7 * edit))),
    "diffusivity": lambda edit: moving(InPotential(bump(0), lambda x: 1 + 1e-7 * edit * (x > 2))),
    "drift": lambda edit: moving(Langevin(lambda x: -1 - 1e-7 * edit * x), Interval()),
    "far barrier": lambda edit: moving(InPotential(lambda x: x * x / 2 + 1e-3 * edit * (abs(x - 5) < 0.2))),
    "potential and a policy of one's own": lambda edit: moving(
        InPotential(bump(1e-7 * edit)), policy=plugin(ResetPolicy, survival=lambda t: np.exp(-t))
    ),
    "dimension": lambda edit: Experiment(Hypersphere(4 + 1e-9 * edit), Poisson(1)),
    "tumbles": lambda edit: moving(RunAndTumble(1, 1 + 1e-12 * edit)),
    "a runner's distance": lambda edit: moving(RunAndTumble(1, 1), Line(1 + 1e-12 * edit)),
    "flights": lambda edit: moving(Levy(1.5 + 1e-9 * edit)),
    "blind flights": lambda edit: moving(Intermittent(1, 1, 1 + 1e-9 * edit)),
    "rate by position": lambda edit: Experiment(Line(), SpatialRate(bump(1e-7 * edit))),
    "speed home": lambda edit: Experiment(Line(), Poisson(1), reset_delay=Return(1 + 1e-12 * edit)),
    "potential on the way": lambda edit: moving(InPotential(bump(1e-7 * edit)), reset_delay=Return(1)),
    "dense matrix": lambda edit: Experiment(ring(1 + 1e-12 * edit), Poisson(1)),
    "sparse matrix": lambda edit: Experiment(ring(1 + 1e-12 * edit, form=sparse.csr_array), Poisson(1)),
    "graph": lambda edit: Experiment(graph(edit), Poisson(1)),
    "start": lambda edit: Experiment(ring(start={5: 0.5, 6 + edit: 0.5}), Poisson(1)),
    "target": lambda edit: Experiment(ring(target=[0, 30 + edit]), Poisson(1)),
    "motion": lambda edit: Experiment(ring(motion=["walk", "steps"][edit]), Poisson(1)),
    "coin": lambda edit: Experiment(ring(motion="steps"), Bernoulli(0.1 + 1e-12 * edit)),
    "rate by node": lambda edit: Experiment(ring(), SpatialRate(lambda node: 1 + 1e-9 * edit * (node == 7))),
    "switching rate": lambda edit: moving(Switching([Diffusive(), Diffusive(2)], [[0, 1 + 1e-7 * edit], [1, 0]])),
    "kept mode": lambda edit: moving(Switching([Diffusive(), Diffusive(2)], [[0, 1], [1, 0]], keep=bool(edit))),
    "partial reset": lambda edit: moving(Diffusive(), reset_to=lambda x: (1 + x) / (2 + 1e-7 * edit)),
    "target's pace": lambda edit: MovingTarget(ONE, 1 + 1e-12 * edit),
}


@pytest.mark.parametrize("name", [pytest.param(n, marks=[pytest.mark.slow] * (n in SLOW_EDITS)) for n in EDITS])
@pytest.mark.slow
def test_an_edited_motion_or_network_has_another_fingerprint(name):
    original, again, edited = (fingerprint(EDITS[name](edit).reduced()) for edit in (False, False, True))
    assert original == again != edited


@pytest.mark.slow
def test_a_potential_or_a_matrix_that_is_changed_in_place_is_not_served_old_work(tmp_path):
    force, links = [1.0], np.array([[0.0, 1.0], [0.0, 0.0]])
    models = {
        "slope": lambda: Experiment(Line(), NoReset(), InPotential(lambda x: force[0] * x)),
        "jump": lambda: Experiment(Network(links, 0, 1), NoReset()),
    }
    study = Study(lambda model: model(), {"model": models})
    for pace in (1, 4):
        force[0] = links[0, 1] = pace
        assert [row["mean"] for row in study.run(tmp_path, figures=False).rows] == pytest.approx([1 / pace] * 2)


@pytest.mark.slow
def test_a_potential_that_changes_while_it_is_solved_fails_its_point():
    force = [1.0]

    def push(solution):
        force[0] = 1.001

    study = Study(lambda: moving(InPotential(lambda x: force[0] * x)), {}, record={"push": push})
    with pytest.warns(UserWarning, match="behaves otherwise"):
        study.run()


def test_stopped_searches_are_counted_and_another_limit_is_sampled_afresh(tmp_path):
    for until in (1, 2):
        study = Study(lambda: Experiment(HitDistribution(stats.expon()), NoReset()), {}, searches=4000, until=until)
        (row,) = study.run(tmp_path, figures=False).rows
        # Each of the two fails by chance once in 1e5.
        assert stats.binomtest(row["unfinished"], 4000, math.exp(-until)).pvalue > 1e-5
        assert (row["mean"], row["sampled_mean"]) == (pytest.approx(1), math.inf)


@pytest.mark.slow
def test_a_study_of_moving_targets_samples_and_draws(tmp_path):
    study = Study(lambda pace: MovingTarget(ONE, pace), {"pace": [0.5, 1]}, searches=2000, until=2)
    results = study.run(tmp_path)
    assert not results.failures
    for row in results.rows:
        chance = MovingTarget(ONE, row["pace"]).solve().survival(2)
        assert stats.binomtest(row["unfinished"], 2000, chance).pvalue > 1e-5


def test_a_study_takes_teams_and_columns_that_see_the_model(tmp_path):
    def last(n):
        return Team([Experiment(HitDistribution(stats.expon()), NoReset(), n_searchers=n)], needed=n)

    record = {"each": lambda solution, model: solution.cost / model.n_searchers}
    for row in Study(last, {"n": [2, 3]}, searches=20_000, record=record).run(tmp_path, figures=False).rows:
        mean = sum(1 / k for k in range(1, row["n"] + 1))
        assert (row["mean"], row["each"]) == pytest.approx((mean, mean))
        assert abs(row["sampled_mean"] - mean) < 4.5 * row["stderr"]


def test_an_edited_objective_is_optimised_afresh(tmp_path):
    def best(lifetime):
        def objective(solution):
            return 1 - solution.probability_before(stats.expon(scale=lifetime))

        study = Study(lambda x: Experiment(Line(x), Poisson(1)), {"x": [1]}, objective=objective)
        return study.run(tmp_path, figures=False).rows[0]

    for lifetime in (1, 4):
        row = best(lifetime)
        total = 1 / lifetime + row["best_rate"]
        assert row["objective"] == pytest.approx(1 - total / (math.exp(total**0.5) / lifetime + row["best_rate"]))
        assert total == pytest.approx(2.5396, rel=1e-3)
        assert row["gain"] == pytest.approx(-math.expm1(-(lifetime**-0.5)) / row["objective"], rel=1e-6)
