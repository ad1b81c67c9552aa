"""The steps of a diffusing searcher, which a geometry may offer."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from resetsearch.arrays import Bools, Floats

#: One position for each searcher, along the first axis: a real number, a complex number, or a row of coordinates.
Positions = np.typing.NDArray[Any]


class NoPositionsError(ValueError):
    """Paths, trajectories or the position density are not offered for these plugins."""


class Walk(ABC):
    """Brownian motion of diffusivity 1, in steps of random duration. Set ``home``, and write `step`.

    The methods work on many searchers at once, and take all their randomness from ``rng``.
    Optional: `interrupt`, which trajectories need, and `bridge` and `reach`, which add to the drawing.
    """

    #: The position of the home base: a real number, a complex number, or an array of coordinates.
    home: Any

    #: Whether every searcher is moved, by `interrupt`, whenever another is reset.
    lockstep: ClassVar[bool] = False

    @abstractmethod
    def step(self, rng: np.random.Generator, start: Positions) -> tuple[Floats, Positions, Bools]:
        """An undisturbed step from each start: its duration (``inf`` will do), its end, and whether that is a hit."""

    def interrupt(self, rng: np.random.Generator, start: Positions, elapsed: Floats) -> Positions:
        """Where each searcher is after a positive time ``elapsed``, given that its step has not ended."""
        raise NoPositionsError(
            f"{type(self).__name__} has no interrupt(rng, start, elapsed), to find a searcher in mid-step"
        )

    def bridge(
        self, rng: np.random.Generator, start: Any, end: Any, duration: float, times: Floats
    ) -> Positions | None:
        """One searcher's positions at rising ``times`` within a step, given both its ends; ``None`` if not known."""
        return None

    def reach(self, start: Positions) -> Floats:
        """The radius of the circle on which a step from each start ends, or 0 if steps are not of that kind."""
        return np.zeros(len(start))
