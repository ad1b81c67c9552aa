"""The engine where its surroundings fail: numba's cache, its low-level interface, its compiler, and the console."""

import ctypes
import importlib.util
import io
import json
import os
import subprocess
import sys
import types

import pytest

from resetsearch import Experiment, progress
from resetsearch.engine import guards, intrinsics
from resetsearch.geometries import Line
from resetsearch.strategies import Poisson

SEARCH = Experiment(Line(), Poisson(2.5))

SIMULATIONS = """
from scipy import stats
from resetsearch import Experiment, Team
from resetsearch.geometries import Interval, Line
from resetsearch.strategies import Deterministic, Luby, Poisson

models = [
    Experiment(Line(), Poisson(2.5)),
    Experiment(Line(), Poisson(2.5), n_searchers=3),
    Experiment(Line(), Deterministic(0.5)),
    Experiment(Line(), Luby(0.5)),
    Team([Experiment(Interval(), Poisson(1), reset_delay=stats.expon()), Experiment(Line(), Luby(0.2))], needed=2),
][:{count}]
times = [time for model in models for time in model.simulate(300, seed=1, keep_times=True).times.tolist()]
"""


def times_here_and_apart(count, prelude="", **environment):
    code, names = SIMULATIONS.format(count=count), {}
    exec(code, names)
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", f"{prelude}\n{code}\nprint(times)"]
    apart = subprocess.run(command, check=True, stdout=subprocess.PIPE, env=os.environ | environment).stdout
    return names["times"], json.loads(apart)


def test_the_vector_instructions_are_in_use_with_this_numba():
    assert intrinsics.working_ir() is not None


@pytest.mark.parametrize("fault", ["import", "compilation"])
def test_vector_instructions_that_fail_are_not_used(fault, monkeypatch):
    from resetsearch import engine

    if fault == "import":
        monkeypatch.delattr(engine, "vector_ir", raising=False)
        monkeypatch.setitem(sys.modules, "resetsearch.engine.vector_ir", None)
    else:
        monkeypatch.setattr(intrinsics.working_ir(), "_vector", None)
    assert intrinsics.working_ir.__wrapped__() is None


@pytest.mark.slow
def test_plain_numba_gives_the_same_bits_as_the_vector_instructions(tmp_path):
    prelude = "import sys; sys.modules['resetsearch.engine.vector_ir'] = None"
    here, plain = times_here_and_apart(1, prelude, NUMBA_CACHE_DIR=str(tmp_path))
    assert list(tmp_path.rglob("*one_clock*"))  # so it was compiled there
    assert plain == here


@pytest.mark.slow
def test_without_the_compiler_every_loop_gives_the_same_searches():
    here, interpreted = times_here_and_apart(5, NUMBA_DISABLE_JIT="1")
    assert interpreted == pytest.approx(here, rel=1e-12)


def doubling(folder):
    """A compiled function as a new process would have it: only its cache on disk knows of an earlier one."""
    path = folder / "doubling.py"
    if not path.exists():
        path.write_text("from resetsearch.numerics.compiled import compiled\n@compiled()\ndef twice(x): return 2 * x")
    spec = importlib.util.spec_from_file_location("doubling", path)
    sys.modules["doubling"] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.twice


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    yield tmp_path
    del sys.modules["doubling"]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("kept", [0, 40])
def test_a_cache_file_that_is_cut_short_is_compiled_again_and_mended(folder, suffix, kept):
    doubling(folder)(1)
    (file,) = folder.rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[:kept])
    assert doubling(folder)(4) == 8
    later = doubling(folder)
    assert (later(5), sum(later.stats.cache_hits.values())) == (10, 1)


def test_a_cache_that_cannot_be_written_does_not_end_the_run(folder, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    twice = doubling(folder)
    monkeypatch.setattr(os, "replace", full)
    assert twice(4) == 8
    assert not list(folder.rglob("*.nb[ic]"))


@pytest.mark.parametrize("show", [None, True])
def test_a_simulation_needs_no_standard_error(show, monkeypatch):
    expected = SEARCH.simulate(10**6, seed=1)
    monkeypatch.setattr(progress, "DELAY", 0)
    monkeypatch.setattr(sys, "stderr", None)
    assert SEARCH.simulate(10**6, seed=1, progress=show) == expected


@pytest.mark.parametrize(("module", "is_shown"), [("ipykernel.iostream", True), ("logs", False)])
def test_by_default_a_bar_shows_in_a_notebook_but_not_in_a_log(module, is_shown, monkeypatch):
    stream = type("OutStream", (io.StringIO,), {"__module__": module})()
    monkeypatch.setattr(progress, "DELAY", 0)
    monkeypatch.setattr(sys, "stderr", stream)
    SEARCH.simulate(10**6)
    assert ("searches" in stream.getvalue()) is is_shown


def test_the_limit_on_memory_holds_on_windows(monkeypatch):
    def memory_status(status):
        assert (ctypes.sizeof(status), status[0]) == (64, 64)
        status[1] = 2**20
        return 1

    kernel = types.SimpleNamespace(kernel32=types.SimpleNamespace(GlobalMemoryStatusEx=memory_status))
    monkeypatch.delattr(os, "sysconf", raising=False)
    monkeypatch.setattr(guards, "sys", types.SimpleNamespace(platform="win32"))
    monkeypatch.setattr(ctypes, "windll", kernel, raising=False)
    assert len(guards.allocate_times(2**16)) == 2**16
    with pytest.raises(ValueError, match="more than half of this machine's memory"):
        guards.allocate_times(2**16 + 1)
