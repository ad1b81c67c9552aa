"""A study on executors: how work is split, state that changes under it, and Dask's ways of failing."""

import functools
import math
import threading
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import numpy as np
import pytest

from resetsearch import Experiment, Geometry
from resetsearch.experiments.studies import Study, point, tasks
from resetsearch.geometries import Line
from resetsearch.strategies import Poisson

#: Seconds after which a thread that should long have answered is given up.
PATIENCE = 120


def on_line(rate):
    return Experiment(Line(), Poisson(rate))


class Shifting(Geometry):
    """A line whose distance is read from a dict at each call."""

    def __init__(self, settings):
        self._settings = settings

    def hit_probability(self, t):
        return Line(self._settings["distance"]).hit_probability(t)


class Tardy(Executor):
    """Does each task at once, as a worker with its own copy would, but holds the first answer until the second."""

    def __init__(self):
        self._answers = []

    def submit(self, function, *arguments):
        self._answers.append((Future(), function(*arguments)))
        for future, answer in self._answers if len(self._answers) > 1 else []:
            if not future.done():
                future.set_result(answer)
        return self._answers[-1][0]


def test_one_point_is_sampled_by_several_workers_at_once_on_one_thread_each(monkeypatch):
    monkeypatch.setattr(point, "FIRST_BATCH", 2**10)  # 256 searches
    study = Study(on_line, {"rate": [1]}, searches=2048)
    plain, sample, all_there, threads = study.run().rows, tasks.sample, threading.Barrier(4), []

    @functools.wraps(sample)
    def together(*arguments):
        threads.append(arguments[-1])
        all_there.wait(PATIENCE)
        return sample(*arguments)

    monkeypatch.setattr(tasks, "sample", together)
    with ThreadPoolExecutor(4) as pool:
        assert study.run(executor=pool).rows == plain
    assert threads == [1] * 4


def test_an_optimum_is_not_solved_with_the_variables_of_a_later_point():
    settings = {}

    def search(distance):
        settings["distance"] = distance
        return Experiment(Shifting(settings), Poisson(1))

    with pytest.warns(UserWarning, match="1 of 2 points failed.*behaves otherwise"):
        first, last = Study(search, {"distance": [1, 2]}, optimize=True).run(executor=Tardy()).rows
    rates = np.linspace(2.5, 2.6, 10001)
    assert (first["mean"], last["mean"]) == (None, pytest.approx(4 * (np.expm1(rates**0.5) / rates).min()))


def test_work_during_which_a_plugin_changed_is_not_stored(tmp_path, monkeypatch):
    settings, solve = {"distance": 1}, tasks.solve
    study = Study(lambda: Experiment(Shifting(settings), Poisson(1)), {})

    @functools.wraps(solve)
    def disturbed(experiment):
        settings["distance"] = 2
        return solve(experiment)

    with monkeypatch.context() as patch:
        patch.setattr(tasks, "solve", disturbed)
        with pytest.warns(UserWarning, match="behaves otherwise"):
            study.run(tmp_path)
    settings["distance"] = 1
    assert study.run(tmp_path).rows[0]["mean"] == pytest.approx(math.e - 1)


@pytest.fixture
def client():
    """A Dask client whose scheduler and worker are in this process."""
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(processes=False, protocol="tcp://", **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.slow
def test_a_dask_client_and_its_own_executor_give_the_plain_numbers(client):
    study = Study(on_line, {"rate": [1, 2]}, searches=100, record={"cv": lambda s: s.cv})
    assert study.run(executor=client).rows == study.run(executor=client.get_executor()).rows == study.run().rows


@pytest.mark.slow
def test_a_scheduler_that_goes_while_a_result_is_fetched_stops_the_run(client):
    client.cluster.scheduler.handlers["gather"] = lambda comm, **_: comm.abort()
    with pytest.raises(OSError, match=r"the workers were lost \(the scheduler does not answer"):
        Study(on_line, {"rate": [1]}).run(executor=client)


@pytest.mark.slow
def test_a_cluster_without_workers_is_told_of_and_cancelled_tasks_stop_the_run(client):
    client.retire_workers(list(client.nthreads()), close_workers=True)
    submit = client.submit

    def cancelled(*arguments, **options):
        future = submit(*arguments, **options)
        future.cancel()
        return future

    client.submit = cancelled
    with pytest.warns(UserWarning, match="no workers yet"), pytest.raises(OSError, match="the workers were lost"):
        Study(on_line, {"rate": [1]}).run(executor=client)


def test_workers_are_local_processes_that_give_the_same_numbers():
    study = Study(lambda rate: Experiment(Line(), Poisson(rate)), {"rate": [1, 4]})
    assert [row["mean"] for row in study.run(workers=1).rows] == pytest.approx([math.e - 1, math.expm1(2) / 4])
    with pytest.raises(ValueError, match="workers must be"):
        study.run(workers=0)
    with ThreadPoolExecutor(1) as pool, pytest.raises(ValueError, match="only one of workers"):
        study.run(executor=pool, workers=1)
