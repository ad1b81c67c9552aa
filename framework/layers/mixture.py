"""A search in which something is drawn once, at the start."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import attrs

from resetsearch.laws.averaged import TYPICAL
from resetsearch.layers.base import Layer
from resetsearch.layers.searcher import SingleSearcher
from resetsearch.numerics.averaging import Continuous, Listed, Spread

#: The values at which a function of a continuous value is probed for a fingerprint.
PROBED = 48


@attrs.frozen(eq=False, slots=False)
class MixtureLayer(Layer):
    """The search ``member(value)``, for a value from ``spread``. ``code`` tells one such function from another."""

    _reduce: Callable[[Any], Layer] = attrs.field(metadata={"identity": "probed"})
    spread: Spread = attrs.field(metadata={"identity": "weights"})
    code: object = None
    _members: dict[Any, Layer] = attrs.field(init=False, factory=dict, metadata={"identity": None})

    def member(self, value: Any) -> Layer:
        """The search at this value."""
        if value not in self._members:
            self._members[value] = self._reduce(value)
        return self._members[value]

    @cached_property
    def searchers(self) -> list[SingleSearcher]:
        """Those of some typical members."""
        return [searcher for value in self.spread.typical(TYPICAL) for searcher in self.member(value).searchers]

    @property
    def probed(self) -> list[Layer]:
        """The members that a fingerprint looks at: all of a list, and else quantiles and values far into both tails."""
        far = self.spread.far_out() if isinstance(self.spread, Continuous) else []
        return [self.member(value) for value in (*self.spread.typical(PROBED), *far)]

    @property
    def weights(self) -> object:
        """What a fingerprint must know of the distribution, beyond the members that it picks."""
        return self.spread.chances if isinstance(self.spread, Listed) else None
