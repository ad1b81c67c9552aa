"""The plugins that the framework itself uses: Brownian motion, no resetting, and the return at a finite speed."""

import math

import attrs

from resetsearch import checks
from resetsearch.laws import BaseLaw, certain
from resetsearch.motions.motion import Motion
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


@attrs.frozen
class Return:
    r"""A ``reset_delay``: the searcher goes straight home at a constant speed, and cannot hit on the way.

    The delay is :math:`|x - x_0| / v`. For one diffusing searcher on a `Line` or an `Interval` the solver gives the
    mean, the resets and the optimum. Sampling gives everything, for any number of searchers, and on a `Disk` too.

    Parameters
    ----------
    speed
        :math:`v`, a length over a time.

    Examples
    --------
    >>> round(Experiment(Line(), Poisson(2.5), reset_delay=Return(2)).solve().mean, 6)
    2.516156
    """

    speed: float = checks.number_field("speed")
