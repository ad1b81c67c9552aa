"""The walk of a motion that has no positions, so that it can join a search that must be followed along paths."""

import math
from typing import Any

import numpy as np

from resetsearch.arrays import Floats, Integers
from resetsearch.laws.blend import finite_part
from resetsearch.layers.attempt import Attempt
from resetsearch.motions.walk import Positions, Steps, Walk
from resetsearch.paths.reset_times import RandomTimes


class LawWalk(Walk):
    """One step takes the whole first-passage time. A position is the index of the outcome once there is one."""

    home, jumps = -1.0, True

    def __init__(self, attempt: Attempt) -> None:
        laws = attempt.laws if attempt.has_several_outcomes else {None: attempt.law}
        self.outcomes = tuple(laws) if len(laws) > 1 else ()
        self._thresholds = np.cumsum([law.finite_mass for law in laws.values()])
        self._laws = [finite_part(law)[0] if law.finite_mass else law for law in laws.values()]

    def step(self, rng: np.random.Generator, start: Positions) -> Steps:
        """Draw each attempt's outcome, and then its time given that outcome."""
        drawn, durations = np.searchsorted(self._thresholds, rng.random(len(start))), np.full(len(start), math.inf)
        for index, law in enumerate(self._laws):
            if len(some := np.flatnonzero(drawn == index)):
                durations[some] = RandomTimes(law, rng, len(some)).draw(len(some))
        return durations, drawn * 1.0, durations < math.inf

    def interrupt(self, rng: np.random.Generator, start: Positions, elapsed: Floats) -> Positions:
        """Return the start, since nothing changes before the step ends."""
        return start

    def outcome(self, end: Positions) -> Integers:
        """Return the index that the position holds."""
        return end.astype(np.int64)

    def shown(self, positions: Positions) -> Any:
        """Return NaN, since there are no places."""
        return np.full(len(positions), math.nan)
