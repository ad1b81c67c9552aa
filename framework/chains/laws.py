"""The distributions of the time at which a chain is left, as laws for the solver and the engine.

The values and their errors come from `passage`. In continuous time they are interpolated from a table wherever that is
accurate enough, since integrals ask for thousands of them.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from resetsearch.accuracy import Estimate
from resetsearch.arrays import EPSILON, OCTAVES, TINY, Complexes, Floats, before
from resetsearch.chains.chain import Chain
from resetsearch.chains.exits import UNDERFLOW, Channel
from resetsearch.chains.passage import FirstPassage
from resetsearch.chains.solvers import MAX_BUDGET
from resetsearch.laws import BaseLaw, Traits, Values, certain
from resetsearch.laws.blend import Blend
from resetsearch.laws.tabulated import TabulatedLaw
from resetsearch.laws.tail import LIGHT, Tail
from resetsearch.laws.values import CONTINUOUS, Outline
from resetsearch.laws.whole import whole_traits

#: The relative error accepted when many times are asked for, as by an integral. An interpolated value that misses it
#: lies past the end of the table or where the table is inaccurate, and is computed from the chain.
BULK_TOLERANCE = 1e-7

#: The relative error accepted at a single time. Under deterministic resetting it enters a mean promised to 1e-9.
SINGLE_TOLERANCE = 5e-10

#: The work budget, a few seconds, for the many values of a table or an integral, which asks repeatedly.
BULK_BUDGET = 2e9

#: Up to this many times are taken to be a user's own question, and get the full budget.
FEW_TIMES = 16

#: Up to this many exits, tracking each adds little to a query about their sum, so one set of solvers serves both.
MAX_SEPARATE_EXITS = 8


class ExitTimeLaw(BaseLaw):
    """The distribution of the exit time, given that the exit is through ``channel`` and takes at least one jump."""

    is_consistent = True

    def __init__(self, passage: FirstPassage, channel: Channel) -> None:
        self._passage, self._channel = passage, channel
        self.log_transform = self._log_transform

    def _log_transform(self, s: Complexes) -> tuple[Complexes, Floats]:
        return self._passage.log_transform(s, self._channel)

    @cached_property
    def traits(self) -> Traits:  # type: ignore[override]
        """In discrete time the exit time is an integer, no less than the length of the shortest path."""
        chain = self._passage.chain
        if not chain.is_stepped:
            return CONTINUOUS
        first = chain.fewest_jumps(self._channel)
        return whole_traits(first, earliest=float(before(first)))

    @cached_property
    def identity(self) -> tuple[object, ...]:  # type: ignore[override]
        """The chain's hash and the channel. Stored studies depend on these values, the tag included."""
        return "Leaving", self._passage.chain.digest, self._channel.start, self._channel.stop

    @np.errstate(all="ignore")
    def _direct(self, t: Floats, budget: float) -> Values:
        """The values from the chain, without the table. One side is computed, and the other is its complement."""
        cdf = np.zeros_like(t)
        survival = np.ones_like(t)
        error = np.zeros_like(t)
        begun = t > self.traits.earliest
        splitting = self._passage.splitting_probability(self._channel)
        is_single = len(t) == 1 and budget > BULK_BUDGET and not self.traits.is_whole
        tolerance = SINGLE_TOLERANCE if is_single else BULK_TOLERANCE
        exited, remaining, exited_error, remaining_error, _ = self._passage.at(
            t[begun], self._channel, budget, tolerance
        )
        # A probability that is clearly the smaller is used, and otherwise the one with the smaller error.
        use_exited = exited_error + EPSILON * exited <= remaining_error + EPSILON * remaining
        use_exited &= ~(remaining + remaining_error < exited / 2)
        use_exited |= exited + exited_error < remaining / 2
        known = np.clip(np.nan_to_num(np.where(use_exited, exited, remaining) / splitting.value), 0, 1)
        known_error = np.where(use_exited, exited_error, remaining_error)
        known_error = (
            np.where(known_error > UNDERFLOW, known_error / splitting.value, 0) + (splitting.relative + EPSILON) * known
        )
        cdf[begun] = np.where(use_exited, known, 1 - known)
        survival[begun] = np.where(use_exited, 1 - known, known)
        error[begun] = np.fmin(known_error, 1)
        return Values(cdf, survival, error)

    @np.errstate(all="ignore")
    def log_odds(self, t: Floats) -> tuple[Floats, Floats]:
        """log(cdf / survival) and the log of the absolute error, from which `TabulatedLaw` builds its table."""
        cdf, survival, error = self._direct(t, BULK_BUDGET)
        return np.log(cdf) - np.log(survival), np.log(error + UNDERFLOW)

    @cached_property
    def _table(self) -> BaseLaw | None:
        """An interpolating table of the distribution, or None if none can be built."""
        table = TabulatedLaw(self)
        try:
            table.at(np.array([self.time_scale]))
        except ValueError:  # The values in the bulk of the distribution are too inaccurate to interpolate.
            return None
        return table

    def _at(self, t: Floats) -> Values:
        budget = MAX_BUDGET if len(t) <= FEW_TIMES else BULK_BUDGET
        if self.traits.is_whole:
            steps, which = np.unique(np.floor(t), return_inverse=True)
            return Values(*(side[which] for side in self._direct(steps, budget)))
        if self._table is None:
            return self._direct(t, budget)
        values, bounds = self._table.at(t), self.outline.at(t)
        is_over = bounds.survival == 0
        values.cdf[is_over] = 1
        values.survival[is_over] = 0
        values.error[is_over] = 0
        tolerance = BULK_TOLERANCE if len(t) > 1 else SINGLE_TOLERANCE
        inaccurate = np.flatnonzero(values.error > tolerance * values.smaller)
        if len(inaccurate):
            for side, direct in zip(values, self._direct(t[inaccurate], budget), strict=True):
                side[inaccurate] = direct
        return values

    def density(self, t: Floats) -> tuple[Floats, Floats]:
        """The probability density and its error, which are 0 in discrete time."""
        return (np.zeros_like(t), np.zeros_like(t)) if self.traits.is_whole else super().density(t)

    @cached_property
    def scan(self) -> Values:
        """The values at every power of two. They are computed directly, since the table is built from them."""
        return self._direct(np.floor(OCTAVES) if self.traits.is_whole else OCTAVES, BULK_BUDGET)

    @cached_property
    @np.errstate(all="ignore")
    def outline(self) -> Outline:
        """Upper bounds on the cdf and the survival. They include the errors, so no integral skips an unknown part."""
        cdf, survival, error = self.scan
        if error[-1] > 0:  # The smaller budget did not reach the end of the tail.
            cdf, survival, error = self._direct(np.floor(OCTAVES) if self.traits.is_whole else OCTAVES, MAX_BUDGET)
        upper = Values(np.maximum(cdf - error, 0), np.minimum(survival + error, 1), error)
        cdf_bound = np.minimum.accumulate(np.minimum(cdf + error, 1)[::-1])[::-1]
        return Outline(cdf_bound, np.minimum.accumulate(upper.log_survival))

    @property
    def infinite_mass(self) -> float:
        """The probability of an infinite time, which is 0 since the law is conditional on an exit."""
        return 0.0

    @property
    def finite_mass(self) -> float:
        """The probability of a finite time, which is 1 since the law is conditional on an exit."""
        return 1.0

    @cached_property
    def tail(self) -> Tail:
        """The tail of a finite chain is exponential, with the rate of its slowest mode."""
        return LIGHT

    @cached_property
    def fades_in(self) -> bool:
        """A cdf of 0 may be an underflow, since a quick exit along a long path can be too improbable for a float."""
        return True

    @cached_property
    def fades_out(self) -> bool:
        """A survival of 0 is an underflow, unless the chain is in discrete time and has no cycle."""
        return not self._passage.chain.is_stepped or self._passage.chain.has_cycle


