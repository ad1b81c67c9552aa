"""A searcher that runs straight, and turns round at random."""

import math

import attrs
import numpy as np
from scipy import special

from resetsearch import checks
from resetsearch.accuracy import Estimate
from resetsearch.arrays import Complexes, Floats
from resetsearch.laws import BaseLaw, DiscreteLaw, certain, with_rounding
from resetsearch.laws.blend import Blend
from resetsearch.laws.density import DensityLaw
from resetsearch.motions.domain import Axis
from resetsearch.motions.motion import Motion
from resetsearch.motions.propagator import Propagator
from resetsearch.motions.walk import Walk
from resetsearch.plugins import Geometry, Searcher
from resetsearch.strategies.active_walks import RunWalk
from resetsearch.strategies.domains import OnOpenLine
from resetsearch.strategies.free_propagators import TelegraphPropagator

#: Multiples of the typical time after the flight, which tell the quadrature where the law lies.
QUADRATURE_POINTS = np.exp2(np.arange(-4.0, 5))


@attrs.frozen(slots=False)
class RunAndTumble(Searcher):
    r"""Runs along a line, and reverses at random. Each attempt starts in a random direction.

    With the time of flight :math:`\tau`, the rate :math:`\gamma` and :math:`\kappa = \sqrt{s (s + 2 \gamma)}`, the
    transform is :math:`e^{-\kappa \tau} (s + 2 \gamma) / (s + 2 \gamma + \kappa)`. No hit comes before :math:`\tau`,
    and one comes just then with the probability :math:`e^{-\gamma \tau} / 2`.

    Parameters
    ----------
    speed
        A length over a time.
    rate
        The rate of reversals. A searcher that tumbles into a random direction reverses at half of its rate of tumbles.

    Examples
    --------
    >>> Experiment(Line(), NoReset(), RunAndTumble(speed=2, rate=1)).solve().cdf([0.499, 0.5]).round(6)
    array([0.      , 0.303265])
    """

    speed: float = checks.number_field("speed")
    rate: float = checks.number_field("rate", zero=True)

    def motion(self, geometry: Geometry) -> Motion:
        """Return the motion on a line. With a wall, at which it turns round, or with two targets, it is sampled."""
        return _Runs(geometry, self)


class _Runs(OnOpenLine[RunAndTumble]):
    where = "on a Line or in an Interval, without a reactivity"

    def moves_in(self, axis: Axis) -> bool:
        """A runner has no local time at a boundary, so a reactivity has no meaning for it."""
        return axis.dimension == 1 and all(end.reactivity == math.inf for end in axis.targets.values())

    def walk(self, shell: float) -> Walk:
        """Exact runs."""
        return RunWalk(self.line(), self.searcher.speed, self.searcher.rate)

    def law_across(self, gap: float) -> BaseLaw:
        """Return the atom at the time of flight, followed by a density in Bessel functions.

        The closed form is used because a numerical Laplace inversion cannot resolve the jump at the time of flight.
        """
        flight, rate = gap / self.searcher.speed, self.searcher.rate
        if rate == 0:
            return DiscreteLaw(np.array([flight, math.inf]))
        turns = rate * flight  # from here on, time is in units of 1 / rate

        def density(lag: Floats) -> Floats:
            t, proper = turns + lag, np.sqrt(lag) * np.sqrt(lag + 2 * turns)
            i1_ratio = np.where(proper > 0, special.i1e(proper) / proper, 0.5)
            bessels = turns * i1_ratio + (turns * special.i0e(proper) + lag * i1_ratio) / (t + turns)
            return np.asarray(bessels * np.exp(-turns * turns / (t + proper)) / 2)

        def logs(s: Complexes) -> Complexes:
            root, other = np.sqrt(s / rate), np.sqrt(s / rate + 2)
            return np.asarray(-turns * root * other - special.log1p(root / other))

        straight, later = math.exp(-turns) / 2, DensityLaw(density, 0, math.inf, QUADRATURE_POINTS * (1 + turns**2))
        law = Blend([certain(0.0), later], [Estimate(straight), Estimate(1 - straight)])
        shifted = law.stretched(1 / rate).shifted(flight)
        shifted.log_transform, shifted.identity = with_rounding(logs), ("RunAndTumble", flight, rate)
        return shifted

    def propagator(self) -> Propagator:
        """The solution of the telegrapher's equation, on a free line."""
        return TelegraphPropagator(self.base_on_free_line(), self.searcher.speed, self.searcher.rate)
