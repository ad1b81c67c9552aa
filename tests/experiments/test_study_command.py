"""``resetsearch run``: the examples, errors, interruptions, worker processes and a Dask cluster."""

import argparse
import contextlib
import math
import os
import signal
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from scipy import integrate, special
from statistics_kit import SIGMAS

from resetsearch.experiments import examples
from resetsearch.experiments.cli import executors, main
from resetsearch.experiments.scripts import run_script
from resetsearch.experiments.studies import Results, point

#: Seconds after which a process that should long have answered is given up.
PATIENCE = 300

#: Its plugins are its own and its neighbour's. A file named "trap" beside it makes the second point act on the first
#: process that records it: so an accident comes midway, however fast the machine is.
SCRIPT = """
import os, pathlib, time
import numpy as np
from resetsearch import Experiment
from resetsearch.experiments import Study
from resetsearch.geometries import Line
from resetsearch.strategies import Poisson
from {neighbour} import Far

TRAP = str(pathlib.Path(__file__).with_name("trap"))
POWER = 2

class Weibull(Poisson):
    def survival(self, t):
        return np.exp(-((self.rate * t) ** POWER))

def trapped(solution):
    if solution.resets > 2 and os.path.exists(TRAP):
        os.rename(TRAP, TRAP + f"-{{os.getpid()}}")
        time.sleep({patience})
    return solution.mean

def search(rate):
    global LATEST
    LATEST = rate
    return Experiment(Far(), Weibull(rate))

record = {{"trap": trapped, "set": lambda _: LATEST}}
study = Study(search, {{"rate": [0.5, 2, 3]}}, searches=2e7, seed=5, record=record)
"""

NEIGHBOUR = """
from scipy.special import erfc
from resetsearch import Geometry

class Far(Geometry):
    def hit_probability(self, t):
        return erfc(0.5 / t**0.5)
"""


def write_script(folder):
    name = f"plugins_{folder.name}"
    (folder / f"{name}.py").write_text(NEIGHBOUR)
    (folder / "study.py").write_text(SCRIPT.format(neighbour=name, patience=PATIENCE))
    return folder / "study.py"


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    """The rows of an unbroken run in this process."""
    rows = run_script(write_script(tmp_path_factory.mktemp("plain")))["study"].run().rows
    assert all(abs(row["sampled_mean"] - row["mean"]) < SIGMAS * row["stderr"] for row in rows)
    assert [row["set"] for row in rows] == [0.5, 2, 3]
    assert len(list(point.batches(rows[0]["count"], rows[0]["resets"] + 1))) > 1
    return rows


@pytest.fixture
def script(tmp_path):
    (tmp_path / "trap").touch()
    return write_script(tmp_path)


def arguments(script, *more):
    return ["run", str(script), "--out", str(script.with_name("out")), *more]


@contextlib.contextmanager
def started(script, *more):
    command = [sys.executable, "-m", "resetsearch.experiments.cli", *arguments(script, *more)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)


def trapped_process(script, has_ended):
    deadline = time.monotonic() + PATIENCE
    while not (marks := list(script.parent.glob("trap-*"))):
        assert not has_ended()
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return int(marks[0].name.removeprefix("trap-"))


def stored_work(script):
    with contextlib.closing(sqlite3.connect(script.with_name("out") / "study.sqlite")) as connection:
        return connection.execute("SELECT count(*) FROM work").fetchone()[0]


def loaded(script):
    return Results.load(script.with_name("out")).rows


@pytest.mark.slow
def test_a_killed_run_resumes_on_workers_and_equals_the_plain_run(script, plain):
    with started(script) as process:
        assert trapped_process(script, process.poll) == process.pid
        process.kill()
        assert process.wait() == -signal.SIGKILL
    before = stored_work(script)
    assert main(arguments(script, "--workers", "2")) == 0
    assert 0 < before < stored_work(script)
    assert loaded(script) == plain


@pytest.mark.slow
@pytest.mark.parametrize("accident", ["ctrl-c", "parent killed", "worker killed"])
def test_no_worker_outlives_an_accident(script, accident):
    with started(script, "--workers", "1") as process:
        worker = trapped_process(script, process.poll)
        if accident == "ctrl-c":
            os.killpg(process.pid, signal.SIGINT)
        else:
            os.kill(worker if accident == "worker killed" else process.pid, signal.SIGKILL)
        errors = process.communicate(timeout=PATIENCE / 2)[1]  # the pipe ends only when the workers have gone too
    status, words = {
        "ctrl-c": (130, "interrupted"),
        "parent killed": (-signal.SIGKILL, ""),
        "worker killed": (2, "the workers were lost"),
    }[accident]
    assert process.returncode == status
    assert words in errors
    assert "Traceback" not in errors


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker_equals_the_plain_run(script, plain):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(processes=True, **options) as cluster, ThreadPoolExecutor(1) as pool:
        status = pool.submit(main, arguments(script, "--dask", cluster.scheduler_address))
        victim = trapped_process(script, status.done)
        assert victim in [nanny.pid for nanny in cluster.workers.values()]
        os.kill(victim, signal.SIGKILL)
        assert status.result(PATIENCE) == 0
    assert loaded(script) == plain


