"""A grid of experiments, and how it is run."""

import contextlib
import datetime
import functools
import inspect
import linecache
import math
import os
import reprlib
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor, ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Any

import resetsearch
from resetsearch import Model, Solution, checks
from resetsearch.accuracy import warn
from resetsearch.experiments.studies.cluster import ClusterExecutor, is_dask_client
from resetsearch.experiments.studies.columns import Row, result_columns
from resetsearch.experiments.studies.dispatch import Dispatcher
from resetsearch.experiments.studies.grid import Grid
from resetsearch.experiments.studies.parcel import Packer
from resetsearch.experiments.studies.point import Plan, Point
from resetsearch.experiments.studies.pool import processes
from resetsearch.experiments.studies.progress import Progress
from resetsearch.experiments.studies.publish import publish
from resetsearch.experiments.studies.results import Results
from resetsearch.experiments.studies.sources import script_of
from resetsearch.experiments.studies.store import open_store

if TYPE_CHECKING:
    from distributed import Client


class Study:
    """A grid of models, each of which is solved, and optimised or sampled if asked.

    Parameters
    ----------
    function
        Takes a point's parameters as keywords, and gives an `Experiment` or another model.
    grid
        A dict from each parameter's name to its values. In place of a list, a dict gives the values labels.
    searches
        The searches to sample at each point.
    seed
        A point's random stream depends on this and on the point, not on its place in the grid.
    optimize
        Whether each point's policies are first replaced by their optimum.
    record
        A dict from further column names to functions of the `Solution`, or of the solution and the model.
    max_attempts
        A point whose sampling is expected to need more attempts fails.
    objective
        A function of the `Solution` that the optimum minimises in place of the mean. It implies ``optimize``.
    until
        Each sampled search is stopped at this time, and the column ``unfinished`` counts those that were.

    Examples
    --------
    >>> def search(rate, n):
    ...     return Experiment(Line(), Poisson(rate), n_searchers=n)
    >>> Study(search, {"rate": [0.5, 1, 2], "n": [1, 4]}, searches=1000)
    <Study: 6 points over ['rate', 'n'], 1000 searches each>
    """

    def __init__(
        self,
        function: Callable[..., Model],
        grid: Mapping[str, Iterable[Any]],
        *,
        searches: float = 0,
        seed: int = 0,
        optimize: bool | Callable[[Solution], float] = False,
        record: Mapping[str, Callable[..., Any]] | None = None,
        max_attempts: float = 1e13,
        objective: Callable[[Solution], float] | None = None,
        until: float = math.inf,
    ) -> None:
        if callable(optimize) and objective is None:
            objective = optimize
            optimize = True
        if not isinstance(optimize, bool):
            raise TypeError(f"optimize must be True or False, got {reprlib.repr(optimize)}")
        if objective is not None and not callable(objective):
            raise TypeError(f"objective must be a function of the Solution, got {reprlib.repr(objective)}")
        self._objective, optimize = objective, optimize or objective is not None
        self._until = checks.number("until", until, infinite=True)
        results = functools.partial(
            result_columns, optimize=optimize, objective=objective is not None, stopped=self._until < math.inf
        )
        self._function, self._grid, self._record, self._optimize = function, Grid(grid), _checked(record), optimize
        self._searches, self._seed = checks.whole("searches", searches, least=0), checks.whole("seed", seed, least=0)
        self._max_attempts = checks.number("max_attempts", max_attempts, infinite=True)
        self._columns = (*self._grid.names, *results(recorded=self._record))
        for name in (*self._grid.names, *self._record):
            if self._columns.count(name) > 1:
                raise ValueError(
                    f"{name!r} would name two columns: a parameter or a recorded quantity needs a name of its own, "
                    f"and none of {', '.join(results())}"
                )
        _check_signature(function, self._grid.names)
        # The text is read now, since the file may be edited before the run ends.
        self._script = script_of(sys._getframe(1))
        linecache.checkcache(str(self._script))
        self._source = "".join(linecache.getlines(str(self._script)))

    def __repr__(self) -> str:
        return f"<Study: {self._grid.size} points over {list(self._grid.names)}, {self._searches} searches each>"

    def run(
        self,
        out: str | os.PathLike[str] | None = None,
        executor: "Executor | Client | None" = None,
        *,
        progress: bool | None = None,
        figures: bool = True,
        workers: int | None = None,
    ) -> Results:
        """Work through the grid.

        Points that fail, or have accuracy warnings, say so in their rows, and one warning for each kind tells of them.

        Parameters
        ----------
        out
            A folder that receives the work as it is finished, and at the end the table and the figures. Work that it
            already holds is not done again.
        executor
            A `concurrent.futures` executor or a Dask client. The numbers are the same as in this process alone.
        progress
            Whether to show a bar. By default one shows on a terminal or in a notebook, once a run lasts two seconds.
        figures
            Whether to draw the figures into ``out``.
        workers
            In place of an executor, the number of local processes, of which at most one for each core is started. Each
            imports the main script, so make this call under ``if __name__ == "__main__":``.

        Examples
        --------
        >>> study = Study(lambda x: Experiment(Line(x), Poisson(1)), {"x": [1, 2]}, optimize=True)
        >>> [round(row["best_rate"], 3) for row in study.run().rows]
        [2.54, 0.635]
        """
        if workers is not None:
            if executor is not None:
                raise ValueError("give only one of workers, for local processes, and an executor of your own")
            with processes(checks.whole("workers", workers)) as pool:
                return self._run(out, pool, progress=progress, figures=figures)
        if is_dask_client(executor):
            executor = ClusterExecutor(executor)
        if executor is not None and not isinstance(executor, Executor):
            raise TypeError(
                f"executor must be a concurrent.futures.Executor or a Dask client, got {reprlib.repr(executor)}"
            )
        return self._run(out, executor, progress=progress, figures=figures)

    def _run(
        self, out: str | os.PathLike[str] | None, executor: Executor | None, *, progress: bool | None, figures: bool
    ) -> Results:
        folder, about = None if out is None else Path(out), self._about()
        points = list(self._grid)
        rows: list[Row] = [{**dict.fromkeys(self._columns), **labels, "count": 0} for _, labels in points]
        plan = self._plan(executor)
        with contextlib.closing(plan.packer), open_store(folder, create=True) as store:
            number = store.begin_run(about)
            with contextlib.closing(Progress(len(rows), show=progress)) as bar:
                Dispatcher(store, executor, bar).run(
                    Point(plan, arguments, row).steps() for (arguments, _), row in zip(points, rows, strict=True)
                )
            results = Results(rows, about)
            if folder is not None:
                publish(results, folder, store, number, figures=figures)
        if doubts := _summary(results, "warnings", "have accuracy warnings"):
            warn(doubts)
        if failures := _summary(results, "failure", "failed"):
            warnings.warn(failures, stacklevel=3)
        return results

    def _about(self) -> dict[str, Any]:
        return {
            "version": resetsearch.__version__,
            "started": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
            "parameters": list(self._grid.names),
            "recorded": list(self._record),
            "searches": self._searches,
            "seed": self._seed,
            "optimize": self._optimize,
            **({"until": self._until} if self._until < math.inf else {}),
            "script_name": self._script.name,
            "script": self._source,
        }

    def _plan(self, executor: Executor | None) -> Plan:
        return Plan(
            function=self._function,
            searches=self._searches,
            seed=self._seed,
            optimize=self._optimize,
            objective=self._objective,
            record=self._record,
            until=self._until,
            max_attempts=self._max_attempts,
            script=str(self._script),
            has_workers=executor is not None,
            packer=Packer(self._script, portable=not (executor is None or isinstance(executor, ThreadPoolExecutor))),
        )


def _checked(record: Mapping[str, Callable[..., Any]] | None) -> dict[str, Callable[..., Any]]:
    if record is None:
        return {}
    if not (isinstance(record, Mapping) and all(isinstance(name, str) and callable(record[name]) for name in record)):
        raise TypeError(
            f"record must be a dict from column names to functions of the Solution, got {reprlib.repr(record)}"
        )
    return dict(record)


def _check_signature(function: Callable[..., Model], names: tuple[str, ...]) -> None:
    if not callable(function):
        raise TypeError(f"function must be a function that returns an Experiment, got {reprlib.repr(function)}")
    try:
        inspect.signature(function).bind(**dict.fromkeys(names))
    except TypeError as error:
        raise TypeError(f"the study's function must take the grid's parameters {list(names)}: {error}") from None


def _summary(results: Results, column: str, verb: str) -> str | None:
    marked = [row for row in results.rows if row[column]]
    if not marked:
        return None
    place = ", ".join(f"{name}={marked[0][name]}" for name in results.parameters)
    return (
        f"{len(marked)} of {len(results.rows)} points {verb} (see the column {column!r}); "
        f"the first is ({place}): {marked[0][column]}"
    )
