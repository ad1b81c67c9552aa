"""Order statistics: the law of the k-th smallest of independent times, which form groups of identical laws.

The number N(t) of times that are at most t is a sum of binomial variables, one for each group, and

    P(T_(k) <= t) = P(N(t) >= k).

The binomial distributions are convolved directly, so that all terms are positive and both tails keep their relative
accuracy. The error is the change in the result when every cdf is moved by its own error, plus `BINOMIAL_ROUNDING`.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from resetsearch.arrays import EPSILON, Floats
from resetsearch.laws.base import BaseLaw
from resetsearch.laws.derived import Earlier, least_of
from resetsearch.laws.tail import Tail
from resetsearch.laws.values import Outline, Values

#: The relative error granted to scipy's incomplete beta function and to a binomial term, for each unit of the log of
#: what they give.
BINOMIAL_ROUNDING = 16 * EPSILON

#: Up to this size of a group, Pascal's recurrence is faster than the incomplete beta function.
MAX_SIZE_FOR_PASCAL = 16


class Group(NamedTuple):
    """``size`` independent times with one law."""

    law: BaseLaw
    size: int


class Binomial(NamedTuple):
    """The number of a group's ``size`` times that have elapsed, where each has with the probability ``cdf``."""

    size: int
    cdf: Floats
    survival: Floats


def kth_of(groups: Sequence[Group], k: int) -> BaseLaw:
    """The law of the k-th earliest time."""
    if k > 1:
        return OrderStatistic(groups, k)
    law, *others = (least_of(*group) for group in groups)
    for other in others:
        law = Earlier(law, other)
    return law


def without_one(groups: Sequence[Group], index: int) -> list[Group]:
    """The groups that remain when one time is removed from the group at ``index``."""
    return [Group(law, size - (i == index)) for i, (law, size) in enumerate(groups) if size > (i == index)]


def _binomial(group: Binomial) -> Floats:
    """The binomial probabilities of a small group by Pascal's recurrence, with a row for each count."""
    terms = np.zeros((group.size + 1, len(group.cdf)))
    terms[0] = 1
    for added in range(1, group.size + 1):
        terms[1 : added + 1] = terms[1 : added + 1] * group.survival + terms[:added] * group.cdf
        terms[0] *= group.survival
    return terms


def _incomplete_betas() -> tuple[Any, Any]:
    """The regularised incomplete beta function and its complement, as functions of (a, b, x).

    Before scipy 1.12, only ``scipy.stats`` has the complement.
    """
    if hasattr(special, "betaincc"):
        return special.betainc, special.betaincc
    from scipy.stats import beta

    return lambda a, b, x: beta.cdf(x, a, b), lambda a, b, x: beta.sf(x, a, b)


def _at_least(group: Binomial, k: Floats) -> Floats:
    """The binomial tail P(N >= k), for a column of k >= 1."""
    if group.size <= MAX_SIZE_FOR_PASCAL:
        found = np.cumsum(_binomial(group)[::-1], axis=0)[np.maximum(group.size - k[:, 0], 0).astype(int)]
    else:
        rest, early = np.maximum(group.size - k + 1, 1), group.cdf < 0.5  # The smaller side is accurate.
        found, (lower, upper) = np.empty((len(k), len(early))), _incomplete_betas()
        found[:, early] = lower(k, rest, group.cdf[early])
        found[:, ~early] = upper(rest, k, group.survival[~early])
    return np.where(k > group.size, 0, found)


def _fewer_than(group: Binomial, k: Floats) -> Floats:
    """The binomial tail P(N < k), for a column of k >= 1."""
    return np.where(
        k > group.size, 1, _at_least(Binomial(group.size, group.survival, group.cdf), np.maximum(group.size - k + 1, 1))
    )


@np.errstate(all="ignore")
def _exactly(group: Binomial, counts: Floats) -> Floats:
    """The probability P(N = count) for a column of counts, as a difference within the smaller of the two tails."""
    if group.size <= MAX_SIZE_FOR_PASCAL:
        return np.where(counts > group.size, 0, _binomial(group)[np.minimum(counts[:, 0], group.size).astype(int)])
    more, at_most = _at_least(group, counts + 1), _fewer_than(group, counts + 1)
    at_least = np.where(counts > 0, _at_least(group, np.maximum(counts, 1)), 1)
    fewer = np.where(counts > 0, _fewer_than(group, np.maximum(counts, 1)), 0)
    return np.maximum(np.where(at_least < at_most, at_least - more, at_most - fewer), 0)


class Count(NamedTuple):
    """The probabilities P(N < k), P(N = k - 1) and P(N >= k) for the number N of times that have elapsed."""

    fewer: Floats
    one_short: Floats
    enough: Floats


