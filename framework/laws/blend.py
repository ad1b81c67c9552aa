"""A law that is one of several, by chance; and a law that may be infinite, taken apart into that form."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
from scipy import special

from resetsearch.accuracy import Estimate
from resetsearch.arrays import EPSILON, FOREVER, OCTAVES, Complexes, Floats
from resetsearch.laws.base import BaseLaw, Retimed
from resetsearch.laws.discrete import DiscreteLaw, certain
from resetsearch.laws.precision import SLACK, SUM_ROUNDING
from resetsearch.laws.tail import FLAT, Tail
from resetsearch.laws.transforms import TransformLaw
from resetsearch.laws.values import Atoms, Outline, Values


class Blend(BaseLaw):
    """With the chance ``chances[i]`` a time from ``laws[i]``, and with the chance that is left, never.

    Give that chance as ``never`` if it is known with more digits than the subtraction leaves.
    """

    is_consistent = True

    def __init__(self, laws: Sequence[BaseLaw], chances: Sequence[Estimate], never: Estimate | None = None) -> None:
        self.laws, self.chances, self.never = laws, chances, never
        rest = 1 - math.fsum(chance.value for chance in chances)
        rest = rest if rest > SUM_ROUNDING + sum(chance.error for chance in chances) else 0.0
        self._never, self._never_error = never or (rest, 0.0)
        self._is_subtracted = never is None and rest > 0
        self.traits = laws[0].traits.joined(*(law.traits for law in laws[1:]))
        if all(law.log_transform for law in laws):
            self.log_transform = self._log_transform
        if all(law.identity for law in laws):
            self.identity = ("Blend", tuple(chances), *(law.identity for law in laws))

    def _weighted(self, parts: Iterable[Sequence[Floats]]) -> Floats:
        return np.asarray(sum(chance.value * np.array(part) for chance, part in zip(self.chances, parts, strict=True)))

    def _at(self, t: Floats) -> Values:
        parts = [law.at(t) for law in self.laws]
        cdf, survival, error = self._weighted(parts)
        survival = survival + self._never
        early = (cdf < survival) | self._is_subtracted
        error += np.where(early, 0, self._never_error)
        for chance, part in zip(self.chances, parts, strict=True):
            error += chance.error * np.where(early, part.cdf, part.survival)
        return Values(np.minimum(cdf, 1), np.minimum(survival, 1), error + 2 * EPSILON * np.minimum(cdf, survival))

    def level(self, t: Floats) -> tuple[Floats, Floats]:
        """From each law's own, so that the rise keeps its digits although the cdf stops short of 1."""
        parts = [law.level(t) for law in self.laws]
        level, error = self._weighted(parts)
        return level, error + sum(c.error * np.abs(part) for c, (part, _) in zip(self.chances, parts, strict=True))

    def density(self, t: Floats) -> tuple[Floats, Floats]:
        """The weighted sum."""
        value, error = self._weighted(law.density(t) for law in self.laws)
        return value, error

    @np.errstate(all="ignore")
    def _log_transform(self, s: Complexes) -> tuple[Complexes, Floats]:
        parts = [law.log_transform(s) for law in self.laws if law.log_transform]
        logs, errors = np.array([log for log, _ in parts]), np.array([error for _, error in parts])
        chances, doubts = np.array([(c.value, c.relative) for c in self.chances]).T.reshape(2, -1, *[1] * s.ndim)
        top = np.nan_to_num(logs.real.max(axis=0), neginf=0)
        terms = chances * np.exp(logs - top)
        total = terms.sum(axis=0)
        # Near F = 1 the digits are in 1 - F.
        lost = self._never - (chances * special.expm1(logs)).sum(axis=0)
        near = np.abs(lost) < 0.5
        result = np.where(near, special.log1p(-lost), top + np.log(total))
        doubts = np.where(near & (not self._is_subtracted), doubts * np.abs(special.expm1(-logs)), doubts)
        error = np.where(terms == 0, 0, np.abs(terms) * (errors + doubts)).sum(axis=0) / np.abs(total)
        error += 2 * self._never_error * near
        return result, error + 4 * EPSILON * np.where(near, np.abs(result), 1 + np.abs(result))

    @cached_property
    def outline(self) -> Outline:
        """The weighted sum of the laws' bounds."""
        cdf, survival = self._weighted((law.outline.cdf, law.outline.survival) for law in self.laws)
        with np.errstate(divide="ignore"):
            return Outline(np.minimum(cdf, 1), np.minimum(np.log(survival + self._never), 0))

    @property
    def chance_of_never(self) -> float:
        """From the laws' own, which may need none of their values."""
        within = (chance.value * law.chance_of_never for chance, law in zip(self.chances, self.laws, strict=True))
        return min(self._never + sum(within), 1.0)

    @cached_property
    def tail(self) -> Tail:
        """The heaviest."""
        return FLAT if self._never else min(law.tail for law in self.laws)

    @cached_property
    def atoms(self) -> Atoms:
        """Those of all the laws."""
        times, index = np.unique(np.concatenate([law.atoms.times for law in self.laws]), return_inverse=True)
        chances = [c.value * law.atoms.probabilities for c, law in zip(self.chances, self.laws, strict=True)]
        return Atoms(times, np.bincount(index, np.concatenate(chances)).astype(float))

    @cached_property
    def fades_in(self) -> bool:
        """If any of the laws does."""
        return any(law.fades_in for law in self.laws)

    @cached_property
    def fades_out(self) -> bool:
        """If any of the laws does."""
        return not self._never and any(law.fades_out for law in self.laws)


