"""Scaled Brownian motion (Bodrova, Chechkin and Sokolov, Phys. Rev. E 100, 012120, 2019)."""

from functools import cached_property

import attrs
import numpy as np

from resetsearch import checks
from resetsearch.arrays import OCTAVES, Floats
from resetsearch.defaults import require_room_to_move
from resetsearch.laws import Law, Values
from resetsearch.laws.tail import Tail
from resetsearch.plugins import Geometry, Searcher


@attrs.frozen
class ScaledBrownian(Searcher):
    """Brownian motion on the clock ``diffusivity * t**exponent``. A reset puts that clock back too."""

    exponent: float = checks.number_field("exponent")
    diffusivity: float = checks.number_field("diffusivity", 1.0)

    def first_passage(self, geometry: Geometry) -> Law:
        """The geometry's law, read on that clock."""
        require_room_to_move(geometry, self)
        return _OnClock(geometry.hit_law().stretched(1 / self.diffusivity), self.exponent)


class _OnClock(Law):
    def __init__(self, law: Law, exponent: float) -> None:
        self._law, self._exponent = law, exponent
        self.breaks = law.breaks ** (1 / exponent)

    def _at(self, t: Floats) -> Values:
        return self._law.at(t**self._exponent)

    @cached_property
    def tail(self) -> Tail:
        tail = self._law.tail.power(self._exponent)
        with np.errstate(over="ignore"):
            return tail._replace(horizon=float(min(np.float64(tail.horizon) ** (1 / self._exponent), OCTAVES[-1])))
