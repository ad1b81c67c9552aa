"""What every model reduces to."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable

from resetsearch.layers.searcher import SingleSearcher


class Layer(ABC):
    """A whole search. Each kind is an attrs class, so that its fingerprint can find all of its fields."""

    @property
    @abstractmethod
    def searchers(self) -> list[SingleSearcher]:
        """One of each kind of searcher in it. Of endless kinds, some typical ones."""

    @property
    def outcomes(self) -> tuple[Hashable, ...]:
        """The ways in which the search can end."""
        return tuple(dict.fromkeys(name for searcher in self.searchers for name in searcher.attempt.outcomes))

    def end_of_data(self, *, at_all: bool = False) -> float:
        """The earliest last observation that an attempt can outlast, or ``inf``."""
        return min((searcher.end_of_data(at_all=at_all) for searcher in self.searchers), default=math.inf)


def data_warning(quantity: str, bound: str, end_of_data: float) -> str:
    """What to say of a result that rests on times past the data."""
    return (
        f"the {quantity} is {bound}: an attempt can outlast the last observation, at {end_of_data:g}, "
        "and runs that were unfinished by then count as never hitting"
    )
