"""A search time's law as a whole: the best of its refinements, and its Laplace transform.

Where a law has no formula for its transform at s = a + i w, that is the integral of exp(-a t) (cos w t - i sin w t)
over the law. The quadrature takes positive functions, so 1 is added to the cosine and to the sine, and taken off again.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from resetsearch import checks
from resetsearch.accuracy import warn
from resetsearch.arrays import OCTAVES, TINY, Floats
from resetsearch.laws import BaseLaw, integrals
from resetsearch.laws.checked_transform import holds_off_the_axis
from resetsearch.solver.process import DEFAULT_RTOL, SMOOTH_RTOL

#: A law on a grid is refined until its error is within `SMOOTH_RTOL` at these multiples of its time scale.
CHECKED_TIMES = np.exp2(np.linspace(-3.3, 3.3, 24))

#: No more refinements than this are tried, since each takes four times the work of the last.
MAX_REFINEMENTS = 3


def accurate_law(laws: Iterator[BaseLaw]) -> BaseLaw:
    """Return the first of successively finer laws that is accurate in its bulk. Any law carries its own error."""
    for tries, law in enumerate(laws):
        if tries == MAX_REFINEMENTS or law.at(law.time_scale * CHECKED_TIMES).error.max() <= SMOOTH_RTOL:
            break
    return law


def _by_quadrature(law: BaseLaw, s: complex) -> tuple[complex, float]:
    def part(wave: Callable[[Floats], Floats]) -> tuple[float, float]:
        def integrand(t: Floats) -> tuple[Floats, Floats]:
            return np.exp(-s.real * t) * (1 + wave(s.imag * t)), np.zeros(t.shape)

        return integrals.expectation(integrand, 2 * np.exp(-s.real * OCTAVES), law, np.empty(0))

    if not s.imag:
        return integrals.transform_at(law, s.real) if s else (law.finite_mass, 0.0)
    (plain, error), (cosine, cosine_error), (sine, sine_error) = part(np.zeros_like), part(np.cos), part(np.sin)
    return complex(cosine - plain, plain - sine), 2 * error + cosine_error + sine_error


def _at(law: BaseLaw, s: complex) -> tuple[complex, float]:
    """Return the transform of one law at one s, and its absolute error."""
    if s and (formula := law.log_transform) is not None and (not s.imag or holds_off_the_axis(formula)):
        logs, errors = formula(np.array([s]))
        value = complex(np.exp(logs[0]))
        if errors[0] <= DEFAULT_RTOL and np.isfinite(value):
            return value, abs(value) * float(errors[0])
    return _by_quadrature(law, s)


@np.errstate(all="ignore")
def transform_of(laws: Callable[[], Iterator[BaseLaw]], s: ArrayLike, *, is_rough: bool) -> Any:
    """Return the transform at a user's s, from finer laws wherever it has fewer than five digits."""
    given = checks.plain_array("s", s)
    if given.dtype.kind not in "iufc":
        raise TypeError(f"s must be a real or complex number, or an array of them, got {s!r:.60}")
    if len(wrong := given[~(np.isfinite(given) & (given.real >= 0))]):
        raise ValueError(f"s must be finite, and its real part must not be negative, got {wrong[0]}")
    points = given.astype(complex).ravel()
    values, errors = np.zeros(len(points), dtype=complex), np.full(len(points), np.inf)
    unsettled = np.arange(len(points))
    for tries, law in enumerate(laws()):
        for index in unsettled:
            value, error = _at(law, complex(points[index]))
            if error < errors[index] or not tries:
                values[index], errors[index] = value, error
        unsettled = np.flatnonzero(~(errors <= DEFAULT_RTOL * np.abs(values) + TINY))
        if is_rough or tries == MAX_REFINEMENTS or not len(unsettled):
            break
    if len(unsettled) and not is_rough:
        at = unsettled[0]
        warn(f"the transform at s = {points[at]:.6g} is {values[at]:.6g} only to within {errors[at]:.2g}")
    found = (values if given.dtype.kind == "c" else values.real).reshape(given.shape)
    return found if given.ndim else found.item()
