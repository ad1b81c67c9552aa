"""The logarithm of a density or a survival, continued past the time t0 at which its value underflows or is lost.

With u = t / t0 in the late tail and u = t0 / t in the early one, first-passage distributions have the asymptotic form

    log f = a + b log u + c u + d / u,

which covers exponential and power-law tails, and the Gaussian onset of diffusion. The coefficients are found by
collocation at times just short of t0, where the law is already below exp(`DEEP`). The error estimate is the change from
a collocation at less extreme times, plus the propagated errors of the values. A tail of another form, such as a
stretched exponential, shows as a large change, and its error is then given as ``inf``.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from resetsearch.arrays import EPSILON, Bools, Floats
from resetsearch.laws.values import Traits, Values

#: Maps times to logarithms and their absolute errors. An exact 0 has the logarithm -inf and the error 0.
Logarithms = Callable[[Floats], tuple[Floats, Floats]]

#: The error of a logarithm that counts as accurate, as a fraction of its size or of 1, whichever is larger.
LOG_RTOL = 1e-5

#: Values below this are near enough to underflow to have lost digits.
LEAST_VALUE = 1e-290

#: A tail is taken to have its asymptotic form only below this logarithm, which the solver's grids still reach.
DEEP = -40

#: The largest error of a logarithm from which to extrapolate, since that amplifies errors.
NODE_ERROR = 1e-6

#: The number of times on each grid that looks for t0.
GRID = 17

#: Each of these grids spans one cell of the last. Four locate t0 to 1% even among 300 decades.
ZOOMS = 4

#: The collocation times span this factor, which balances the neglected terms against the amplification of errors.
SPAN = 3.0

#: The subsets of the terms 1, log u, u and 1 / u that are tried. A needless term would amplify the values' errors.
FORMS = ([0, 1], [0, 2], [0, 1, 2], [0, 1, 2, 3])

#: The error of a collocation is at most about this multiple of its change from the one at less extreme times.
SAFETY = 4


class Shape(Protocol):
    """What `continued` asks of a law: see `LawCore`."""

    traits: Traits

    @property
    def fades_in(self) -> bool:
        """Whether a 0 at early times may be an underflow."""

    @property
    def fades_out(self) -> bool:
        """Whether a 0 at late times may be an underflow."""

    def at(self, t: Floats) -> Values:
        """The cdf and the survival."""

    def finite_median(self) -> float:
        """A time between the early tail and the late one."""


@np.errstate(all="ignore")
def logs_of(values: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """The logarithms of non-negative values, and their absolute errors, which are ``inf`` if a value may be 0."""
    relative = np.where(errors == 0, 0, np.nan_to_num(errors / values, nan=np.inf, posinf=np.inf))
    is_known = (relative < 1) & ((values == 0) | (values > LEAST_VALUE))
    return np.log(values), np.where(is_known, -np.log1p(-relative), np.inf)


def allowed_error(logs: Floats) -> Floats:
    """The absolute error that is promised for each logarithm."""
    return LOG_RTOL * np.where(np.isfinite(logs), np.maximum(np.abs(logs), 1), 0)


def is_accurate(logs: Floats, errors: Floats) -> Bools:
    """Whether each logarithm is finite, and as accurate as promised."""
    return np.isfinite(logs) & (errors <= allowed_error(logs))


@np.errstate(all="ignore")
def continued(direct: Logarithms, t: Floats, law: Shape) -> tuple[Floats, Floats]:
    """Evaluate ``direct``, and extrapolate it to the times at which it is lost. Past a break, the error is ``inf``."""
    (logs, errors), traits = direct(t), law.traits
    is_lost = ~is_accurate(logs, errors) & ((logs < DEEP) | (errors == np.inf)) & (t > traits.earliest) & (t < np.inf)
    if not is_lost.any() or traits.is_stepped or not 0 < (centre := law.finite_median()) < np.inf:
        return logs, errors
    for direction, side in ((1, is_lost & (t > centre)), (-1, is_lost & (t < centre))):
        # A density of exactly 0 is an underflow if the probability beyond it underflows too. Otherwise it is a gap.
        if len(zeros := np.flatnonzero(side & (errors == 0))) and (law.fades_out if direction > 0 else law.fades_in):
            values = law.at(t[zeros])
            errors[zeros[(values.survival if direction > 0 else values.cdf) < LEAST_VALUE]] = np.inf
        side &= errors > 0
        if not side.any():
            continue
        edge, depth = _last_accurate(direct, centre, float(t[side].min() if direction > 0 else t[side].max()))
        if depth > DEEP:
            continue
        span = min(SPAN, (edge / centre) ** (direction / 2))
        found, error = _extrapolated(direct, edge, direction, span, t[side])
        is_smooth = np.searchsorted(traits.breaks, t[side]) == np.searchsorted(traits.breaks, edge)
        error = np.where(is_smooth & is_accurate(found, error), error, np.inf)
        is_better = np.isfinite(found) & (error <= errors[side])
        chosen = np.flatnonzero(side)[is_better]
        logs[chosen], errors[chosen] = np.minimum(found, depth)[is_better], error[is_better]
    return logs, errors


def _last_accurate(direct: Logarithms, inner: float, outer: float) -> tuple[float, float]:
    """The last time, on the way from ``inner`` to ``outer``, with an accurate logarithm; and that logarithm."""
    depth = 0.0
    for _ in range(ZOOMS):
        times = np.geomspace(inner, outer, GRID)
        logs, errors = direct(times)
        good = np.flatnonzero(np.isfinite(logs[:-1]) & (errors[:-1] <= NODE_ERROR))
        if not len(good):
            break
        inner, outer, depth = float(times[good[-1]]), float(times[good[-1] + 1]), float(logs[good[-1]])
    return inner, depth


def _extrapolated(direct: Logarithms, edge: float, direction: int, span: float, t: Floats) -> tuple[Floats, Floats]:
    """The asymptotic form with the least estimated error at each time, and that error."""

    def terms(u: Floats) -> Floats:
        return np.stack([np.ones_like(u), np.log(u), u, 1 / u], axis=1)

    best, least = np.full(len(t), -np.inf), np.full(len(t), np.inf)
    for form in FORMS:
        nodes = np.geomspace(1, 1 / span, len(form) + 1)
        logs, errors = direct(edge * nodes**direction)
        wanted, known = terms((t / edge) ** direction)[:, form], terms(nodes)[:, form]
        outer, inner = np.linalg.pinv(known[:-1]), np.linalg.pinv(known[1:])
        found = wanted @ (outer @ logs[:-1])
        error = SAFETY * np.abs(found - wanted @ (inner @ logs[1:]))
        error += np.abs(wanted @ outer) @ (errors + EPSILON * np.abs(logs))[:-1]
        best, least = np.where(error < least, found, best), np.fmin(error, least)
    return best, least
