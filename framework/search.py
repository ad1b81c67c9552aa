"""An experiment reduced to what the solver and the engine see."""

import math
from functools import cached_property

import attrs
import numpy as np

from resetsearch.laws import Law
from resetsearch.laws.derived import least_of
from resetsearch.laws.tail import Tail

CLOCKS = ("independent", "shared")


@attrs.frozen(eq=False, slots=False)
class Search:
    """The hit law, the reset law, the number of searchers, their clock, and the time lost at a reset."""

    hit: Law
    reset: Law
    n_searchers: int = 1
    clock: str = "independent"
    delay: float = 0.0

    @property
    def in_step(self) -> bool:
        """Whether all searchers are reset together, so that they act as one with the hit law `first_hit`."""
        return self.n_searchers == 1 or self.clock == "shared" or self.reset.period is not None

    @cached_property
    def first_hit(self) -> Law:
        """The law of the first hit among undisturbed searchers."""
        return least_of(self.hit, self.n_searchers)

    @property
    def tail(self) -> Tail:
        """The tail of the search time, which is that of one long attempt, if any attempt can hit."""
        if self.in_step:
            return self.reset.tail.times(self.first_hit.tail)
        return self.reset.tail.times(self.hit.tail).power(self.n_searchers)

    @cached_property
    def outlasts_data(self) -> float:
        """The chance that an attempt is still running where the hit law's data end."""
        if self.hit.known_until == math.inf:
            return 0.0
        end = np.array([self.hit.known_until])
        hit = self.first_hit if self.in_step else self.hit
        return float(hit.at(end).survival[0] * self.reset.at(end).survival[0])
