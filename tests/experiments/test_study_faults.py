"""Studies on other people's machines: damaged files, files that are held open, locks, consoles and workers."""

import _thread
import contextlib
import io
import math
import pickle
import sqlite3
import subprocess
import sys
import threading
import types
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from pathlib import Path

import pytest
from matplotlib.figure import Figure
from scipy import stats

from resetsearch import AccuracyWarning, Experiment
from resetsearch.accuracy import warn
from resetsearch.experiments.cli import main
from resetsearch.experiments.scripts import run_script
from resetsearch.experiments.studies import Results, Study, connection, dispatch, pool, store
from resetsearch.geometries import Line
from resetsearch.strategies import CustomDistribution, Poisson


def on_line(rate):
    return Experiment(Line(), Poisson(rate))


def run(out, rates=(1, 4), **options):
    return Study(on_line, {"rate": rates}).run(out, **{"figures": False} | options)


def query(folder, statement):
    with contextlib.closing(sqlite3.connect(folder / "study.sqlite", isolation_level=None)) as file:
        return file.execute(statement).fetchall()


def means(results):
    return [row["mean"] for row in results.rows]


MEANS = pytest.approx([math.expm1(1), math.expm1(2) / 4], rel=1e-12)


def test_every_point_keeps_its_own_warning_while_all_threads_are_at_work():
    together = threading.Barrier(8)

    def doubtful(_, model):
        together.wait(120)
        warn(f"doubt at {model.policy.rate:g}")
        together.wait(120)

    with ThreadPoolExecutor(8) as pool, pytest.warns(AccuracyWarning, match="40 of 40 points"):
        rows = Study(on_line, {"rate": range(1, 41)}, record={"x": doubtful}).run(executor=pool).rows
    assert [row["warnings"] for row in rows] == [f"doubt at {rate}" for rate in range(1, 41)]


@pytest.mark.parametrize("damage", [b"1.728281", b"1.7\xff8281", b'1.7"8281'])
def test_damaged_work_is_done_again_and_a_damaged_table_is_refused(tmp_path, monkeypatch, damage):
    run(tmp_path)
    file = tmp_path / "study.sqlite"
    file.write_bytes(file.read_bytes().replace(b"1.718281", damage))
    with pytest.raises(ValueError, match=r"study\.sqlite' is damaged: run the study into the same folder again"):
        Results.load(tmp_path)
    done, perform = [], dispatch.perform
    monkeypatch.setattr(dispatch, "perform", lambda task: done.append(task) or perform(task))
    assert means(run(tmp_path)) == MEANS
    assert means(run(tmp_path)) == means(Results.load(tmp_path)) == MEANS
    assert len(done) == 1


def test_work_under_the_key_of_another_point_is_not_taken(tmp_path):
    run(tmp_path)
    (first,), (second,) = query(tmp_path, "SELECT key FROM work")
    query(tmp_path, f"UPDATE OR REPLACE work SET key = '{first}' WHERE key = '{second}'")
    assert means(run(tmp_path)) == MEANS


def test_no_changed_byte_of_the_file_gives_a_wrong_number_or_an_obscure_error(tmp_path):
    run(tmp_path)
    file = tmp_path / "study.sqlite"
    sound, refusals = file.read_bytes(), []
    used = [place for place, byte in enumerate(sound) if byte]
    script = sound.index(b'"script": ')  # the longest text, whose every byte would tell the same
    for place in [place for place in used if place < 4096][::11] + [p for p in used if 4096 <= p < script][::211]:
        file.write_bytes(sound[:place] + bytes([sound[place] ^ 0x81]) + sound[place + 1 :])
        try:
            assert means(Results.load(tmp_path)) == MEANS
        except (ValueError, OSError) as error:
            refusals.append(str(error))
    assert refusals
    assert all(str(tmp_path) in message for message in refusals)


@pytest.mark.parametrize("kept", [50, 4096, 10000, -1])
def test_a_file_that_is_cut_short_is_named_with_the_way_out(tmp_path, kept):
    run(tmp_path)
    file = tmp_path / "study.sqlite"
    file.write_bytes(short := file.read_bytes()[:kept])
    for action in (run, Results.load):
        with pytest.raises(ValueError, match=r"study\.sqlite' is damaged or cut short.*a new folder"):
            action(tmp_path)
    assert file.read_bytes() == short


def test_format_1_is_read_in_place_and_migrates_whole(tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / "study.sqlite")) as file:
        file.executescript((Path(__file__).parents[1] / "released/study_format_1.sql").read_text())
    tables = "SELECT key, result, warnings FROM work", "SELECT id, about, results FROM runs"
    held, old = [query(tmp_path, table) for table in tables], Results.load(tmp_path)
    assert query(tmp_path, "PRAGMA user_version") == [(1,)]
    with store.open_store(tmp_path, create=True):
        pass
    assert query(tmp_path, "PRAGMA user_version") == [(2,)]
    assert [query(tmp_path, table) for table in tables] == held
    new = Results.load(tmp_path)
    assert (new.rows, new.about) == (old.rows, old.about)
    query(tmp_path, "UPDATE runs SET results = replace(results, '1.718', '1.719')")
    with pytest.raises(ValueError, match="damaged"):
        Results.load(tmp_path)


