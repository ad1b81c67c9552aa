"""The solver's interface, `Process`, and the accuracy that it promises. Every kind of layer has a `Process`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator

from resetsearch.accuracy import Estimate
from resetsearch.arrays import EPSILON
from resetsearch.laws import BaseLaw, integrals

#: The relative error promised for a mean under Poisson resetting or sharp restart, which needs only plain integrals.
TIGHT_RTOL = 1e-9

#: The relative error promised for a mean under any other smooth policy, where one law is integrated against another.
SMOOTH_RTOL = 1e-7

#: The relative error promised for a mean where a law has kinks or jumps, or independent searchers have a delay. Grids
#: converge slowly there.
ROUGH_RTOL = 1e-6

#: The relative error promised for any quantity but the mean. On smooth laws they are about as accurate as the mean.
DEFAULT_RTOL = 1e-5

#: The tolerance of an integral of one law against another. Their values have a relative error of 1e-11 at best.
TWO_LAW_TOLERANCE = 1e-10


class Process(ABC):
    """The statistics of the search time T of one layer.

    Most methods are generators. They yield successively better and more costly answers, often only one, and the caller
    stops when an answer is accurate enough. Nothing here warns: `Solution` compares the answers with the promised
    error.
    """

    @abstractmethod
    def laws(self) -> Iterator[BaseLaw]:
        """Yield the law of T."""

    @abstractmethod
    def moments(self, order: float, unit: float) -> Iterator[Estimate]:
        """Yield E[(T / unit)**order]."""

    @abstractmethod
    def costs(self, mean: Estimate) -> Iterator[Estimate]:
        """Yield the mean total time for which the searchers are active, given the best ``mean`` of T."""

    @abstractmethod
    def reset_counts(self) -> Iterator[Estimate]:
        """Yield the mean number of resets that one searcher undergoes."""

    @abstractmethod
    def outcome_probabilities(self, outcome: Hashable) -> Iterator[Estimate]:
        """Yield the splitting probability: the probability that the search ends with this outcome."""

    @abstractmethod
    def given(self, outcome: Hashable) -> "Process":
        """Return the process conditioned on this outcome."""

    @abstractmethod
    def promised_error(self) -> float:
        """Return the relative error promised for the mean. Finding it may take longer than the mean itself."""

    def mean_lower_bound(self) -> float:
        """Return a lower bound on the mean that is far cheaper than the mean, or 0 if none is known."""
        return 0.0

    def variances(self, mean: float) -> Iterator[Estimate]:
        """Yield E[(T / mean - 1)**2], integrated directly so that a narrow law loses no digits to cancellation."""
        return (integrals.variance(law, mean) for law in self.laws())

    def probabilities_before(self, lifetime: BaseLaw) -> Iterator[Estimate]:
        """Yield P(T <= L), the integral of the cdf of T over the law of an independent ``lifetime`` L."""
        for law in self.laws():
            found = integrals.expectation(
                law.cdf_with_error, law.outline.cdf, lifetime, law.traits.breaks, tolerance=TWO_LAW_TOLERANCE
            )
            immortal = lifetime.infinite_mass
            extra = immortal * law.finite_mass if immortal > EPSILON * found.value else 0.0
            yield Estimate(min(found.value + extra, 1.0), found.error)


def refined(estimates: Iterable[Estimate], is_good: Callable[[float], bool]) -> Estimate:
    """Return the first estimate whose relative error passes ``is_good``, or else the most accurate one."""
    tried: list[Estimate] = []
    for estimate in estimates:
        tried.append(estimate)
        if is_good(estimate.relative):
            break
        # Refinement cannot undo an overflow. If it fails to halve the error, the plugin's own accuracy is the limit.
        if estimate.value == math.inf or (len(tried) > 2 and estimate.error > tried[-2].error / 2):
            break
    return min(tried, key=lambda estimate: estimate.relative)
