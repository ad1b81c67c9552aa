"""A region's input, its outline and its pictures, none of which needs NGSolve."""

import importlib.util
import math
import pickle

import numpy as np
import pytest
from matplotlib import pyplot

from resetsearch import Experiment, NotSolvedError
from resetsearch.geometries import Ball, Box, Polygon, Region, Window
from resetsearch.regions.view import View, views_of
from resetsearch.strategies import InPotential, Poisson

DISK, SQUARE = Ball((0, 0), 1), Box((-1, -1), (1, 1))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Region((0, 0), DISK), "inside or on the target"),
        (lambda: Region((1, 0), Window(), within=DISK), "inside or on the target"),
        (lambda: Region((0, 0), Ball((3, 0), 1), obstacles=[SQUARE]), "inside the obstacle"),
        (lambda: Region((2, 0), Window(), within=DISK), "outside the wall"),
        (lambda: Region((2, 0, 0), DISK), "3 dimensions"),
        (lambda: Region((0, 0), Window((1, 0, 0), 0.1), within=DISK), "2 dimensions"),
        (lambda: Region((0, 0), Window((2, 0), 0.5), within=DISK), "misses the wall"),
        (lambda: Region((0, 0), Window(), obstacles=Ball((3, 0), 1)), "needs within"),
        (lambda: Region((0, 0), Ball((1, 0), 1e-8)), "factor of 1e"),
        (lambda: Region((1e9, 0), Ball((1e9, 2), 1)), "shift it"),
        (lambda: Region((0, 0), [Ball((k + 2, 0), 0.1) for k in range(501)]), "at most 500"),
        (lambda: Region((2, 0), DISK, reactivity={"door": 1}), "names the outcome 'door'"),
        (lambda: Region((2, 0), [(0, 0)]), "targets must be"),
        (lambda: Region((math.nan, 0), DISK), "start must be"),
        (lambda: Polygon([(0, 0), (1, 1), (1, 0), (0, 1)]), "cross or touch itself"),
        (lambda: Polygon([(0, 0), (1, 0), (2, 0)]), "cross or touch itself"),
        (lambda: Box((0, 0), (1, 0)), "less than"),
        (lambda: Window((1, 0)), "both a centre and"),
        (lambda: Experiment(Region((2, 0), DISK), Poisson(1), InPotential(np.square)), "a position in each row"),
    ],
)
def test_bad_input_names_its_cause(make, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        make()


@pytest.mark.parametrize(
    ("obstacles", "area"),
    [
        ([Ball((0, 0), 0.5)], 4 - math.pi / 4),
        ([Ball((1, 0), 0.5)], 4 - math.pi / 8),
        ([Ball((0.5, 0), 0.5)], 4 - math.pi / 4),
        ([Ball((0, 0), 0.5), Ball((0, 0), 0.5), Ball((0, 0), 0.25)], 4 - math.pi / 4),
        ([Box((0, 0), (0.5, 0.5)), Box((0.5, 0.5), (1, 1))], 3.5),  # they touch at a corner, and leave one way around
        ([Box((0, -1), (0.5, 0)), Box((0, 0), (0.25, 1))], 2),
        ([DISK], 1 - math.pi / 4),
    ],
)
def test_the_outline_encloses_the_part_that_can_be_reached(obstacles, area):
    loops = View(Region((-0.9, -0.9), [], within=SQUARE, obstacles=obstacles).domain()).loops
    assert 4 * sum(curve.area for loop in loops for curve in loop) == pytest.approx(area, abs=1e-7)


def test_an_axis_is_found_however_it_is_turned():
    axis = np.array([1, -2, 2]) / 3
    balls = [Ball(5 + k * axis, 0.3) for k in (0, 1, 3)]
    assert abs(next(views_of(Region((0, 0, 0), balls).domain())).axis @ axis) == pytest.approx(1)
    assert next(views_of(Region((0, 0, 0), [*balls, Ball((5, 5, 6), 0.3)]).domain())).axis is None


def test_an_unreachable_target_takes_forever():
    region = Region((-0.5, 0), Ball((0.7, 0), 0.1), within=SQUARE, obstacles=Box((0, -1), (0.1, 1)))
    assert Experiment(region, Poisson(1)).solve().mean == math.inf


def test_without_the_extra_the_solver_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(NotSolvedError, match=r"resetsearch\[regions\]"):
        Experiment(Region((2.125, 0), DISK), Poisson(1)).solve()


def test_a_region_pickles_prints_and_draws_itself():
    region = Region((0, 0), {"door": Window((1, 0), 0.1)}, within=SQUARE, obstacles=Ball((0.5, 0.5), 0.2))
    assert pickle.loads(pickle.dumps(region)) == region == eval(repr(region), globals() | {"inf": math.inf})
    ax = region.plot()
    window = np.column_stack(ax.lines[-2].get_data())
    assert np.nanmax(np.abs(window - (1, 0)), axis=0) == pytest.approx([0, 0.1], abs=0.01)
    assert {text.get_text() for text in ax.get_legend().get_texts()} == {"target", "wall", "obstacle", "start"}
    pyplot.close(ax.figure)
