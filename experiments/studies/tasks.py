"""The pieces of work that a worker does for a point. Each gives plain values, which can be stored."""

import inspect
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import attrs

from resetsearch import Model
from resetsearch.accuracy import collecting_warnings
from resetsearch.engine.choice import sampler_of
from resetsearch.experiments.studies.columns import as_cell
from resetsearch.experiments.studies.fingerprint import Sketch
from resetsearch.experiments.studies.parcel import Parcel
from resetsearch.experiments.studies.sources import explain
from resetsearch.plugins import ResetPolicy
from resetsearch.plugins.adapter.policy import reset_law_of

Values = dict[str, Any]


class Outcome(NamedTuple):
    """What a task found, the accuracy warnings on the way, and the error if it failed."""

    values: Values
    warnings: list[str]
    failure: str | None = None


@attrs.frozen(eq=False)
class Task:
    """``work(model, *arguments)``. It is stored under ``key``, if it has one, and is ``share`` of its point.

    The ``script`` is named by a text, since one system's `Path` cannot be unpickled on another. While a task
    ``is_queued`` on an executor, other points are set up.
    """

    work: Callable[..., Values]
    arguments: tuple[Any, ...]
    model: Parcel
    sketch: Sketch
    script: str
    key: str | None
    share: float
    is_queued: bool

    @property
    def size(self) -> int:
        """The bytes of its parcels."""
        return sum(part.size for part in (self.model, *self.arguments) if isinstance(part, Parcel))


def perform(task: Task) -> Outcome:
    """Do a task, in whichever process."""
    with collecting_warnings() as heard:
        try:
            model = task.model.open()
            if task.is_queued:
                task.sketch.check(model.reduced())
            values = task.work(model, *task.arguments)
            task.sketch.check(model.reduced())  # another thread may have changed what a plugin reads
            return Outcome(values, heard)
        except (Exception, SystemExit) as error:  # noqa: BLE001 (a user's code may raise anything)
            return Outcome({}, heard, explain(error, task.script))


def optimize(model: Model, objective: Parcel | None) -> Values:
    """The optimum, as numbers from which its policies can be made again."""
    best = model.optimize(objective.open() if objective else None)
    law = reset_law_of(best.policy) if isinstance(best.policy, ResetPolicy) else None
    return {
        "best_factor": float(best.parameter),
        "best_rate": law and (0.0 if law.period == math.inf else as_cell(law.rate)),
        "best_period": law and as_cell(law.period),
        "speedup": float(best.speedup),
        "at_boundary": bool(best.at_boundary),
        **({"objective": float(best.value), "gain": float(best.gain)} if objective else {}),
    }


def solve(model: Model) -> Values:
    """The exact columns."""
    solution = model.solve()
    return {
        "mean": float(solution.mean),
        "error": float(solution.error),
        "cost": float(solution.cost),
        "cost_error": float(solution.cost_error),
        "resets": float(solution.resets),
    }


def record(model: Model, name: str, function: Parcel) -> Values:
    """One of the user's own columns: a function of the solution, and of the model too if it needs two arguments."""
    column = function.open()
    try:
        inspect.signature(column).bind(None)
    except TypeError:
        return {name: as_cell(column(model.solve(), model))}
    except ValueError:  # a built-in function may have no signature
        pass
    return {name: as_cell(column(model.solve()))}


def estimate_effort(model: Model, until: float) -> Values:
    """The attempts that a search takes."""
    return {"attempts": float(sampler_of(model.reduced(), until).attempts)}


def sample(model: Model, seed: int, start: int, count: int, until: float, threads: int | None) -> Values:
    """The statistics of one batch of searches. The limit on attempts was judged for the whole point."""
    part = model.simulate(
        count, seed=seed, start=start, threads=threads, max_attempts=math.inf, progress=False, until=until
    )
    numbers = {name: float(getattr(part, name)) for name in ("mean", "spread", "resets")}
    counts = {"count": part.count, "unfinished": part.unfinished}
    cost_spread = part.cost_stderr * math.sqrt(part.count - 1) if part.count > 1 else 0.0
    return {**counts, **numbers, "cost": float(part.cost), "cost_spread": float(cost_spread)}
