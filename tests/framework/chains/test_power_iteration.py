"""The power iteration finds the slowest mode, and bounds the error of its decay."""

import math

import pytest
from chain_cases import TWO_WELLS, chain
from exact_chains import ring

from resetsearch.chains.power_iteration import PowerIteration


def run_to_the_end(iteration):
    while iteration.refine(1e7):
        pass
    return iteration


def test_the_decay_is_that_of_the_lowest_sine_mode():
    iteration = run_to_the_end(PowerIteration(chain(ring(20), 5, 0)))
    exact = 4 * math.sin(math.pi / 40) ** 2 / iteration.rate
    assert abs(iteration.decay / exact - 1) <= iteration.decay_error < 1e-11


def test_a_periodic_chain_decays_by_the_period():
    iteration = run_to_the_end(PowerIteration(chain(ring(20), 5, 0, "steps")))
    assert iteration.period == 2
    assert iteration.decay == pytest.approx(math.sin(math.pi / 20) ** 2, rel=1e-12)


def test_a_second_slow_mode_is_not_ruled_out_where_there_is_one():
    assert run_to_the_end(PowerIteration(chain(TWO_WELLS, 0, 3))).mode_error == math.inf
