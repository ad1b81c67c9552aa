"""Walks after a time change. Each converts a limit to operational time, and a duration back. All draws are exact.

Under subdiffusion the time at the operational time u is a stable subordinator, u**(1 / alpha) S. Kanter's
representation gives the stable variable from a uniform angle in (0, pi) and a standard exponential W:

    S = (A(angle) / W)**((1 - alpha) / alpha),
    A(angle) = sin(alpha angle)**(alpha / (1 - alpha)) sin((1 - alpha) angle) / sin(angle)**(1 / (1 - alpha)).

A rises with the angle, so A(0) bounds it from below in each rejection step.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from resetsearch.arrays import Floats, Integers
from resetsearch.motions.derived_walks import ForwardingWalk
from resetsearch.motions.walk import Positions, Steps, Walk


class FasterWalk(ForwardingWalk):
    """A walk whose durations are all divided by ``speed``."""

    def __init__(self, original: Walk, speed: float) -> None:
        self._speed = speed
        super().__init__(original)

    def _follow(self, original: Walk) -> None:
        super()._follow(original)
        self.pace, self.lockstep = original.pace * self._speed, original.lockstep  # type: ignore[misc]
        self.is_stoppable = original.is_stoppable

    def advance(
        self, rng: np.random.Generator, start: Positions, limit: Floats, *, once: bool = False, locate: bool = True
    ) -> Steps:
        """Advance the original walk up to the limit times the speed."""
        operational = limit * self._speed
        duration, end, hit = self.original.advance(rng, start, operational, once=once, locate=locate)
        return np.where(duration < operational, np.minimum(duration / self._speed, limit), limit), end, hit

    def restart(self, rng: np.random.Generator, end: Positions, delay: Floats) -> Positions:
        """Restart the original walk, whose clock runs faster in a delay too."""
        return self.original.restart(rng, end, delay * self._speed)

    def interrupt(self, rng: np.random.Generator, start: Positions, elapsed: Floats) -> Positions:
        """Interrupt the original walk at the operational time."""
        return self.original.interrupt(rng, start, elapsed * self._speed)

    def reach(self, start: Positions) -> Floats:
        """Return the radii of the original walk's steps."""
        return self.original.reach(start)

    def bridge(
        self, rng: np.random.Generator, start: Any, end: Any, duration: float, times: Floats
    ) -> Positions | None:
        """Sample the original walk's bridge at the operational times."""
        return self.original.bridge(rng, start, end, duration * self._speed, times * self._speed)


class ScaledWalk(ForwardingWalk):
    """A walk on the operational time u = age**exponent. The last column of a position is the age."""

    def __init__(self, original: Walk, exponent: float) -> None:
        super().__init__(original, (0.0,))
        self._exponent = exponent

    @np.errstate(all="ignore")
    def advance(
        self, rng: np.random.Generator, start: Positions, limit: Floats, *, once: bool = False, locate: bool = True
    ) -> Steps:
        """Advance the original walk by the operational time that passes from the age to the age plus the limit."""
        age = start[:, -1]
        operational = _rise(age, limit, self._exponent)
        passed, end, hit = self.original.advance(rng, self.inner(start), operational, once=once, locate=locate)
        duration = np.minimum(_rise(age**self._exponent, passed, 1 / self._exponent), limit)
        duration = np.where(passed < operational, duration, limit)
        return duration, self.joined(end, age + duration), hit


def _rise(start: Floats, step: Floats, exponent: float) -> Floats:
    """Return (start + step)**exponent - start**exponent, without cancellation for a short step."""
    after_short_step = start**exponent * np.expm1(exponent * np.log1p(step / start))
    return np.where(step < start, after_short_step, (start + step) ** exponent - start**exponent)


