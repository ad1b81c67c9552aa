"""Propagators of the same paths on other clocks."""

from typing import Any

import numpy as np

from resetsearch.accuracy import Estimate
from resetsearch.arrays import EPSILON, Complexes, Floats, Integers
from resetsearch.calling import UserFunction
from resetsearch.layers.attempt import Attempt
from resetsearch.motions.inverted import InvertedObservables
from resetsearch.motions.observables import Observables
from resetsearch.motions.propagator import Propagator
from resetsearch.motions.walk import NoPositionsError


class _OnClock(Propagator):
    """The ``original``, read at ``speed`` times t to the power ``exponent``."""

    def __init__(self, original: Propagator, speed: float, exponent: float) -> None:
        self._original, self._speed, self._exponent, self._batch = original, speed, exponent, original._batch

    def _retimed(self, sites: Observables) -> Observables:
        return _RetimedSites(sites, self._speed, self._exponent)

    def _places(self, x: Any) -> np.typing.NDArray[Any]:
        return self._original._places(x)

    def _sites(self, places: np.typing.NDArray[Any]) -> Observables:
        return self._retimed(self._original._sites(places))

    def _spread(self, power: int) -> Observables:
        return self._retimed(self._original._spread(power))

    def _distance_at_resets(self) -> Estimate:
        return self._original._distance_at_resets()

    def _with_rate(self, rate: UserFunction, strength: float) -> tuple[Attempt, Propagator]:
        if self._exponent != 1:
            return super()._with_rate(rate, strength)
        attempt, propagator = self._original._with_rate(rate, strength / self._speed)
        return attempt.retimed(lambda law: law.stretched(1 / self._speed)), _OnClock(propagator, self._speed, 1)


class _InSteps(_OnClock):
    """With heavy-tailed waits between its steps: G(s) becomes G(z) z / s, for z = s**exponent / speed."""

    def _retimed(self, sites: Observables) -> Observables:
        if (transform := sites.log_transform) is None:
            raise NoPositionsError("subdiffusion needs a propagator with a transform(x, s)")

        @np.errstate(all="ignore")
        def in_steps(which: Integers, s: Complexes) -> tuple[Complexes, Floats]:
            right = (s.imag != 0) | (s.real > 0)  # a power tail converges nowhere left of the origin
            logs, errors = np.full((len(which), len(s)), np.nan + 0j), np.zeros((len(which), len(s)))
            if right.any():
                z = s[right] ** self._exponent / self._speed
                found, doubts = transform(which, z)
                logs[:, right], errors[:, right] = found + np.log(z / s[right]), doubts + 4 * EPSILON
            return logs, errors

        slow = InvertedObservables(in_steps, sites.count, is_diffusive=sites.is_diffusive)
        slow.limit = sites.limit  # type: ignore[method-assign]
        return slow


def on_clock(original: Propagator, speed: float, exponent: float = 1.0) -> Propagator:
    """The propagator at the time ``speed`` t**``exponent``."""
    return original if speed == exponent == 1 else _OnClock(original, speed, exponent)


def in_steps(original: Propagator, speed: float, exponent: float) -> Propagator:
    """The propagator of fractional diffusion."""
    return on_clock(original, speed) if exponent == 1 else _InSteps(original, speed, exponent)


class _RetimedSites(Observables):
    def __init__(self, sites: Observables, speed: float, exponent: float) -> None:
        if sites.fronts is not None or (sites.step and exponent != 1):
            raise NoPositionsError("a propagator with fronts or whole steps cannot be put on another clock")
        self._sites, self._speed, self._exponent = sites, speed, exponent
        self.count, self.step, self.is_diffusive = sites.count, sites.step / speed, sites.is_diffusive
        if exponent == 1 and (transform := sites.log_transform) is not None:

            def faster(which: Integers, s: Complexes) -> tuple[Complexes, Floats]:
                logs, errors = transform(which, s / speed)
                return logs - np.log(speed), errors

            self.log_transform, self.prefers_transform = faster, sites.prefers_transform

    @np.errstate(all="ignore")
    def _read(self, t: Floats) -> Floats:
        return np.asarray(self._speed * t**self._exponent)

    def at(self, which: Integers, t: Floats) -> tuple[Floats, Floats]:
        return self._sites.at(which, self._read(t))

    def most_before(self, which: Integers, t: float) -> Floats | None:
        most = self._sites.most_before(which, self._speed * t) if self._exponent == 1 else None
        return None if most is None else most / self._speed

    def limit(self) -> tuple[Floats, Floats]:
        return self._sites.limit()
