"""The records in which a law reports its values, atoms, bounds and known properties."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import attrs
import numpy as np

from resetsearch.arrays import OCTAVES, Floats
from resetsearch.numerics.quadrature import JITTER


class Values(NamedTuple):
    """The cdf and the survival at an array of times. Both are stored, because either may be as small as 1e-20.

    ``error`` is the absolute error of the smaller of the two. It holds for the larger one too, apart from rounding.
    """

    cdf: Floats
    survival: Floats
    error: Floats

    @property
    def log_survival(self) -> Floats:
        """The logarithm of the survival, computed from the cdf where the survival is near 1."""
        with np.errstate(divide="ignore"):
            return np.where(self.cdf < 0.5, np.log1p(-self.cdf), np.log(self.survival))

    @property
    def smaller(self) -> Floats:
        """The lesser of the cdf and the survival, against which the error is judged."""
        return np.minimum(self.cdf, self.survival)


class Atoms(NamedTuple):
    """The point masses of a law: their sorted times, and their probabilities."""

    times: Floats
    probabilities: Floats


NO_ATOMS = Atoms(np.empty(0), np.empty(0))


class Outline(NamedTuple):
    """Upper bounds on a law's cdf and on the log of its survival, at each of `OCTAVES`."""

    cdf: Floats
    log_survival: Floats

    def at(self, t: Floats) -> "Outline":
        """The bounds at any times t, from the next power of two for the cdf and the previous one for the survival."""
        later = np.minimum(np.searchsorted(OCTAVES, t), len(OCTAVES) - 1)
        earlier = np.searchsorted(OCTAVES, t, side="right") - 1
        return Outline(self.cdf[later], np.where(earlier < 0, 0, self.log_survival[earlier]))

    @property
    def survival(self) -> Floats:
        """The bounds on the survival itself."""
        return np.exp(self.log_survival)


def _sorted_times(times: Iterable[float]) -> Floats:
    return times if isinstance(times, np.ndarray) else np.unique(np.array(list(times), dtype=float))


@attrs.frozen(eq=False)
class Traits:
    """What is known of a law beyond its values. A law that is made from others takes `retimed` or `joined` traits."""

    #: The times at which the law is known not to be smooth, as a list or a sorted array.
    breaks: Floats = attrs.field(default=np.empty(0), converter=_sorted_times)
    #: Whether the law is known to be constant from each break to the next.
    is_stepped: bool = False
    #: Whether the law is known to have no atoms.
    is_continuous: bool = False
    #: A time before which the cdf is known to be exactly 0.
    earliest: float = 0.0
    #: The time at which the data end. The law is right-censored there, and later values are a pessimistic guess.
    known_until: float = math.inf
    #: The relative sampling error of such data, beside which a far smaller effect of the censoring does not matter.
    sampling_error: float = 0.0
    #: Whether the error is a smoothing of kinks, as on a grid, and not rounding error that varies between points.
    is_blurred: bool = False
    #: Whether every finite time is known to be a whole number. Then ``breaks`` need not list them all.
    is_whole: bool = False
    #: Whether the time is known to be finite.
    is_finite: bool = False
    #: Warnings about the law itself, such as that it rests on few runs. Every result that is made from it gives them.
    caveats: tuple[str, ...] = ()

    @property
    def is_summed(self) -> bool:
        """Whether integrals over the law are sums over the integers, because it has too many atoms to list."""
        return self.is_whole and not self.is_stepped

    @property
    def jitter(self) -> float:
        """The multiple of the stated error that may appear as roughness, below which quadrature stops refining.

        The error of a grid is smooth, so far less of it appears as roughness.
        """
        return JITTER / 400 if self.is_blurred else JITTER

    def retimed(self, forward: Callable[[Floats], Floats]) -> "Traits":
        """The traits of forward(T), for an increasing function ``forward``."""
        with np.errstate(over="ignore"):
            earliest, known_until = forward(np.array([self.earliest, self.known_until])).tolist()
            breaks, is_whole = forward(self.breaks), self.is_whole and _keeps_whole(forward)
        breaks = breaks[breaks < math.inf]
        return attrs.evolve(self, breaks=breaks, earliest=earliest, known_until=known_until, is_whole=is_whole)

    def joined(self, *others: "Traits") -> "Traits":
        """The traits of a law whose value at each time depends on these laws at that same time."""
        every = (self, *others)
        broken = [traits.breaks for traits in every if len(traits.breaks)] or [self.breaks]
        return Traits(
            breaks=broken[0] if len(broken) == 1 else np.unique(np.concatenate(broken)),
            is_stepped=all(traits.is_stepped for traits in every),
            is_continuous=all(traits.is_continuous for traits in every),
            earliest=min(traits.earliest for traits in every),
            known_until=min(traits.known_until for traits in every),
            sampling_error=min((traits.sampling_error for traits in every if traits.known_until < math.inf), default=0),
            is_blurred=any(traits.is_blurred for traits in every),
            is_whole=all(traits.is_whole for traits in every),
            caveats=tuple(dict.fromkeys(caveat for traits in every for caveat in traits.caveats)),
        )


def are_whole(times: Floats) -> bool:
    """Whether all of these times are whole numbers or infinite."""
    return bool((times == np.floor(times)).all())


def _keeps_whole(forward: Callable[[Floats], Floats]) -> bool:
    """Whether a change of time has the form a t + b with integers a > 0 and b, so that it keeps times integer."""
    times = np.array([0.0, 1.0, 2.0, 2.0**20])
    found = forward(times)
    return (
        are_whole(found)
        and 0 < found[1] - found[0] < math.inf
        and (found == found[0] + times * (found[1] - found[0])).all()
    )


CONTINUOUS = Traits(is_continuous=True)
