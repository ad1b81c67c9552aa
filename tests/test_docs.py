"""Runs the code on each page of the manual, in order, in an empty folder. docs/architecture.md gives the rules."""

import hashlib
import re
import shlex
import sys
import types
from pathlib import Path

import pytest
from matplotlib import pyplot

from resetsearch.experiments.cli import _parser, main

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
#: The manuals of the releases, which are never edited.
RELEASED = {path.relative_to(ROOT / "tests").as_posix(): path for path in sorted(ROOT.glob("tests/released/**/*.md"))}
PROMISE = re.compile(r"^print\(.*\)  # ((?:[\d\[]|inf|[A-Z]\w+\().*)$", re.MULTILINE)


def blocks(page):
    text = (PAGES | RELEASED)[page].read_text(encoding="utf-8")
    return re.findall(r"^```(\w*)\n(.*?)^```$", text, re.MULTILINE | re.DOTALL)


def pages_to_run():
    """Pages that have the same code run only once."""
    first_with_code = {}
    for page in PAGES | RELEASED:
        first_with_code.setdefault(tuple(blocks(page)), page)
    return [page for code, page in first_with_code.items() if code]


def shows(printed, promised):
    pattern = ".*".join(re.escape("".join(part.split())) for part in promised.split("..."))
    return any(re.fullmatch(pattern, "".join(line.split())) for line in printed.splitlines())


@pytest.mark.parametrize(("folder", "digest"), [("manual", "e01794b2b165286d"), ("0.2.0/manual", "39bc266efa4974a9")])
def test_a_released_manual_is_whole_and_unchanged(folder, digest):
    text = "".join(page.read_text(encoding="utf-8") for page in sorted(ROOT.glob(f"tests/released/{folder}/*.md")))
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == digest


def test_a_wrong_promise_is_noticed():
    assert PROMISE.findall("print(x)  # 1.59...\nprint(y)  # a remark") == ["1.59..."]
    assert shows("a\n1.597", "1.59...")
    assert not shows("a\n1.587", "1.59...")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the speed-up is a lower bound")
@pytest.mark.parametrize("page", pages_to_run())
def test_a_page_runs_and_prints_what_it_says(page, tmp_path, monkeypatch, capsys, request):
    if page == "regions.md":
        pytest.importorskip("ngsolve")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "page", types.ModuleType("page"))
    request.addfinalizer(lambda: pyplot.close("all"))
    for kind, text in blocks(page):
        if kind == "console":
            for line in text.splitlines():
                assert line.startswith("$ resetsearch ")
                assert main(shlex.split(line)[2:]) == 0, capsys.readouterr().err
        elif kind == "sh":
            for command in re.findall(r"^(?:resetsearch|python run.py(?! test| tox)) (.*)", text, re.MULTILINE):
                _parser().parse_args(shlex.split(command, comments=True))
        elif name := re.match(r"# (\w+\.py)\n", text):
            Path(name[1]).write_text(text, encoding="utf-8")
        else:
            assert kind == "python"
            capsys.readouterr()
            exec(compile(text, page, "exec"), vars(sys.modules["page"]))
            printed = capsys.readouterr().out
            for promised in PROMISE.findall(text):
                assert shows(printed, promised), f"{promised} is not in {printed}"


def test_every_link_leads_somewhere_and_the_readme_lists_every_page():
    for page in PAGES.values():
        for name, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text(encoding="utf-8")):
            target = page.parent / name if name else page
            assert target.exists(), f"{page.name} links to {name}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
                assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
    listed = re.findall(r"\(docs/([\w-]+\.md)\)", PAGES["README.md"].read_text(encoding="utf-8"))
    assert {*listed, "README.md", "index.md"} == set(PAGES)
