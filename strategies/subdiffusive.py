"""Fractional diffusion (Metzler and Klafter, Phys. Rep. 339, 1, 2000)."""

import attrs
import numpy as np

from resetsearch import checks
from resetsearch.arrays import OCTAVES, Floats
from resetsearch.defaults import require_room_to_move
from resetsearch.laws import Law, TransformLaw, integrals, with_rounding
from resetsearch.laws.tabulated import TabulatedLaw
from resetsearch.plugins import Geometry, Searcher


@attrs.frozen
class Subdiffusive(Searcher):
    """Heavy-tailed waits: s becomes ``s**exponent / diffusivity`` in the transform, for 0 < exponent <= 1."""

    exponent: float = checks.number_field("exponent")
    diffusivity: float = checks.number_field("diffusivity", 1.0)

    def __attrs_post_init__(self) -> None:
        if self.exponent > 1:
            raise ValueError(f"exponent must lie above 0 and not above 1, got {self.exponent}")

    def first_passage(self, geometry: Geometry) -> Law:
        """The geometry's law, with its time counted in steps."""
        require_room_to_move(geometry, self)
        law, exponent = geometry.hit_law().stretched(1 / self.diffusivity), self.exponent
        if exponent == 1:
            return law
        if (transform := law.log_transform) is None:
            return TabulatedLaw(_Subordinated(law, exponent))
        return TransformLaw(lambda s: transform(s**exponent))


class _Subordinated:
    """Without a transform: a hit after the stepping time u comes at u**(1 / exponent) times a stable variable."""

    def __init__(self, law: Law, exponent: float) -> None:
        self._law, self._exponent = law, exponent
        self._stable = TransformLaw(with_rounding(lambda s: -(s**exponent)))
        self.median = float(law.median ** (1 / exponent))

    @np.errstate(all="ignore")
    def log_odds(self, t: Floats) -> tuple[Floats, Floats]:
        cdf, survival = np.array([[self._mixed(time, side) for time in t.tolist()] for side in (0, 1)])
        survival[:, 0] += self._law.scan.survival[-1]
        error = np.where(cdf[:, 0] < survival[:, 0], cdf[:, 1], survival[:, 1])
        return np.log(cdf[:, 0] / survival[:, 0]), np.log(error)

    def _mixed(self, time: float, side: int) -> tuple[float, float]:
        """The stable law's cdf (side 0) or survival (side 1), averaged over the stepping time."""

        def given(u: Floats) -> tuple[Floats, Floats]:
            values = self._stable.at(time / np.abs(u) ** (1 / self._exponent))
            return values[side], values.error

        return integrals.expectation(given, given(OCTAVES)[0], self._law, np.empty(0))