def count_of(groups: Sequence[Binomial], k: int) -> Count:
    """Convolve the groups' binomial distributions one at a time, keeping the probability of each count below k."""
    total = sum(group.size for group in groups)
    if len(groups) == 1:
        column = np.array([[float(k)]])
        (group,) = groups
        return Count(_fewer_than(group, column)[0], _exactly(group, column - 1)[0], _at_least(group, column)[0])
    shape = groups[0].cdf.shape
    probabilities, lowest, enough = np.ones((1, *shape)), 0, np.zeros(shape)
    fewer = np.zeros(shape)
    for group in sorted(groups, key=lambda group: group.size):
        total -= group.size
        so_far = lowest + np.arange(len(probabilities), dtype=float)[:, None]
        enough = enough + (probabilities * _at_least(group, k - so_far)).sum(axis=0)
        # A count that the remaining groups cannot lift to k - 1 is settled, which keeps the list short for a large k.
        low, high = max(k - 1 - total, lowest), min(k - 1, lowest + len(probabilities) - 1 + group.size)
        settled = so_far < low
        fewer = fewer + (probabilities * settled * _fewer_than(group, np.maximum(low - so_far, 1))).sum(axis=0)
        least = max(low - int(so_far[-1, 0]), 0)
        terms = _exactly(group, np.arange(least, max(min(high - lowest, group.size), least) + 1.0)[:, None])
        new = np.zeros((max(high - low + 1, 1), *shape))
        for offset, probability in enumerate(probabilities):
            start = lowest + offset + least - low
            part = terms[max(-start, 0) : max(len(new) - start, 0)]
            new[max(start, 0) : max(start, 0) + len(part)] += probability * part
        probabilities, lowest = new, low
    return Count(fewer + probabilities.sum(axis=0), probabilities[-1] * (lowest + len(probabilities) == k), enough)


def count_with_error(sizes: Sequence[int], values: Sequence[Values], k: int) -> tuple[Count, Count]:
    """The probabilities of `count_of`, and their errors: the change when every cdf is moved by its own error."""
    plain = count_of([Binomial(size, v.cdf, v.survival) for size, v in zip(sizes, values, strict=True)], k)
    moved = []
    for size, v in zip(sizes, values, strict=True):
        # Move in the direction that raises the smaller tail, since the other direction could be clipped at 0.
        step = np.where(plain.enough < plain.fewer, np.minimum(v.error, v.survival), -np.minimum(v.error, v.cdf))
        moved.append(Binomial(size, v.cdf + step, v.survival - step))
    errors = (
        np.abs(other - probability)
        + BINOMIAL_ROUNDING * (math.sqrt(k) * probability + special.entr(np.minimum(probability, 1)))
        for probability, other in zip(plain, count_of(moved, k), strict=True)
    )
    return plain, Count(*errors)


class OrderStatistic(BaseLaw):
    """The law of the k-th smallest of all the groups' times."""

    def __init__(self, groups: Sequence[Group], k: int) -> None:
        self._groups, self._k, self._sizes = groups, k, [group.size for group in groups]
        self.traits = groups[0].law.traits.joined(*(group.law.traits for group in groups[1:]))

    def _at(self, t: Floats) -> Values:
        count, error = count_with_error(self._sizes, [group.law.at(t) for group in self._groups], self._k)
        early = count.enough < count.fewer
        cdf, survival = np.where(early, count.enough, 1 - count.fewer), np.where(early, 1 - count.enough, count.fewer)
        return Values(cdf, survival, np.where(early, error.enough, error.fewer))

    def density(self, t: Floats) -> tuple[Floats, Floats]:
        """The sum over the groups of n f(t) P(exactly k - 1 of the other times are at most t), and its error."""
        total, total_error = np.zeros_like(t), np.zeros_like(t)
        for index, (law, size) in enumerate(self._groups):
            others = without_one(self._groups, index)
            count, count_error = count_with_error([g.size for g in others], [g.law.at(t) for g in others], self._k)
            value, error = law.density(t)
            with np.errstate(invalid="ignore"):
                total += size * np.nan_to_num(value * count.one_short)
                total_error += size * np.nan_to_num(error * count.one_short + value * count_error.one_short)
        return total, total_error

    @cached_property
    def outline(self) -> Outline:
        """The bounds from those of the groups, which hold because P(N >= k) increases with each cdf."""
        outlines = [(size, law.outline) for law, size in self._groups]
        most = count_of([Binomial(size, o.cdf, 1 - o.cdf) for size, o in outlines], self._k)
        least = count_of([Binomial(size, -np.expm1(o.log_survival), o.survival) for size, o in outlines], self._k)
        with np.errstate(divide="ignore"):
            return Outline(np.minimum(most.enough, 1), np.minimum(np.log(least.fewer), 0))

    @cached_property
    def tail(self) -> Tail:
        """The product of the n - k + 1 heaviest tails, since that many of the n times must exceed t."""
        return tail_of_kth([(law.tail, size) for law, size in self._groups], self._k)

    @cached_property
    def fades_out(self) -> bool:
        """Whether fewer than k of the times have a bounded support, so that the survival vanishes only by underflow."""
        return sum(size for law, size in self._groups if not (law.fades_out or law.infinite_mass)) < self._k


def tail_of_kth(tails: Sequence[tuple[Tail, int]], k: int) -> Tail:
    """The tail of the k-th earliest, from each group's tail and size."""
    late, result = sum(size for _, size in tails) - k + 1, Tail(0.0)
    for tail, size in sorted(tails):
        if late > 0:
            result = result.times(tail.power(min(size, late)))
        late -= size
    return result
