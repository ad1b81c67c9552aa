"""Potentials, motions, networks, rates by position and ways home, on the command line."""

import json
import math
from pathlib import Path

import pytest
from statistics_kit import SIGMAS

from resetsearch.experiments.cli import main

FILES = {
    "mine.py": """
def slope(x, force=1):
    return force * x
def inward(x):
    return -2 + 0 * x
def two(x):
    return 2 + 0 * x
def pair(x, y):
    return x
links = [[0, 4], [0, 0]]
""",
    # U falls by one kT for each unit of length toward the target at 5.
    "fes.dat": "#! FIELDS d file.free\n1 inf\n2 7.5\n3 5\n4 2.5\n5 0\n",
    "ring.dat": "#! FIELDS q fes\n#! SET min_q 0\n#! SET max_q 4\n#! SET periodic_q true\n0 1\n1 1\n2 1\n3 1\n",
    "roads.csv": "from,to,length,note\nA,B,4,x\nB,C,2,y\n",
    "square.txt": "0 2 1\n1 0 3\n2 1 0\n",
    "chain.csv": "from,to,rate\nA,B,2\nB,C,0.5\n",
    "path.txt": "1 2\n2 3\n3 4\n4 5\n",
    "chain.mtx": "%%MatrixMarket matrix coordinate real general\n3 3 2\n1 2 2\n2 3 0.5\n",
}


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)


@pytest.fixture
def run(capsys):
    def run(line):
        assert main([*line.split(), "--json"]) == 0
        return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)

    return run


def under_resets(transform, rate=1):
    """The renewal formula, from the hit law's transform at the rate."""
    return (1 / transform - 1) / rate


MEANS = {
    "line noreset --potential mine.py:slope": 1,
    "line noreset --potential mine.py:slope:force=4 --diffusivity 0.5": 0.5,
    "line noreset --potential mine.py:slope --diffusivity mine.py:two": 0.5,
    "line noreset --searcher inpotential:potential=mine.py:slope,diffusivity=4": 0.25,
    "line:distance=3 noreset --searcher langevin:drift=mine.py:inward": 1.5,
    "line:distance=2 noreset --potential fes.dat --kT 2.5 --origin 5 --reverse": 2 - math.expm1(2) / math.exp(3),
    "hypersphere:dimension=5,radius=0.5 poisson:rate=1": under_resets(0.5**3 * math.exp(-0.5) * 2 / 1.5),
    "line poisson:rate=1 --searcher runandtumble:speed=1,rate=1.5": under_resets(math.exp(-2) * 2 / 3),
    "line spatialrate:function=mine.py:two,strength=2": math.expm1(2) / 4,
    "line hazardrate:function=mine.py:two": math.expm1(2**0.5) / 2,
    "chain.csv noreset --start A --target C --directed": 2.5,
    # On a flat ring of length L the mean is a (L - a) / 2, and with a wall at L it is a (2 L - a) / 2.
    "line:distance=3 noreset --potential ring.dat --kT 1 --origin 2.5": 1.5,
    "line:distance=5 noreset --potential ring.dat --kT 1": 1.5,
    "line:wall=2 noreset --potential ring.dat --kT 1 --origin 2.5": 1.5,
    "line noreset --potential ring.dat --kT 1 --period inf": 2.5,
    "roads.csv noreset --start A --target C --directed --weight length": 0.75,
    "roads.csv noreset --start A --target C --directed --weight none": 2,
    "square.txt noreset --start 0 --target 2 --form matrix --separator space": 0.6,
    "chain.mtx noreset --start 1 --target 3": 2.5,
    "path.txt noreset --start 2 --target 1,5 --undirected --motion steps": 3,
    "chain.csv bernoulli:probability=0.5 --start B --target C --directed --motion steps --delay 1": 2,
    "network:weights=mine.py:links,start=0,target=1 noreset": 0.25,
    "line poisson:rate=1 --searcher levy:exponent=2": math.expm1(1),
}


@pytest.mark.parametrize("line", MEANS)
def test_a_model_gives_its_closed_form(run, line):
    assert run(f"solve {line}")["mean"] == pytest.approx(MEANS[line], rel=1e-7)


def test_an_intermittent_searcher_that_hardly_leaves_is_a_diffusing_one(run):
    found = run("solve line poisson:rate=1 --searcher intermittent:speed=1,leave_rate=1e-9,stop_rate=1")
    assert found["mean"] == pytest.approx(math.expm1(1), rel=1e-7)


def test_the_targets_of_a_network_are_outcomes(run):
    line = "solve path.txt noreset --start 2 --target 1,5 --undirected"
    assert run(line)["outcomes"] == pytest.approx({"1": 0.75, "5": 0.25})
    assert run(f"{line} --restart-on 1")["resets"] == pytest.approx(3)


@pytest.mark.slow
def test_optimize_gives_a_coins_probability_and_a_rates_strength(run):
    Path("long.txt").write_text("".join(f"{k} {k + 1}\n" for k in range(200)))
    nodes = "--start 10 --target 0 --undirected"
    best = run(f"optimize long.txt spatialrate:function=mine.py:two {nodes}")
    assert 2 * best["strength"] == pytest.approx(run(f"optimize long.txt poisson {nodes}")["rate"], rel=1e-4)
    best = run("optimize long.txt bernoulli --start 10 --target 0 --undirected --motion steps")
    assert best["probability"] == pytest.approx(2.54 / 2 / 10**2, rel=0.03)  # nearly diffusion, with D = 1 / 2


