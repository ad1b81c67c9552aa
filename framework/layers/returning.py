"""A search whose searchers travel home at each reset, so that the delay depends on where the attempt ended."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import attrs

from resetsearch.layers.base import Layer
from resetsearch.layers.searcher import SingleSearcher
from resetsearch.layers.team import Search


@attrs.frozen(eq=False, slots=False)
class Returning(Layer):
    """``search`` has a random delay of about the right size, which guides scans and estimates of effort alone.

    ``distances`` holds the way home from each target. The solver calls ``propagator()``, and the engine
    ``walkers(shell)``; for a fingerprint, ``motion`` describes both.
    """

    search: Search
    speed: float
    distances: Mapping[Hashable, float]
    motion: str
    propagator: Callable[[], Any] = attrs.field(metadata={"identity": None})
    walkers: Callable[[float], Any] = attrs.field(metadata={"identity": None})

    @property
    def searchers(self) -> list[SingleSearcher]:
        """The one kind."""
        return self.search.searchers
