"""Who comes k-th, and in what way: the part of an order statistic's law that one group and one outcome make up.

If each time of a group of n ends in that way with the cdf G, the part is the measure

    n P(exactly k - 1 of the others have come by t) dG(t).
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from resetsearch.accuracy import Estimate
from resetsearch.arrays import OCTAVES, TINY, Floats
from resetsearch.laws import integrals
from resetsearch.laws.base import BaseLaw
from resetsearch.laws.blend import Blend, thinned
from resetsearch.laws.order import Chances, Group, count_of, count_with_error, kth_of, without_one
from resetsearch.laws.tail import DEPTH, LIGHT, Tail
from resetsearch.laws.values import Outline, Values
from resetsearch.numerics.panels import lobatto
from resetsearch.numerics.running import RunningIntegral

#: The part is followed until the rest of it is below this share, in both directions. The rest is in the error.
FOLLOWED = 1e-18

#: A panel of a law that is known to few digits is soon rough by its noise alone, so this many more will do.
MAX_PANELS = 8000

#: Of a tie, shares down to this are resolved at either end, where the weight of a large group is sharply peaked.
TIE_OCTAVES = 48


def arrival(groups: Sequence[Group], k: int, index: int, way: BaseLaw) -> Blend:
    """The law, with a total below 1, that the k-th time is one of the group at ``index`` and ends as ``way`` does."""
    law = _Arrival(groups, k, index, way)
    return thinned(law, law.chance)


class _Arrival(BaseLaw):
    """The part, scaled to the total 1."""

    def __init__(self, groups: Sequence[Group], k: int, index: int, way: BaseLaw) -> None:
        self._way, self._size, self._others, self._k = way, groups[index].size, without_one(groups, index), k
        self._own, self._whole = groups[index].law, kth_of(groups, k)
        self.traits = self._whole.traits.joined(way.traits)
        guess = 1.0
        while True:  # how far to follow the part depends on its size
            self._follow(FOLLOWED * guess)
            if self._integral.total > guess / 100 or guess < TINY:
                break
            guess = self._integral.total or guess * FOLLOWED**2
        self.chance = Estimate(self._integral.total, self._integral.error + self._head + self._rest)

    def _follow(self, depth: float) -> None:
        early = np.minimum(self._whole.outline.cdf, self._size * self._way.outline.cdf)
        late = self._whole.outline.survival
        if self._whole.tail.exponent == 0:  # the whole may never end, but this way has little left to add
            late = np.minimum(late, self._size * np.maximum(self._way.chance_of_ever - self._way.scan.cdf, 0))
        first = max(int(np.argmax(np.append(early, 1) > depth)) - 1, 0)
        horizon = min(int(np.searchsorted(OCTAVES, self._whole.time_scale)) + DEPTH, len(OCTAVES) - 1)
        last = max(min(int(np.argmax(np.append(late, 0) <= depth)), horizon), first)
        edges = integrals.with_breaks(
            np.concatenate([integrals.AT_ZERO, OCTAVES[first : last + 1]]), self.traits.breaks
        )
        self._integral = RunningIntegral(self._weight, self._way.level, edges, jumps=self._ties, max_panels=MAX_PANELS)
        self._first, self._head, self._rest = OCTAVES[first], float(early[first]) * (first > 0), float(late[last])

    def _weight(self, t: Floats) -> tuple[Floats, Floats]:
        if not self._others:
            return np.ones_like(t), np.zeros_like(t)
        values = [law.at(t.ravel()) for law, _ in self._others]
        count, error = count_with_error([size for _, size in self._others], values, self._k)
        return self._size * count.one_short.reshape(t.shape), self._size * error.one_short.reshape(t.shape)

    def _ties(self, before: Floats, at: Floats) -> tuple[Floats, Floats]:
        """Times at one instant come in a random order, as if each atom were spread evenly over a short stretch."""
        level, level_error = self._way.level(np.stack([before, at], axis=1))
        rises = np.maximum(np.diff(level)[:, 0], 0)
        weights, errors = self._weight(at)
        tied = np.flatnonzero(rises > level_error.sum(axis=1))
        if self._others and len(tied):
            sides = [(size, law.at(before[tied]), law.at(at[tied])) for law, size in self._others]
            crowd = max(sum(size * (late.cdf - early.cdf) for size, early, late in sides).max(), 1)  # type: ignore[union-attr]
            shares, parts = _shares_of_a_tie(crowd, self._k)
            spread = [
                Chances(
                    size,
                    *(
                        (np.outer(a, 1 - shares) + np.outer(b, shares)).ravel()
                        for a, b in zip(early[:2], late[:2], strict=True)
                    ),
                )
                for size, early, late in sides
            ]
            weights[tied] = self._size * count_of(spread, self._k).one_short.reshape(len(tied), -1) @ parts
        return weights * rises, errors * rises + weights * level_error.sum(axis=1) * (rises > 0)

    def _at(self, t: Floats) -> Values:
        total = self.chance.value
        if total == 0:
            return Values(np.zeros_like(t), np.ones_like(t), np.zeros_like(t))
        (cdf, cdf_error), (survival, survival_error) = self._integral.up_to(t), self._integral.beyond(t)
        early = cdf < survival
        error = np.where(early, cdf_error + self._head * (t > 0) * (t < self._first), survival_error + self._rest)
        error = error + self.chance.relative * np.minimum(cdf, survival)
        return Values(cdf / total, survival / total, error / total)

    def density(self, t: Floats) -> tuple[Floats, Floats]:
        """The weight times the way's density."""
        (weight, weight_error), (value, error) = self._weight(t), self._way.density(t)
        total = self.chance.value
        return weight * value / total, (weight * error + (weight_error + weight * self.chance.relative) * value) / total

    @cached_property
    def outline(self) -> Outline:
        """Its own values, which are cheap."""
        return Outline(self.scan.cdf, self.scan.log_survival)

    @cached_property
    def tail(self) -> Tail:
        """Light if the whole's is; else what the values show."""
        return LIGHT if self._whole.tail.exponent == math.inf else self.tail_from_values()

    @cached_property
    def fades_out(self) -> bool:
        """As the whole does."""
        return self._whole.fades_out


def _shares_of_a_tie(crowd: float, k: int) -> tuple[Floats, Floats]:
    """Nodes and weights on [0, 1] for the chance that k - 1 of some ``crowd`` tied times come before a given one.

    That chance is a peak of the relative width 1 / sqrt(k), no nearer to either end than 1 / crowd.
    """
    octaves, per_octave = min(math.ceil(math.log2(crowd)) + 1, TIE_OCTAVES), math.ceil(math.sqrt(min(k, crowd)))
    half = np.append(np.exp2(-1 - np.arange(octaves * per_octave) / per_octave), 0)
    edges, rule = np.union1d(half, 1 - half), lobatto(17)
    return rule.spread(edges[:-1], edges[1:]).ravel(), np.outer(np.diff(edges), rule.weights).ravel()
