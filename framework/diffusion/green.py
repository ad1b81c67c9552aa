"""The Green's function G(x, s), which is the Laplace transform of the density of a searcher that starts at the base.

G solves the forward equation, with the killing rate k(x) if the field has one. On each side of the base, the `sweep`
gives the solution u that meets the boundary's condition, as U = p u, and its outward slope Y = -u' / u at the base.
The unit source at the base then fixes the constant:

    G(x) = U(x) / (U(base) D(x) (Y_left + Y_right)).

The same sweeps give the integrals of G against 1, k and a weight, and the flux into each boundary. Where G falls only
as a power of x, `power_tail` completes the integral against the weight.

If the field has a running cost f, each s may come with a complex *tilt* lambda, and the killing rate is k + lambda f.
By the Feynman-Kac formula, every path then counts with the factor exp(-lambda A), where A is the integral of f along
it. So the flux into a target is E[exp(-s T - lambda A); that target is hit at T]. A terminal cost c multiplies the
weight by exp(-lambda c). The values of s + k + lambda f must lie in a half-plane through 0 that does not hold the
negative axis, or else be real; a real pair for which G diverges gives NaN. With a terminal cost and Re lambda < 0, the
caller must see to it that the weight grows far more slowly than G falls.

The error is the sweeps' estimate for the field's polynomials, plus the rounding of their elements. For s < 0 the two
slopes may cancel, which amplifies that rounding.
"""

import math
from typing import NamedTuple

import attrs
import numpy as np

from resetsearch.arrays import EPSILON, Bools, Complexes, Floats, Integers
from resetsearch.diffusion.field import Field, probes
from resetsearch.diffusion.first_passage import HARMLESS_ERROR
from resetsearch.diffusion.half_axis import CENTRE_OFFSET, NOWHERE, log_exit_transform, split_at_base
from resetsearch.diffusion.mesh import LEAST_S, Limits
from resetsearch.diffusion.power_tail import cut_off, power_tails
from resetsearch.diffusion.sweep import FLUX_TOLERANCE, Swept
from resetsearch.motions.domain import Axis

#: A density is wanted even where a searcher never returns from, so it is followed downhill for this many kT.
MAX_FALL = 20_000

#: The mesh grows by at most this many octaves at a time, so that a user's rate is not asked for far beyond any need.
MAX_STRETCH = 12

#: The most elements that one s may cross. With the series of the sources they take some 250 MB.
MAX_ELEMENTS = 150_000

#: The greatest s, in units of the rate scale. Times below its inverse add less than a rounding to any result.
GREATEST_S = 1e36

#: The least s off the real axis. A power tail is thus inverted up to the time 1e90, in 150 octaves of the mesh.
LEAST_COMPLEX_S = 1e-90

#: The rows of `Totals`. They are the integrals of G against 1, which is the transform of the survival; against k,
#: which is that of the time of killing; and against the weight. Then come the fluxes into the two boundaries.
SURVIVAL, KILLED, WEIGHTED, INTO_LEFT, INTO_RIGHT = range(5)


class Totals(NamedTuple):
    """The logarithms of five transforms, one to a row, and their errors."""

    logs: Complexes
    errors: Floats


def _unit_of_length(axis: Axis, places: Floats) -> float:
    """The distance to the nearest target, or without one, a length on which the places or the walls lie."""
    if axis.targets:
        return min(abs(target.position - axis.base) for target in axis.targets.values())
    distances, width = np.abs(places - axis.base), axis.right.position - axis.left.position
    distances = distances[distances > 0]
    if axis.dimension > 1 and axis.base == 0 and width == math.inf:
        # Nothing here sets a scale. A tiny unit serves every larger one, since s may be tiny but not huge.
        return min(CENTRE_OFFSET, math.sqrt(CENTRE_OFFSET) * distances.min(initial=1))
    if len(distances):
        return min(float(np.median(distances)), width)
    return width if width < math.inf else abs(axis.base) or 1.0


