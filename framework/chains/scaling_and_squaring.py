"""Scaling and squaring: exp(Q t) for a small chain at any time, however many decades its rates span.

The unit of time is a *tick* of 1 / L, where L is the greatest escape rate. With the jump matrix P = 1 + Q / L,

    exp(Q / L) = exp(-1) * sum over k of P**k / k!,

and repeated squaring gives the dense matrices for 2, 4, 8, ... ticks. The distribution at t is the start times the
matrices for the binary digits of L t, and times the same series for the last fraction of a tick. In discrete time a
tick is one step, and the first matrix is P.

The exits are included as absorbing states, and after each squaring every row is scaled to the sum 1. Otherwise the
rounding of a row's sum would double at each squaring, and act as a slow leak. Each entry is a sum of positive products,
so its error is relative. It is estimated by counting the roundings along a path.
"""

import math
from typing import Any

import numpy as np

from resetsearch.arrays import EPSILON, FOREVER, Floats
from resetsearch.chains.chain import Chain
from resetsearch.chains.exits import Channel, ExitProbabilities, judged_in_time, tail_condition
from resetsearch.chains.kernels import FLUSH_BELOW

#: The most nodes. One squaring then takes a tenth of a second.
MAX_NODES = 1200

#: The most entries of all the matrices together, which then take 1 GB.
MAX_STORED = 2**27

#: The terms of the series for one tick. The first that is left out has the weight 1 / 30! = 4e-33.
TERMS = 30

#: An early exit along a long path needs more than `TERMS` jumps in a tick, which the series leaves out. So
#: uniformisation must first be given at least this many jumps, with which it answers for the early times.
MIN_JUMPS_BEFORE = 1000

#: A matrix that equals its square to this relative tolerance is the limit. Any slower rate would double some entry.
STATIONARY = 1e-14

#: The most entries of the distributions that are advanced together, which keeps each array to 16 MB.
BATCH = 2**21


class ScalingAndSquaring:
    """The matrices for 2**k ticks. Each has a row for each node, and a column for each node and then for each exit."""

    def __init__(self, chain: Chain) -> None:
        self._chain = chain
        self._nodes = len(chain)
        self._rate = 1.0 if chain.is_stepped else float(chain.escape_rates.max()) or 1.0
        self._jump = np.hstack([chain.rates.toarray(), chain.exits.T.toarray()]) / self._rate
        if chain.self_loops is None:
            np.fill_diagonal(self._jump, 1 - chain.escape_rates / self._rate)
            one_tick = self._advance_within_tick(np.eye(*self._jump.shape), np.ones(self._nodes))
        else:
            np.fill_diagonal(self._jump, chain.self_loops)
            one_tick = self._jump
        self._powers = [_normalised(one_tick)]
        self._is_stationary = False

    def _advance(self, states: Floats, matrix: Floats) -> Floats:
        """Multiply each distribution by the matrix. What has exited stays where it is."""
        advanced = states[:, : self._nodes] @ matrix
        advanced[:, self._nodes :] += states[:, self._nodes :]
        advanced[advanced < FLUSH_BELOW] = 0
        return advanced

    def _advance_within_tick(self, states: Floats, fractions: Floats) -> Floats:
        """Advance each distribution by its own fraction of a tick, as a sum over a Poisson number of jumps."""
        total = states.copy()
        for jumps in range(1, TERMS):
            states = self._advance(states, self._jump) * (fractions[:, None] / jumps)
            total += states
        return np.asarray(total * np.exp(-fractions)[:, None])

    def _square_until(self, ticks: float) -> None:
        """Square until the matrices cover ``ticks``, or have reached their limit, or fill `MAX_STORED`."""
        while 2.0 ** len(self._powers) <= ticks and not self._is_stationary:
            if (len(self._powers) + 1) * self._jump.size > MAX_STORED:
                return
            last = self._powers[-1]
            self._powers.append(_normalised(self._advance(last, last)))
            self._is_stationary = np.allclose(self._powers[-1], last, rtol=STATIONARY, atol=0)

    def _after_ticks(self, ticks: Floats) -> Floats:
        """The distribution after each of these increasing numbers of ticks, which the matrices must cover."""
        start = np.pad(self._chain.start, (0, self._chain.exits.shape[0]))
        states, whole = np.tile(start, (len(ticks), 1)), np.floor(ticks)
        fractional = np.flatnonzero(ticks > whole)
        if len(fractional) and not self._chain.is_stepped:
            states[fractional] = self._advance_within_tick(states[fractional], (ticks - whole)[fractional])
        for digit, matrix in enumerate(self._powers[: math.frexp(whole[-1])[1]]):
            has_digit = np.flatnonzero(np.floor(whole / 2.0**digit) % 2)
            if len(has_digit):
                states[has_digit] = self._advance(states[has_digit], matrix)
        return states

    def distributions(self, t: Floats, readouts: Any) -> tuple[Floats, Floats, Floats]:
        """The distribution at each time, multiplied by ``readouts``; its relative error; and an absolute error.

        A time that the matrices do not cover is replaced by an earlier one. Unless the matrices are stationary, the
        probability that has survived by then is the absolute error. At all other times that error is 0.
        """
        ticks = np.minimum(t * self._rate, FOREVER)
        self._square_until(float(ticks.max(initial=0)))
        longest = 2.0 ** (len(self._powers) - 1)
        is_beyond = ticks >= 2 * longest
        ticks, which = np.unique(np.where(is_beyond, longest + ticks % longest, ticks), return_inverse=True)
        values, survival = np.empty((len(ticks), readouts.shape[1])), np.empty(len(ticks))
        size = BATCH // self._jump.shape[1]
        for first in range(0, len(ticks), size):
            batch = slice(first, first + size)
            states = self._after_ticks(ticks[batch])
            values[batch] = states @ readouts
            survival[batch] = states[:, : self._nodes].sum(axis=1)
        # The series, each node along a path, and each squaring add a few roundings.
        rounding = 2 * EPSILON * (TERMS + self._nodes + 2 * np.log2(ticks + 1))
        return values[which], rounding[which], survival[which] * is_beyond * (not self._is_stationary)

    @np.errstate(all="ignore")
    def at(self, t: Floats, channel: Channel, splitting: Floats) -> ExitProbabilities:
        """The channel's probabilities at the times t, given its ``splitting`` probability from each node."""
        readouts = np.zeros((self._jump.shape[1], 2))
        readouts[self._nodes + channel.start : self._nodes + channel.stop, 0] = 1
        readouts[: self._nodes, 1] = splitting
        values, rounding, unresolved = self.distributions(t, readouts)
        exited, remaining = values.T
        remaining_error = rounding * tail_condition(exited, remaining) * remaining + unresolved
        return judged_in_time(exited, remaining, rounding * exited + unresolved, remaining_error)


def _normalised(matrix: Floats) -> Floats:
    """The matrix with each row scaled to the sum 1."""
    return np.asarray(matrix / matrix.sum(axis=1, keepdims=True))
