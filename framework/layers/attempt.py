"""One undisturbed try from the base, which ends with one of several outcomes."""

from collections.abc import Callable, Hashable, Iterable
from functools import cached_property
from typing import Any, Protocol

import attrs

from resetsearch.laws import BaseLaw
from resetsearch.laws.arrivals import arrival
from resetsearch.laws.blend import either
from resetsearch.laws.derived import least_of
from resetsearch.laws.order import Group

#: The name of the only outcome of a geometry that names none.
HIT = "hit"


class UnknownOutcomesError(ValueError):
    """A searcher gives the time at which an attempt ends, but not its outcome."""


class Memory(Protocol):
    """What outlives a reset, such as a mode or a part of the position, so that attempts are not independent."""

    def searcher(self, attempt: "Attempt", reset: Any, delay: BaseLaw) -> Any:
        """Return the `SingleSearcher` that begins with this attempt, under a reset law or a timetable."""


@attrs.frozen(eq=False, slots=False)
class Attempt:
    """The first-passage time of one attempt, as a whole and for each outcome.

    Parameters
    ----------
    law
        The `Law` of the time at which the attempt ends, with whatever outcome.
    find_laws
        Gives a dict with the law of each outcome. Their cdfs must add up to that of ``law``. Most questions need none
        of them, so it is called only on demand.
    restarts
        The outcomes that send the searcher home like a reset. The others end its search.
    typical_resets
        Where resets depend on position, and so are one of the outcomes: reset times of about their size, which tell
        an optimisation where to look.
    memory
        What outlives a reset, if anything does. The laws are then those of the first attempt alone.

    Examples
    --------
    >>> attempt = Diffusive().motion(Interval(0.3, 1)).attempt
    >>> attempt.outcomes, round(attempt.laws["left"].cdf(np.inf), 6)
    (('left', 'right'), 0.7)
    """

    law: BaseLaw
    _find_laws: Callable[[], dict[Hashable, BaseLaw]] = attrs.field(metadata={"identity": "split"})
    restarts: tuple[Hashable, ...] = ()
    typical_resets: BaseLaw | None = attrs.field(default=None, metadata={"identity": None})
    memory: Memory | None = attrs.field(default=None, metadata={"identity": None})

    @cached_property
    def laws(self) -> dict[Hashable, BaseLaw]:
        """For each outcome, the law whose cdf is the probability to have ended with that outcome by the time t."""
        return self._find_laws()

    @property
    def outcomes(self) -> tuple[Hashable, ...]:
        """The outcomes that end a search."""
        return tuple(outcome for outcome in self.laws if outcome not in self.restarts)

    @cached_property
    def hit(self) -> BaseLaw:
        """The law of ending with an outcome that ends the search."""
        return either(self.laws[outcome] for outcome in self.outcomes) if self.restarts else self.law

    @cached_property
    def failure(self) -> BaseLaw | None:
        """The law of ending with an outcome that sends the searcher home, if there is such an outcome."""
        return either(self.laws[outcome] for outcome in self.restarts) if self.restarts else None

    @property
    def has_several_outcomes(self) -> bool:
        """Whether there are several outcomes that can be told apart, restarting ones included."""
        try:
            return len(self.laws) > 1
        except UnknownOutcomesError:
            return False

    @property
    def split(self) -> object:
        """What a study's fingerprint must know of the outcomes."""
        return self.laws if self.has_several_outcomes else None

    def restarting_on(self, outcomes: Iterable[Hashable]) -> "Attempt":
        """This attempt, with these outcomes too sending the searcher home."""
        restarts = tuple(dict.fromkeys([*self.restarts, *outcomes]))
        if restarts == self.restarts:
            return self
        for outcome in restarts:
            if outcome not in self.laws:
                raise ValueError(f"restart_on names the outcome {outcome!r}, but the outcomes are {list(self.laws)}")
        if len(restarts) == len(self.laws):
            raise ValueError(f"restart_on names all of the outcomes {list(self.laws)}, so that no search can end")
        return Attempt(self.law, lambda: self.laws, restarts, self.typical_resets, self.memory)

    def with_law(self, law: BaseLaw) -> "Attempt":
        """This attempt, with another form of the same first-passage law."""

        def laws() -> dict[Hashable, BaseLaw]:
            return {outcome: law if part is self.law else part for outcome, part in self.laws.items()}

        return self if law is self.law else Attempt(law, laws, self.restarts, self.typical_resets, self.memory)

    def retimed(self, change: Callable[[BaseLaw], BaseLaw]) -> "Attempt":
        """This attempt on another clock, where ``change`` puts one law on that clock."""
        law = change(self.law)
        return Attempt(
            law,
            lambda: {outcome: law if part is self.law else change(part) for outcome, part in self.laws.items()},
            self.restarts,
            self.typical_resets and change(self.typical_resets),
        )

    def first_of(self, n: int) -> "Attempt":
        """The attempt of n searchers that set out together, which ends as soon as one of theirs does."""
        if n == 1:
            return self
        law = least_of(self.law, n)

        def laws() -> dict[Hashable, BaseLaw]:
            if len(self.laws) == 1:
                return dict.fromkeys(self.laws, law)
            return {outcome: arrival([Group(self.law, n)], 1, 0, part) for outcome, part in self.laws.items()}

        return Attempt(law, laws, self.restarts, self.typical_resets)


def plain_attempt(law: BaseLaw) -> Attempt:
    """The attempt with this first-passage law and the single outcome "hit"."""
    return Attempt(law, lambda: {HIT: law})
