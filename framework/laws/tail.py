"""How a survival function falls at long times, which decides what moments are finite."""

import math
from typing import NamedTuple

import numpy as np

from resetsearch.arrays import OCTAVES, TINY, Floats

#: The tail is read up to this many octaves past the median. Much further, users' formulas overflow.
DEPTH = 300

#: A formula may overflow this many octaves from the median, where no search reaches.
FAR = 100

#: The relative error up to which a survival is trusted to show its tail.
TRUSTED = 1e-6


class Tail(NamedTuple):
    """Past ``horizon`` the survival is taken to fall as t**-exponent, give or take ``doubt`` in the exponent.

    The exponent is ``inf`` for a tail lighter than any power, and 0 for one that is heavier or never falls to 0.
    """

    exponent: float
    doubt: float = 0.0
    horizon: float = float(OCTAVES[-1])

    def power(self, n: float) -> "Tail":
        """The tail of this survival raised to the power n."""
        return Tail(self.exponent * n, self.doubt * n, self.horizon)

    def times(self, other: "Tail") -> "Tail":
        """The tail of the product of two survivals."""
        if math.inf in (self.exponent, other.exponent):
            return LIGHT
        return Tail(self.exponent + other.exponent, self.doubt + other.doubt, min(self.horizon, other.horizon))

    def diverges(self, order: float) -> bool:
        """Whether the moment of this order is infinite. A tie, within the doubt, diverges."""
        return self.exponent - self.doubt <= order * (1 + 1e-9)

    def is_unsure(self, order: float) -> bool:
        """Whether the tail is known too poorly to tell if that moment is finite."""
        return self.doubt > 1e-3 * order and abs(self.exponent - order) <= self.doubt


LIGHT = Tail(math.inf)
FLAT = Tail(0.0)


def read_tail(survival: Floats, error: Floats, median: float) -> Tail:
    """The tail of a survival that is given at every power of two, from its slopes in two late windows."""
    start = max(int(np.searchsorted(OCTAVES, median)) - 1, 0)
    deepest = min(start + DEPTH, len(OCTAVES) - 2)
    trusted = ((survival > TINY) & (error <= TRUSTED * survival))[start : deepest + 1]
    end = deepest if trusted.all() else start + int(np.argmin(trusted)) - 1
    window = (end - start) // 4
    if window < 1:
        return LIGHT
    early, late = -np.diff(np.log2(survival[[end - 2 * window, end - window, end]])) / window
    noise = 4 * error[end] / survival[end] / window
    cut_off = end - start < FAR and survival[end + 1] + error[end + 1] < 0.5 * survival[end] * 2**-late
    if cut_off or late > 1.05 * early + 1e-6:
        return LIGHT
    if late <= noise or (end == deepest and late < 0.98 * early):  # a plateau, or a fall as slow as a logarithm
        return FLAT
    return Tail(float(late), float(abs(late - early) + noise), float(OCTAVES[end]))
