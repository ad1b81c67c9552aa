"""What one searcher accumulates if its resets keep something, and are Markovian.

The whole search is then one attempt of a motion that includes the resets. With its propagator G and the rate r(x) of
resets, the mean is the integral of (f + r c) G over x and t. That motion also gives the Feynman-Kac transform.
"""

from functools import cached_property

import attrs

from resetsearch.accuracy import Estimate
from resetsearch.layers.errors import NotSolvedError
from resetsearch.layers.memory import MarkovResets
from resetsearch.motions.motion import Motion
from resetsearch.motions.tariff import Weight
from resetsearch.positions.priced import Priced


class PricedWholeSearch(Priced):
    """A `Priced` whose ``motion`` is the whole search."""

    searcher: MarkovResets

    def _over_search(self, weight: Weight) -> Estimate:
        return self._mean_of(weight, self.attempts.during_one)

    @cached_property
    def _time_searching(self) -> Estimate:
        """The mean search time without the delays."""
        if self.searcher.memoryless.delay.period == 0:
            return self.attempts.renewal.mean_duration
        return self._over_search(Weight())

    def of_time(self) -> Estimate:
        """Return the mean of what the search pays for its time."""
        if callable(self.per_time):
            return self._over_search(self.per_time)
        return Estimate(self.per_time).times_estimate(self._time_searching) if self.per_time else Estimate(0.0)

    def of_resets(self, price: float | Weight) -> Estimate:
        """Return the mean of what the search pays for its resets."""
        first = self.searcher.memoryless
        if not callable(price):
            return Estimate(price).times_estimate(self.searcher.search.reset_count())
        if set(first.attempt.restarts) - {Motion.KILLED}:
            raise NotSolvedError("a price that depends on x is not solved where a target restarts with memory")
        total = self._over_search(price).times(first.reset.rate) if first.reset.rate else Estimate(0.0)
        return total.plus(self._over_search(attrs.evolve(price, rate=self.rate))) if first.attempt.restarts else total
