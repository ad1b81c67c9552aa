"""The walks of searchers that do not diffuse, on a line. All their draws are exact."""

import math
from typing import Any

import numpy as np

from resetsearch.arrays import Floats, Integers
from resetsearch.motions.derived_walks import StoppableWalk
from resetsearch.motions.domain import Axis
from resetsearch.motions.walk import Positions, Steps

#: A phase that would never end is taken in steps of this time, whose squared displacement is still a float.
LONGEST_PHASE = 1e290


class _WithDirection(StoppableWalk):
    """A position is a row (x, direction)."""

    def __init__(self, axis: Axis, direction: float) -> None:
        self._axis, self.home = axis, np.array([axis.base, direction])
        self.outcomes, self.has_target = axis.outcomes, bool(axis.targets)

    def shown(self, positions: Positions) -> Any:
        """Return x."""
        return positions[:, 0]

    def placed(self, positions: Positions, x: Any) -> Positions:
        """Return the positions at x, with their directions kept."""
        return np.column_stack([x, positions[:, 1]])


class RunWalk(_WithDirection):
    """Runs at a constant speed, which reverse at a constant rate and at a wall. A step is one run."""

    def __init__(self, axis: Axis, speed: float, rate: float) -> None:
        super().__init__(axis, 1.0)
        self._speed, self.pace = speed, rate

    def set_out(self, rng: np.random.Generator, count: int) -> Positions:
        """Start each attempt in a random direction."""
        return np.column_stack([np.full(count, self._axis.base), rng.choice([-1.0, 1.0], count)])

    @np.errstate(all="ignore")
    def advance(
        self, rng: np.random.Generator, start: Positions, limit: Floats, *, once: bool = False, locate: bool = True
    ) -> Steps:
        """Run until the next reversal, the boundary ahead, or the limit."""
        (x, direction), left, right = start.T, self._axis.left, self._axis.right
        ahead = np.where(direction > 0, right.position, left.position)
        to_boundary, to_reversal = np.abs(ahead - x) / self._speed, rng.standard_exponential(len(x)) / self.pace
        duration = np.minimum(np.minimum(to_boundary, to_reversal), limit)
        arrives = (duration == to_boundary) & (duration < math.inf)
        end = np.where(arrives, ahead, x + direction * self._speed * duration)
        turned = np.where(arrives | (duration == to_reversal), -direction, direction)
        return (
            duration,
            np.column_stack([end, turned]),
            arrives & np.where(direction > 0, right.is_target, left.is_target),
        )

    def outcome(self, end: Positions) -> Integers:
        """Return the index of the end at which each run has stopped."""
        return np.asarray((end[:, 0] > self._axis.left.position) * (len(self.outcomes) - 1))


class IntermittentWalk(_WithDirection):
    """Diffusion, with the direction 0, and blind flights. A flight may pass the target, which is a point."""

    def __init__(self, axis: Axis, speed: float, leave_rate: float, stop_rate: float, diffusivity: float) -> None:
        super().__init__(axis, 0.0)
        self._speed, self._leave_rate, self._stop_rate, self._diffusivity = speed, leave_rate, stop_rate, diffusivity
        self._target = next((end.position for end in axis.targets.values()), None)
        self.pace = 2 * leave_rate * stop_rate / (leave_rate + stop_rate)

    @np.errstate(all="ignore")
    def advance(
        self, rng: np.random.Generator, start: Positions, limit: Floats, *, once: bool = False, locate: bool = True
    ) -> Steps:
        """Go on to the end of the phase, or to the limit. A Brownian bridge says whether and when diffusion hit."""
        from resetsearch.numerics.bridges import bridge_hit_fractions  # numba takes a while to load

        (x, direction), count = start.T, len(start)
        phase = rng.standard_exponential(count) / np.where(direction, self._stop_rate, self._leave_rate)
        duration, hit = np.minimum(np.minimum(phase, limit), LONGEST_PHASE), np.zeros(count, dtype=bool)
        variance = 2 * self._diffusivity * duration
        end = x + np.where(
            direction, direction * self._speed * duration, np.sqrt(variance) * rng.standard_normal(count)
        )
        changed = np.where(duration < phase, direction, np.where(direction, 0, rng.choice([-1.0, 1.0], count)))
        if self._target is not None:
            before, after = np.abs(x - self._target), (end - self._target) * np.sign(x - self._target)
            hit = (direction == 0) & (2 * before * after <= variance * rng.standard_exponential(count))
            duration[hit] *= np.nan_to_num(bridge_hit_fractions(rng, before[hit], after[hit], variance[hit]))
            end[hit] = self._target
        return duration, np.column_stack([end, changed]), hit


class StableWalk(StoppableWalk):
    """Lévy flights that hit nothing. A step is a symmetric stable variable, drawn as by Chambers, Mallows and Stuck."""

    has_target = False

    def __init__(self, base: float, exponent: float, diffusivity: float) -> None:
        self.home, self._exponent, self._diffusivity = base, exponent, diffusivity

    @np.errstate(all="ignore")
    def advance(
        self, rng: np.random.Generator, start: Positions, limit: Floats, *, once: bool = False, locate: bool = True
    ) -> Steps:
        """Go straight to the limit."""
        alpha, count = self._exponent, len(start)
        angle, exponential = math.pi * (rng.random(count) - 0.5), rng.standard_exponential(count)
        spread = self._diffusivity * np.where(limit < math.inf, limit, 0) / np.cos(angle)
        size = (spread * (np.cos((1 - alpha) * angle) / exponential) ** (1 - alpha)) ** (1 / alpha)
        return limit, start + np.sin(alpha * angle) * size, np.zeros(count, dtype=bool)
