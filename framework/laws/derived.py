"""Laws made from other laws: a change of time scale, the least of n draws, the earlier of two."""

from functools import cached_property

import numpy as np

from resetsearch.arrays import EPSILON, OCTAVES, Bools, Floats, before
from resetsearch.laws.base import Atoms, Law, Values
from resetsearch.laws.tail import Tail


class Stretched(Law):
    """The law of a time multiplied by a factor."""

    def __init__(self, law: Law, factor: float) -> None:
        self._law, self._factor, self.is_stepped = law, factor, law.is_stepped
        self.breaks, self.known_until = law.breaks * factor, law.known_until * factor
        self.rate = None if law.rate is None else law.rate / factor
        if (transform := law.log_transform) is not None:
            self.log_transform = lambda s: transform(s * factor)

    def _at(self, t: Floats) -> Values:
        return self._law.at(self._unstretch(t))

    def _unstretch(self, t: Floats) -> Floats:
        """The largest times that the factor maps to t or less, so that an atom lands exactly on its product."""
        with np.errstate(over="ignore"):
            inner = t / self._factor
            later = np.nextafter(inner, np.inf)
            return np.where(later * self._factor <= t, later, np.where(inner * self._factor > t, before(inner), inner))

    def density(self, t: Floats) -> tuple[Floats, Floats]:
        """The density and its error."""
        value, error = self._law.density(np.minimum(t / self._factor, OCTAVES[-1]))
        return value / self._factor, error / self._factor

    def locate(self, chance: Floats, upper: Bools, tolerance: float = 1e-14) -> Floats:
        """The original's times, stretched."""
        with np.errstate(over="ignore"):
            return self._law.locate(chance, upper, tolerance) * self._factor

    @cached_property
    def atoms(self) -> Atoms:
        """The original's atoms, stretched."""
        return Atoms(self._law.atoms.times * self._factor, self._law.atoms.probabilities)

    @cached_property
    def tail(self) -> Tail:
        """The original's tail, stretched."""
        tail = self._law.tail
        return tail._replace(horizon=min(tail.horizon * self._factor, float(OCTAVES[-1])))


class Least(Law):
    """The law of the least of n independent draws: the survival to the power n."""

    def __init__(self, law: Law, n: float) -> None:
        self._law, self._n, self.is_stepped = law, float(n), law.is_stepped
        self.breaks, self.known_until, self.jitter = law.breaks, law.known_until, law.jitter

    def _at(self, t: Floats) -> Values:
        one = self._law.at(t)
        exponent = self._n * one.log_survival
        cdf, survival = -np.expm1(exponent), np.exp(exponent)
        others = np.exp((self._n - 1) * np.minimum(np.logaddexp(one.log_survival, np.log(one.error)), 0))
        return Values(cdf, survival, self._n * others * one.error + 4 * EPSILON * np.minimum(cdf, survival))

    def density(self, t: Floats) -> tuple[Floats, Floats]:
        """The density and its error."""
        others = self._n * np.exp((self._n - 1) * self._law.at(t).log_survival)
        value, error = self._law.density(t)
        return others * value, others * error

    def locate(self, chance: Floats, upper: Bools, tolerance: float = 1e-14) -> Floats:
        """The times at which one draw has the matching chance."""
        with np.errstate(divide="ignore"):
            log_rest = np.where(upper, np.log(chance), np.log1p(-chance)) / self._n
        late = log_rest < -np.log(2)
        return self._law.locate(np.where(late, np.exp(log_rest), -np.expm1(log_rest)), late, tolerance)

    @cached_property
    def outline(self) -> tuple[Floats, Floats]:
        """Bounds from those of one draw."""
        cdf, log_survival = self._law.outline
        with np.errstate(divide="ignore", over="ignore"):
            return -np.expm1(self._n * np.log1p(-cdf)), self._n * log_survival

    @cached_property
    def tail(self) -> Tail:
        """Read from one draw's tail, since the power underflows long before it shows its own."""
        return self._law.tail.power(self._n)

    @cached_property
    def fades_in(self) -> bool:
        """As for one draw."""
        return self._law.fades_in

    @cached_property
    def fades_out(self) -> bool:
        """As for one draw."""
        return self._law.fades_out


def least_of(law: Law, n: float) -> Law:
    """The law of the least of n independent draws."""
    return law if n == 1 else Least(law, n)


class Earlier(Law):
    """The law of the earlier of two independent times: the product of their survivals."""

    def __init__(self, first: Law, second: Law) -> None:
        self._first, self._second = first, second
        self.breaks, self.is_stepped = np.union1d(first.breaks, second.breaks), first.is_stepped and second.is_stepped

    def _at(self, t: Floats) -> Values:
        a, b = self._first.at(t), self._second.at(t)
        cdf = np.minimum(a.cdf + b.cdf * a.survival, 1)
        return Values(cdf, a.survival * b.survival, a.error * b.survival + b.error * a.survival)

    @cached_property
    def outline(self) -> tuple[Floats, Floats]:
        """Bounds from those of the two laws."""
        (cdf, log_survival), (other_cdf, other_log_survival) = self._first.outline, self._second.outline
        return np.minimum(cdf + other_cdf * (1 - cdf), 1), log_survival + other_log_survival

    @cached_property
    def tail(self) -> Tail:
        """The exponents add."""
        return self._first.tail.times(self._second.tail)
