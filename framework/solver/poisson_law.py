"""One searcher's law under resets at a constant rate, where the renewal equation can be solved for the transform."""

import math
from functools import cached_property

import numpy as np
from scipy import special

from resetsearch.accuracy import Estimate
from resetsearch.arrays import EPSILON, Complexes, Floats
from resetsearch.laws import BaseLaw
from resetsearch.laws.tail import Tail
from resetsearch.laws.transforms import InvertedLaw
from resetsearch.layers.searcher import Repeating

#: 1 / H overflows where log H is below -709, so whatever lies below this is carried apart.
LEAST_LOG = -600


class PoissonLaw(InvertedLaw):
    """Resets at the rate r, which may be 0, without a delay.

    With F the transform of an attempt's end and H that of its hit, both at s + r, the search time has the transform

        1 / (1 + excess),   excess = s / (s + r) * (1 - F) / H.

    Given that it ends in one ``way``, which has the ``chance`` c, that is multiplied by (that way's H) / (c H).
    """

    is_consistent = True

    def __init__(self, searcher: Repeating, rate: float, way: BaseLaw | None, chance: Estimate) -> None:
        self._searcher, self._rate, self._way, self._chance = searcher, rate, way, chance
        super().__init__(self._renewed)

    @np.errstate(all="ignore")
    def _renewed(self, s: Complexes) -> tuple[Complexes, Floats]:
        def transform(law: BaseLaw) -> tuple[Complexes, Floats]:
            assert law.log_transform is not None
            return law.log_transform(s + self._rate)

        attempt = self._searcher.attempt
        log_hit, hit_error = transform(attempt.hit)
        deficit = np.minimum(log_hit.real - LEAST_LOG, 0)
        if attempt.restarts:
            log_end, end_error = transform(attempt.law)
            odds_against = -special.expm1(log_end) * np.exp(deficit - log_hit)
            odds_error = hit_error + end_error / np.abs(special.expm1(-log_end))
        else:
            odds_against = special.expm1(deficit - log_hit)
            odds_error = hit_error * np.abs(1 + 1 / odds_against)
        excess = s / (s + self._rate) * odds_against
        logs = deficit - special.log1p(excess)
        error = np.abs(excess / (1 + excess)) * (odds_error + 4 * EPSILON)
        if self._way is None:
            return logs, error
        log_way, way_error = transform(self._way)
        logs += log_way - log_hit - math.log(self._chance.value)
        return logs, error + way_error + hit_error + self._chance.relative

    @cached_property
    def tail(self) -> Tail:
        """That of one long attempt; but a condition on the outcome may make it lighter."""
        tail = self._searcher.tail
        return tail if self._way is None or tail.exponent == math.inf else self._tail_from_values()

    @cached_property
    def fades_out(self) -> bool:
        """Any number of attempts may fail."""
        return True
