"""Laws given by functions of time: closed forms of our own, and users' functions, which are checked."""

import math
import reprlib
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from resetsearch.arrays import EPSILON, OCTAVES, Floats
from resetsearch.laws.base import ROUNDING, Atoms, Law, Values
from resetsearch.laws.tail import FAR
from resetsearch.numerics.laplace import LogTransform

#: A probability may stray this far from its range, or the wrong way, and be put down to rounding.
SLACK = 1e-9

#: Where less than this is left of a law, a formula may fail: with NaN at once, and otherwise this many octaves out.
SPENT = 1e-13
OUTSKIRTS = 8


class ClosedForm(Law):
    """A continuous law with exact formulas. ``both`` maps times to the cdf and the survival, each with its digits."""

    def __init__(
        self,
        both: Callable[[Floats], tuple[Floats, Floats]],
        *,
        density: Callable[[Floats], Floats] | None = None,
        log_transform: LogTransform | None = None,
        rate: float | None = None,
    ) -> None:
        self._both, self._density = both, density
        self.log_transform, self.rate = log_transform, rate

    def _at(self, t: Floats) -> Values:
        cdf, survival = self._both(t)
        return Values(cdf, survival, ROUNDING * np.minimum(cdf, survival))

    def density(self, t: Floats) -> tuple[Floats, Floats]:
        """The density and its error."""
        if self._density is None:
            return super().density(t)
        with np.errstate(all="ignore"):
            value = self._density(t)
        return value, ROUNDING * value

    @cached_property
    def atoms(self) -> Atoms:
        """None: a closed form is continuous."""
        return Atoms(np.empty(0), np.empty(0))


def name_of(function: object) -> str:
    """What to call a user's function in a message."""
    owner = getattr(function, "__self__", None)
    name = getattr(function, "__name__", None) or reprlib.repr(function)
    return name if owner is None else f"{type(owner).__name__}.{name}"


def call_on_array(function: Callable[[Any], Any], argument: Any, name: str) -> Any:
    """A user's function on a flat array, with a clear error if it cannot take one."""
    advice = "must take a numpy array and return one of the same shape (use np.exp and np.where, not math.exp and if)"
    try:
        with np.errstate(all="ignore"):
            result = np.asarray(function(argument.copy()))
    except (TypeError, ValueError) as error:
        if "array" not in str(error):
            raise
        raise TypeError(f"{name} is not vectorised: it {advice}. It raised: {error}") from error
    if result.shape != argument.shape:
        raise TypeError(f"{name} is not vectorised: it {advice}. For shape {argument.shape} it gave {result.shape}")
    if result.dtype.kind not in "biuf" + argument.dtype.kind:
        raise TypeError(
            f"{name} must return {'' if argument.dtype.kind == 'c' else 'real '}numbers, got {result.dtype}"
        )
    return result.astype(argument.dtype)


