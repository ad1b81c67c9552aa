"""A search in which something is drawn once: each quantity is the average of the members'."""

import itertools
import math
from collections.abc import Callable, Hashable, Iterator
from typing import Any

import numpy as np

from resetsearch.accuracy import Estimate
from resetsearch.arrays import Floats
from resetsearch.laws import BaseLaw, certain
from resetsearch.laws.averaged import TYPICAL, Averaged
from resetsearch.laws.blend import Blend, GivenFinite, thinned
from resetsearch.layers.base import Layer
from resetsearch.layers.mixture import MixtureLayer
from resetsearch.numerics.averaging import Listed
from resetsearch.solver.process import DEFAULT_RTOL, SMOOTH_RTOL, Process, refined

#: The tolerance of the average, and then of each member: together well within the promise for a mixture.
AVERAGE, MEMBER = SMOOTH_RTOL / 10, SMOOTH_RTOL / 3

#: The levels of the members' laws that are tried. A finer grid for each of hundreds would take minutes.
LEVELS = 3

Quantity = Callable[[Process], Iterator[Estimate]]


class Mixture(Process):
    """``process_of`` solves a member. With an ``outcome`` in ``condition``, only the searches that end so count."""

    def __init__(
        self, layer: MixtureLayer, process_of: Callable[[Layer], Process], condition: tuple[Hashable, ...] = ()
    ) -> None:
        self._layer, self._process_of, self._condition = layer, process_of, condition
        self._members: dict[Any, tuple[Process, Estimate]] = {}

    def _member(self, value: Any) -> tuple[Process, Estimate]:
        """The member's process on the condition, and the chance of the condition."""
        if value not in self._members:
            layer = self._layer.member(value)
            process, chance = self._process_of(layer), Estimate(1.0)
            for outcome in self._condition:
                chance = _chance(process, outcome) if outcome in layer.outcomes else Estimate(0.0)
                process = process.given(outcome) if chance.value > 0 else process
            self._members[value] = process, chance
        return self._members[value]

    def _average(self, estimate: Callable[[Any], Estimate], *, at_most_one: bool = False) -> Estimate:
        known: dict[Any, tuple[Floats, Floats]] = {}

        def integrand(value: Any) -> tuple[Floats, Floats]:
            if value not in known:
                found = estimate(value)
                known[value] = np.array([found.value]), np.array([found.error])
            return known[value]

        average = self._layer.spread.average(integrand, AVERAGE, at_most_one=at_most_one)
        return Estimate(float(average.values[0]), float(average.errors[0]))

    def _total_chance(self) -> Estimate:
        return self._average(lambda value: self._member(value)[1], at_most_one=True)

    def _averages(self, quantity: Quantity, *, at_most_one: bool = False) -> Iterator[Estimate]:
        """The average of the members' first estimates, and then of their refined ones."""
        for allowed in (math.inf, DEFAULT_RTOL / 10, MEMBER):

            def weighted(value: Any, allowed: float = allowed) -> Estimate:
                process, chance = self._member(value)
                if chance.value == 0:
                    return chance
                found = refined(quantity(process), lambda error: error <= allowed)
                return found.times_estimate(chance) if self._condition else found

            total = self._average(weighted, at_most_one=at_most_one)
            yield total.over(self._total_chance()) if self._condition else total

    def moments(self, order: float, unit: float) -> Iterator[Estimate]:
        """The average."""
        return self._averages(lambda member: member.moments(order, unit))

    def costs(self, mean: Estimate) -> Iterator[Estimate]:
        """The average: the members may differ in their number of searchers."""
        return self._averages(lambda member: member.costs(_mean(member)))

    def reset_counts(self) -> Iterator[Estimate]:
        """The average."""
        return self._averages(lambda member: member.reset_counts())

    def outcome_probabilities(self, outcome: Hashable) -> Iterator[Estimate]:
        """The average."""
        yield Estimate(1.0) if self._condition else Mixture(self._layer, self._process_of, (outcome,))._total_chance()

    def probabilities_before(self, death: BaseLaw) -> Iterator[Estimate]:
        """The average."""
        return self._averages(lambda member: member.probabilities_before(death), at_most_one=True)

    def variances(self, mean: float) -> Iterator[Estimate]:
        """Each member's own variance, plus the square of its mean's distance from the whole's."""

        def about_mean(member: Process) -> Iterator[Estimate]:
            own = _mean(member)
            shift = own.value / mean - 1
            for variance in member.variances(own.value) if own.value else [Estimate(0.0)]:
                yield variance.times((own.value / mean) ** 2 or 1).plus(
                    Estimate(shift**2, 2 * abs(shift) * own.error / mean)
                )

        return self._averages(about_mean)

    def given(self, outcome: Hashable) -> Process:
        """Each member counts with its chance of the outcome."""
        return self if self._condition else Mixture(self._layer, self._process_of, (outcome,))

    def laws(self) -> Iterator[BaseLaw]:
        """The average of the members' laws."""
        spread = self._layer.spread
        for level in range(LEVELS):
            known: dict[Any, BaseLaw] = {}

            def law_of(value: Any, level: int = level, known: dict[Any, BaseLaw] = known) -> BaseLaw:
                if value not in known:
                    process, chance = self._member(value)
                    *_, law = itertools.islice(process.laws(), level + 1) if chance.value else [certain(math.inf)]
                    known[value] = thinned(law, chance) if self._condition and chance.value else law
                return known[value]

            law: BaseLaw
            if isinstance(spread, Listed):
                values, weights = spread.likely()
                law = Blend([law_of(value) for value in values], [Estimate(weight) for weight in weights.tolist()])
            else:
                law = Averaged(law_of, spread, AVERAGE)
            yield _Conditioned(law, self._total_chance()) if self._condition else law

    def promised_error(self) -> float:
        """That for a mixture, unless a typical member's is looser."""
        return max(
            SMOOTH_RTOL, *(self._member(value)[0].promised_error() for value in self._layer.spread.typical(TYPICAL))
        )


class _Conditioned(GivenFinite):
    """An average over its total. It locates times through the average, which has no cheap outline."""

    def __init__(self, law: BaseLaw, chance: Estimate) -> None:
        super().__init__(law, chance)
        self.time_scale, self.fades_out = law.time_scale, True

    def locate(self, chance: Floats, upper: Any, tolerance: float = DEFAULT_RTOL**2) -> Floats:
        below = np.where(upper, 1 - chance, chance) * self._chance.value
        return self._law.locate(below, np.zeros(len(below), dtype=bool), tolerance)


def _mean(process: Process) -> Estimate:
    return refined(process.moments(1, 1), lambda error: error <= MEMBER)


def _chance(process: Process, outcome: Hashable) -> Estimate:
    return refined(process.outcome_probabilities(outcome), lambda error: error <= DEFAULT_RTOL / 10)