@pytest.mark.slow
def test_a_return_gives_its_mean_and_its_spread(run):
    found = run("solve line poisson:rate=1 --delay return:speed=2")
    # The distance covered on all the ways home is 2 sinh(1) - 1 on average.
    assert found["mean"] == pytest.approx(math.expm1(1) + (2 * math.sinh(1) - 1) / 2)
    assert found["mean"] < found["std"] < math.inf


@pytest.mark.slow
def test_a_model_that_can_only_be_sampled_is_sampled(run, capsys):
    line = "solve line poisson:rate=1 -n 2 --clock shared --simulate 2e4 --seed 1 --delay"
    found, instant = run(f"{line} return:speed=1e9"), run(f"{line} 0")
    assert (found["mean"], found["standard_errors_apart"]) == (None, None)
    assert abs(found["simulation"]["mean"] - instant["mean"]) < SIGMAS * found["simulation"]["stderr"]
    assert main([*line.split(), "return:speed=1"]) == 0
    printed = capsys.readouterr()
    assert "there are no exact values" in printed.err
    assert "the means do not compare" in printed.out


def test_stopped_searches_are_counted(run):
    found = run("solve scipy.expon noreset --simulate 1e4 --seed 1 --until 1")
    spread = math.sqrt(1e4 * math.exp(-1) * -math.expm1(-1))
    assert abs(found["simulation"]["unfinished"] - 1e4 / math.e) < SIGMAS * spread
    assert found["standard_errors_apart"] is None


def test_what_was_read_of_a_table_is_said(capsys):
    assert main(["solve", "line", "noreset", "--potential=fes.dat", "--kT=2.5", "--origin=5", "--reverse"]) == 0
    assert "4 rows, with kT = 2.5, for x from 0 to 3. Beyond them is a wall." in capsys.readouterr().out


def test_what_was_read_of_a_network_is_said(run, capsys):
    line = "solve roads.csv noreset --start A --target C --undirected --weight 3"
    summary = (
        "Read 3 nodes from roads.csv: links from column 1 ('from') to 2 ('to'), starting at line 2, with weights in "
        "column 3 ('length'), ignoring column 4 ('note'). Each link leads both ways. The weights are jump rates."
    )
    assert run(line)["read"] == [summary]
    assert main(line.split()) == 0
    assert capsys.readouterr().out.startswith(summary)


def test_list_shows_the_new_plugins_in_plain_text(run):
    found = run("list")
    assert {"runandtumble", "levy", "intermittent", "langevin", "inpotential"} <= found["searcher"].keys()
    assert {"hypersphere", "network"} <= found["geometry"].keys()
    assert found["policy"]["spatialrate"]["usage"].startswith("spatialrate:function=FILE.py:NAME")
    assert found["delay"]["return"]["usage"] == "return:speed=SPEED,time=TIME"
    abouts = [entry["about"] for group in found.values() for entry in group.values()]
    assert not [about for about in abouts if "\\" in about or ":math:" in about or "----" in about]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("line noreset --potential fes.dat", "give kT"),
        (
            "line noreset --potential fes.dat --kT 2.5",
            "a target is at x = 0, but fes.dat has energies only for x from 2",
        ),
        ("line:distance=4 noreset --potential fes.dat --kT 2.5 --origin 2", "the base is at x = 4"),
        ("line noreset --potential absent.xvg", "absent.xvg"),
        ("line noreset --potential mine.py:slop", "(slope, inward, two, pair)"),
        ("line noreset --potential mine.py:pair", "pair must take x"),
        ("line noreset --potential mine.py:links", "must be a function of x"),
        ("line noreset --potential mine.py:slope --kT 2", "--kT is for a table"),
        ("line noreset --potential mine.py:slope --searcher levy:exponent=2", "leave out --searcher"),
        ("line noreset --potential mine.py:slope --diffusivity fast", "--diffusivity must be"),
        ("line noreset --diffusivity 2", "--diffusivity goes with --potential"),
        ("line noreset --searcher inpotential:potential=fes.dat", "for a table, use --potential"),
        ("line spatialrate:function=x*x", "write function=FILE.py:NAME"),
        ("line noreset --delay poisson:rate=1", "a delay is needed here"),
        ("line noreset --delay return", "either a speed"),
        ("line noreset --start A", "--start goes with a network's file"),
        ("line noreset --until 3", "goes with --simulate"),
        ("sphere noreset --potential ring.dat --kT 1", "a periodic coordinate goes with a line"),
        ("line:distance=8 noreset --potential ring.dat --kT 1", "the base lies on the target"),
        ("roads.csv noreset --start A --target C --column length", "--weight"),
        ("chain.mtx noreset", "needs both --start NODE and --target NODE"),
        ("chain.csv noreset --start A --target Z --directed", "'Z'"),
        ("path.txt noreset --start 1 --target 5", "--directed or --undirected"),
        ("mine.py:slope --potential fes.dat", "--potential does not go with a whole model"),
    ],
)
def test_a_mistake_gets_one_line(line, message, capsys):
    assert main(["solve", *line.split()]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert message in err