class _Checked:
    """A user's cdf or survival, held to its range and direction, and guarded against overflow at absurd times."""

    def __init__(self, function: Callable[[Floats], Any], name: str, *, falling: bool) -> None:
        self._function, self._name, self._falling = function, name, falling
        times = np.concatenate([[0.0], OCTAVES])
        scan = call_on_array(function, times, name)
        first, last = self._sound_range(times, scan)
        self._first, self._last = times[first], times[last]
        times, scan = times[first : last + 1], scan[first : last + 1]
        self._check(times, scan)
        spent = last < len(OCTAVES) and (scan[-1] if falling else 1 - scan[-1]) < SPENT
        self._beyond = float(not falling) if spent else float(np.clip(scan[-1], 0, 1))
        moving = np.flatnonzero(np.abs(np.diff(scan)) > 1e-6)
        if len(moving):
            closer = np.geomspace(max(times[moving[0]], OCTAVES[0]), times[: moving[-1] + 3][-1], 1024)
            self._check(closer, call_on_array(function, closer, name))
        # Small values that are all multiples of the spacing of floats below 1 came from a subtraction.
        small = scan[(scan > 0) & (scan < 1e-3)]
        self.floor = EPSILON if len(small) and (small * 2.0**53 % 1 == 0).all() else 0.0
        coarse = len(np.unique(scan)) > 16 and (scan == scan.astype(np.float32)).all()
        self.floor = float(np.finfo(np.float32).eps) if coarse else self.floor

    def __call__(self, t: Floats) -> Floats:
        values = call_on_array(self._function, np.clip(t, self._first, self._last), self._name)
        self._check_range(t, values)
        return np.where(t > self._last, self._beyond, np.clip(values, 0, 1))

    def _sound_range(self, times: Floats, scan: Floats) -> tuple[int, int]:
        """The stretch of the scan to rely on. Faults are forgiven only where the law is over, or has not begun."""
        risen = 1 - scan if self._falling else scan
        sound = (risen >= -SLACK) & (risen <= 1 + SLACK)
        steps = np.where(sound[1:] & sound[:-1], np.diff(risen), 0)
        progress = np.cumsum(np.maximum(steps, 0))
        first, last = 0, len(times) - 1
        if progress[-1] <= SLACK < -steps.min():  # it only ever moves the wrong way
            return first, last
        middle = int(np.argmax(progress >= min(progress[-1], 1) / 2)) if progress[-1] else len(times) // 2
        faults = np.flatnonzero(~(sound[1:] & sound[:-1]) | (steps < -SLACK))

        def is_forgiven(edge: int, fault: int, left: float) -> bool:
            remote = abs(edge - middle) > OUTSKIRTS or np.isnan(scan[fault])
            return bool(abs(edge - middle) > FAR or (remote and abs(left) < SPENT))

        if (faults < middle).any():
            after = int(faults[faults < middle][-1]) + 1
            first = after if is_forgiven(after, after - 1, risen[after]) else first
        if (faults > middle).any():
            until = int(faults[faults > middle][0])
            last = until if is_forgiven(until, until + 1, 1 - risen[until]) else last
        return first, last

    def _check_range(self, times: Floats, values: Floats) -> None:
        wrong = np.flatnonzero(~((values >= -SLACK) & (values <= 1 + SLACK)))
        if len(wrong):
            # Of many faults, show the one at the most ordinary time.
            at = wrong[np.argmin(np.abs(np.log(times[wrong] + 1e-300)))]
            raise ValueError(
                f"{self._name} must give probabilities between 0 and 1, "
                f"but gives {values[at]:.6g} at t = {times[at]:.6g}"
            )

    def _check(self, times: Floats, values: Floats) -> None:
        wrong_way = np.nan_to_num(np.diff(np.clip(values, 0, 1))) * (1 if self._falling else -1)
        if wrong_way.max(initial=0) > SLACK:
            at, verb = int(np.argmax(wrong_way)), "rise" if self._falling else "fall"
            raise ValueError(
                f"{self._name} must never {verb}, but it {verb}s from {values[at]:.9g} at t = {times[at]:.6g} "
                f"to {values[at + 1]:.9g} at t = {times[at + 1]:.6g}"
            )
        self._check_range(times, values)


class FunctionLaw(Law):
    """A law from a user's cdf, survival, or both."""

    def __init__(
        self, cdf: Callable[[Floats], Any] | None, survival: Callable[[Floats], Any] | None, owner: str | None = None
    ) -> None:
        def checked(function: Callable[[Floats], Any] | None, role: str) -> _Checked | None:
            if function is None:
                return None
            own = hasattr(function, "__self__") and owner is None
            name = name_of(function) if own else f"the {role} of {owner or 'a Law'}"
            return _Checked(function, name, falling=role == "survival")

        self._cdf, self._survival = checked(cdf, "cdf"), checked(survival, "survival")
        self._pivot = math.inf if self._cdf else -math.inf
        if self._cdf and self._survival:
            risen = self._cdf(OCTAVES)
            mismatch = np.abs(risen + self._survival(OCTAVES) - 1)
            if mismatch.max() > 1e-6:
                raise ValueError(
                    f"{name_of(cdf)} and {name_of(survival)} must add up to 1, "
                    f"but are off by {mismatch.max():.3g} at t = {OCTAVES[mismatch.argmax()]:.6g}"
                )
            self._pivot = float(OCTAVES[risen <= 0.5].max(initial=0)) * 2

    def _at(self, t: Floats) -> Values:
        """Each time from the function that is small there, if there is a choice."""
        given, floor = np.ones_like(t), np.zeros_like(t)
        late = t >= self._pivot
        if self._cdf and not late.all():
            given[~late], floor[~late] = self._cdf(t[~late]), self._cdf.floor
        if self._survival and (late := late | (given > 0.5)).any():
            given[late], floor[late] = self._survival(t[late]), self._survival.floor
        other = 1 - given
        error = ROUNDING * np.minimum(given, other) + np.maximum(floor, EPSILON / 2 * (given > 0.5))
        return Values(np.where(late, other, given), np.where(late, given, other), error)
