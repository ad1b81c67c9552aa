"""Evaluates a function of the search time's law at many points, on finer laws wherever it is not yet accurate."""

from collections.abc import Callable, Iterable

import numpy as np

from resetsearch.arrays import FOREVER, Floats
from resetsearch.laws import BaseLaw
from resetsearch.solver.process import DEFAULT_RTOL

#: An absolute error below this is ignored, because the value itself is at or near underflow.
UNDERFLOWED = 1e-290

#: Maps a law and an array of points to values and their absolute errors.
Pointwise = Callable[[BaseLaw, Floats], tuple[Floats, Floats]]

#: Maps values to the absolute errors that are promised for them.
Promise = Callable[[Floats], Floats]


def five_digits(values: Floats) -> Floats:
    """Return the absolute error that is promised for a probability, a density or a quantile."""
    return DEFAULT_RTOL * values + UNDERFLOWED


def refined_at(
    laws: Iterable[BaseLaw], function: Pointwise, x: Floats, promise: Promise, *, rough: bool
) -> tuple[Floats, Floats]:
    """Return the best values at each x, and their errors. A ``rough`` evaluation takes only the first law."""
    values, errors = np.zeros(len(x)), np.full(len(x), np.inf)
    unsettled = np.arange(len(x))
    for tries, law in enumerate(laws):
        value, error = function(law, x[unsettled])
        stuck = tries > 1 and not (error < errors[unsettled] / 2).any()
        better = (error < errors[unsettled]) | (tries == 0)
        values[unsettled[better]], errors[unsettled[better]] = value[better], error[better]
        unsettled = np.flatnonzero(~(errors <= promise(values)))
        if rough or stuck or not len(unsettled):
            break
    return values, errors


def shortfall(name: str, argument: str, x: Floats, values: Floats, errors: Floats, promise: Promise) -> str | None:
    """Return the warning for the values that miss their promise, or None if there are none."""
    unsettled = np.flatnonzero(~(errors <= promise(values)))
    if not len(unsettled):
        return None
    # The largest absolute error is reported, since a tiny value far out in a tail matters less.
    worst = unsettled[np.argmax(np.nan_to_num(errors[unsettled], nan=np.inf, posinf=np.inf))]
    return (
        f"the {name} has fewer than five digits at {len(unsettled)} of {len(x)} points, and the largest error "
        f"is at {argument} = {x[worst]:.6g}, where it is {values[worst]:.6g} to within {errors[worst]:.2g}"
    )


def density(law: BaseLaw, t: Floats) -> tuple[Floats, Floats]:
    """Return the density and its error, at times of any sign and size."""
    return _where_defined(law.density, t, 0.0)


def log_density(law: BaseLaw, t: Floats) -> tuple[Floats, Floats]:
    """Return the logarithm of the density and its error, at times of any sign and size."""
    return _where_defined(law.log_density, t, -np.inf)


def _where_defined(
    function: Callable[[Floats], tuple[Floats, Floats]], t: Floats, elsewhere: float
) -> tuple[Floats, Floats]:
    inside = (t >= 0) & (t <= FOREVER)
    values, errors = np.full(len(t), elsewhere), np.zeros(len(t))
    values[inside], errors[inside] = function(t[inside])
    return values, errors
