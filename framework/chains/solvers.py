"""The numerical methods of one chain, each built on first use and then kept, and the work budgets that they get."""

import math
import threading
from collections.abc import Iterator
from functools import cached_property

from resetsearch.chains import scaling_and_squaring
from resetsearch.chains.arnoldi import ShiftInvertArnoldi
from resetsearch.chains.chain import Chain
from resetsearch.chains.gth_elimination import GTHElimination
from resetsearch.chains.lanczos import Lanczos, lanczos_of
from resetsearch.chains.nested_dissection import NestedDissection
from resetsearch.chains.scaling_and_squaring import ScalingAndSquaring
from resetsearch.chains.uniformisation import Uniformisation

#: The first budget allows this many passes over the links, within which a well-mixed chain becomes quasi-stationary.
FIRST_PASSES = 256

#: No budget is below this number of multiplications, some 30 ms, since trying another method would not save more.
MIN_BUDGET = 3e7

#: Each budget is this multiple of the one before, so that all earlier rounds together add only a fifth to the last.
BUDGET_GROWTH = 6

#: The last budget of an iterative method, about twenty seconds.
MAX_BUDGET = 2e10

#: The budget for elimination as a last resort. It exceeds `MAX_BUDGET` because elimination is certain to finish.
MAX_ELIMINATION_BUDGET = 1e11

#: Up to this many nodes, ordering them for elimination costs less than trying an iterative method first.
MAX_NODES_TO_ELIMINATE_FIRST = 2000

#: Below this many nodes, scaling and squaring costs less than a Lanczos run.
MIN_NODES_FOR_LANCZOS = 64

#: Negative s only guide the choice of a Laplace inversion's contour, so they are given up after this many budgets.
ROUNDS_FOR_NEGATIVE_S = 2


class Solvers:
    """The methods for one chain. Each keeps its work for later queries, so a caller must hold ``lock``."""

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self.lock = threading.RLock()
        self._ordering = NestedDissection(chain.rates)

    def budgets(self) -> Iterator[float]:
        """Yield work budgets, in multiplications, growing by `BUDGET_GROWTH` up to `MAX_BUDGET`."""
        budget = max(FIRST_PASSES * self.chain.pass_cost, MIN_BUDGET)
        while budget < MAX_BUDGET:
            yield budget
            budget *= BUDGET_GROWTH
        yield max(MAX_BUDGET, FIRST_PASSES * self.chain.pass_cost)

    @property
    def first_budget_in_time(self) -> float:
        """The first budget for probabilities in time. For a small chain it is at most the cost of one squaring."""
        first = next(self.budgets())
        if not self.can_square:
            return first
        return min(first, max(scaling_and_squaring.MIN_JUMPS_BEFORE * self.chain.pass_cost, len(self.chain) ** 3))

    @cached_property
    def uniformisation(self) -> Uniformisation:
        """Uniformisation of the chain itself, for probabilities in time."""
        return Uniformisation(self.chain)

    @cached_property
    def continuous_uniformisation(self) -> Uniformisation:
        """Uniformisation of the chain in continuous time, for transforms; see `Chain.in_continuous_time`."""
        return Uniformisation(self.chain.in_continuous_time()) if self.chain.is_stepped else self.uniformisation

    @cached_property
    def lanczos(self) -> Lanczos | None:
        """The Lanczos run, or None if the chain is small or is not in detailed balance."""
        return lanczos_of(self.chain) if len(self.chain) >= MIN_NODES_FOR_LANCZOS else None

    @property
    def can_square(self) -> bool:
        """Whether the chain is small enough for the dense matrices of `squaring`."""
        return len(self.chain) <= scaling_and_squaring.MAX_NODES

    @cached_property
    def squaring(self) -> ScalingAndSquaring:
        """Scaling and squaring. Ask `can_square` first."""
        return ScalingAndSquaring(self.chain)

    def can_eliminate(self, budget: float) -> bool:
        """Whether one elimination at a real s takes at most ``budget`` multiplications."""
        return self._ordering.within(budget) is not None

    @cached_property
    def elimination(self) -> GTHElimination:
        """GTH elimination. Ask `can_eliminate` first."""
        structure = self._ordering.within(math.inf)
        assert structure is not None
        return GTHElimination(self.chain, structure)

    @cached_property
    def arnoldi(self) -> ShiftInvertArnoldi:
        """Shift-and-invert Arnoldi, which solves by elimination. Ask `can_eliminate` first."""
        return ShiftInvertArnoldi(self.chain, self.elimination)
