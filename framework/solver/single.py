"""What the two kinds of single searcher share: what a team asks of them, and their law given an outcome."""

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
    """One searcher, which stands for ``size`` that are reset together."""

    def __init__(self, searcher: SingleSearcher, size: int, tolerance: float) -> None:
        self.searcher, self.attempt, self.delay = searcher, searcher.attempt, searcher.delay
        self.size, self.tolerance = size, tolerance

    @abstractmethod
    def laws(self, way: BaseLaw | None = None) -> Iterator[BaseLaw]:
        """The law of T; or that of ending in one of the attempt's ways, whose total is below 1."""

    @abstractmethod
    def probability_of(self, way: BaseLaw) -> Estimate:
        """The chance that the search ends in one of the attempt's ways."""

    @abstractmethod
    def moment_of(self, way: BaseLaw, order: int, unit: float) -> Estimate:
        """E[(T / unit)**order], counted over the searches that end in this way."""

    @abstractmethod
    def resets_given(self, way: BaseLaw) -> Estimate:
        """The mean number of resets in the searches that end in this way."""

    @abstractmethod
    def resets_before(self, deadlines: Iterator[BaseLaw]) -> Iterator[Estimate]:
        """The mean number of resets before an independent time, for ever finer laws of that time."""

    def costs(self, mean: Estimate) -> Iterator[Estimate]:
        """Every searcher is under way throughout."""
        yield mean.times(self.size)

    def way_of(self, outcome: Hashable) -> BaseLaw:
        """The attempt's law of ending with this outcome."""
        return self.attempt.hit if len(self.attempt.outcomes) == 1 else self.attempt.laws[outcome]

    def outcome_probabilities(self, outcome: Hashable) -> Iterator[Estimate]:
        """Exact."""
        yield self.probability_of(self.way_of(outcome)) if outcome in self.attempt.outcomes else Estimate(0.0)

    def given(self, outcome: Hashable) -> Process:
        """Itself, if the search always ends so."""
        way = self.way_of(outcome)
        is_sure = way is self.attempt.hit and self.probability_of(way).value == 1
        # A chance of 1e-30 never to end does not show beside 1, but makes the mean infinite.
        is_sure = is_sure and (self.searcher.tail.exponent > 0 or not way.chance_of_never)
        return self if is_sure else _SingleGiven(self, way)

    @property
    def _without_hits(self) -> Estimate:
        """A mean where the chance to hit is 0, or may only have underflowed."""
        return DIVERGENT if self.searcher.cannot_hit else OUT_OF_REACH

    @property
    def _has_smooth_hits(self) -> bool:
        traits = self.attempt.law.traits
        if self.searcher.transform_error > TIGHT_RTOL / 2:  # inverting a costly transform would show only its error
            return not traits.is_blurred and not len(traits.breaks)
        try:
            return not traits.is_blurred and integrals.is_smooth(self.attempt.law)
        except NotAnalyticError:  # all that is known of it is a formula for real s, whose digits may be few
            return False


class _SingleGiven(Process):
    """One searcher, given that its search ends in one ``way``."""

    def __init__(self, whole: SingleProcess, way: BaseLaw) -> None:
        self._whole, self._way, self._chance = whole, way, whole.probability_of(way)

    def laws(self) -> Iterator[BaseLaw]:
        for part, whole in zip(self._whole.laws(self._way), with_last_repeated(self._whole.laws()), strict=False):
            keeps_digits = isinstance(part, Blend) or part is self._way or part.traits.is_stepped
            yield finite_part(part)[0] if keeps_digits else GivenFinite(part, self._chance, whole)

    def moments(self, order: float, unit: float) -> Iterator[Estimate]:
        if series.is_whole(order):
            with np.errstate(all="ignore"):
                found = self._whole.moment_of(self._way, int(order), unit).over(self._chance)
            yield found
        yield from moments.integrated(self.laws(), order, unit, self._whole.tolerance)

    def costs(self, mean: Estimate) -> Iterator[Estimate]:
        return self._whole.costs(mean)

    def reset_counts(self) -> Iterator[Estimate]:
        yield self._whole.resets_given(self._way)

    def outcome_probabilities(self, outcome: Hashable) -> Iterator[Estimate]:
        yield Estimate(1.0)

    def given(self, outcome: Hashable) -> Process:
        return self

    def promised_error(self) -> float:
        return DEFAULT_RTOL


def with_last_repeated(laws: Iterator[BaseLaw]) -> Iterator[BaseLaw]:
    """The laws, and then the finest for ever."""
    for law in laws:
        yield law
    yield from itertools.repeat(law)
