"""Searchers side by side, until enough of them have hit. This is the one place where searchers are combined."""

from functools import cached_property

import attrs

from resetsearch.laws import BaseLaw, certain
from resetsearch.laws.order import tail_of_kth
from resetsearch.laws.tail import Tail
from resetsearch.layers.attempt import Attempt
from resetsearch.layers.base import Layer
from resetsearch.layers.searcher import SingleSearcher, single_searcher
from resetsearch.layers.timetable import Timetable

CLOCKS = ("independent", "shared")


@attrs.frozen(eq=False)
class Member:
    """``copies`` independent searchers that set out at ``start``. Each stands for ``size`` that are reset together."""

    searcher: SingleSearcher
    copies: int = 1
    size: int = 1
    start: float = 0.0


@attrs.frozen(eq=False, slots=False)
class TeamLayer(Layer):
    """The search ends when ``needed`` searchers have hit."""

    members: tuple[Member, ...]
    needed: int

    @property
    def searchers(self) -> list[SingleSearcher]:
        """One of each member."""
        return [member.searcher for member in self.members]

    @property
    def n_searchers(self) -> int:
        """The number of all searchers."""
        return sum(member.copies * member.size for member in self.members)

    @cached_property
    def tail(self) -> Tail:
        """The tail of the search time."""
        return tail_of_kth([(member.searcher.tail, member.copies) for member in self.members], self.needed)


class Search(TeamLayer):
    """An `Experiment`, reduced: a team of like searchers, which also shows what it was made from."""

    hit: BaseLaw
    reset: BaseLaw | Timetable
    clock: str
    delay: float | BaseLaw

    def __init__(
        self,
        attempt: Attempt,
        reset: BaseLaw | Timetable,
        n_searchers: int = 1,
        clock: str = "independent",
        delay: float | BaseLaw = 0.0,
    ) -> None:
        super().__init__((member_of(attempt, reset, n_searchers, clock, delay),), 1)
        vars(self).update(hit=attempt.law, reset=reset, clock=clock, delay=delay)

    @property
    def in_step(self) -> bool:
        """Whether all searchers are reset together."""
        return self.members[0].copies == 1


def member_of(
    attempt: Attempt,
    reset: BaseLaw | Timetable,
    n_searchers: int,
    clock: str,
    delay: float | BaseLaw,
    *,
    start: float = 0.0,
    needed: int = 1,
) -> Member:
    """Like searchers, as members of a team. Those that keep in step act as one, whose attempt is the first of theirs.

    A shared clock keeps them in step. So do fixed cut-offs, while the delay is certain and nothing else sends one home.
    """
    wait = delay if isinstance(delay, BaseLaw) else certain(delay)
    if n_searchers > 1 and clock == "shared" and (attempt.restarts or needed > 1):
        reason = (
            "an outcome or a failed run sends one of them home" if attempt.restarts else "more than one hit is needed"
        )
        raise ValueError(f"several searchers cannot share a clock where {reason}: use clock='independent'")
    if n_searchers > 1 and needed == 1 and not attempt.restarts:
        is_fixed = isinstance(reset, Timetable) or reset.period is not None
        if clock == "shared" or (is_fixed and wait.period is not None):
            return Member(single_searcher(attempt.first_of(n_searchers), reset, wait), 1, n_searchers, start)
    return Member(single_searcher(attempt, reset, wait), n_searchers, 1, start)
