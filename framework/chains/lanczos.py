"""The Lanczos method, for a chain in detailed balance. One run serves every s and every time.

Detailed balance means that there are weights w with w_i Q_ij = w_j Q_ji. With W = diag(w), the matrix
A = -W**(1/2) Q W**(-1/2) is then symmetric. The Lanczos recurrence from the vector b = start / sqrt(w) gives a basis V
and a tridiagonal matrix T = V' A V, with which

    (s + A)**-1 b  ~  V y,  where (s + T) y = |b| e_1,      and      exp(-A t) b  ~  |b| V exp(-T t) e_1.

V is neither stored nor reorthogonalised: only its products with the exit rates and with sqrt(w) are kept.

The error comes from the residual r of the first equation. F(s) is off by the product of r with sqrt(w) u, where u holds
the transform from each node, which is at most 1. Ending the run leaves a residual of the last off-diagonal entry times
the last entry of y, and rounding adds one of about eps |A| |y|. The error at a time t is taken from that at s = 1 / t.
These errors are absolute, so where exits are rare the method reports that it has not converged.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from resetsearch.arrays import EPSILON, LOG_UNDERFLOW, Complexes, Floats
from resetsearch.chains import kernels
from resetsearch.chains.chain import Chain
from resetsearch.chains.exits import TOLERANCE, Channel, ExitProbabilities, judged_in_time, truncation_tolerance
from resetsearch.chains.kernels import DIAGONAL, EXIT_FLUX, OFF_DIAGONAL, TOTAL

#: Rates that miss detailed balance by more than this fraction are not reversible. Less is rounding along a path.
BALANCE_TOLERANCE = 1e-13

#: With weights w further apart than this ratio, the absolute error would swamp every value.
MAX_WEIGHT_RATIO = 1e20

#: The most steps of a run. The eigenvectors of T then take 300 MB.
MAX_STEPS = 6000

#: A run is extended by at least this many steps, since each extension solves for the lowest eigenvalue of T.
MIN_EXTENSION = 32

#: A long run is extended by this fraction of its length, which bounds the work that is done past convergence.
GROWTH = 1 / 8

#: The residual keeps one sign in time, so truncation errs at t by at most this multiple of its error at s = 1 / t.
TIME_ERROR_FACTOR = math.e

#: A mode that has decayed by exp(-NEGLIGIBLE_EXPONENT), 3e-20, relative to the slowest is below the rounding error.
NEGLIGIBLE_EXPONENT = 45

#: The most pairs of a time and a mode that are evaluated at once, which keeps each array to 16 MB.
BATCH = 2**21


class _Residuals(NamedTuple):
    """The norms of the residuals that ending the run and rounding leave, at each s."""

    truncation: Floats
    rounding: Floats


def lanczos_of(chain: Chain) -> "Lanczos | None":
    """A Lanczos run for the chain, or None if it is not in detailed balance with weights of a moderate range."""
    forward, backward = chain.rates.sorted_indices(), chain.incoming
    is_mutual = np.array_equal(forward.indptr, backward.indptr) and np.array_equal(forward.indices, backward.indices)
    if not is_mutual or not forward.nnz:
        return None
    weights, mismatches = kernels.balancing_weights(kernels.csr_of(forward), backward.data)
    if not (mismatches.max() <= BALANCE_TOLERANCE and weights.max() / MAX_WEIGHT_RATIO < weights.min()):
        return None
    geometric_means = forward.data * np.sqrt(backward.data / forward.data)
    rounding = EPSILON / 2 + math.sqrt(np.mean(mismatches**2))
    return Lanczos(chain, kernels.csr_of(forward)._replace(data=geometric_means), weights, rounding)


class Lanczos:
    """A run that is extended on demand. `lanczos_of` makes it.

    ``symmetric_rates`` are sqrt(Q_ij Q_ji), the off-diagonal entries of -A, with the relative error ``rounding``.
    Inside the class the unit of rate is the greatest escape rate, so that |A| <= 2 and no norm overflows.
    """

    def __init__(self, chain: Chain, symmetric_rates: kernels.CSR, weights: Floats, rounding: float) -> None:
        self._chain = chain
        self._rounding = rounding
        self._unit = float(chain.escape_rates.max())
        self._rates = symmetric_rates._replace(data=symmetric_rates.data / self._unit)
        self._escape_rates = chain.escape_rates / self._unit
        self._root_weights = np.sqrt(weights)
        self._root_weights_norm = math.sqrt(weights.sum())
        self._exits = kernels.csr_of(sparse.csr_matrix(chain.exits.multiply(self._root_weights / self._unit)))
        start = chain.start / self._root_weights
        self._start_norm = float(np.linalg.norm(start))
        # No mean exit time exceeds the total weight times the electrical resistance of a path through all nodes.
        least_rate = min(chain.rates.data.min(), chain.exits.data.min(initial=math.inf))
        least_conductance = least_rate / self._unit * weights.min()
        self._mean_time_bound = float(weights.sum() * len(chain) / least_conductance)
        #: The last two basis vectors, and a row for each step with the columns that `kernels.lanczos_steps` fills.
        self._vectors = np.array([0 * start, start / self._start_norm])
        self._steps = np.empty((0, EXIT_FLUX + chain.exits.shape[0]))
        self._extend()

    def _extend(self) -> None:
        """Add steps to the run, and update T and its lowest eigenvalue."""
        count = min(max(MIN_EXTENSION, int(GROWTH * len(self._steps))), MAX_STEPS - len(self._steps))
        new = np.empty((count, self._steps.shape[1]))
        beta = self._steps[-1, OFF_DIAGONAL] if len(self._steps) else 0.0
        made = kernels.lanczos_steps(
            self._rates, self._escape_rates, self._vectors, beta, self._root_weights, self._exits, new
        )
        if made % 2:  # The two vectors change places at every step.
            self._vectors = self._vectors[::-1].copy()
        self._steps = np.concatenate([self._steps, new[:made]])
        #: T has alpha on its diagonal and -beta beside it. The last beta belongs to the next vector.
        self._alpha = self._steps[:, DIAGONAL].copy()
        self._beta = self._steps[:, OFF_DIAGONAL].copy()
        lowest = linalg.eigvalsh_tridiagonal(self._alpha, self._beta[:-1], select="i", select_range=(0, 0))
        self._slowest_rate = max(float(lowest[0]), EPSILON**2)
        self._modes: tuple[Floats, Floats] | None = None

    def _refine(self, budget: float) -> bool:
        """Extend the run. Return False if it is exact already, or has used up the total budget."""
        if self._beta[-1] == 0 or len(self._steps) >= min(MAX_STEPS, budget / self._chain.pass_cost):
            return False
        self._extend()
        return True

    def _solve(self, s: Complexes, readouts: Floats) -> tuple[Complexes, _Residuals]:
        """Solve (s + T) y = |b| e_1 at each s, and return ``readouts @ y`` and the residuals."""
        right_side = np.append(self._start_norm, np.zeros(len(self._steps) - 1))
        values, last_entries, norms = kernels.solve_tridiagonal(self._alpha, self._beta, right_side, s, readouts)
        return values.T, _Residuals(last_entries * self._beta[-1], 2 * self._rounding * norms)

    def _residuals(self, s: Floats) -> _Residuals:
        return self._solve(s.astype(complex), np.empty((0, len(self._steps))))[1]

    def _sensitivity(self, s: Floats, channel: Channel) -> Floats:
        """A bound on the norm of sqrt(w) u, by which a residual is multiplied to give the error of F(s).

        It follows from u <= 1, and from s times the sum of w u being at most the channel's total flux under w.
        """
        flux = float(self._exits.data[self._exits.indptr[channel.start] : self._exits.indptr[channel.stop]].sum())
        by_flux = np.where(s > 0, np.sqrt(flux * self._root_weights.max() / s), np.inf)
        return np.minimum(self._root_weights_norm, by_flux)

    def _readouts(self, channel: Channel) -> Floats:
        """The two rows whose products with y are the channel's transforms ``exited`` and ``remaining``."""
        flux = self._steps[:, EXIT_FLUX + channel.start : EXIT_FLUX + channel.stop].sum(axis=1)
        if self._chain.is_certain(channel):
            return np.array([flux, self._steps[:, TOTAL]])
        # The splitting probabilities from all nodes are T**-1 flux in the Lanczos basis.
        bands = np.array([np.roll(-self._beta, 1), self._alpha, -self._beta])
        try:
            return np.array([flux, linalg.solve_banded((1, 1), bands, flux)])
        except linalg.LinAlgError:  # The slowest rate is below the rounding error, so T is singular.
            return np.array([flux, np.nan * flux])

    def _transform_errors(self, s: Floats, channel: Channel, readouts: Floats) -> tuple[Floats, Floats, Floats]:
        """At real s: the sizes of the two transforms, their truncation errors and their rounding errors."""
        values, residuals = self._solve(s.astype(complex), readouts)
        pole_distance = np.maximum(s + self._slowest_rate, 0)
        growth = np.maximum(self._slowest_rate / pole_distance, 1)  # At negative s, u exceeds 1 by about this factor.
        exited_truncation, exited_rounding = np.array(residuals) * self._sensitivity(s, channel) * growth
        if not self._chain.is_certain(channel):  # Then ``remaining`` also rests on a solve at s = 0.
            residuals = _Residuals(*(np.array(residuals) + np.array(self._residuals(np.zeros(1)))))
        lifetime = np.minimum(self._mean_time_bound * growth, np.where(s > 0, 1 / s, np.inf))
        remaining_truncation = residuals.truncation * self._root_weights_norm * lifetime
        remaining_rounding = residuals.rounding * self._root_weights_norm / pole_distance
        truncation = np.array([exited_truncation, remaining_truncation])
        return np.abs(values), truncation, np.array([exited_rounding, remaining_rounding])

    @np.errstate(all="ignore")
    def transform(self, s: Complexes, channel: Channel, budget: float) -> ExitProbabilities:
        """The channel's transforms in continuous time. The errors are those at Re s, which bound those at s."""
        s = s / self._unit
        real, which = np.unique(s.real, return_inverse=True)
        while True:
            readouts = self._readouts(channel)
            sizes, truncation, rounding = (part[:, which] for part in self._transform_errors(real, channel, readouts))
            is_left_of_pole = s.real + self._slowest_rate <= 0
            is_long_enough = (truncation <= truncation_tolerance(s) * sizes + rounding / 4).all(axis=0)
            if (is_long_enough | is_left_of_pole).all() or not self._refine(budget):
                break
        exited, remaining = self._solve(s, readouts)[0]
        errors = truncation + rounding
        is_past_pole = is_left_of_pole & (s.imag == 0)
        exited[is_past_pole] = remaining[is_past_pole] = np.nan
        converged = (errors <= TOLERANCE * sizes).all(axis=0) & np.isfinite(sizes).all(axis=0) | is_past_pole
        return ExitProbabilities(exited, remaining / self._unit, errors[0], errors[1] / self._unit, converged)

    def _residuals_in_time(self, t: Floats) -> _Residuals:
        """The residuals that bound the errors at the times t."""
        residuals = np.array(self._residuals(1 / t))
        if self._chain.is_stepped:  # In discrete time, modes that alternate in sign at rates near 2 are slow too.
            residuals += np.array(self._residuals(-2 / self._unit - 1 / t))
        return _Residuals(TIME_ERROR_FACTOR * residuals[0], residuals[1])

    @np.errstate(all="ignore")
    def at(self, t: Floats, channel: Channel, budget: float) -> ExitProbabilities:
        """The channel's probabilities at the times t, from the eigenvalues and eigenvectors of T."""
        scaled, is_certain = t * self._unit, self._chain.is_certain(channel)
        # The errors grow with time and then level off, so those at the next power of two bound them. The last of these
        # probe times stands for t = infinity.
        probes = np.exp2(np.ceil(np.log2(np.clip(scaled, EPSILON, self._mean_time_bound))))
        probes, which = np.unique(np.append(probes, self._mean_time_bound), return_inverse=True)
        at_t, at_infinity = which[:-1], which[-1]
        while True:
            truncation, rounding = self._residuals_in_time(probes)
            slowest = self._slowest_rate
            has_slowest_mode = truncation[at_infinity] * self._mean_time_bound * slowest <= rounding[at_infinity]
            needs_slowest_mode = (probes * slowest > 1)[at_t].any() or not is_certain
            is_long_enough = (truncation <= rounding / 4)[at_t].all() and (has_slowest_mode or not needs_slowest_mode)
            if is_long_enough or not self._refine(budget):
                break
        residual = truncation + rounding
        exited_error = (residual * self._sensitivity(1 / probes, channel))[at_t]
        remaining_error = self._root_weights_norm * (residual[at_t] + (0 if is_certain else residual[at_infinity]))
        if has_slowest_mode and slowest > 2 * self._rounding / TOLERANCE**0.5:
            # The slowest rate is well above its rounding error, so the error decays with that mode, as (1 + x) exp(-x).
            x = slowest * scaled
            remaining_error *= np.exp(-np.minimum(x, -2 * LOG_UNDERFLOW)) * (1 + np.minimum(x, -LOG_UNDERFLOW))
        exited, remaining = np.maximum(self._sum_modes(t, channel), 0)
        return judged_in_time(exited, remaining, exited_error, remaining_error)

    def _sum_modes(self, t: Floats, channel: Channel) -> Floats:
        """The rows ``exited`` and ``remaining``. A mode decays as exp(-rate t), or (1 - rate)**t in discrete time."""
        if self._modes is None:
            rates, vectors = linalg.eigh_tridiagonal(self._alpha, -self._beta[:-1])
            self._modes = rates, self._steps[:, TOTAL:].T @ vectors * (self._start_norm * vectors[0])
        rates, amplitudes = self._modes
        total_amplitudes, flux_amplitudes = amplitudes[0], amplitudes[1:]
        exiting = flux_amplitudes[channel.start : channel.stop].sum(axis=0) / rates
        remaining = total_amplitudes if self._chain.is_certain(channel) else exiting
        rates = rates * self._unit
        alternates = (rates > 1) & self._chain.is_stepped
        if self._chain.is_stepped:
            rates = np.minimum(-np.where(alternates, np.log(rates - 1), np.log1p(-rates)), -LOG_UNDERFLOW)

        # Times within a factor of four are summed together, over the modes that still matter at the first of them.
        sums, order = np.empty((2, len(t))), np.argsort(t)
        while len(order):
            matters = (rates - rates.min()) * t[order[0]] < NEGLIGIBLE_EXPONENT
            count = min(BATCH // np.count_nonzero(matters), t[order].searchsorted(4 * t[order[0]], side="right"))
            batch, order = order[:count], order[count:]
            exponents = -np.outer(t[batch], rates[matters])
            is_negative = np.outer(t[batch] % 2 == 1, alternates[matters])
            kept = np.where(is_negative, -1, 1) * np.exp(exponents)
            lost = np.where(is_negative, 1 - kept, -np.expm1(exponents))
            sums[:, batch] = exiting[~matters].sum() + lost @ exiting[matters], kept @ remaining[matters]
        return sums
