"""Searchers with clocks of their own: the search time is the k-th earliest of theirs."""

import itertools
import math
from collections.abc import Callable, Hashable, Iterator, Sequence

import numpy as np

from resetsearch.accuracy import OUT_OF_REACH, Estimate
from resetsearch.laws import BaseLaw, Values, certain
from resetsearch.laws.arrivals import arrival
from resetsearch.laws.blend import GivenFinite, either, finite_part
from resetsearch.laws.derived import excess_over
from resetsearch.laws.order import Group, count_with_error, kth_of, without_one
from resetsearch.layers.searcher import GUIDE_RTOL, Repeating
from resetsearch.layers.team import TeamLayer
from resetsearch.solver import moments
from resetsearch.solver.atomic import AtomicLaw
from resetsearch.solver.process import DEFAULT_RTOL, ROUGH_RTOL, Process
from resetsearch.solver.single import SingleProcess

#: Counting the arrivals of three or more unlike members takes work that grows as the square of this.
MAX_NEEDED = 1000

#: Multiples of the hit law's time scale at which the survival is bounded: in thirds of an octave, up to 1e15.
BOUNDED_AT = np.exp2(np.arange(-20, 50, 1 / 3))


def side_by_side(*sequences: Iterator[object]) -> Iterator[tuple]:  # type: ignore[type-arg]
    """Each sequence's first item, then each one's second, and so on. One that has ended keeps its last."""
    latest: tuple[object, ...] = ()
    for items in itertools.zip_longest(*sequences):
        latest = tuple(latest[i] if item is None else item for i, item in enumerate(items))
        yield latest


class OnLaws(Process):
    """A team, or a team given an outcome: its moments and costs are integrals over its law."""

    def __init__(self, layer: TeamLayer, tolerance: float) -> None:
        self._layer, self._tolerance = layer, tolerance

    def moments(self, order: float, unit: float) -> Iterator[Estimate]:
        """The integral of the survival."""
        return moments.integrated(self.laws(), order, unit, self._tolerance)

    def costs(self, mean: Estimate) -> Iterator[Estimate]:
        """A searcher that sets out at b is under way for max(T - b, 0)."""
        sizes: dict[float, int] = {}
        for member in self._layer.members:
            sizes[member.start] = sizes.get(member.start, 0) + member.copies * member.size
        times = [self._time_after(start) if start and mean.value < math.inf else iter([mean]) for start in sizes]
        for parts in side_by_side(*times):
            yield _added([part.times(size) for part, size in zip(parts, sizes.values(), strict=True)])

    def _time_after(self, start: float) -> Iterator[Estimate]:
        return moments.integrated((excess_over(law, start) for law in self.laws()), 1, 1, self._tolerance)


