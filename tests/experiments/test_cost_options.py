"""The command line's options for accumulated quantities and for paths."""

import json
import math

import pytest

from resetsearch.experiments.cli import main

RESETS = math.expm1(math.sqrt(2.5))


def solved(capsys, *words):
    assert main(["solve", "line", "poisson:rate=2.5", "--json", *words]) == 0
    return json.loads(capsys.readouterr().out)


def test_a_price_of_one_counts_the_resets(capsys):
    assert solved(capsys, "--per-reset", "1")["mean"] == pytest.approx(RESETS)


def test_a_price_from_a_file_is_solved_and_sampled(capsys, tmp_path):
    """The mean area is the mean time plus 1 / rate."""
    (tmp_path / "prices.py").write_text("def height(x):\n    return x\n")
    found = solved(
        capsys, "--per-time", f"{tmp_path}/prices.py:height", "--simulate", "500", "--seed", "1", "--step", "0.02"
    )
    assert found["mean"] == pytest.approx((RESETS + 1) / 2.5)
    assert abs(found["standard_errors_apart"]) < 4.5


def test_a_price_that_is_no_number_is_named(capsys):
    assert main(["solve", "line", "poisson:rate=1", "--per-time", "x"]) != 0
    assert "--per-time must be a number or FILE.py:NAME" in capsys.readouterr().err
