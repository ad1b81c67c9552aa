"""Modes and partial resets on the command line, and in a study's fingerprint."""

import json

import pytest

from resetsearch import Experiment
from resetsearch.experiments.cli import main
from resetsearch.geometries import Line
from resetsearch.strategies import Deterministic, Diffusive, Poisson, Switching

RATES = [[0, 3], [1, 0]]


@pytest.mark.parametrize(
    ("options", "model"),
    [
        (
            "deterministic:period=1 --switching 0,3/1,0 --blind 1",
            Experiment(Line(), Deterministic(1), Switching([Diffusive()] * 2, RATES, blind=[1])),
        ),
        (
            "poisson:rate=2 --switching 0,3/1,0 --mode diffusive --mode diffusive:diffusivity=2 "
            "--first-mode 1 --redraw-mode",
            Experiment(Line(), Poisson(2), Switching([Diffusive(), Diffusive(2)], RATES, start=1, keep=False)),
        ),
        ("poisson:rate=2 --reset-to 0.25", Experiment(Line(), Poisson(2), reset_to=lambda x: 0.75 + x / 4)),
    ],
)
@pytest.mark.filterwarnings("ignore:the spread is left out")
def test_the_options_describe_the_model(options, model, capsys):
    assert not main(["solve", "line", *options.split(), "--json"])
    assert json.loads(capsys.readouterr().out)["mean"] == pytest.approx(model.solve().mean, rel=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--blind 1", "--blind goes with --switching"),
        ("--switching 0,a/1,0", "takes numbers"),
        ("--reset-to half", "a number or FILE"),
    ],
)
def test_a_wrong_option_is_named(options, message, capsys):
    assert main(["solve", "line", "poisson:rate=1", *options.split()])
    assert message in capsys.readouterr().err
