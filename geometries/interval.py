"""Two targets, at the ends of an interval."""

import math
from typing import Any, ClassVar

import attrs
import numpy as np

from resetsearch import checks
from resetsearch.diffusion.interval import Ends, Exits, exits
from resetsearch.diffusion.propagator import FieldPropagator, plain_field
from resetsearch.geometries.interval_walk import IntervalWalk
from resetsearch.laws import BaseLaw
from resetsearch.motions.domain import Axis, Boundary
from resetsearch.motions.propagator import Propagator
from resetsearch.motions.walk import NoPositionsError
from resetsearch.plugins import Geometry
from resetsearch.plugins.base import is_current
from resetsearch.plugins.room import Room, as_room


def _reactivity(given: Any) -> float | tuple[float, float]:
    if np.ndim(given) == 0:
        return checks.number("reactivity", given, infinite=True)
    if np.shape(given) != (2,):
        raise TypeError(f"reactivity must be a number, or a pair for the left and the right end, got {given!r}")
    left, right = (checks.number("reactivity", value, infinite=True) for value in given)
    return left, right


@attrs.frozen(slots=False, repr=False)
class Interval(Geometry):
    r"""Targets at 0 and at :math:`L`, which are the outcomes ``"left"`` and ``"right"``.

    The left one has the transform :math:`\sinh((L - x_0) \sqrt{s}) / \sinh(L \sqrt{s})`.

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

    _own_law_offers: ClassVar[tuple[str, ...]] = (
        "hit_law",
        "hit_laws",
        "hit_probability",
        "hit_survival",
        "hit_transform",
    )

    def __attrs_post_init__(self) -> None:
        if not self.distance < self.length:
            raise ValueError(f"distance must be below the length, {self.length:g}, got {self.distance:g}")

    def __repr__(self) -> str:
        reactivity = "" if self.reactivity == math.inf else f", reactivity={self.reactivity!r}"
        return f"{type(self).__name__}(distance={self.distance!r}, length={self.length!r}{reactivity})"

    def drifting_law(self, drift: float) -> BaseLaw:
        """The law of the hit time at diffusivity 1, with a drift.

        Parameters
        ----------
        drift
            The velocity toward the left end.

        Examples
        --------
        >>> round(Interval().drifting_law(1).cdf(np.inf), 6)
        1.0
        """
        return self._drifting(drift).either

    def drifting_laws(self, drift: float) -> dict[str, BaseLaw]:
        """The law of each outcome at diffusivity 1, with a drift.

        Parameters
        ----------
        drift
            The velocity toward the left end.

        Examples
        --------
        >>> round(Interval().drifting_laws(1)["left"].cdf(np.inf), 6)
        0.731059
        """
        return dict(self._drifting(drift).ways)

    def _drifting(self, drift: float) -> Exits:
        if not is_current(self, "_own_law"):
            raise ValueError(f"{type(self).__name__} has a hit law of its own, to which a drift cannot be added")
        return exits(self._ends(), checks.number("drift", drift, signed=True))

    def room(self) -> Room:
        """Where a searcher starts and where its ends lie, for a motion that solves its own equation.

        Examples
        --------
        >>> Interval().room().names
        ('left', 'right')
        """
        return as_room(self._axis())

    def _axis(self) -> Axis:
        if not is_current(self, "_own_law"):
            raise ValueError(f"{type(self).__name__} has a hit law of its own, into which another motion cannot be put")
        ends = self._ends()
        left, right = Boundary(0.0, ends.left_reactivity, "left"), Boundary(self.length, ends.right_reactivity, "right")
        return Axis(self.distance, left, right)

    def propagator(self) -> Propagator:
        """From the diffusion's equation."""
        return FieldPropagator(plain_field(1), self._axis())

    def walk(self, shell: float) -> IntervalWalk:
        """Exact steps, which need no shell."""
        if min(self._ends()[2:]) < math.inf:
            raise NoPositionsError(f"paths are known only without a reactivity, not for {self!r}")
        return IntervalWalk(self.distance, self.length)

    def _ends(self) -> Ends:
        left, right = self.reactivity if isinstance(self.reactivity, tuple) else (self.reactivity,) * 2
        return Ends(self.distance, self.length - self.distance, left, right)

    def _own_law(self) -> BaseLaw:
        return exits(self._ends(), 0.0).either

    def _own_laws(self) -> dict[str, BaseLaw]:
        return exits(self._ends(), 0.0).ways
