"""The interpolation of a field, and the condition that ends its mesh."""

import math

import numpy as np
import pytest

from resetsearch.calling import function_of_x
from resetsearch.diffusion.field import Field
from resetsearch.diffusion.first_passage import LIMITS
from resetsearch.diffusion.mesh import Mesh
from resetsearch.diffusion.panels import BrokenFieldError, interpolated
from resetsearch.motions.domain import Boundary


def field(force, *, is_drift=False):
    return Field(function_of_x(force, "force"), function_of_x(1.0, "D"), is_drift)


def completed(potential, boundary):
    mesh = Mesh(field(potential), 1.0, boundary, 1.0, LIMITS)
    while mesh.next_panels() is not None:
        pass
    return mesh


@pytest.mark.parametrize("edges", [[0.0, 1, 3], [3.0, 1, 0]])
def test_a_drift_with_a_jump_is_integrated_to_rounding_on_few_panels(edges):
    panels = interpolated(field(lambda x: np.cos(x) + (x > 0.3), is_drift=True), np.array(edges))
    assert panels.rise[:, -1].sum() == pytest.approx(np.sign(edges[-1] - edges[0]) * (math.sin(3) + 2.7), abs=1e-11)
    assert panels.error.sum() < 1e-10
    assert len(panels.near) < 12


def test_a_field_that_is_no_number_is_located():
    with pytest.raises(BrokenFieldError) as broken:
        interpolated(field(lambda x: np.sqrt(0.6 - x)), np.array([0.0, 1]))
    assert 0.6 < broken.value.place < 0.61


@pytest.mark.parametrize(("power", "is_reachable"), [(0.5, True), (1, False), (2, False)])
def test_a_singular_target_is_reached_only_if_the_scale_density_is_integrable(power, is_reachable):
    mesh = completed(lambda x: -power * np.log(x), Boundary(0, math.inf))
    assert (mesh.robin_length < math.inf) == is_reachable


@pytest.mark.parametrize(("slope", "robin_length"), [(1, math.inf), (-1, 0)])
def test_an_open_side_reflects_uphill_and_absorbs_downhill(slope, robin_length):
    mesh = completed(lambda x: slope * x, Boundary(math.inf))
    assert (mesh.robin_length, mesh.condition_error) == (robin_length, 0)
