"""The base class of the processes of one searcher, and such a process conditioned on its outcome.

An exit channel is given by its defective law: the probability that an undisturbed attempt has ended in it by the time
t.
"""

import itertools
from abc import abstractmethod
from collections.abc import Hashable, Iterator

import numpy as np

from resetsearch.accuracy import DIVERGENT, OUT_OF_REACH, Estimate
from resetsearch.laws import BaseLaw, integrals
from resetsearch.laws.blend import Blend, GivenFinite, finite_part
from resetsearch.laws.checked_transform import NotAnalyticError
from resetsearch.layers.searcher import SingleSearcher
from resetsearch.solver import moments, series
from resetsearch.solver.process import DEFAULT_RTOL, TIGHT_RTOL, Process


class SingleProcess(Process):
    """The process of one searcher, which represents ``size`` physical searchers that are reset together."""

    def __init__(self, searcher: SingleSearcher, size: int, tolerance: float) -> None:
        self.searcher, self.attempt, self.delay = searcher, searcher.attempt, searcher.delay
        self.size, self.tolerance = size, tolerance

    @abstractmethod
    def laws(self, channel: BaseLaw | None = None) -> Iterator[BaseLaw]:
        """Yield the law of T, or the defective law of ending in one exit channel."""

    @abstractmethod
    def probability_of(self, channel: BaseLaw) -> Estimate:
        """Return the splitting probability of an exit channel."""

    @abstractmethod
    def moment_of(self, channel: BaseLaw, order: int, unit: float) -> Estimate:
        """Return E[(T / unit)**order; the search ends in this channel]."""

    @abstractmethod
    def resets_given(self, channel: BaseLaw) -> Estimate:
        """Return the mean number of resets, given that the search ends in this channel."""

    @abstractmethod
    def resets_before(self, deadlines: Iterator[BaseLaw]) -> Iterator[Estimate]:
        """Yield the mean number of resets before an independent deadline, for successively finer laws of it."""

    def costs(self, mean: Estimate) -> Iterator[Estimate]:
        """Yield ``size`` times the mean, since all the searchers are active throughout."""
        yield mean.times(self.size)

    def channel_of(self, outcome: Hashable) -> BaseLaw:
        """Return the exit channel that has this outcome."""
        return self.attempt.hit if len(self.attempt.outcomes) == 1 else self.attempt.laws[outcome]

    def outcome_probabilities(self, outcome: Hashable) -> Iterator[Estimate]:
        """Yield the splitting probability, which needs no refinement."""
        yield self.probability_of(self.channel_of(outcome)) if outcome in self.attempt.outcomes else Estimate(0.0)

    def given(self, outcome: Hashable) -> Process:
        """Return the process conditioned on this outcome, which is this process if the outcome is certain."""
        channel = self.channel_of(outcome)
        is_sure = channel is self.attempt.hit and self.probability_of(channel).value == 1
        # A probability of 1e-30 never to end is lost in rounding beside 1, but it makes the mean infinite.
        is_sure = is_sure and (
            self.searcher.tail.exponent > 0 or not (channel.infinite_mass or channel.declared_exponent == 0)
        )
        return self if is_sure else _SingleGiven(self, channel)

    @property
    def _mean_without_hits(self) -> Estimate:
        """The value of a mean when the probability of a hit is 0: divergent, or unknown if it only underflowed."""
        return DIVERGENT if self.searcher.cannot_hit else OUT_OF_REACH

    @property
    def _has_smooth_hits(self) -> bool:
        traits = self.attempt.law.traits
        if self.searcher.transform_error > TIGHT_RTOL / 2:  # inverting a costly transform would show only its error
            return not traits.is_blurred and not len(traits.breaks)
        try:
            return not traits.is_blurred and integrals.is_smooth(self.attempt.law)
        except NotAnalyticError:  # Only a transform for real s is known, which may have few correct digits.
            return False


class _SingleGiven(Process):
    """One searcher, conditioned on ending in one exit channel: each quantity over the splitting probability."""

    def __init__(self, unconditioned: SingleProcess, channel: BaseLaw) -> None:
        self._unconditioned, self._channel, self._probability = (
            unconditioned,
            channel,
            unconditioned.probability_of(channel),
        )

    def laws(self) -> Iterator[BaseLaw]:
        for part, unconditioned in zip(
            self._unconditioned.laws(self._channel), with_last_repeated(self._unconditioned.laws()), strict=False
        ):
            keeps_digits = isinstance(part, Blend) or part is self._channel or part.traits.is_stepped
            yield finite_part(part)[0] if keeps_digits else GivenFinite(part, self._probability, unconditioned)

    def moments(self, order: float, unit: float) -> Iterator[Estimate]:
        if series.is_whole(order):
            with np.errstate(all="ignore"):
                found = self._unconditioned.moment_of(self._channel, int(order), unit).over(self._probability)
            yield found
        yield from moments.integrated(self.laws(), order, unit, self._unconditioned.tolerance)

    def costs(self, mean: Estimate) -> Iterator[Estimate]:
        return self._unconditioned.costs(mean)

    def reset_counts(self) -> Iterator[Estimate]:
        yield self._unconditioned.resets_given(self._channel)

    def outcome_probabilities(self, outcome: Hashable) -> Iterator[Estimate]:
        yield Estimate(1.0)

    def given(self, outcome: Hashable) -> Process:
        return self

    def promised_error(self) -> float:
        return DEFAULT_RTOL


def with_last_repeated(laws: Iterator[BaseLaw]) -> Iterator[BaseLaw]:
    """Yield the laws, and then the last of them without end."""
    for law in laws:
        yield law
    yield from itertools.repeat(law)