class ChainLaws:
    """The exit-time distributions of a chain, built on first use. A time is infinite if another exit is taken."""

    def __init__(self, chain: Chain) -> None:
        self._chain, self._count = chain, chain.exits.shape[0] - 1

    @cached_property
    def passage(self) -> FirstPassage:
        """The first-passage solver that all of the chain's distributions share."""
        return FirstPassage(self._chain)

    @cached_property
    def whole(self) -> BaseLaw:
        """The distribution of the time until any exit but the trap."""
        if self._count > MAX_SEPARATE_EXITS:
            return ChainLaws(self._chain.lumped()).whole
        return self._law(range(self._count))

    @cached_property
    def by_exit(self) -> Sequence[BaseLaw]:
        """For each exit but the trap, the distribution of the time until that exit."""
        if self._count == 1:
            return [self.whole]
        return [self._law(range(index, index + 1)) for index in range(self._count)]

    def _law(self, channel: Channel) -> BaseLaw:
        """The mixture of three cases: starting in the channel, reaching it by jumps, and never reaching it."""
        chain = self._chain
        parts: list[tuple[BaseLaw, Estimate]] = []
        if instant := float(chain.instant[channel.start : channel.stop].sum()):
            parts.append((certain(0.0), Estimate(instant)))
        if chain.count_links(channel):
            splitting = self.passage.splitting_probability(channel)
            if not splitting.value > 0:  # A path exists, so the probability has underflowed and must not count as 0.
                splitting = Estimate(TINY, splitting.upper + TINY)
            parts.append((ExitTimeLaw(self.passage, channel), splitting))
        if not parts:
            return certain(math.inf)
        others = range(channel.start), range(channel.stop, self._count + 1)
        never = Estimate(sum(float(chain.instant[other.start : other.stop].sum()) for other in others))
        if not chain.is_certain(channel):
            if sum(splitting.value for _, splitting in parts) < 0.5:
                return Blend([law for law, _ in parts], [splitting for _, splitting in parts])
            for other in others:  # One minus this channel's probability would lose a value such as 1e-20.
                never = never.plus(self.passage.splitting_probability(other))
            never = never._replace(value=max(never.value, TINY))
        if len(parts) == 1 and not never.value:
            return parts[0][0]
        return Blend([law for law, _ in parts], [splitting for _, splitting in parts], never)
