"""The gallery: its scripts keep to the public interface, and its verdicts can go either way."""

import ast
import csv
import html
from pathlib import Path

import pytest
from public_names import public

from resetsearch.experiments.cli import main
from resetsearch.experiments.gallery import NAMES, drawable, redraw, script_of

SCRIPT = '''"""A <b>title</b>.

A caption with <script>."""
import math
from resetsearch import Experiment
from resetsearch.geometries import Line
from resetsearch.strategies import Poisson
search, faster = Experiment(Line(), Poisson(1)), Experiment(Line(), Poisson(2))
mean = search.solve().mean
def draw(ax):
    ax.semilogy([1, 2], [3, 4], label="a curve")
def check():
    """=1 < 2."""
    return {}
'''


def gallery(*arguments):
    return main(["gallery", "--out", "out", *arguments])


def table(name):
    with Path("out", name).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_every_script_is_listed():
    assert sorted(NAMES) == sorted(path.stem for path in script_of(NAMES[0]).parent.glob("[!_]*.py"))


@pytest.mark.parametrize("name", NAMES)
def test_a_script_is_short_and_uses_only_the_public_interface(name):
    tree = ast.parse(script_of(name).read_text(encoding="utf-8"))
    nodes = list(ast.walk(tree))
    imported = {f"{node.module}.{a.name}" for node in nodes if isinstance(node, ast.ImportFrom) for a in node.names}
    assert set() < {name for name in imported if name.startswith("resetsearch")} <= set(public())
    assert [node.attr for node in nodes if isinstance(node, ast.Attribute) and node.attr.startswith("_")] == []
    assert sum(isinstance(node, ast.stmt) and not isinstance(node, ast.Import | ast.ImportFrom) for node in nodes) <= 22


@pytest.mark.parametrize(
    ("returned", "verdict"),
    [
        ("mean, math.e - 1", "agrees"),
        ("mean, 1.7183", "differs"),
        ("mean, '1.7183'", "agrees"),
        ("mean, '1.7185'", "differs"),
        ("math.inf, math.inf", "agrees"),
        ("math.inf, 1", "differs"),
        ("math.nan, math.nan", "differs"),
        ("0, 0", "agrees"),
        # A false alarm has the chance 7e-6, and the other rate lies ten standard errors away.
        ("mean, math.e - 1, search.simulate(10_000, seed=1)", "agrees"),
        ("mean, math.e - 1, faster.simulate(10_000, seed=1)", "engine disagrees"),
    ],
)
@pytest.mark.slow
def test_the_verdict_and_the_exit_status_follow_the_numbers(returned, verdict):
    Path("mine.py").write_text(SCRIPT.format(returned))
    assert gallery("mine.py") == (verdict != "agrees")
    assert [row["verdict"] for row in table("selection.csv")] == [verdict]


def test_a_scripts_text_stays_text():
    Path("mine.py").write_text(script := SCRIPT.format("1, 1"))
    assert gallery("mine.py", "steady_state") == 0
    page = Path("out/selection.html").read_text(encoding="utf-8")
    assert html.escape(script) in page
    assert "<script" not in page
    assert "<b>title" not in page
    assert page.count("data:image/png") == 2
    assert table("selection.csv")[0]["claim"] == "'=1 < 2."
    assert not Path("out/report.html").exists()


@pytest.mark.parametrize(
    ("script", "arguments", "message"),
    [
        ("", ["drfit"], "no entry 'drfit'"),
        ("", ["gone.py"], "no Python file"),
        ("def draw(ax): ...", ["mine.py"], "has no check"),
        (SCRIPT.format("mean"), ["mine.py"], "must give the number found"),
        (SCRIPT.format("mean, 'e - 1'"), ["mine.py"], "as digits"),
        (SCRIPT.format("1 / 0"), ["mine.py"], "mine.py, line 14"),
        (SCRIPT.format("1, 1"), ["mine.py", "mine.py"], "two entries are named 'mine'"),
    ],
    ids=lambda value: value[-20:] if isinstance(value, str) else None,
)
def test_bad_input_is_named(script, arguments, message, capsys):
    Path("mine.py").write_text(script)
    assert gallery(*arguments) == 2
    assert message in capsys.readouterr().err


def test_a_folder_of_other_files_is_left_alone(capsys):
    Path("out").mkdir()
    Path("out/steady_state.png").write_text("mine")
    assert gallery("steady_state") == 2
    assert "did not write" in capsys.readouterr().err
    assert Path("out/steady_state.png").read_text() == "mine"


@pytest.mark.slow
@pytest.mark.parametrize("name", drawable())
def test_a_known_result_comes_out(name):
    """The figures take most of the time, and are drawn with the site. A false alarm has the chance 7e-6."""
    assert redraw.claim_of(redraw.load(script_of(name)), 1).verdict == "agrees"
