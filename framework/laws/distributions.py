"""Turns a `Law` or a scipy distribution, frozen or of the newer classes, into a law."""

import contextlib
import functools
import numbers
import reprlib
import sys
import threading
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from resetsearch.accuracy import Estimate
from resetsearch.arrays import Floats
from resetsearch.calling import SAME_VALUE, UserFunction
from resetsearch.laws import integrals
from resetsearch.laws.base import BaseLaw, Retimed
from resetsearch.laws.blend import Blend
from resetsearch.laws.continuous import continuous_law
from resetsearch.laws.discrete import DiscreteLaw
from resetsearch.laws.given import Law
from resetsearch.laws.lattice import lattice_law

#: The number of distributions whose laws are cached. It is small because a list of atoms may take some megabytes.
CACHED = 32

#: Python's warning filters belong to the process, so only one thread at a time may change them.
_filters = threading.RLock()


def is_distribution(thing: object) -> bool:
    """Whether ``thing`` is a scipy distribution, either frozen or an instance of the newer classes."""
    return all(hasattr(thing, name) for name in ("cdf", "support")) and not isinstance(thing, type)


def is_discrete(distribution: Any) -> bool:
    """Whether a scipy distribution consists of atoms."""
    family = getattr(distribution, "dist", distribution)
    return any(base.__name__ in ("rv_discrete", "DiscreteDistribution") for base in type(family).__mro__)


def describe(distribution: Any) -> str:
    """The name of a distribution for messages, in the form of the call that makes it."""
    if hasattr(distribution, "dist"):
        arguments = [*map(str, distribution.args), *(f"{key}={value}" for key, value in distribution.kwds.items())]
        return f"{distribution.dist.name}({', '.join(arguments)})"
    if hasattr(distribution, "numargs"):
        return str(distribution.name)
    return " ".join(str(distribution).split()) if is_distribution(distribution) else reprlib.repr(distribution)


def support_of(distribution: Any, role: str) -> tuple[float, float]:
    """The ends of the support, after checking that the distribution is single and valid. Errors call it ``role``."""
    name = describe(distribution)
    if getattr(distribution, "numargs", 0):
        raise TypeError(f"{role} needs its parameters: write {name}({distribution.shapes}), not {name}")
    ends = np.asarray(distribution.support(), dtype=float)
    if ends.shape != (2,):
        raise ValueError(f"{role} must be one distribution, but {name} has arrays as parameters")
    if np.isnan(ends).any():
        raise ValueError(f"{role} has parameters that scipy does not allow: {name}")
    return float(ends[0]), float(ends[1])


def _check_fast_paths(law: BaseLaw) -> None:
    """Refuse a ``rate`` or ``log_transform`` that contradicts the values, as a parameter named ``rate`` may do."""
    transform = law.log_transform
    if isinstance(law, Retimed):
        _check_fast_paths(law.original)
        if transform is law.original.log_transform:
            transform = None
    if law.is_consistent or (law.rate is None and transform is None):
        return
    name, times = type(law).__name__, law.time_scale * np.array([0.25, 1, 4, 16])
    if law.rate is not None and not np.allclose(
        law.at(times).survival, np.exp(-law.rate * times), rtol=SAME_VALUE, atol=0
    ):
        raise ValueError(f"{name}.rate is {law.rate!r}, but its law is not exponential: give that field another name")
    if transform is None:
        return
    for s in 1 / times:
        given, expected = transform(np.array([s + 0j])), integrals.transform_at(law, s)
        if not isinstance(given, tuple):
            raise TypeError(f"{name}.log_transform must give the logarithms and their errors: use with_rounding")
        if not abs(np.exp(given[0][0].real) - expected.value) <= SAME_VALUE + expected.error:
            raise ValueError(
                f"{name}.log_transform must agree with its values, atoms included, but at s = {s:.6g} the transform "
                f"is {np.exp(given[0][0].real):.9g} where they give {expected.value:.9g}"
            )


def as_law(thing: object, role: str = "distribution") -> BaseLaw:
    """``thing`` as a law, if it is one or is a scipy distribution on t >= 0. Errors call it ``role``."""
    if isinstance(thing, BaseLaw):
        _check_fast_paths(thing)
        return _as_overridden(thing)
    if not is_distribution(thing):
        raise TypeError(
            f"{role} must be a scipy distribution, such as stats.gamma(2), or a Law; got {reprlib.repr(thing)}"
        )
    if (call := _as_call(thing)) is not None:
        return _law_of_call(*call, role)
    return _law_of(thing, role)


def _as_overridden(law: BaseLaw) -> BaseLaw:
    """The law itself or, if a user's subclass overrides ``cdf`` or ``survival``, the `Law` of those methods."""
    own = {
        name: getattr(law, name) for name in ("cdf", "survival") if getattr(type(law), name) is not getattr(Law, name)
    }
    return Law(**own) if own else law


