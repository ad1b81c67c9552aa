"""How a survival function falls at long times, which decides what moments are finite.

If S(t) falls as t**-theta, the moment of order n is finite exactly if theta > n. Where a model does not declare theta,
it is estimated as the slope -d log S / d log t in two successive late windows. The later slope is the estimate. Its
uncertainty is the difference of the two, plus the effect of the values' own errors.
"""

import math
from typing import NamedTuple

import numpy as np

from resetsearch.arrays import FOREVER, OCTAVES, TINY, Floats

#: The tail is read up to this many octaves past the time scale. Much further, users' formulas overflow.
DEPTH = 300

#: From this many octaves past the time scale, a sudden drop is put down to an overflow in the user's formula.
FAR = 100

#: The relative error up to which a survival is trusted to show its tail.
TRUSTED = 1e-6

#: An exponent within this relative distance of a moment's order counts as equal to it. No slope is more accurate.
SAME_EXPONENT = 1e-9

#: If an exponent may equal a moment's order and is uncertain by more than this share of it, divergence is undecided.
CLEAR = 1e-3

#: A tail whose slope still grows by this factor from one window to the next is lighter than any power.
STEEPENING = 1.05

#: A tail whose slope still shrinks by this factor is as slow as a logarithm. For 1 / log t the ratio is 0.7, and for a
#: power it is 1.
FLATTENING = 0.98

#: A power law has ended if the survival falls below this share of the power law's extrapolation.
COLLAPSE = 1e-2

#: A power law must be seen for this many octaves past the time scale, a factor of 1e12, before a moment is called
#: infinite without a warning. A diffusion crosses over to another regime that late if two lengths differ by 1e6.
CONFIRMED = 40


class Tail(NamedTuple):
    """Past ``horizon`` the survival is taken to fall as t**-exponent, give or take ``uncertainty`` in the exponent.

    The exponent is ``inf`` for a tail lighter than any power, and 0 for one that is heavier or never falls to 0.
    A tail ``is_tentative`` if it is a power law that was seen too briefly to rule out a later change of regime.
    """

    exponent: float
    uncertainty: float = 0.0
    horizon: float = FOREVER
    is_tentative: bool = False

    def power(self, n: float) -> "Tail":
        """The tail of this survival raised to the power n."""
        return Tail(self.exponent * n, self.uncertainty * n, self.horizon, self.is_tentative)

    def times(self, other: "Tail") -> "Tail":
        """The tail of the product of two survivals."""
        if math.inf in (self.exponent, other.exponent):
            return LIGHT
        horizon, is_tentative = min(self.horizon, other.horizon), self.is_tentative or other.is_tentative
        return Tail(self.exponent + other.exponent, self.uncertainty + other.uncertainty, horizon, is_tentative)

    def diverges(self, order: float) -> bool:
        """Whether the moment of this order is infinite. A tie, within the uncertainty, diverges."""
        return self.exponent - self.uncertainty <= order * (1 + SAME_EXPONENT)

    def is_unsure(self, order: float) -> bool:
        """Whether the tail is known too poorly to tell if that moment is finite."""
        return self.is_tentative or (
            self.uncertainty > CLEAR * order and abs(self.exponent - order) <= self.uncertainty
        )


LIGHT = Tail(math.inf)
FLAT = Tail(0.0)


def read_tail(survival: Floats, error: Floats, time_scale: float) -> Tail:
    """The tail of a survival that is given at every power of two, from its slopes in two late windows."""
    start = max(int(np.searchsorted(OCTAVES, time_scale)) - 1, 0)
    deepest = min(start + DEPTH, len(OCTAVES) - 2)
    trusted = ((survival > TINY) & (error <= TRUSTED * survival))[start : deepest + 1]
    end = deepest if trusted.all() else start + int(np.argmin(trusted)) - 1
    window = (end - start) // 4
    if window < 1:
        return LIGHT
    early, late = -np.diff(np.log2(survival[[end - 2 * window, end - window, end]])) / window
    slope_error = 4 * error[end] / survival[end] / window  # two values, each off by its relative error over log 2
    # A law that drops at once to under half of its extrapolation has ended, unless a formula overflowed.
    cut_off = end - start < FAR and survival[end + 1] + error[end + 1] < 0.5 * survival[end] * 2**-late
    if cut_off or late > STEEPENING * early + TRUSTED:
        return LIGHT
    if late <= slope_error or (end == deepest and late < FLATTENING * early):
        return FLAT
    # Values that are too inaccurate for a slope can still show that the power law goes on, or that it has ended.
    later = slice(end, max(start + FAR, end + 1))
    extrapolated = survival[end] * 2 ** (-late * np.arange(len(survival[later])))
    is_visible = extrapolated > 4 * error[later]
    if (is_visible & (survival[later] + error[later] < COLLAPSE * extrapolated)).any():
        return LIGHT
    seen = end - start + int(np.argmin(np.append(is_visible, False)))
    return Tail(float(late), float(abs(late - early) + slope_error), float(OCTAVES[end]), seen < CONFIRMED)