class SubordinatedWalk(ForwardingWalk):
    """A walk on an inverse stable subordinator. The last column of a position is the rest of the current wait."""

    def __init__(self, original: Walk, exponent: float) -> None:
        super().__init__(original, (0.0,))
        self._alpha = exponent

    @np.errstate(all="ignore")
    def advance(
        self, rng: np.random.Generator, start: Positions, limit: Floats, *, once: bool = False, locate: bool = True
    ) -> Steps:
        """Let the wait pass. Then draw the operational time at the limit, and advance the original walk up to that."""
        duration, end, hit = limit.copy(), start.copy(), np.zeros(len(start), dtype=bool)
        end[:, -1] -= limit
        if len(free := np.flatnonzero(start[:, -1] < limit)):
            wait = start[free, -1]
            left = limit[free] - wait
            operational, overshoot = self._passage(rng, left)
            passed, inner, hit[free] = self.original.advance(
                rng, self.inner(start[free]), operational, once=once, locate=locate
            )
            early = np.flatnonzero(passed < operational)
            taken = wait[early] + self._time_at(rng, passed[early], left[early])
            duration[free[early]], overshoot[early] = np.minimum(taken, limit[free[early]]), 0.0
            end[free] = self.joined(inner, overshoot)
        return duration, end, hit

    def _log_kanter(self, angle: Any) -> Any:
        """Return (1 - alpha) log A(angle), which stays moderate as alpha nears 1."""
        alpha, rest = self._alpha, 1 - self._alpha
        return alpha * np.log(np.sin(alpha * angle)) + rest * np.log(np.sin(rest * angle)) - np.log(np.sin(angle))

    def _kanter_draws(
        self, rng: np.random.Generator, count: int, log_acceptance: Callable[[Floats, Integers], Floats]
    ) -> Floats:
        """Draw `_log_kanter` at angles that are accepted with a probability that depends on its rise above angle 0."""
        least = self._alpha * math.log(self._alpha) + (1 - self._alpha) * math.log1p(-self._alpha)
        found, waiting = np.empty(count), np.arange(count)
        while len(waiting):
            found[waiting] = self._log_kanter(math.pi * (1 - rng.random(len(waiting))))
            rises = np.maximum(found[waiting] - least, 0)
            waiting = waiting[rng.standard_exponential(len(waiting)) < -log_acceptance(rises, waiting)]
        return found

    def _passage(self, rng: np.random.Generator, t: Floats) -> tuple[Floats, Floats]:
        """Draw the operational time at which the subordinator jumps over t, and by how much it overshoots.

        It jumps from t B, where B is Beta(alpha, 1 - alpha), by the arcsine law. The jump is Pareto distributed. The
        operational time is (t B / S)**alpha, for a stable S that is weighted by S**-alpha.
        """
        alpha, count = self._alpha, len(t)
        before, after = rng.standard_gamma(alpha, count), rng.standard_gamma(1 - alpha, count)
        log_kanter = self._kanter_draws(rng, count, lambda rises, _: -rises)
        log_tilted = (1 - alpha) * np.log(rng.standard_gamma(2 - alpha, count)) - log_kanter
        operational = np.where(t < math.inf, (t * before / (before + after)) ** alpha * np.exp(log_tilted), math.inf)
        return operational, t * after / (before + after) * np.expm1(rng.standard_exponential(count) / alpha)

    def _time_at(self, rng: np.random.Generator, u: Floats, bound: Floats) -> Floats:
        """Draw the subordinator at the operational times u, given that it lies below ``bound``.

        That condition is W > c A(angle), with c = (u / bound**alpha)**(1 / (1 - alpha)).
        """
        alpha, rest = self._alpha, 1 - self._alpha
        log_c = (np.log(u) - alpha * np.log(bound)) / rest
        least = np.exp(log_c + alpha / rest * math.log(alpha)) * rest  # c A(0)
        log_kanter = self._kanter_draws(
            rng, len(u), lambda rises, which: np.nan_to_num(-least[which] * np.expm1(rises / rest))
        )
        w = np.exp(log_c + log_kanter / rest) + rng.standard_exponential(len(u))
        return np.asarray(np.exp((np.log(u) + log_kanter - rest * np.log(w)) / alpha))