def test_a_file_of_format_2_opens(tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / "study.sqlite")) as file:
        file.executescript((Path(__file__).parents[1] / "released/study_format_2.sql").read_text())
    assert means(Results.load(tmp_path)) == MEANS
    assert means(run(tmp_path)) == MEANS


def test_quick_points_share_a_write_but_slow_ones_are_saved_at_once(tmp_path, monkeypatch):
    for seconds, expected in (math.inf, [0, 1, 1, 3, 3, 3, 3, 7, 7]), (-1, list(range(9))):
        folder, stored = tmp_path / str(seconds), []

        def counting(rate, folder=folder, stored=stored):
            stored.append(query(folder, "SELECT count(*) FROM work")[0][0])
            return on_line(rate)

        monkeypatch.setattr(store, "SAVE_EVERY", seconds)
        Study(counting, {"rate": range(1, 10)}).run(folder, figures=False)
        assert (stored, query(folder, "SELECT count(*) FROM work")) == (expected, [(9,)])


def hold_open(monkeypatch, name):
    """As Windows treats a file that another program has open."""
    replace = Path.replace

    def refusing(path, target):
        if Path(target).name == name:
            raise PermissionError(13, "Access is denied")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", refusing)


@pytest.fixture
def quick_figures(monkeypatch):
    monkeypatch.setattr(Figure, "savefig", lambda figure, path, **_: path.write_text(str(figure.axes[0].dataLim)))


@pytest.mark.usefixtures("quick_figures")
@pytest.mark.parametrize("name", ["results.csv", "cost.pdf", "about.json"])
def test_a_file_that_is_held_open_loses_neither_the_run_nor_the_old_file(tmp_path, monkeypatch, name):
    Study(on_line, {"rate": [2, 3]}, record={"old": lambda s: s.cv}).run(tmp_path)
    before = (tmp_path / name).read_bytes()
    with monkeypatch.context() as patch:
        hold_open(patch, name)
        with pytest.raises(OSError, match=f"Results.load.* has it.*Close any program that has {name} open"):
            run(tmp_path, figures=True)
    assert means(Results.load(tmp_path)) == MEANS
    assert (tmp_path / name).read_bytes() == before
    files = run(tmp_path, figures=True).about["files"]
    assert (tmp_path / name).read_bytes() != before
    assert sorted(files) == ["about.json", "cost.pdf", "cost.png", "results.csv"]
    assert {path.name for path in tmp_path.iterdir()} == {*files, "study.sqlite"}


@pytest.mark.usefixtures("quick_figures")
def test_figures_that_cannot_be_drawn_leave_the_old_ones_and_a_new_table(tmp_path, monkeypatch):
    def without_latex(*_, **__):
        raise RuntimeError("latex could not be found")

    run(tmp_path, [2, 3], figures=True)
    before = (tmp_path / "cost.png").read_bytes()
    monkeypatch.setattr(Figure, "savefig", without_latex)
    with pytest.raises(OSError, match=r"cost\.png, cost\.pdf could not .*latex could not be found"):
        run(tmp_path, figures=True)
    assert means(Results.load(tmp_path)) == MEANS
    assert "1.71828" in (tmp_path / "results.csv").read_text()
    assert (tmp_path / "cost.png").read_bytes() == before


def test_ctrl_c_is_heard_while_another_run_holds_the_lock(tmp_path, monkeypatch):
    run(tmp_path)
    waits = []

    def pressed(seconds):
        waits.append(seconds)
        _thread.interrupt_main()

    monkeypatch.setattr(connection, "time", types.SimpleNamespace(monotonic=connection.time.monotonic, sleep=pressed))
    with contextlib.closing(sqlite3.connect(tmp_path / "study.sqlite", isolation_level=None)) as other:
        other.execute("BEGIN EXCLUSIVE")
        with pytest.raises(KeyboardInterrupt):
            run(tmp_path)
    assert len(waits) == 1
    assert means(Results.load(tmp_path)) == MEANS


def test_a_lock_that_is_never_lifted_ends_the_wait_with_a_message(tmp_path, monkeypatch):
    run(tmp_path)
    monkeypatch.setattr(connection, "PATIENCE", 0)
    with contextlib.closing(sqlite3.connect(tmp_path / "study.sqlite", isolation_level=None)) as other:
        other.execute("BEGIN EXCLUSIVE")
        with pytest.raises(OSError, match=r"database is locked\. What it holds is safe"):
            run(tmp_path)


def test_what_a_system_leaves_in_a_folder_does_not_make_it_foreign(tmp_path):
    for name in ("Desktop.ini", "Thumbs.db", ".DS_Store", "._.DS_Store"):
        (tmp_path / name).touch()
    assert means(run(tmp_path)) == MEANS