class TeamProcess(OnLaws):
    """The search time of a team. ``lones`` has the process of one searcher of each member."""

    def __init__(self, layer: TeamLayer, lones: Sequence[SingleProcess], tolerance: float) -> None:
        super().__init__(layer, tolerance)
        self._lones, self._members, self._needed = lones, layer.members, layer.needed
        spare = sum(member.copies for member in layer.members) - layer.needed
        if len(lones) > 1 and min(layer.needed, spare) > MAX_NEEDED:
            raise ValueError(
                f"a team of several members is solved where needed is within {MAX_NEEDED} of 1 or of the number of "
                f"searchers, got {layer.needed}: simulate() has no such limit, nor has a team of one member"
            )

    def _groups(self) -> Iterator[list[Group]]:
        """Ever finer laws of each member's time, from the start of the search."""
        for laws in side_by_side(*(lone.laws() for lone in self._lones)):
            yield [Group(law.shifted(m.start), m.copies) for law, m in zip(laws, self._members, strict=True)]

    def _deadline(self, groups: list[Group], index: int) -> BaseLaw:
        """The law of the time at which the others end the search, on the clock of one searcher of this member."""
        others = without_one(groups, index)
        if sum(group.size for group in others) < self._needed:
            return certain(math.inf)
        return excess_over(kth_of(others, self._needed), self._members[index].start)

    def laws(self) -> Iterator[BaseLaw]:
        """An order statistic of the members' laws."""
        return (kth_of(groups, self._needed) for groups in self._groups())

    def moments(self, order: float, unit: float) -> Iterator[Estimate]:
        """The integral of the survival, with the error of any attempts that a member's law left out."""
        for found, groups in zip(super().moments(order, unit), self._groups(), strict=True):
            if found.value == math.inf and any(self._is_out_of_reach(lone) for lone in self._lones):
                yield OUT_OF_REACH
                return
            unlisted = 0.0
            for index, lone in enumerate(self._lones):
                if groups[index].law.traits.is_stepped and isinstance(law := next(lone.laws()), AtomicLaw):
                    unlisted += groups[index].size * law.unlisted_moment(order, unit, self._deadline(groups, index))
            yield found.plus(Estimate(0.0, unlisted))

    @np.errstate(all="ignore")
    def mean_lower_bound(self) -> float:
        """The mean is at least t times the survival at t, and that is bounded through each searcher's attempts by t.

        If an attempt takes Y, then at most 2 t / E[min(Y, t)] begin by t on average, by Wald's identity; and at most
        1 / R(t). Each hits with the chance p, and within t with at most H(t).
        """
        times = self._layer.searchers[0].attempt.law.time_scale * BOUNDED_AT
        log_survival = np.zeros(len(times))
        for member in self._members:
            searcher = member.searcher
            if self._needed > 1 or not isinstance(searcher, Repeating) or searcher.attempt.restarts:
                return 0.0
            hit, unreset = searcher.attempt.law.at(times), searcher.reset.at(times).survival
            spent = np.cumsum(np.diff(times, prepend=0) * hit.survival * unreset)
            begun = np.minimum(2 * times / spent, 1 / unreset)
            over = np.minimum(hit.cdf + hit.error, (1 + GUIDE_RTOL) / searcher.attempts) * begun
            log_survival += member.copies * np.log1p(-np.fmin(over, 1))
        return float(np.diff(times, prepend=0) @ np.exp(log_survival))

    @staticmethod
    def _is_out_of_reach(lone: SingleProcess) -> bool:
        return lone.searcher.attempts == math.inf and not lone.searcher.cannot_hit

    def reset_counts(self) -> Iterator[Estimate]:
        """Each searcher's resets before the others end the search, averaged over all."""

        def counts(index: int) -> Iterator[Estimate]:
            lone = self._lones[index]
            others = self._members[:index] + self._members[index + 1 :]
            able = sum(m.copies for m in others if m.searcher.attempts < math.inf)
            able += (self._members[index].copies - 1) * (lone.searcher.attempts < math.inf)
            if able < self._needed:  # the others cannot end the search
                return lone.reset_counts()
            return lone.resets_before(self._deadline(groups, index) for groups in self._groups())

        shares = [member.copies * member.size / self._layer.n_searchers for member in self._members]
        for parts in side_by_side(*map(counts, range(len(shares)))):
            yield _added([part.times(share) for part, share in zip(parts, shares, strict=True)])

    def outcome_probabilities(self, outcome: Hashable) -> Iterator[Estimate]:
        """The total of `ways`. With only one outcome, it is the chance that enough searchers ever hit."""
        if len(self._layer.outcomes) > 1:
            yield from (finite_part(law)[1] for law in self.ways(outcome))
            return
        ends = [lone.probability_of(lone.attempt.hit) for lone in self._lones]
        values = [Values(np.array([end.value]), np.array([1 - end.value]), np.array([end.error])) for end in ends]
        count, error = count_with_error([member.copies for member in self._members], values, self._needed)
        yield Estimate(float(count.enough[0]), float(error.enough[0]) * (outcome in self._layer.outcomes))

    def ways(self, outcome: Hashable) -> Iterator[BaseLaw]:
        """The law, with a total below 1, that the last needed hit has this outcome."""
        able = [index for index, lone in enumerate(self._lones) if outcome in lone.attempt.outcomes]
        ways = (self._lones[index].laws(self._lones[index].way_of(outcome)) for index in able)
        for groups, *laws in side_by_side(self._groups(), *ways):
            parts = [
                arrival(groups, self._needed, index, law.shifted(self._members[index].start))
                for index, law in zip(able, laws, strict=True)
            ]
            yield either(parts)

    def given(self, outcome: Hashable) -> Process:
        """Itself, if the search always ends so."""
        if len(self._layer.outcomes) > 1:
            return _TeamGiven(self._layer, self._tolerance, lambda: (finite_part(law)[0] for law in self.ways(outcome)))
        chance = next(self.outcome_probabilities(outcome))
        if chance.value == 1:
            return self
        return _TeamGiven(self._layer, self._tolerance, lambda: (GivenFinite(law, chance) for law in self.laws()))

    def promised_error(self) -> float:
        """The loosest of the members'. A delay, a late start or a cut-off puts kinks into the team's law."""
        has_kinks = any(m.start or m.searcher.delay.period != 0 or m.searcher.attempt.restarts for m in self._members)
        return ROUGH_RTOL if has_kinks else max(lone.promised_error() for lone in self._lones)


class _TeamGiven(OnLaws):
    """A team, given an outcome."""

    def __init__(self, layer: TeamLayer, tolerance: float, find_laws: Callable[[], Iterator[BaseLaw]]) -> None:
        super().__init__(layer, tolerance)
        self._unseen, self._seen = find_laws(), list[BaseLaw]()

    def laws(self) -> Iterator[BaseLaw]:
        for level in itertools.count():
            self._seen += (
                itertools.islice(self._unseen, level + 1 - len(self._seen)) if level >= len(self._seen) else ()
            )
            if level >= len(self._seen):
                return
            yield self._seen[level]

    def reset_counts(self) -> Iterator[Estimate]:
        raise ValueError(
            "the resets of several independent searchers are not solved on the condition of an outcome: "
            "those of all searches are, and so are those of one searcher"
        )

    def outcome_probabilities(self, outcome: Hashable) -> Iterator[Estimate]:
        yield Estimate(1.0)

    def given(self, outcome: Hashable) -> Process:
        return self

    def promised_error(self) -> float:
        return DEFAULT_RTOL


def _added(parts: list[Estimate]) -> Estimate:
    total = Estimate(0.0)
    for part in parts:
        total = total.plus(part)
    return total
