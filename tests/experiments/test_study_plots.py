"""What the figures of a study show."""

import math

import numpy as np
import pytest
from scipy import stats

from resetsearch import Experiment
from resetsearch.experiments.figures import new_figure
from resetsearch.experiments.studies import Study
from resetsearch.experiments.studies.plots import standard_figures
from resetsearch.experiments.studies.scales import Scale, least_inside
from resetsearch.geometries import Line
from resetsearch.strategies import CustomDistribution, Deterministic, Poisson

RATES = np.array([0.25, 1, 2.5, 10, 40])


def search(rate, distance=1, name=None):
    return Experiment(Line(distance), Poisson(rate))


def exact(rate, distance):
    return np.expm1(distance * np.sqrt(rate)) / rate


@pytest.fixture(scope="module")
def sweep():
    grid = {"distance": [0.5, 1], "rate": RATES[::-1]}
    return Study(search, grid, searches=100, record={"slow": lambda s: s.mean > 1}).run()


@pytest.fixture
def ax():
    return new_figure().add_subplot()


def test_curves_samples_and_minima_are_where_the_numbers_are(sweep, ax):
    assert sweep.plot(ax=ax) is ax
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_xscale()) == ("rate", "cost", "log")
    curves = {line.get_label(): line.get_xydata() for line in ax.lines}
    for distance, samples in zip((0.5, 1), ax.containers, strict=True):
        assert curves[f"distance = {distance}"] == pytest.approx(np.transpose([RATES, exact(RATES, distance)]))
        rows = sweep.where(distance=distance).rows[::-1]
        ends = [[row["sampled_cost"] + sign * row["cost_stderr"] for sign in (-1, 1)] for row in rows]
        assert np.array(samples.lines[2][0].get_segments())[:, :, 1] == pytest.approx(np.array(ends))
    assert [line.get_xdata()[0] for line in ax.lines if line.get_marker() == "*"] == [10, 2.5]


def test_a_heat_map_puts_each_value_in_its_cell(sweep, ax):
    sweep.plot("distance", "rate", color="mean", ax=ax)
    assert np.asarray(ax.collections[0].get_array()) == pytest.approx(exact(RATES[:, None], np.array([0.5, 1])))
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_yscale()) == ("distance", "rate", "log")


def test_truth_values_give_a_phase_diagram(sweep, ax):
    sweep.plot(color="slow", ax=ax)
    assert (ax.collections[0].get_array() == (exact(RATES, np.array([[0.5], [1]])) > 1)).all()
    assert [text.get_text() for text in ax.figure.axes[1].get_yticklabels()] == ["False", "True"]


def test_without_axes_a_pyplot_figure_is_made(sweep):
    from matplotlib import pyplot

    figure = sweep.plot().figure
    assert figure is pyplot.gcf()
    pyplot.close(figure)


@pytest.mark.parametrize(
    ("values", "kind"),
    [
        (np.linspace(0.1, 10, 30), "linear"),
        (np.geomspace(1e-30, 1e-28, 30), "log"),
        ([0, 0.1, 1, 10], "symlog"),
        ([-1, 1, 10, 100], "linear"),
        ([3], "linear"),
        ([2, 4, math.inf], "named"),
        (["b", "a"], "named"),
    ],
)
def test_the_scale_suits_the_values(values, kind):
    scale = Scale.of(list(values))
    edges = scale.edges()
    assert scale.kind == kind
    assert ((edges[:-1] < scale.values) & (scale.values < edges[1:])).all()


@pytest.mark.parametrize(
    ("values", "index"),
    [([math.inf, 1, 2], 1), ([3, 2, 1], None), ([math.nan, 1, 2], None), ([1, 1 - 1e-12, 1], None), ([math.inf], None)],
)
def test_only_a_true_dip_is_marked(values, index):
    assert least_inside(np.array(values)) == index


def test_gaps_are_counted_on_the_figure(ax):
    with pytest.warns(UserWarning, match="1 of 3 points failed"):
        results = Study(search, {"rate": [-1, 0, 1]}).run()
    assert results.plot(ax=ax).get_title("right") == "not drawn: 1 infinite, 1 missing"


def test_an_axis_is_cut_only_to_show_a_minimum_and_says_so():
    steep, rising = (new_figure().add_subplot() for _ in range(2))
    Study(search, {"rate": [0.1, 2.5, 1000]}).run().plot(ax=steep)
    assert steep.get_ylim()[1] < exact(1000, 1)
    assert steep.get_title("right") == "not drawn: 1 above the axis"
    Study(lambda distance: search(distance**-2, distance), {"distance": [0.01, 1, 100]}).run().plot(ax=rising)
    assert rising.get_ylim()[1] > exact(1e-4, 100)


def test_each_kind_of_best_policy_gets_a_figure_in_which_the_others_are_no_gaps():
    policies = [Poisson(1), Deterministic(1), CustomDistribution(stats.gamma(2))]
    results = Study(lambda policy: Experiment(Line(), policy), {"policy": policies}, optimize=True).run()
    notes = {name: figure.axes[0].get_title("right") for name, figure in standard_figures(results)}
    assert notes == dict.fromkeys(["cost", "best_rate", "best_period", "best_factor"], "")


def test_a_users_text_is_shown_as_it_is_and_names_no_path(tmp_path, ax):
    grid = {"rate": [1, 2], "name": [r"$\broken{$", "_hidden"]}
    results = Study(search, grid, record={"../$x^$": lambda s: 1.0}).run(tmp_path / "out")
    shown = [text.get_text().strip() for text in results.plot(ax=ax).get_legend().get_texts()]
    assert shown == [r"\$\broken{\$", "_hidden"]
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert (tmp_path / "out" / "_x_.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "out" / "cost.pdf").read_bytes().startswith(b"%PDF")

    (tmp_path / "out" / "mine.png").touch()
    Study(search, grid).run(tmp_path / "out", figures=False)
    left = {path.name for path in (tmp_path / "out").iterdir()}
    assert left == {"about.json", "mine.png", "results.csv", "study.sqlite"}


def test_a_third_parameter_gets_panels(ax):
    results = Study(search, {"name": ["a", "b"], "distance": [1, 2], "rate": [1, 2.5, 10]}).run()
    ((name, figure),) = standard_figures(results)
    assert (name, [panel.get_title("left") for panel in figure.axes]) == ("cost", ["name = a", "name = b"])
    assert len(results.plot(lines="name", ax=ax).get_legend().get_texts()) == 4 + 1  # and a star, at distance 1
    with pytest.raises(ValueError, match=r"'name' varies too.*where\(name='a'\)"):
        results.plot(color="cost", ax=ax)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x": "rat"}, "x must be 'distance' or 'rate', got 'rat'"),
        ({"y": "cots"}, "y must be .*got 'cots'"),
        ({"x": "rate", "lines": "rate"}, "different parameters"),
        ({"lines": "rate", "color": "cost"}, "got both"),
        ({"y": "mean", "color": "cost"}, "y must be 'distance' or 'rate'"),
    ],
)
def test_a_plot_that_has_no_meaning_is_refused(sweep, ax, options, message):
    with pytest.raises(ValueError, match=message):
        sweep.plot(**options, ax=ax)


def test_where_names_the_values_that_there_are(sweep):
    with pytest.raises(ValueError, match=r"no row has distance = 2: its values are \[0.5, 1\]"):
        sweep.where(distance=2)
