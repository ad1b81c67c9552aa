"""The outcomes of a diffusion that is killed at a rate k(x): a hit on each target, or being killed."""

import math
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from scipy import special

from resetsearch.arrays import EPSILON, TINY, Complexes, Floats
from resetsearch.diffusion.field import Field
from resetsearch.diffusion.interval import AS_GOOD_AS_ZERO, exits_by
from resetsearch.diffusion.propagator import green_function
from resetsearch.diffusion.solved_law import SolvedLaw
from resetsearch.laws import BaseLaw, Exponential, certain
from resetsearch.layers.attempt import HIT, Attempt
from resetsearch.motions.domain import Axis
from resetsearch.motions.motion import Motion
from resetsearch.motions.rate import GREATEST_RATE

if TYPE_CHECKING:
    from resetsearch.diffusion.green import Green

#: An attempt's slowest rate of decay is below this number over its mean duration, unless it is all but certain.
SLOWEST = 64


def killed_attempt(field: Field, axis: Axis) -> Attempt:
    """The attempt of a diffusion whose field has a killing rate. Being killed restarts it."""
    attempt = _attempt_of(green_function(field, axis, np.empty(0), np.zeros_like), axis)
    typical = _typical_rate(field, axis)
    return attrs.evolve(attempt, typical_resets=Exponential(typical) if typical else None)


def _typical_rate(field: Field, axis: Axis) -> float:
    """The mean of the finite rates near the base. Where those are 0, ever wider stretches are tried."""
    unit = min((abs(end.position - axis.base) for end in axis.targets.values()), default=1.0)
    for reach in unit * 4.0 ** np.arange(8):
        low, high = max(axis.base - reach, axis.left.position), min(axis.base + reach, axis.right.position)
        try:
            rates = field.rates_at(np.linspace(low, high, 258)[1:-1])
        except ValueError:  # a rate need not be defined where the searcher never goes
            break
        if (typical := float(np.where(rates < GREATEST_RATE, rates, 0).mean())) > 0:
            return typical
    return 0.0


def _attempt_of(green: "Green", room: Axis) -> Attempt:
    """Its ways are the flux into each target, and the resets. The transform of any end is 1 - s (the survival's)."""
    from resetsearch.diffusion.green import ALIVE, INTO_LEFT, INTO_RIGHT, RESETS

    rows = {**dict(zip(room.outcomes, (INTO_LEFT, INTO_RIGHT), strict=False)), Motion.KILLED: RESETS}
    sinks = [row for row in (INTO_LEFT, INTO_RIGHT) if row not in rows.values()]
    remembered = lru_cache(maxsize=2)(lambda key: green.totals(np.frombuffer(key, dtype=complex)))

    def of_row(row: int, s: Complexes) -> tuple[Complexes, Floats]:
        logs, errors = remembered(s.astype(complex).tobytes())
        return logs[row].reshape(s.shape).copy(), errors[row].reshape(s.shape).copy()

    @np.errstate(all="ignore")
    def of_any(s: Complexes) -> tuple[Complexes, Floats]:
        logs, errors = remembered(s.astype(complex).tobytes())
        may_reset_lost = any(side.resets_at_the_end for side in green.sides)
        unended = s.ravel() * np.exp(logs[ALIVE]) + np.exp(logs[sinks]).sum(axis=0)
        ended, doubts = logs[list(rows.values())], errors[list(rows.values())]
        top = np.nan_to_num(ended.real.max(axis=0), neginf=0)
        terms = np.exp(ended - top)
        is_near_one = np.abs(unended) < 0.5
        found = np.where(is_near_one, special.log1p(-unended), top + np.log(terms.sum(axis=0)))
        far = np.where(terms == 0, 0, np.abs(terms) * doubts).sum(axis=0) / np.abs(terms.sum(axis=0))
        near = 2 * np.abs(unended) * (errors[ALIVE] + EPSILON) + np.exp(logs[sinks].real).sum(axis=0) * may_reset_lost
        return found.reshape(s.shape), np.where(is_near_one, near, far).reshape(s.shape)

    at_zero = green.totals(np.array([AS_GOOD_AS_ZERO * green.pace + 0j])).logs[:, 0].real
    possible = {name: partial(of_row, row) for name, row in rows.items() if at_zero[row] > math.log(TINY)}
    ways: dict[Any, BaseLaw] = dict.fromkeys([*(room.outcomes or [HIT]), Motion.KILLED], certain(math.inf))
    if Motion.KILLED in possible:  # which may only make a hit too rare for a float
        ways |= {name: SolvedLaw(partial(of_row, rows[name])) for name in room.outcomes}
    if not possible:
        return Attempt(certain(math.inf), lambda: ways, (Motion.KILLED,))
    scale = max(SLOWEST * math.exp(-at_zero[ALIVE]), AS_GOOD_AS_ZERO * green.pace)
    ways |= exits_by(possible, scale, None).ways
    return Attempt(SolvedLaw(of_any), lambda: ways, (Motion.KILLED,))