def _as_call(distribution: Any) -> tuple[str, tuple[float, ...], tuple[tuple[str, float], ...]] | None:
    """The name and the arguments of one of scipy's own frozen distributions, which serve as its key in the cache."""
    family: Any = getattr(distribution, "dist", None)
    original = getattr(sys.modules.get("scipy.stats"), getattr(family, "name", ""), None)
    if original is None or type(family) is not type(original):
        return None
    if not all(isinstance(value, numbers.Real) for value in (*distribution.args, *distribution.kwds.values())):
        return None
    return family.name, tuple(distribution.args), tuple(distribution.kwds.items())


@functools.lru_cache(maxsize=CACHED)
def _law_of_call(
    name: str, arguments: tuple[float, ...], keywords: tuple[tuple[str, float], ...], role: str
) -> BaseLaw:
    law = _law_of(getattr(sys.modules["scipy.stats"], name)(*arguments, **dict(keywords)), role)
    law.identity = law.identity or ("scipy", sys.modules["scipy"].__version__, name, arguments, keywords)
    return law


def _law_of(distribution: Any, role: str) -> BaseLaw:
    name, (start, end) = describe(distribution), support_of(distribution, role)
    if start < 0:
        raise ValueError(f"{role} must lie on t >= 0, but {name} reaches down to {start:g}; truncate it")
    family = getattr(distribution, "dist", distribution)
    if parts := components_of(distribution):
        return Blend(
            [_law_of(part, role) for part, _ in parts], [Estimate(weight) for _, weight in parts], Estimate(0.0)
        )
    if hasattr(family, "xk"):
        return DiscreteLaw(family.xk + (start - family.xk[0]), np.asarray(family.pk, dtype=float))
    if is_discrete(distribution):
        return _lattice(distribution, start, end, name)
    return continuous_law(distribution, start, end, name, quietly)


def components_of(distribution: Any) -> list[tuple[Any, float]]:
    """The components of a `scipy.stats.Mixture` with their positive weights, and none for any other distribution."""
    if not (hasattr(distribution, "components") and hasattr(distribution, "weights")):
        return []
    weights = np.asarray(distribution.weights, dtype=float)
    pairs = zip(distribution.components, (weights / weights.sum()).tolist(), strict=True)
    return [(part, weight) for part, weight in pairs if weight > 0]


def without_shift(distribution: Any) -> Any:
    """A discrete distribution with ``loc=0``. scipy subtracts ``loc`` from each value, and rounding can lose atoms."""
    if not hasattr(distribution, "dist"):
        return distribution
    shapes = {key: value for key, value in distribution.kwds.items() if key != "loc"}
    return distribution.dist(*distribution.args[: distribution.dist.numargs], **shapes)


def _lattice(distribution: Any, start: float, end: float, name: str) -> BaseLaw:
    unshifted = without_shift(distribution)
    lowest, highest = map(float, unshifted.support())

    def counted(function: Callable[[Floats], Any], method: str) -> Callable[[Floats], Floats]:
        checked = UserFunction(quietly(function), f"the {method} of {name}")
        return lambda counts: checked.where_defined(counts + lowest)

    formula = _survival_formula(unshifted, lowest)
    pmf, survival = counted(unshifted.pmf, "pmf"), formula and counted(formula, "survival")
    return lattice_law(pmf, survival, lambda: unshifted.mean() - lowest, highest - lowest, name).shifted(start)


def _survival_formula(distribution: Any, lowest: float) -> Callable[[Floats], Any] | None:
    """The survival of a discrete distribution, or None if scipy would sum the pmf, which never ends at a large time."""
    if hasattr(distribution, "sf"):
        kinds = type(getattr(distribution, "dist", distribution)).__mro__
        owner = next((kind.__name__ for kind in kinds if {"_sf", "_cdf"} & vars(kind).keys()), "")
        return None if owner == "rv_discrete" else distribution.sf
    formulas: list[Callable[[Floats], Any]] = [
        lambda k: distribution.ccdf(k, method="formula"),
        lambda k: 1 - distribution.cdf(k, method="formula"),
    ]
    for formula in formulas:
        with contextlib.suppress(NotImplementedError):
            formula(np.array([lowest, lowest + 1]))
            return formula
    return None


def quietly(function: Callable[[Floats], Any]) -> Callable[[Floats], Any]:
    """Wrap a function of scipy's to silence the warnings that it gives at the extreme times of a scan."""

    def quiet(t: Floats) -> Any:
        with _filters, warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            warnings.filterwarnings("ignore", module="scipy")
            return function(t)

    return quiet
