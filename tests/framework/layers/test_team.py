"""When identical searchers are combined into one."""

import math

import numpy as np
import pytest

from resetsearch.laws import Exponential, certain
from resetsearch.layers.attempt import plain_attempt
from resetsearch.layers.team import member_of


@pytest.mark.parametrize(
    ("reset", "clock", "delay", "size"),
    [
        (Exponential(2.0), "independent", 0.0, 1),
        (Exponential(2.0), "shared", Exponential(1.0), 3),
        (certain(2.0), "independent", 0.5, 3),
        (certain(2.0), "independent", Exponential(1.0), 1),
    ],
)
def test_searchers_that_are_reset_together_act_as_one(reset, clock, delay, size):
    member = member_of(plain_attempt(Exponential(1.0)), reset, 3, clock, delay)
    assert (member.size, member.copies) == (size, 3 // size)
    assert member.searcher.attempt.law.at(np.ones(1)).survival[0] == pytest.approx(math.exp(-size), rel=1e-13)
