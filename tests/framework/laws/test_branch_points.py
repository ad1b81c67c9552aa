"""Inverted laws whose transform has a branch point just where it is probed."""

import pytest

from resetsearch import Experiment, NoReset
from resetsearch.geometries import Line
from resetsearch.strategies import Drifting


@pytest.mark.parametrize("velocity", [1.9999999999980507, 2 - 2e-11, 4 - 4e-12])
def test_a_probe_just_past_a_branch_point_is_no_sign_of_a_power_tail(velocity):
    solution = Experiment(Line(), NoReset(), Drifting(velocity)).solve()
    assert solution.cv == pytest.approx((2 / velocity) ** 0.5, rel=1e-9)
