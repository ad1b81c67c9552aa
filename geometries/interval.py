"""Two targets, at the ends of an interval."""

import math
from typing import Any

import attrs
import numpy as np

from resetsearch import checks
from resetsearch.motions.domain import Axis, Boundary
from resetsearch.plugins import AxisGeometry


def _reactivity(given: Any) -> float | tuple[float, float]:
    if np.ndim(given) == 0:
        return checks.number("reactivity", given, infinite=True)
    if np.shape(given) != (2,):
        raise TypeError(f"reactivity must be a number, or a pair for the left and the right end, got {given!r}")
    left, right = (checks.number("reactivity", value, infinite=True) for value in given)
    return left, right


@attrs.frozen(slots=False, repr=False)
class Interval(AxisGeometry):
    r"""Targets at 0 and at :math:`L`, which are the outcomes ``"left"`` and ``"right"``.

    The first passage to the left end has the Laplace transform :math:`\sinh((L - x_0) \sqrt{s}) / \sinh(L \sqrt{s})`.

    Parameters
    ----------
    distance
        :math:`x_0`, from the left end to the home base.
    length
        :math:`L`.
    reactivity
        As for a `RadialGeometry`, or a pair for the two ends.

    Examples
    --------
    >>> round(Experiment(Interval(0.3, 1), NoReset()).solve().outcomes["left"], 6)
    0.7
    """

    distance: float = checks.number_field("distance", 1.0)
    length: float = checks.number_field("length", 2.0)
    reactivity: float | tuple[float, float] = attrs.field(default=math.inf, kw_only=True, converter=_reactivity)

    def __attrs_post_init__(self) -> None:
        if not self.distance < self.length:
            raise ValueError(f"distance must be below the length, {self.length:g}, got {self.distance:g}")

    def __repr__(self) -> str:
        reactivity = "" if self.reactivity == math.inf else f", reactivity={self.reactivity!r}"
        return f"{type(self).__name__}(distance={self.distance!r}, length={self.length!r}{reactivity})"

    def domain(self) -> Axis:
        """Return the axis from 0 to the length, with a target at each end."""
        left, right = self.reactivity if isinstance(self.reactivity, tuple) else (self.reactivity,) * 2
        return Axis(self.distance, Boundary(0.0, left, "left"), Boundary(self.length, right, "right"))
