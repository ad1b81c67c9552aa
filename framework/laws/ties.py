"""Identifies a reset time with a first-passage time from which it differs by rounding alone, such as 3 * 0.7 and 2.1.

A hit at the instant of a reset counts, so the last bit of a reset time could otherwise decide the fate of a whole atom.
"""

import math
from functools import cached_property

import attrs
import numpy as np

from resetsearch.arrays import EPSILON, Floats
from resetsearch.laws.base import BaseLaw, Retimed
from resetsearch.laws.features import LEAST_JUMP

#: Two times are tied if they agree to this relative tolerance, which covers a few products and quotients.
TIE_TOLERANCE = 4 * EPSILON


@np.errstate(all="ignore")
def tied_times(times: Floats, hit: BaseLaw) -> Floats:
    """Move each reset time onto a break, or just past a jump, of the law ``hit`` that is within `TIE_TOLERANCE`."""
    traits, tied, later = hit.traits, times, times * (1 + TIE_TOLERANCE)
    if not (traits.is_continuous or traits.is_stepped):
        level, error = hit.level(np.stack([times, later], axis=1))
        jumps = np.diff(level)[:, 0] > LEAST_JUMP * np.abs(level[:, 1]) + error.sum(axis=1)
        tied = np.where(jumps, later, times)
    if traits.is_summed:
        tied = np.where(np.abs(np.round(times) - times) <= TIE_TOLERANCE * times, np.round(times), tied)
    special_times = traits.breaks if traits.known_until == math.inf else np.union1d(traits.breaks, [traits.known_until])
    if len(special_times):
        nearest = special_times[np.maximum(np.searchsorted(special_times, later, side="right") - 1, 0)]
        tied = np.where(
            (np.abs(nearest - times) <= TIE_TOLERANCE * nearest) & (tied <= nearest * (1 + TIE_TOLERANCE)),
            nearest,
            tied,
        )
    return tied


def tied_to(reset: BaseLaw, hit: BaseLaw) -> BaseLaw:
    """The reset law, with its atoms and breaks at their `tied_times`."""
    if (hit.traits.is_continuous and not len(hit.traits.breaks)) or (hit.traits.is_whole and reset.traits.is_whole):
        return reset
    times = np.union1d(reset.traits.breaks, reset.atoms.times)
    tied = tied_times(times, hit) if len(times) else times
    moved = tied != times
    return _Moved(reset, times[moved], tied[moved]) if moved.any() else reset


class _Moved(Retimed):
    """A law in which each of a few ``special_times`` is replaced by the adjacent float in ``targets``."""

    def __init__(self, original: BaseLaw, special_times: Floats, targets: Floats) -> None:
        self._moved, self._targets = special_times, targets
        super().__init__(original, *special_times.tolist(), *targets.tolist())
        self.traits = attrs.evolve(self.traits, is_whole=False)

    def forward(self, t: Floats) -> Floats:
        index = np.minimum(np.searchsorted(self._moved, t), len(self._moved) - 1)
        return np.where(self._moved[index] == t, self._targets[index], t)

    @cached_property
    def _atom_times(self) -> Floats:
        return self._moved
