"""The pieces of work that a worker does for a point. Each gives plain values, which can be stored."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import attrs

from resetsearch import Experiment
from resetsearch.experiments.studies.columns import as_cell
from resetsearch.experiments.studies.fingerprint import Sketch
from resetsearch.experiments.studies.listening import accuracy_warnings
from resetsearch.experiments.studies.parcel import Parcel
from resetsearch.experiments.studies.sources import explain

Values = dict[str, Any]


class Outcome(NamedTuple):
    """What a task found, the accuracy warnings on the way, and the error if it failed."""

    values: Values
    warnings: list[str]
    failure: str | None = None


@attrs.frozen(eq=False)
class Task:
    """``work(experiment, *arguments)``. It is stored under ``key``, if it has one, and is ``share`` of its point."""

    work: Callable[..., Values]
    arguments: tuple[Any, ...]
    experiment: Parcel
    sketch: Sketch
    script: Path
    key: str | None
    share: float

    @property
    def size(self) -> int:
        """The bytes of its parcels."""
        return sum(part.size for part in (self.experiment, *self.arguments) if isinstance(part, Parcel))


def perform(task: Task) -> Outcome:
    """Do a task, in whichever process."""
    with accuracy_warnings() as heard:
        try:
            experiment = task.experiment.open()
            task.sketch.check(experiment.reduced())
            values = task.work(experiment, *task.arguments)
            task.sketch.check(experiment.reduced())  # another thread may have changed what a plugin reads
            return Outcome(values, heard)
        except (Exception, SystemExit) as error:  # noqa: BLE001 (a user's code may raise anything)
            return Outcome({}, heard, explain(error, task.script))


def optimize(experiment: Experiment) -> Values:
    """The optimum, as numbers from which its policy can be made again."""
    best = experiment.optimize()
    law = best.policy.reset_law()
    return {
        "best_factor": float(best.parameter),
        "best_rate": 0.0 if law.period == float("inf") else as_cell(law.rate),
        "best_period": as_cell(law.period),
        "speedup": float(best.speedup),
        "at_boundary": bool(best.at_boundary),
    }


def solve(experiment: Experiment) -> Values:
    """The exact columns."""
    solution = experiment.solve()
    return {
        "mean": float(solution.mean),
        "error": float(solution.error),
        "cost": float(solution.cost),
        "cost_error": float(experiment.n_searchers * solution.error),
        "resets": float(solution.resets),
    }


def record(experiment: Experiment, name: str, function: Parcel) -> Values:
    """One of the user's own columns."""
    return {name: as_cell(function.open()(experiment.solve()))}


def estimate_effort(experiment: Experiment) -> Values:
    """The attempts that a search takes."""
    from resetsearch.engine.sampler import attempts_per_search  # numba takes a while to load

    return {"attempts": float(attempts_per_search(experiment.reduced()))}


def sample(experiment: Experiment, seed: int, start: int, count: int, threads: int | None) -> Values:
    """The statistics of one batch of searches. The limit on attempts was judged for the whole point."""
    part = experiment.simulate(
        count, seed=seed, start=start, threads=threads, max_attempts=float("inf"), progress=False
    )
    return {"count": part.count, "mean": float(part.mean), "spread": float(part.spread), "resets": float(part.resets)}