SWEEP = """
from resetsearch import Experiment
from resetsearch.experiments import Study
from resetsearch.geometries import Line
from resetsearch.strategies import Poisson
study = Study(lambda rate: Experiment(Line(), Poisson(rate)), {"rate": range(%d, %d)})
"""


@pytest.mark.slow
def test_a_full_disk_stops_the_run_and_loses_nothing(tmp_path):
    script = tmp_path / "study.py"
    script.write_text(SWEEP % (1, 121) + "import resource\nresource.setrlimit(resource.RLIMIT_FSIZE, (36864, 36864))")
    with started(script) as process:
        errors = process.communicate(timeout=PATIENCE)[1]
    assert (process.returncode, errors.count("\n")) == (2, 1)
    assert "What it holds is safe" in errors
    assert 0 < stored_work(script) < 120
    script.write_text(SWEEP % (1, 121))
    assert main(arguments(script)) == 0
    expected = [math.expm1(math.sqrt(rate)) / rate for rate in range(1, 121)]
    assert [row["mean"] for row in loaded(script)] == pytest.approx(expected, rel=1e-9)


def test_the_exit_status_tells_of_a_failed_point(tmp_path, capsys):
    script = tmp_path / "study.py"
    script.write_text(SWEEP % (-1, 2))
    assert main(arguments(script)) == 1
    printed = capsys.readouterr()
    assert "2 of 3 points done, 1 failed" in printed.out
    assert f"(rate=-1): {script}, line 6" in printed.err


def test_a_study_made_by_a_helper_records_the_script_and_blames_the_helpers_line(tmp_path):
    (tmp_path / "study_helper.py").write_text((SWEEP % (-1, 0)).replace("study =", "make = lambda:"))
    script = tmp_path / "study.py"
    script.write_text("from study_helper import make\nstudy = make()\n")
    assert main(arguments(script)) == 1
    assert Results.load(tmp_path / "out").about["script"] == script.read_text()
    assert "study_helper.py, line 6 (make = lambda:" in loaded(script)[0]["failure"]


@pytest.mark.parametrize(
    ("text", "more", "message"),
    [
        ("x = 1\ny = x / 0", [], "line 2 (y = x / 0): ZeroDivisionError"),
        ("x = (", [], "line 1: SyntaxError"),
        ("x = 1", [], "it has no `study`"),
        ("study = 1", [], "its `study` is of type int"),
        (SWEEP % (0, 10**12), [], "at most 100,000 points"),
        (SWEEP % (1, 2), ["--workers", "0"], "--workers must be a whole number of at least 1"),
        (SWEEP % (1, 2), ["--dask", ""], "--dask must be a scheduler's address"),
        (SWEEP % (1, 2), ["--workers", "2", "--dask", "x"], "not allowed with"),
    ],
)
def test_bad_input_gets_one_line_and_makes_no_folder(tmp_path, capsys, text, more, message):
    script = tmp_path / "study.py"
    script.write_text(text)
    assert main(arguments(script, *more)) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "out").exists()


def test_without_dask_the_option_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    options = argparse.Namespace(dask="unused", workers=None)
    with pytest.raises(ValueError, match=r"resetsearch\[dask\]"), executors.executor_from(options):
        pass


def check_rate_sweep(rows):
    for row in rows:
        assert row["n"] > 1 or row["mean"] == pytest.approx(math.expm1(row["rate"] ** 0.5) / row["rate"], rel=1e-9)


def check_least_cost(rows):
    # One searcher needs (exp(0.9 sqrt(r)) / 0.1 - 1) / r to find this sphere.
    least = min((10 * math.exp(0.9 * math.sqrt(step / 1000)) - 1) / (step / 1000) for step in range(4000, 6000))
    assert rows[0]["cost"] == pytest.approx(least, rel=1e-8)
    assert all(periodic["cost"] < random["cost"] for random, periodic in zip(rows[::2], rows[1::2], strict=True))


def check_phase_diagram(rows):
    assert all(row["resetting helps"] is (row["velocity"] * row["distance"] < 2) for row in rows)


def check_own_policy(rows):
    for row in rows:
        low, high = (row["period"] * (1 + sign * row["jitter"]) for sign in (-1, 1))
        hit = integrate.quad(lambda t: special.erfc(0.5 / t**0.5), low, high)[0] / (high - low)
        spent = integrate.quad(lambda t: special.erf(0.5 / t**0.5), 0, low)[0] if low else 0
        spent += integrate.quad(lambda t, b: special.erf(0.5 / t**0.5) * (b - t), low, high, (high,))[0] / (high - low)
        assert row["mean"] == pytest.approx(spent / hit, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("example", sorted(Path(examples.__file__).parent.glob("[!_]*.py")), ids=lambda path: path.stem)
def test_an_example_runs_and_gives_known_numbers(example, tmp_path):
    assert main(["run", str(example), "--out", str(tmp_path)]) == 0
    results = Results.load(tmp_path)
    globals()[f"check_{example.stem}"](results.rows)
    assert all(abs(row["sampled_mean"] - row["mean"]) < SIGMAS * row["stderr"] for row in results.rows if row["count"])
    assert results.about["script"] == example.read_text()
    assert {"results.csv", "cost.png", "cost.pdf"} <= {path.name for path in tmp_path.iterdir()}
