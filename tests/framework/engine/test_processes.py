"""The engine in other processes: forked, spawned, interrupted, and without a place for its cache."""

import multiprocessing
import os
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor

import pytest

from resetsearch import Experiment
from resetsearch.geometries import Line
from resetsearch.strategies import Poisson

pytestmark = pytest.mark.slow

SEARCH = Experiment(Line(), Poisson(2.5))
IMPORTS = """
from resetsearch import Experiment
from resetsearch.geometries import Line
from resetsearch.strategies import Poisson
"""


def output_of(code):
    return subprocess.run([sys.executable, "-c", code], check=True, stdout=subprocess.PIPE, text=True).stdout


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("method", sorted({"fork", "spawn"} & set(multiprocessing.get_all_start_methods())))
def test_workers_give_the_parents_numbers(method):
    expected = SEARCH.simulate(10**6, seed=1, threads=2)
    with ProcessPoolExecutor(1, multiprocessing.get_context(method)) as pool:
        assert pool.submit(SEARCH.simulate, 10**6, seed=1, threads=2).result(timeout=300) == expected


def test_a_second_start_compiles_nothing():
    SEARCH.simulate(1)
    code = """
Experiment(Line(), Poisson(2.5)).simulate(1)
from resetsearch.engine.kernels import one_clock
print(sum(one_clock.stats.cache_hits.values()), sum(one_clock.stats.cache_misses.values()))
"""
    assert output_of(IMPORTS + code).split() == ["1", "0"]


def test_it_runs_where_no_cache_can_be_written():
    # Permissions do not bind root, so the refusal is planted where numba tries a folder.
    code = """
import tempfile
def refuse(*arguments, **options):
    raise PermissionError("read-only file system")
tempfile.TemporaryFile = refuse
print(Experiment(Line(), Poisson(2.5)).simulate(1000, seed=1).mean)
from resetsearch.engine.kernels import one_clock
print(sum(one_clock.stats.cache_hits.values()))
"""
    mean, cache_hits = map(float, output_of(IMPORTS + code).split())
    assert (mean, cache_hits) == (SEARCH.simulate(1000, seed=1).mean, 0)


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
@pytest.mark.parametrize("n", [1, 3])
def test_ctrl_c_ends_a_search_that_would_never_end_by_itself(n):
    code = f"""
import threading
Experiment(Line(), Poisson(1), n_searchers={n}).simulate(1)
threading.Timer(0.5, lambda: print(flush=True)).start()
Experiment(Line(), Poisson(1e4), n_searchers={n}).simulate(1, max_attempts=1e99)
"""
    with subprocess.Popen(
        [sys.executable, "-c", IMPORTS + code], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as run:
        try:
            run.stdout.readline()
            run.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in run.communicate(timeout=120)[1]
        finally:
            run.kill()
