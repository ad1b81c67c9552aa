"""The plugins that the framework itself uses: Brownian motion, no resetting, a bare walk, and the way home."""

import math
from collections.abc import Callable
from typing import Any, ClassVar

import attrs

from resetsearch import checks
from resetsearch.arrays import Floats
from resetsearch.calling import function_of_x, name_of, require_non_negative
from resetsearch.laws import BaseLaw, certain
from resetsearch.motions.motion import Motion, WalkOnly
from resetsearch.motions.walk import Walk
from resetsearch.plugins.adapter.geometry import default_motion_of, domain_of
from resetsearch.plugins.geometry import Geometry
from resetsearch.plugins.policy import ResetPolicy
from resetsearch.plugins.searcher import Searcher


def require_no_own_motion(geometry: Geometry, searcher: Searcher) -> None:
    """Refuse to put a searcher's motion on a geometry that has its own."""
    if geometry.includes_motion or ((domain := domain_of(geometry)) and domain.includes_motion):
        raise ValueError(
            f"{geometry!r} already includes the motion, so it takes only the default searcher, not {searcher!r}"
        )


@attrs.frozen(slots=False)
class Diffusive(Searcher):
    """Brownian motion, whose mean square displacement is :math:`2 D t` along each axis.

    Parameters
    ----------
    diffusivity
        :math:`D`, a squared length over a time.

    Examples
    --------
    >>> round(Experiment(Interval(1, 2), NoReset(), Diffusive(5)).solve().mean, 9)
    0.1
    """

    diffusivity: float = checks.number_field("diffusivity", 1.0)

    def motion(self, geometry: Geometry) -> Motion:
        """The geometry's default motion, with time running ``diffusivity`` times as fast."""
        if self.diffusivity != 1:
            require_no_own_motion(geometry, self)
        return default_motion_of(geometry).on_clock(self.diffusivity)

    def brownian_diffusivity(self) -> float | None:
        """Return the diffusivity, since this motion is plain Brownian."""
        return self.diffusivity


@attrs.frozen(slots=False)
class NoReset(ResetPolicy):
    """Never resets.

    Examples
    --------
    >>> Experiment(Line(), NoReset()).solve().mean
    inf
    """

    def reset_distribution(self) -> BaseLaw:
        """Return a reset time that is infinite with probability 1."""
        return certain(math.inf)

    def stretched_fields(self, factor: float) -> dict[str, float]:
        """Return no fields, since this policy has no time scale."""
        return {}


@attrs.frozen(slots=False, repr=False)
class WalkGeometry(Geometry):
    """The geometry for which a `Walk` stands in an `Experiment`."""

    includes_motion: ClassVar[bool] = True
    steps: Walk

    def __repr__(self) -> str:
        return repr(self.steps)

    def default_motion(self) -> Motion:
        """Return the motion that has this walk, and nothing else."""
        return WalkOnly(self.steps)


def _speed(speed: float | None) -> float | None:
    return None if speed is None else checks.number("speed", speed)


@attrs.frozen(repr=False)
class Return:
    r"""A ``reset_delay``: the searcher goes straight home, and cannot hit on the way. Give a speed, or else a time.

    This is a non-instantaneous reset. Searchers that share a clock set out again together, once the last is home.

    Parameters
    ----------
    speed
        :math:`v`, a length over a time. The delay is :math:`|x - x_0| / v`.
    time
        A numpy function that maps the distance :math:`|x - x_0|` to the delay.

    Examples
    --------
    >>> round(Experiment(Line(), Poisson(2.5), reset_delay=Return(2)).solve().mean, 6)
    2.516156
    >>> Return(time=np.sqrt).time_for(np.array([4.0]))
    array([2.])
    """

    speed: float | None = attrs.field(default=None, converter=_speed)
    time: Callable[[Floats], Any] | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if (self.speed is None) == (self.time is None):
            raise TypeError("Return takes either a speed, or a function of the distance as time=..., and not both")
        if self.speed is None and not callable(self.time):
            raise TypeError(f"time must be a function of the distance, got {self.time!r}; a constant is a reset_delay")

    def __repr__(self) -> str:
        return f"Return(speed={self.speed!r})" if self.time is None else f"Return(time={name_of(self.time)})"

    def time_for(self, distances: Floats) -> Floats:
        """The times that the ways home take.

        Parameters
        ----------
        distances
            A flat array of their lengths.
        """
        if self.time is None:
            assert self.speed is not None
            return distances / self.speed
        times: Floats = function_of_x(self.time, "Return's time")(distances)
        require_non_negative(times, distances, "Return's time, whose x is the distance, must give values")
        return times
