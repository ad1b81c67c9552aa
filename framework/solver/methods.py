"""The tables of methods for one searcher under renewal resetting.

`LAW_METHODS` lists the ways to find the distribution of the search time, and `COUNT_METHODS` the ways to count the
resets before a deadline. In each table the first method whose condition holds is used, so a condition may assume that
all earlier ones failed. The last method of each, inversion on a grid, serves any laws. To add a method, add a row.

A ``channel`` is the law of ending an attempt in one exit channel. The methods then give the defective law of ending
the search in that channel. With None they give the law of the search time, however it ends.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

from resetsearch.accuracy import Estimate
from resetsearch.laws import BaseLaw, certain, integrals
from resetsearch.laws.blend import thinned
from resetsearch.laws.checked_transform import holds_off_the_axis
from resetsearch.laws.derived import Earlier
from resetsearch.layers.listing import periodic
from resetsearch.layers.searcher import Repeating
from resetsearch.solver import moments, reset_counts
from resetsearch.solver.atomic import AtomicLaw
from resetsearch.solver.cutoff_law import CutoffLaw
from resetsearch.solver.discrete_time import DiscreteRenewal, DiscreteTimeLaw
from resetsearch.solver.grid_law import GridLaws
from resetsearch.solver.poisson_law import PoissonLaw
from resetsearch.solver.single import with_last_repeated


class Problem(Protocol):
    """What a method may ask of a `renewal.Renewal`, which computes each of these only when it is needed."""

    searcher: Repeating
    tolerance: float

    @property
    def may_repeat(self) -> bool:
        """Whether an attempt can be followed by another, and the search can still end."""

    @property
    def resets(self) -> Estimate:
        """The mean number of resets in a whole search."""

    @property
    def recursion(self) -> DiscreteRenewal | None:
        """The renewal recursion, if the search runs in discrete time."""

    def probability_of(self, channel: BaseLaw) -> Estimate:
        """Return the splitting probability of an exit channel."""

    def exact_law(self, channel: BaseLaw | None) -> BaseLaw | None:
        """Return the law from the first of the `LAW_METHODS` that applies."""

    def grids(self, channel: BaseLaw | None) -> GridLaws:
        """Return the law on successively finer grids."""

    def laws(self) -> Iterator[BaseLaw]:
        """Yield successively better laws of the search time."""


# The distribution of the search time.


def _never_resets(problem: Problem, channel: BaseLaw | None) -> bool:
    return problem.searcher.reset.period == math.inf and not problem.searcher.attempt.restarts


def _ends_at_once(problem: Problem, channel: BaseLaw | None) -> bool:
    attempt = problem.searcher.attempt
    return attempt.law.traits.is_stepped and attempt.law.period == 0 and not attempt.restarts


def _first_attempt(problem: Problem, channel: BaseLaw | None) -> BaseLaw:
    return channel or problem.searcher.attempt.law


def _has_fixed_reset_times(problem: Problem, channel: BaseLaw | None) -> bool:
    searcher = problem.searcher
    return searcher.reset.period is not None and searcher.delay.period is not None and not searcher.attempt.restarts


def _sharp_restart(problem: Problem, channel: BaseLaw | None) -> BaseLaw:
    attempt, period, delay = problem.searcher.attempt, problem.searcher.reset.period, problem.searcher.delay.period
    assert period is not None
    assert delay is not None
    return CutoffLaw(periodic(period, attempt), attempt.law, delay, channel)


def _poisson_rate(searcher: Repeating) -> float | None:
    """Return the rate of Poisson resetting, which is 0 without resets, or None under any other policy."""
    return 0.0 if searcher.reset.period == math.inf else searcher.reset.rate


def _has_closed_transform(problem: Problem, channel: BaseLaw | None) -> bool:
    """Whether the search time's Laplace transform is a formula, and the law has no kink to spoil its inversion."""
    searcher, attempt = problem.searcher, problem.searcher.attempt
    transforms = [law.log_transform for law in (attempt.law, attempt.hit, channel or attempt.hit)]
    return (
        _poisson_rate(searcher) is not None
        and searcher.delay.period == 0
        and not len(attempt.law.traits.breaks)
        and all(transform and holds_off_the_axis(transform) for transform in transforms)
    )


def _laplace_inversion(problem: Problem, channel: BaseLaw | None) -> BaseLaw:
    searcher, rate = problem.searcher, _poisson_rate(problem.searcher) or 0.0
    if channel is None:
        return PoissonLaw(searcher, rate, None, Estimate(1.0))
    probability = problem.probability_of(channel)
    law = PoissonLaw(searcher, rate, channel, probability) if probability.value > 0 else certain(math.inf)
    return thinned(law, probability)


def _renewal_recursion(problem: Problem, channel: BaseLaw | None) -> BaseLaw:
    assert problem.recursion is not None
    masses = problem.recursion.ending(channel or problem.searcher.attempt.hit)
    if not masses.any():
        return certain(math.inf)
    law = DiscreteTimeLaw(problem.recursion, masses)
    return thinned(law, problem.probability_of(channel)) if channel else law


