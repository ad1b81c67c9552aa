"""Laws from scipy's distributions: frozen or of the newer classes, continuous or discrete."""

import math
import reprlib
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from resetsearch.arrays import Floats
from resetsearch.laws.base import ROUNDING, Law
from resetsearch.laws.discrete import DiscreteLaw
from resetsearch.laws.functions import FunctionLaw

#: A discrete distribution is listed atom by atom up to this many.
MAX_ATOMS = 2**17


def is_distribution(thing: object) -> bool:
    """Whether ``thing`` is a scipy distribution of any generation."""
    return all(hasattr(thing, name) for name in ("cdf", "support")) and not isinstance(thing, type)


def describe(distribution: Any) -> str:
    """A distribution as the call that makes it."""
    if hasattr(distribution, "dist"):
        arguments = [*map(str, distribution.args), *(f"{key}={value}" for key, value in distribution.kwds.items())]
        return f"{distribution.dist.name}({', '.join(arguments)})"
    return str(distribution.name) if hasattr(distribution, "numargs") else reprlib.repr(distribution)


def as_law(thing: object, role: str = "distribution") -> Law:
    """``thing`` as a `Law`, if it is one or is a scipy distribution on t >= 0. Errors call it ``role``."""
    if isinstance(thing, Law):
        return thing
    if not is_distribution(thing):
        raise TypeError(
            f"{role} must be a scipy distribution, such as stats.gamma(2), or a Law; got {reprlib.repr(thing)}"
        )
    distribution: Any = thing
    name = describe(distribution)
    if getattr(distribution, "numargs", 0):
        raise TypeError(f"{role} needs its parameters: write {name}({distribution.shapes}), not {name}")
    ends = np.asarray(distribution.support(), dtype=float)
    if ends.shape != (2,):
        raise ValueError(f"{role} must be one distribution, but {name} has arrays as parameters")
    if np.isnan(ends).any():
        raise ValueError(f"{role} has parameters that scipy does not allow: {name}")
    if ends[0] < 0:
        raise ValueError(f"{role} must lie on t >= 0, but {name} reaches down to {ends[0]:g}; truncate it")
    family = getattr(distribution, "dist", distribution)
    if hasattr(family, "xk"):
        return DiscreteLaw(family.xk + (ends[0] - family.xk[0]), np.asarray(family.pk, dtype=float))
    if any(base.__name__ in ("rv_discrete", "DiscreteDistribution") for base in type(family).__mro__):
        return _lattice(distribution, ends, name)
    return _Continuous(distribution, ends, name)


def _survival_of(distribution: Any) -> Callable[[Floats], Any]:
    return distribution.sf if hasattr(distribution, "sf") else distribution.ccdf  # type: ignore[no-any-return]


class _Continuous(FunctionLaw):
    def __init__(self, distribution: Any, ends: Floats, name: str) -> None:
        with warnings.catch_warnings():  # scipy complains of the scan's absurd times
            warnings.simplefilter("ignore")
            super().__init__(distribution.cdf, _survival_of(distribution), name)
        self._pdf = distribution.pdf
        self.breaks = ends[(ends > 0) & np.isfinite(ends)]

    def density(self, t: Floats) -> tuple[Floats, Floats]:
        with np.errstate(all="ignore"):
            value = np.nan_to_num(self._pdf(t), posinf=np.inf)
        return value, ROUNDING * value


def _lattice(distribution: Any, ends: Floats, name: str) -> Law:
    """A law on evenly spaced times. scipy's cdfs are not all flat between the atoms, nor all fit for large times."""
    start = float(ends[0])
    for count in (2**10, MAX_ATOMS):
        times = start + np.arange(min(count, ends[1] - start + 1), dtype=float)
        chances = np.asarray(distribution.pmf(times), dtype=float)
        if times[-1] >= ends[1] or (chances[-1] < 1e-40 and abs(chances.sum() - 1) < 1e-9):
            return DiscreteLaw(times, chances)
    family = type(getattr(distribution, "dist", distribution))
    if "_sf" in vars(family) or "_cdf" in vars(family) or not hasattr(distribution, "sf"):

        def floor(t: Floats) -> Floats:
            return start + np.floor(t - start)

        survival = _survival_of(distribution)
        law = FunctionLaw(lambda t: distribution.cdf(floor(t)), lambda t: survival(floor(t)), name)
    else:
        law = FunctionLaw(None, _power_tail(times, chances, name), name)
    law.breaks = times[chances > 1e-6]
    return law


def _power_tail(times: Floats, chances: Floats, name: str) -> Callable[[Floats], Floats]:
    """The survival of a law such as Zipf's, whose cdf scipy would sum term by term: listed atoms, then a power."""
    marks = [len(times) // 4, len(times) // 2, len(times) - 1]
    early, late = -np.diff(np.log(chances[marks])) / np.diff(np.log(times[marks]))
    if not (late > 1 and math.isclose(early, late, rel_tol=1e-6)):
        raise ValueError(f"{name} spreads over more than {MAX_ATOMS} atoms and has no formula for its cdf; give a Law")
    edge = times[-1] + 0.5
    rest = chances[-1] * (times[-1] / edge) ** late * edge / (late - 1)
    listed = np.append(np.cumsum(chances[::-1])[::-1], 0) + rest

    def survival(t: Floats) -> Floats:
        beyond = rest * (np.maximum(np.floor(t - times[0]) + times[0] + 0.5, edge) / edge) ** (1 - late)
        return np.asarray(np.where(t > edge, beyond, listed[np.searchsorted(times, t, side="right")]) / listed[0])

    return survival