def _paired(s: Complexes, tilts: Complexes | None) -> tuple[Complexes | None, Bools]:
    """The tilts as one complex number for each s, and whether each pair is real."""
    if tilts is None:
        return None, s.imag == 0
    tilts = np.array(np.broadcast_to(tilts, s.shape), dtype=complex)
    if not np.isfinite(tilts).all():
        raise ValueError(f"every tilt must be finite, got {tilts[~np.isfinite(tilts)][0]}")
    return tilts, (s.imag == 0) & (tilts.imag == 0)


class Green:
    """G `at` the ``places``, which are sorted; or, if the field has a weight, its integrals, the `totals`.

    Integrals go on at least as far as the places, of which there is then at most one on each side.
    """

    def __init__(self, field: Field, axis: Axis, places: Floats = NOWHERE) -> None:
        self._places, self._unit = places, _unit_of_length(axis, places)
        field.check_near(probes(axis, self._unit))
        limits = Limits(MAX_FALL, MAX_STRETCH, MAX_ELEMENTS)
        self._tails = power_tails(field, axis, self._unit)
        if any(self._tails):
            field = attrs.evolve(field, weight=cut_off(field.weight, self._tails))
        stops = np.sort(np.concatenate([places, *(tail.places for tail in self._tails if tail)]))
        self._left, self._right = split_at_base(field, axis, self._unit, limits, stops)
        #: D(base) / unit**2. Only an s from `LEAST_S` to `GREATEST_S` times this is solved.
        self.rate_scale = self._left.rate_scale
        self._base, left, right = self._left.start, self._left.boundary, self._right.boundary
        absorbing = [boundary.position for boundary in (left, right) if boundary.reactivity == math.inf]
        absorbing += {left.position, right.position} - {axis.left.position, axis.right.position, self._base}  # D is 0
        self._is_inside = (places >= left.position) & (places <= right.position) & ~np.isin(places, absorbing)
        log_diffusivity = field.at(np.where(self._is_inside, places, self._base)).log_diffusivity
        self._log_diffusivity = log_diffusivity - self._left.mesh.log_diffusivity

    @property
    def kills_far_out(self) -> bool:
        """Whether there is any killing in the outermost panel so far, on either side."""
        return self._left.kills_far_out or self._right.kills_far_out

    @np.errstate(all="ignore")
    def at(self, which: Integers, s: Complexes, tilts: Complexes | None = None) -> tuple[Complexes, Floats]:
        """Log G and its error, with a row for each place in the rising indices ``which``, and a column for each s."""
        x, is_inside, scaled = self._places[which], self._is_inside[which], self._dimensionless(s)
        on_left = np.flatnonzero(is_inside & (x < self._base))[::-1]
        on_right = np.flatnonzero(is_inside & (x > self._base))
        tilts, is_real = _paired(s, tilts)
        left = self._left.solve(scaled, x[on_left], tilts=tilts)
        right = self._right.solve(scaled, x[on_right], tilts=tilts)
        log_at_base, errors = self._at_base(s, is_real, left, right)
        logs = np.where(is_inside[:, None], 0j, -np.inf) + np.zeros(len(s))
        logs[on_left], logs[on_right] = left.log_values, right.log_values
        is_reached = logs.real > -np.inf
        errors = errors + 4 * EPSILON * np.abs(np.where(is_reached, logs, 0))
        log_scale = np.where(is_reached, self._log_diffusivity[which, None], 0) + math.log(self._unit * self.rate_scale)
        return logs + log_at_base - log_scale, errors

    @np.errstate(all="ignore")
    def totals(self, s: Complexes, tilts: Complexes | None = None) -> Totals:
        """The five transforms, at a flat array of s, and with one of ``tilts`` for each s if they are given.

        With tilts, only the weighted integral and the fluxes are right.
        """
        tilts, is_real = _paired(s, tilts)
        scaled, sides = self._dimensionless(s), (self._left, self._right)
        left, right = (
            side.solve(
                scaled,
                tail.places if tail else self._places[side.mesh.direction * (self._places - self._base) > 0],
                to_boundary=side.is_within_reach(scaled) if side.boundary.is_target else None,
                tilts=tilts,
            )
            for side, tail in zip(sides, self._tails, strict=True)
        )
        log_at_base, errors = self._at_base(s, is_real, left, right)
        log_integrals = np.log(left.integrals + right.integrals)
        into_left, left_size = log_exit_transform(is_real, left, right.slopes)
        into_right, right_size = log_exit_transform(is_real, right, left.slopes)
        logs = np.vstack([log_integrals + log_at_base, into_left, into_right])
        logs[:, np.isnan(log_at_base)] = np.nan
        sizes = np.abs(np.where(log_integrals.real > -np.inf, log_integrals, 0))
        errors = errors + 4 * EPSILON * np.vstack([sizes, left_size, right_size])
        if tilts is not None:  # exp(-lambda c) may oscillate, so that the parts of its integral cancel
            errors[WEIGHTED] *= np.fmax((left.weighted_size + right.weighted_size) / np.exp(log_integrals[-1].real), 1)
        # The flux that the sweep dropped might all have been killed, which matters if hardly any other is.
        errors[KILLED] += FLUX_TOLERANCE * np.exp((np.log(scaled) + logs[SURVIVAL] - logs[KILLED]).real)
        for row, side in zip((INTO_LEFT, INTO_RIGHT), sides, strict=True):
            tilted_rate = 0 if tilts is None else np.abs(tilts) * side.cost_far_out
            errors[row] += (np.abs(scaled) + tilted_rate) * side.mesh.remaining_time
            if not side.boundary.is_target:
                # This flux leaves by a fall at the end of the mesh. It may yet be killed, and its weight is unknown.
                lost = np.exp(logs[row].real)
                errors[KILLED] += np.where(side.kills_far_out * lost > 0, lost / np.exp(logs[KILLED].real), 0)
                errors[WEIGHTED] += np.where(lost > EPSILON * np.abs(scaled * np.exp(logs[SURVIVAL])), np.inf, 0)
        for tail, swept in zip(self._tails, (left, right), strict=True):
            if tail:
                log_density = swept.log_values + log_at_base + self._left.mesh.log_diffusivity - math.log(self._unit)
                logs[WEIGHTED], errors[WEIGHTED] = tail.added_to(logs[WEIGHTED], errors[WEIGHTED], log_density, is_real)
        logs[[SURVIVAL, WEIGHTED]] -= math.log(self.rate_scale)
        return Totals(logs, errors)

    def _is_in_range(self, s: Complexes) -> Bools:
        least = np.where(s.imag == 0, LEAST_S, LEAST_COMPLEX_S)
        return (np.abs(s) >= least * self.rate_scale) & (np.abs(s) <= GREATEST_S * self.rate_scale)

    def _dimensionless(self, s: Complexes) -> Complexes:
        """The s in units of the rate scale. One that is out of range is replaced by 1, and `_at_base` discards it."""
        return np.where(self._is_in_range(s), s / self.rate_scale, 1 + 0j)

    def _at_base(self, s: Complexes, is_real: Bools, left: Swept, right: Swept) -> tuple[Complexes, Floats]:
        """The log of 1 / (Y_left + Y_right), or NaN where G diverges; and the relative error that all results share."""
        slopes, errors = left.slopes + right.slopes, left.errors + right.errors
        converges = (~is_real | (slopes.real > 0)) & self._is_in_range(s)
        cancellation = (np.abs(left.slopes) + np.abs(right.slopes)) / np.abs(slopes)
        rounding = EPSILON * (8 + 4 * np.sqrt(left.counts + right.counts)) * cancellation
        # An error that is smooth in s is kept from an inversion while it is harmless, as in `first_passage`.
        errors = rounding + np.where((errors > HARMLESS_ERROR) | is_real, errors, 0)
        return np.where(converges, -np.log(slopes), np.nan), errors
