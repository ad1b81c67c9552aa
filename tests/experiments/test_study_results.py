"""A study in a notebook: its frame, its table and its progress."""

import io
import math
import sys
from html.parser import HTMLParser

import pytest

from resetsearch import Experiment, progress
from resetsearch.experiments.studies import Study
from resetsearch.geometries import Line
from resetsearch.strategies import Poisson


def on_line(rate, **_):
    return Experiment(Line(), Poisson(rate))


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)

    def handle_data(self, data):
        self.texts.append(data)


def test_the_frame_has_numbers_where_values_are_missing_and_whole_seeds():
    pytest.importorskip("pandas")
    with pytest.warns(UserWarning, match="1 of 3 points failed"):
        results = Study(on_line, {"rate": [1, -1, 4]}, searches=10).run()
    frame = results.to_pandas()
    assert tuple(frame.columns) == results.columns
    assert frame["mean"].tolist() == pytest.approx([math.expm1(1), math.nan, math.expm1(2) / 4], nan_ok=True)
    assert [str(seed) for seed in frame["seed"].dropna()] == [str(results.rows[k]["seed"]) for k in (0, 2)]
    assert Study(on_line, {"rate": [1]}).run().to_pandas()["stderr"].dtype == float


def test_without_pandas_the_frame_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        Study(on_line, {"rate": [1]}).run().to_pandas()


def test_a_notebook_gets_a_short_table_in_which_text_stays_text():
    grid = {"rate": range(1, 31), "<b>name": ["<script>alert(1)</script>"]}
    page = Page(Study(on_line, grid, record={"a&lt;b": lambda _: "</td><img src=x>"}).run()._repr_html_())
    assert set(page.tags) == {"div", "p", "table", "thead", "tbody", "tr", "th", "td"}
    assert page.tags.count("tr") == 14
    assert page.texts[0] == "Results: 30 points over ['rate', '<b>name'], 0 failed"
    assert page.texts[1:6] == ["rate", "<b>name", "mean", "cost", "a&lt;b"]
    assert page.texts[6:11] == ["1", "<script>alert(1)</script>", "1.71828", "1.71828", "</td><img src=x>"]


@pytest.mark.parametrize(("delay", "is_shown"), [(0, True), (1e9, False)])
def test_only_a_long_study_shows_its_progress_in_a_notebook(monkeypatch, delay, is_shown):
    stream = type("OutStream", (io.StringIO,), {"__module__": "ipykernel.iostream"})()
    monkeypatch.setattr(progress, "DELAY", delay)
    monkeypatch.setattr(sys, "stderr", stream)
    Study(on_line, {"rate": [1, 2, 3]}).run()
    assert ("3.0 of 3 points" in stream.getvalue()) is is_shown
