"""The one interface of the solver, which every layer meets."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator

from resetsearch.accuracy import Estimate
from resetsearch.arrays import EPSILON
from resetsearch.laws import BaseLaw, integrals

#: The relative error promised for a mean: under Poisson or deterministic resets; under other smooth policies;
#: and where a law has kinks or jumps, or independent searchers have a delay.
TIGHT_RTOL, SMOOTH_RTOL, ROUGH_RTOL = 1e-9, 1e-7, 1e-6

#: Any other quantity warns past this estimate of its relative error. On smooth laws it is about as good as the mean.
DEFAULT_RTOL = 1e-5

#: The tolerance of an integral over one law against another, whose values are good to 1e-11 at best.
BETWEEN_LAWS = 1e-10


class Process(ABC):
    """The search time T of one layer.

    Each method yields ever better answers, and the caller stops when one is good enough. Most have only one.
    Nothing here warns: `Solution` holds the answers to the promise.
    """

    @abstractmethod
    def laws(self) -> Iterator[BaseLaw]:
        """The law of T."""

    @abstractmethod
    def moments(self, order: float, unit: float) -> Iterator[Estimate]:
        """E[(T / unit)**order]."""

    @abstractmethod
    def costs(self, mean: Estimate) -> Iterator[Estimate]:
        """The mean time that all searchers together are under way, given the best ``mean`` of T."""

    @abstractmethod
    def reset_counts(self) -> Iterator[Estimate]:
        """The mean number of resets that one searcher undergoes."""

    @abstractmethod
    def outcome_probabilities(self, outcome: Hashable) -> Iterator[Estimate]:
        """The chance that the search ends with this outcome."""

    @abstractmethod
    def given(self, outcome: Hashable) -> "Process":
        """The process on the condition of this outcome."""

    @abstractmethod
    def promised_error(self) -> float:
        """The relative error promised for the mean. Finding out may take longer than the mean itself."""

    def mean_lower_bound(self) -> float:
        """A lower bound on the mean that costs far less than the mean, if there is one."""
        return 0.0

    def variances(self, mean: float) -> Iterator[Estimate]:
        """E[(T / mean - 1)**2], with its digits however narrow the law is."""
        return (integrals.variance(law, mean) for law in self.laws())

    def probabilities_before(self, death: BaseLaw) -> Iterator[Estimate]:
        """The chance that T is at most an independent time from ``death``."""
        for law in self.laws():
            found = integrals.expectation(
                law.cdf_with_error, law.outline.cdf, death, law.traits.breaks, tolerance=BETWEEN_LAWS
            )
            immortal = death.chance_of_never
            extra = immortal * law.chance_of_ever if immortal > EPSILON * found.value else 0.0
            yield Estimate(min(found.value + extra, 1.0), found.error)


def refined(estimates: Iterable[Estimate], is_good: Callable[[float], bool]) -> Estimate:
    """The first of these estimates whose relative error is good, or else the best."""
    tried: list[Estimate] = []
    for estimate in estimates:
        tried.append(estimate)
        if is_good(estimate.relative):
            break
        # Refining cannot bring back an overflow, nor digits that a plugin does not have.
        if estimate.value == math.inf or (len(tried) > 2 and estimate.error > tried[-2].error / 2):
            break
    return min(tried, key=lambda estimate: estimate.relative)