def _has_only_atoms(problem: Problem, channel: BaseLaw | None) -> bool:
    searcher = problem.searcher
    return all(law.is_discrete for law in (searcher.attempt.law, searcher.reset, searcher.delay)) and (
        searcher.delay.period is not None or not searcher.delay.infinite_mass
    )


def _enumeration(problem: Problem, channel: BaseLaw | None) -> BaseLaw:
    return AtomicLaw(problem.searcher, channel)


class LawMethod(NamedTuple):
    """One way to find the distribution. ``law`` returns None if there is no formula, and only the grids serve."""

    name: str
    applies: Callable[[Problem, BaseLaw | None], bool]
    law: Callable[[Problem, BaseLaw | None], BaseLaw | None]


LAW_METHODS = (
    LawMethod("no resetting", _never_resets, _first_attempt),
    LawMethod("sharp restart", _has_fixed_reset_times, _sharp_restart),
    LawMethod("no attempt can hit", lambda problem, _: not problem.may_repeat, lambda *_: certain(math.inf)),
    LawMethod("immediate hit", _ends_at_once, _first_attempt),
    LawMethod("Laplace inversion", _has_closed_transform, _laplace_inversion),
    LawMethod("renewal recursion", lambda problem, _: problem.recursion is not None, _renewal_recursion),
    LawMethod("enumeration of atoms", _has_only_atoms, _enumeration),
    LawMethod("grid inversion", lambda *_: True, lambda *_: None),
)


def law_method(problem: Problem, channel: BaseLaw | None = None) -> LawMethod:
    """Return the first of the `LAW_METHODS` that applies."""
    return next(method for method in LAW_METHODS if method.applies(problem, channel))


# The mean number of resets before an independent deadline.


def _resets_at_constant_rate(problem: Problem) -> bool:
    searcher = problem.searcher
    return bool(searcher.reset.rate) and searcher.delay.period == 0 and not searcher.attempt.restarts


def _count_by_rate(problem: Problem, deadlines: Iterator[BaseLaw]) -> Iterator[Estimate]:
    """By optional stopping, the mean number of Poisson resets is r E[min(T, deadline)]."""
    rate = problem.searcher.reset.rate
    assert rate is not None
    stopped = (Earlier(*pair) for pair in zip(deadlines, with_last_repeated(problem.laws()), strict=False))
    return (mean.times(rate) for mean in moments.integrated(stopped, 1, 1, problem.tolerance))


def _count_at_cutoffs(problem: Problem, deadlines: Iterator[BaseLaw]) -> Iterator[Estimate]:
    law = problem.exact_law(None)
    assert isinstance(law, CutoffLaw)
    return (reset_counts.at_cutoffs(law, deadline) for deadline in deadlines)


def _count_by_recursion(problem: Problem, deadlines: Iterator[BaseLaw]) -> Iterator[Estimate]:
    """The count is the mean number of all resets, times the probability that a typical one precedes the deadline."""
    assert problem.recursion is not None
    reset_time = DiscreteTimeLaw(problem.recursion, problem.recursion.failures)
    for deadline in deadlines:
        yield problem.resets.times_estimate(integrals.probability_first(reset_time, deadline, wins_ties=False))


def _count_by_enumeration(problem: Problem, deadlines: Iterator[BaseLaw]) -> Iterator[Estimate]:
    """Sum over the listed resets. The grids follow, in case too many were left unlisted."""
    law, deadlines = problem.exact_law(None), with_last_repeated(deadlines)
    assert isinstance(law, AtomicLaw)
    yield law.resets_before(next(deadlines))
    yield from _count_on_grids(problem, deadlines)


def _count_on_grids(problem: Problem, deadlines: Iterator[BaseLaw]) -> Iterator[Estimate]:
    return reset_counts.on_grids(problem.grids(None), with_last_repeated(deadlines), problem.resets)


def _law_is(kind: type[BaseLaw]) -> Callable[[Problem], bool]:
    return lambda problem: isinstance(problem.exact_law(None), kind)


class CountMethod(NamedTuple):
    """One way to count resets. ``counts`` maps successively finer laws of the deadline to better estimates."""

    name: str
    applies: Callable[[Problem], bool]
    counts: Callable[[Problem, Iterator[BaseLaw]], Iterator[Estimate]]


COUNT_METHODS = (
    CountMethod("no resetting", lambda problem: problem.resets.value == 0, lambda problem, _: iter([problem.resets])),
    CountMethod("rate times duration", _resets_at_constant_rate, _count_by_rate),
    CountMethod("sharp restart", _law_is(CutoffLaw), _count_at_cutoffs),
    CountMethod("renewal recursion", _law_is(DiscreteTimeLaw), _count_by_recursion),
    CountMethod("enumeration of atoms", _law_is(AtomicLaw), _count_by_enumeration),
    CountMethod("grid inversion", lambda _: True, _count_on_grids),
)


def count_method(problem: Problem) -> CountMethod:
    """Return the first of the `COUNT_METHODS` that applies."""
    return next(method for method in COUNT_METHODS if method.applies(problem))
