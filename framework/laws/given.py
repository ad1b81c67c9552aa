"""Builds a law from the parts that a user gives to `Law`, and checks them."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from resetsearch import checks
from resetsearch.arrays import EPSILON, OCTAVES, Complexes, Floats, before
from resetsearch.laws.base import Law, Values
from resetsearch.laws.discrete import DiscreteLaw
from resetsearch.laws.functions import SLACK, FunctionLaw, call_on_array, name_of
from resetsearch.laws.tail import FAR
from resetsearch.laws.transforms import TransformLaw, with_rounding
from resetsearch.numerics.laplace import LogTransform

Function = Callable[[Any], Any]


def assemble(
    cdf: Function | None,
    survival: Function | None,
    transform: Function | None,
    atoms: Mapping[float, float] | None,
    breaks: Iterable[float],
) -> Law:
    """The law that these parts describe."""
    for name, function in (("cdf", cdf), ("survival", survival), ("transform", transform)):
        if function is not None and not callable(function):
            raise TypeError(f"{name} must be a function of a numpy array, got {function!r}")
    steps = None if atoms is None else _discrete(atoms)
    law: Law
    if cdf is not None or survival is not None:
        law = FunctionLaw(cdf, survival)
        if steps is not None:
            _check_atoms(law, steps)
        if transform is not None:
            law.log_transform = _checked_transform(transform)
    elif transform is not None:
        logs = _checked_transform(transform)
        law = TransformLaw(logs) if steps is None else _Mixed(logs, steps)
    elif steps is not None:
        return steps
    else:
        raise TypeError("a Law needs one of cdf, survival, transform and atoms")
    law.breaks = np.unique([checks.number("a break", time, zero=True) for time in breaks])
    if steps is not None:
        law.breaks = np.union1d(law.breaks, steps.breaks)
    return law


def _discrete(atoms: Mapping[float, float]) -> DiscreteLaw:
    if not isinstance(atoms, Mapping):
        raise TypeError(f"atoms must be a dict from times to probabilities, got {type(atoms).__name__}")
    times = [checks.number("an atom's time", time, zero=True, infinite=True) for time in atoms]
    chances = [checks.number("an atom's probability", chance, zero=True) for chance in atoms.values()]
    rest = 1 - sum(chances)
    if rest < -SLACK:
        raise ValueError(f"the atoms' probabilities must add up to at most 1, got {sum(chances)}")
    return DiscreteLaw(np.array([*times, np.inf]), np.array([*chances, rest if rest > 1e-12 else 0]))


def _check_atoms(law: Law, steps: Law) -> None:
    times, declared = steps.atoms
    jumps = law.at(np.nextafter(times, np.inf)).cdf - law.at(before(times)).cdf
    wrong = np.flatnonzero(np.abs(jumps - declared) > 1e-6)
    if len(wrong):
        raise ValueError(
            f"the atom at t = {times[wrong[0]]} has probability {declared[wrong[0]]:.6g}, but the law jumps by "
            f"{jumps[wrong[0]]:.6g} there: the cdf or survival must include the atoms"
        )


def _checked_transform(function: Function) -> LogTransform:
    """The logarithm of a user's transform, which must fall from at most 1 along the real axis."""
    name = name_of(function) if hasattr(function, "__self__") else "the transform of a Law"
    real = call_on_array(function, OCTAVES.astype(complex), name).real
    sound = np.isfinite(real)
    middle = int(np.argmax(sound & (real < 0.5 * real[sound].max(initial=0))))
    # Formulas such as (1 - exp(-s)) / s or 1 / cosh(s) fail far from where the law lives.
    near = slice(max(middle - 20, 0), middle + FAR) if middle else slice(len(real) // 2 - FAR, len(real) // 2 + FAR)
    s, values = OCTAVES[near], real[near]
    live = np.minimum.accumulate(np.where(np.isfinite(values), values, 1)) > 1e-100
    wrong = live & ~((values >= -SLACK) & (values <= 1 + SLACK))
    wrong[1:] |= live[1:] & (np.diff(values) > SLACK)
    wrong[1:] &= ~(np.isnan(values[1:]) & ~(values[:-1] > 1e-30))
    if wrong.any():
        at = int(np.argmax(wrong))
        raise ValueError(
            f"{name} must be the Laplace transform of a probability density, which falls from at most 1 "
            f"toward 0 as real s grows, but it gives {values[at]:.9g} at s = {s[at]:.6g}"
        )

    def logs(s: Complexes) -> Complexes:
        values = call_on_array(function, s.ravel(), name)
        return np.asarray(np.log(np.where(np.isfinite(values), values, 0)).reshape(s.shape))

    return with_rounding(logs, 2 * EPSILON)


class _Mixed(Law):
    """A law from a transform and its atoms. The atoms are taken out before the rest is inverted."""

    def __init__(self, whole: LogTransform, steps: Law) -> None:
        self._steps, self.log_transform = steps, whole
        times, chances = steps.atoms
        self._share = 1 - chances.sum()

        def rest(s: Complexes) -> tuple[Complexes, Floats]:
            logs, error = whole(s)
            total = np.exp(logs)
            left = total - sum(chance * np.exp(-s * time) for time, chance in zip(times, chances, strict=True))
            noise = 2 * error * np.abs(total)
            left = np.where(np.abs(left) > 8 * noise, left, 0)
            return np.log(left / self._share), noise / np.abs(left)

        self._rest = TransformLaw(rest) if self._share > 1e-12 else None

    def _at(self, t: Floats) -> Values:
        steps = self._steps._at(t)
        if self._rest is None:
            return steps
        cdf, survival, error = (self._share * part for part in self._rest._at(t))
        to_come = np.maximum(steps.survival - self._steps.scan.survival[-1], 0)
        return Values(steps.cdf + cdf, to_come + survival, error + steps.error * (to_come > 0))
