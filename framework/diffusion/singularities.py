"""Finds the poles and zeros of a function along a half axis, by sampling it and zooming in on each suspicious place.

A place is suspicious if the second difference of the samples has a local maximum there. As the bracket about it
shrinks, the range of a continuous function shrinks too, that of a jump stays, and beside a pole all values grow.
"""

import math
from collections.abc import Callable

import numpy as np

from resetsearch.arrays import Floats

#: The octaves of distance that are searched, from the base outward and toward a finite boundary.
OCTAVES = 24

#: The samples in each octave, which are 2% of their distance apart.
SAMPLES = 32

#: The shares of a bracket at which it is sampled in each round. The next bracket spans at most an eighth of it.
SHARES = np.linspace(0, 1, 33)

#: After this many rounds a bracket is 1e-9 of its distance wide, which floats still resolve.
POLE_ROUNDS = 9

#: Over this many rounds the values beside a logarithmic pole grow by eight times its strength.
COMPARED_ROUNDS = 4

#: A second difference below this share of the value is taken for rounding.
SMOOTH = 1e-9

#: A function whose range over a bracket is below this has no pole there that could stop a searcher.
FLAT = 0.05

#: A zero between two samples leaves at least this second difference in the logarithm, for any power from 1 on.
DIP = 1.0

#: This many rounds locate a zero to the precision of a float.
ZERO_ROUNDS = 16


def places_between(start: float, end: float, unit: float) -> Floats:
    """Places from ``start`` toward ``end``, graded toward the start and, if it is finite, toward the end."""
    distance, steps = abs(end - start), np.arange(1, OCTAVES * SAMPLES) / SAMPLES
    distances = min(unit, distance) * (np.exp2(steps) - 1)
    if distance < math.inf:
        distances = np.append(distances[distances < distance / 2], distance * (1 - np.exp2(-1 - steps)))
    return np.asarray(start + math.copysign(1, end - start) * distances)


def _curvature(values: Floats) -> Floats:
    """The second differences along the last axis, summed in size over the functions along the first."""
    return np.asarray(np.abs(np.diff(values, 2)).sum(axis=0))


def has_pole(values_at: Callable[[Floats], Floats], places: Floats) -> bool:
    """Whether any of the functions, the rows of ``values_at(x)``, is unbounded or undefined between the places."""
    if len(places) < len(SHARES):
        return False
    values = values_at(places)
    curvature = _curvature(values)
    is_peak = (curvature[1:-1] > curvature[:-2]) & (curvature[1:-1] >= curvature[2:])
    peaks = np.flatnonzero(is_peak & (curvature[1:-1] > SMOOTH * (1 + np.abs(values[:, 2:-2]).sum(axis=0))))
    low, high = places[peaks], places[peaks + 4]
    earlier = np.zeros((2, len(values), len(peaks)))
    for rounds_left in reversed(range(POLE_ROUNDS)):
        if not len(low):
            return False
        x = low[:, None] + (high - low)[:, None] * SHARES
        if not np.isfinite(values := values_at(x)).all():
            return True
        least, spread = np.abs(values).min(axis=2), np.ptp(values, axis=2)
        if not rounds_left:
            return bool(((np.abs(least - earlier[0]) > 1) & (spread > FLAT * earlier[1])).any())
        if rounds_left == COMPARED_ROUNDS:
            earlier = np.array([least, spread])
        kept = np.flatnonzero(spread.max(axis=0) > FLAT) if rounds_left < POLE_ROUNDS - 2 else np.arange(len(x))
        first = np.clip(np.argmax(_curvature(values), axis=1) - 1, 0, len(SHARES) - 5)[kept]
        low, high, earlier = x[kept, first], x[kept, first + 4], earlier[:, :, kept]
    return False


def first_zero(function: Callable[[Floats], Floats], places: Floats) -> float | None:
    """The first place at which a positive function touches or crosses 0, or None if it stays positive."""
    values = function(places)
    count = int(np.argmin(np.append(values > 0, False)))
    logs = np.log(values[:count])
    dips = np.flatnonzero((logs[1:-1] <= logs[:-2]) & (logs[1:-1] < logs[2:]) & (np.diff(logs, 2) > DIP)) + 1
    for index in [*dips[:SAMPLES].tolist(), *[count] * (0 < count < len(places))]:
        low, high, before = places[index - 1], places[min(index + 1, len(places) - 1)], values[index - 1]
        for _ in range(ZERO_ROUNDS):
            x = low + (high - low) * SHARES
            found = function(x)
            at = int(np.argmin(np.where(found > 0, found, 0)))
            low, high = x[max(at - 1, 0)], x[min(at + 1, len(x) - 1)]
        if not found[at] > SMOOTH * before:
            return 0.0 if abs(x[at]) < SMOOTH * abs(places[index] - places[index - 1]) else float(x[at])
    return None