def test_a_console_without_greek_gets_escapes(tmp_path, monkeypatch):
    console = io.TextIOWrapper(io.BytesIO(), encoding="cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", console)
    print(Study(lambda λ: on_line(λ), {"λ": [1]}, record={"μ é": lambda s: "τ"}).run())
    (tmp_path / "runs.csv").write_text("Δt\n1\n2\n3\n50\n", encoding="utf-8")
    assert main(["advise", str(tmp_path / "runs.csv")]) == 0
    shown = console.buffer.getvalue().decode("cp1252")
    assert all(text in shown for text in (r"\u03bb", r"\u03bc é", r"\u03c4", r"\u0394t"))


def test_a_program_without_a_console_runs(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdout", None)
    monkeypatch.setattr(sys, "stderr", None)
    assert means(run(tmp_path, progress=True)) == MEANS
    assert (main(["solve", "line", "poisson:rate=1"]), main(["solve", "line", "poison"])) == (0, 2)


@pytest.mark.parametrize(("platform", "expected"), [("win32", 61), ("linux", 100)])
def test_windows_gets_no_more_workers_than_it_allows(monkeypatch, platform, expected):
    monkeypatch.setattr(pool, "available_cores", lambda: 128)
    monkeypatch.setattr(pool, "sys", types.SimpleNamespace(platform=platform))
    assert pool.pool_size(100) == expected


def test_a_scipy_distribution_is_labelled_as_it_was_written():
    grid = {"law": [stats.gamma(2, scale=0.25), stats.expon], "pair": [(stats.uniform(0, 1), 2)]}
    rows = Study(lambda law, pair: Experiment(Line(), CustomDistribution(law)), grid).run().rows
    assert [row["law"] for row in rows] == ["gamma(2, scale=0.25)", "expon"]
    assert rows[0]["pair"] == "(uniform(0, 1), 2)"


class Recorder(Executor):
    """Does each task here, and keeps the bytes that a worker would get."""

    def __init__(self):
        self.sent = []

    def submit(self, function, *arguments):
        self.sent.append(pickle.dumps((function, arguments)))
        future = Future()
        future.set_result(function(*arguments))
        return future


PLUGINS = """
import functools
import numpy as np
from resetsearch import ResetPolicy

@functools.cache
def doubled(times):
    return 2 * doubled(times - 1) if times else 1

class Cached(ResetPolicy):
    def __init__(self, doublings):
        self.doublings = doublings

    @functools.cached_property
    def rate(self):
        return self.factor()

    @functools.lru_cache(maxsize=4)
    def factor(self):
        return doubled(self.doublings)

    def survival(self, t):
        return np.exp(-self.rate * t)
"""

STUDY = """
from resetsearch import Experiment
from resetsearch.experiments import Study
from resetsearch.geometries import Line
{top}

def search(doublings):
    {inside}
    return Experiment(Line(), Cached(doublings))

study = Study(search, {{"doublings": [0, 2]}})
"""

#: The top of a script, the top of its function, and the file that holds its plugins.
LAYOUTS = [
    (PLUGINS, "", None),
    ("from bare_folder.mine import Cached", "", "bare_folder/mine.py"),
    ("import sys; sys.path.append(__file__[:-8] + 'lib')\nfrom on_path import Cached", "", "lib/on_path.py"),
    ("", "from imported_late import Cached", "imported_late.py"),
]

WORKER = """
import pickle, sys
for function, arguments in map(pickle.loads, pickle.load(sys.stdin.buffer)):
    print(function(*arguments).values["mean"])
"""


@pytest.mark.slow
def test_plugins_with_caches_or_from_bare_folders_reach_a_worker_that_lacks_the_files(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    recorder = Recorder()
    for number, (top, inside, file) in enumerate(LAYOUTS):
        (folder := tmp_path / str(number)).mkdir()
        (folder / "study.py").write_text(STUDY.format(top=top, inside=inside))
        if file:
            (folder / file).parent.mkdir(exist_ok=True)
            (folder / file).write_text(PLUGINS)
        assert not run_script(folder / "study.py")["study"].run(executor=recorder).failures
    worker = [sys.executable, "-c", WORKER]
    found = subprocess.run(worker, input=pickle.dumps(recorder.sent), stdout=subprocess.PIPE, check=True).stdout
    assert list(map(float, found.split())) == pytest.approx([math.expm1(1), math.expm1(2) / 4] * len(LAYOUTS))


def test_a_task_holds_no_path_of_the_clients_system(tmp_path):
    recorder = Recorder()
    Study(on_line, {"rate": [1]}, record={"file": lambda _: tmp_path.name}).run(executor=recorder)
    assert any(tmp_path.name.encode() in task for task in recorder.sent)
    assert not any(kind in task for task in recorder.sent for kind in (b"PosixPath", b"WindowsPath"))
