"""Random steps of a motion, from which paths and trajectories are sampled."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Any, ClassVar

import numpy as np

from resetsearch.arrays import Bools, Floats, Integers
from resetsearch.layers.errors import NoPositionsError as NoPositionsError

#: One position for each searcher, along the first axis: a real number, a complex number, or a row of coordinates.
Positions = np.typing.NDArray[Any]

#: The default relative thickness of the shell within which a walk counts a hit, as in Bhat, De Bacco and Redner (2016).
SHELL = 1e-3


class Walk(ABC):
    """A motion in steps of random duration. Set ``home``, and write `step`. A geometry's walk has diffusivity 1.

    The methods work on many searchers at once, and take all their randomness from ``rng``.
    Optional: `interrupt`, which trajectories need, and `bridge` and `reach`, which add to the drawing.
    With several targets, name them in ``outcomes`` and write `outcome`.

    Examples
    --------
    This one moves straight to a target at 0, at the speed 1.

    >>> class Straight(Walk):
    ...     home = 2.0
    ...
    ...     def step(self, rng, start):
    ...         return start, 0 * start, start > 0
    ...
    ...     def interrupt(self, rng, start, elapsed):
    ...         return start - elapsed
    >>> Simulated(Straight(), 3, until=10).times
    array([2., 2., 2.])
    """

    #: The position of the home base: a real number, a complex number, or an array of coordinates.
    home: Any

    #: Whether every searcher is moved, by `interrupt`, whenever another is reset.
    lockstep: ClassVar[bool] = False

    #: The geometry's outcomes, in the order in which `outcome` numbers them.
    outcomes: tuple[Hashable, ...] = ()

    #: The step rate: the approximate number of steps per unit time, or 0 if unknown. It serves to refuse overlong runs.
    pace = 0.0

    @abstractmethod
    def step(self, rng: np.random.Generator, start: Positions) -> tuple[Floats, Positions, Bools]:
        """An undisturbed step from each start: its duration (``inf`` will do), its end, and whether that is a hit.

        Parameters
        ----------
        rng
            A numpy generator.
        start
            The searchers' positions.

        Examples
        --------
        >>> duration, end, hit = Line().walk(1e-3).step(np.random.default_rng(0), np.ones(2))
        >>> end, hit
        (array([0., 0.]), array([ True,  True]))
        """

    def set_out(self, rng: np.random.Generator, count: int) -> Positions | None:
        """The starting points of ``count`` attempts, if each is drawn afresh; ``None`` if all start at ``home``.

        Parameters
        ----------
        rng
            A numpy generator.
        count
            The number of attempts.

        Examples
        --------
        >>> Line().walk(1e-3).set_out(np.random.default_rng(0), 3) is None
        True
        """
        return None

    def outcome(self, end: Positions) -> Integers:
        """For the end of each step that was a hit, its index in ``outcomes``.

        Parameters
        ----------
        end
            The positions at which steps hit.

        Examples
        --------
        >>> Network(np.ones((3, 3)), 0, [1, 2]).walk(1e-3).outcome(np.array([2, 1])).tolist()
        [1, 0]
        """
        raise NoPositionsError(f"{type(self).__name__} has no outcome(end), to tell its outcomes apart")

    def is_lost(self, positions: Positions) -> Bools | None:
        """Whether the target is unreachable from each position; ``None`` if it can be reached from everywhere.

        Parameters
        ----------
        positions
            The searchers' positions.

        Examples
        --------
        >>> Network([[0, 1, 1], [0, 0, 0], [0, 0, 0]], 0, 1).walk(1e-3).is_lost(np.array([0, 2])).tolist()
        [False, True]
        """
        return None

    def shown(self, positions: Positions) -> Any:
        """These positions as a `Track` shows them: a complex number becomes a row (x, y).

        Parameters
        ----------
        positions
            The searchers' positions.

        Examples
        --------
        >>> Disk().walk(1e-3).shown(np.array([1 + 2j])).tolist()
        [[1.0, 2.0]]
        """
        return np.column_stack([positions.real, positions.imag]) if np.iscomplexobj(positions) else positions

    def interrupt(self, rng: np.random.Generator, start: Positions, elapsed: Floats) -> Positions:
        """Where each searcher is in mid-step, given that its step has not ended.

        Parameters
        ----------
        rng, start
            As for `step`.
        elapsed
            The positive time since each step began.

        Examples
        --------
        >>> Line().walk(1e-3).interrupt(np.random.default_rng(0), np.ones(2), np.full(2, 1e-6)).round(1)
        array([1., 1.])
        """
        raise NoPositionsError(
            f"{type(self).__name__} has no interrupt(rng, start, elapsed), to find a searcher in mid-step"
        )

    def bridge(
        self, rng: np.random.Generator, start: Any, end: Any, duration: float, times: Floats
    ) -> Positions | None:
        """One searcher's positions within a step, given both its ends; ``None`` if not known.

        Parameters
        ----------
        rng
            A numpy generator.
        start, end, duration
            The two end points of the step, and its duration.
        times
            Increasing times since the step began.

        Examples
        --------
        >>> Line().walk(1e-3).bridge(np.random.default_rng(0), 1.0, 2.0, 1e-6, np.array([5e-7])).round(1)
        array([1.5])
        """
        return None

    def reach(self, start: Positions) -> Floats:
        """The radius of the circle on which a step from each start ends, or 0 if steps are not of that kind.

        Parameters
        ----------
        start
            The searchers' positions.

        Examples
        --------
        >>> Disk(radius=0.25).walk(1e-3).reach(np.array([1 + 0j]))
        array([0.75])
        """
        return np.zeros(len(start))


class ForwardingWalk(Walk):
    """A walk that delegates every method to the ``original`` walk. A subclass overrides what it changes."""

    def __init__(self, original: Walk) -> None:
        self.original, self.home, self.outcomes, self.pace = original, original.home, original.outcomes, original.pace
        self.lockstep = original.lockstep  # type: ignore[misc]

    def step(self, rng: np.random.Generator, start: Positions) -> tuple[Floats, Positions, Bools]:
        """Take a step of the original walk."""
        return self.original.step(rng, start)

    def set_out(self, rng: np.random.Generator, count: int) -> Positions | None:
        """Draw starting points as the original walk does."""
        return self.original.set_out(rng, count)

    def outcome(self, end: Positions) -> Integers:
        """Return the outcomes that the original walk assigns."""
        return self.original.outcome(end)

    def is_lost(self, positions: Positions) -> Bools | None:
        """Return where the original walk cannot reach the target."""
        return self.original.is_lost(positions)

    def shown(self, positions: Positions) -> Any:
        """Convert positions for display as the original walk does."""
        return self.original.shown(positions)

    def interrupt(self, rng: np.random.Generator, start: Positions, elapsed: Floats) -> Positions:
        """Sample positions in mid-step from the original walk."""
        return self.original.interrupt(rng, start, elapsed)

    def bridge(
        self, rng: np.random.Generator, start: Any, end: Any, duration: float, times: Floats
    ) -> Positions | None:
        """Sample a bridge of the original walk."""
        return self.original.bridge(rng, start, end, duration, times)

    def reach(self, start: Positions) -> Floats:
        """Return the radii of the original walk's steps."""
        return self.original.reach(start)