def thinned(law: BaseLaw, chance: Estimate) -> Blend:
    """A time from ``law`` with this chance, and else never."""
    return Blend([law], [chance])


def either(laws: Iterable[BaseLaw]) -> BaseLaw:
    """The law whose cdf is the sum of these, which are the laws of events that exclude each other."""
    laws = list(laws)
    if len(laws) == 1:
        return laws[0]
    parts = [(law, chance) for law, chance in map(finite_part, laws) if chance.value > 0]
    return Blend([law for law, _ in parts], [chance for _, chance in parts]) if parts else certain(math.inf)


def finite_part(law: BaseLaw) -> tuple[BaseLaw, Estimate]:
    """The law of a time given that it is finite, and the chance of that. What keeps the most digits is tried first."""
    if isinstance(law, Blend) and all(part.chance_of_never == 0 for part in law.laws[len(law.laws) == 1 :]):
        total = Estimate(math.fsum(c.value for c in law.chances), sum(c.error for c in law.chances))
        if len(law.laws) == 1:
            inner, chance = finite_part(law.laws[0])
            return inner, chance.times_estimate(total)
        return Blend(law.laws, [chance.times(1 / total.value) for chance in law.chances]), total
    if isinstance(law, Retimed):
        inner, chance = finite_part(law.original)
        return law.of(inner), chance
    if law.traits.is_finite:
        return law, Estimate(1.0)
    if isinstance(law, TransformLaw):
        return _finite_by_transform(law)
    if law.chance_of_never == 0:
        return law, Estimate(law.chance_of_ever)
    end = law.at(np.array([FOREVER]))
    chance = Estimate(float(end.cdf[0]), float(end.error[0]))
    if chance.value == 0:
        return law, Estimate(chance.value)
    if law.traits.is_stepped:
        return DiscreteLaw(*law.atoms, known_until=law.traits.known_until), chance
    return GivenFinite(law, chance), chance


@np.errstate(all="ignore")
def _finite_by_transform(law: TransformLaw) -> tuple[BaseLaw, Estimate]:
    """F(s) / F(0)."""
    transform = law.inverted.log_transform
    assert transform is not None
    logs, errors = law.inverted.on_axis
    log_chance, doubt = float(logs[0]), float(errors[0])
    if log_chance == -math.inf:
        return law, Estimate(0.0)
    if -log_chance <= doubt:
        return law, Estimate(1.0, doubt if doubt > SLACK else 0.0)

    def divided(s: Complexes) -> tuple[Complexes, Floats]:
        values, error = transform(s)
        return values - log_chance, error + doubt + EPSILON * abs(log_chance)

    identity = law.identity and ("finite part", *law.identity)
    return TransformLaw(divided, identity), Estimate(math.exp(log_chance), math.exp(log_chance) * doubt)


class GivenFinite(BaseLaw):
    """A law's cdf over its total ``chance``. The survival is a difference, so its far tail is lost in the error.

    ``whole`` is a law that is still running whenever this one is to come. It bounds that tail.
    """

    is_consistent = True

    def __init__(self, law: BaseLaw, chance: Estimate, whole: BaseLaw | None = None) -> None:
        self._law, self._chance, self._whole = law, chance, whole
        self.traits = law.traits
        if (transform := law.log_transform) is not None:

            def divided(s: Complexes) -> tuple[Complexes, Floats]:
                values, error = transform(s)
                return values - math.log(chance.value), error + chance.relative + 2 * EPSILON

            self.log_transform = divided

    def _at(self, t: Floats) -> Values:
        values = self._law.at(t)
        cdf = np.minimum(values.cdf / self._chance.value, 1)
        error = values.error / self._chance.value + (self._chance.relative + EPSILON) * cdf
        if self._whole is None:
            return Values(cdf, 1 - cdf, error)
        most = self.outline.at(t).survival
        survival = np.minimum(1 - cdf, most)
        return Values(np.where(survival < 1 - cdf, 1 - survival, cdf), survival, np.minimum(error, most))

    def density(self, t: Floats) -> tuple[Floats, Floats]:
        """The law's own, over the chance."""
        value, error = self._law.density(t)
        return value / self._chance.value, (error + value * self._chance.relative) / self._chance.value

    @cached_property
    def outline(self) -> Outline:
        """The bounds of the law and of the whole, over the chance."""
        if self._whole is None or self._whole.tail.exponent == 0:
            values = self._law.at(OCTAVES)
            cdf = np.minimum(values.cdf / self._chance.value, 1)
            with np.errstate(divide="ignore"):
                return Outline(cdf, np.log1p(-np.where(1 - cdf > 2 * self._chance.relative + EPSILON, cdf, 1)))
        log_survival = np.minimum(self._whole.outline.log_survival - math.log(self._chance.value), 0)
        return Outline(np.minimum(self._law.outline.cdf / self._chance.value, 1), log_survival)

    @cached_property
    def tail(self) -> Tail:
        """Light if the whole's is; else what the values show."""
        return self._whole.tail if self._whole and self._whole.tail.exponent == math.inf else self.tail_from_values()
