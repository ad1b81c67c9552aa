"""Adaptive Stieltjes integrals, of functions that may have kinks and jumps anywhere.

The nodes include both ends of every panel, so no step of a monotone function can hide between them.
"""

from typing import NamedTuple

import numpy as np

from resetsearch.arrays import Floats, Noisy, before
from resetsearch.numerics.panels import Rule, lobatto

#: Panels that refining may add. Past this, the error is reported as it stands.
MAX_PANELS = 40_000

#: With more panels than this to start from, each is narrow, and five nodes will do.
CROWDED = 20_000


class Masses(NamedTuple):
    """The measure f dg as point masses, the error of their sum, and the narrowest relative panel width needed."""

    times: Floats
    masses: Floats
    error: float
    finest: float

    @property
    def total(self) -> float:
        """The integral."""
        return float(self.masses.sum())


def stieltjes(
    f: Noisy,
    g: Noisy | None,
    edges: Floats,
    *,
    tolerance: float = 1e-12,
    points: int = 17,
    left_limit: bool = False,
    jitter: float = 4.0,
    max_panels: int = MAX_PANELS,
) -> Masses:
    """The integral of f dg, or of f dt if ``g`` is None, from the first of the sorted ``edges`` to the last.

    Both functions get one row of times for each panel; ``g`` may shift each row by a constant.
    Where f and g jump together, f counts with its value after the jump, or before it if ``left_limit``.
    A panel is not refined once its roughness is within ``jitter`` times the functions' own error.
    """
    left, right = edges[:-1], edges[1:]
    rule = lobatto(5 if len(left) > CROWDED else points)
    times, masses = [np.empty(0)], [np.empty(0)]
    settled_total = settled_error = 0.0
    finest, spare, rounds = 1.0, max_panels, 0
    while len(left):
        indivisible = np.nextafter(left, np.inf) >= right
        if indivisible.any():
            ends = np.stack([left[indivisible], right[indivisible]], axis=1)
            rise = np.diff(ends if g is None else g(ends)[0])[:, 0]
            height, noise = (part[:, 0 if left_limit else 1] for part in f(ends))
            if left_limit:  # the float before is not quite the limit, which matters where f falls to 0 at a jump of g
                noise = noise + np.abs(f(before(ends))[0][:, 0] - height)
            times.append(ends[:, 1])
            masses.append(height * rise)
            settled_total += np.abs(masses[-1]).sum()
            settled_error += np.abs(noise * rise).sum()
            left, right = left[~indivisible], right[~indivisible]
            if not len(left):
                break
        nodes, mass, rough, noise = _sample(f, g, left, right, rule)
        size = np.abs(mass.sum(axis=1))
        # Where a steep f meets a steep g, a rough panel's mass can be too large by many powers of ten.
        allowed = tolerance * (settled_total + size[rough < size].sum())
        # A panel may take its share of the error by its weight, or an even share if it weighs little.
        split = rough > np.maximum(np.maximum(tolerance * size, allowed / max(len(left), 64)), jitter * noise)
        ways = 2 if rounds < 3 or split.sum() > 256 else 8
        spare -= ways * int(split.sum())
        if spare < 0:
            split[:] = False
        keep = ~split
        times.append(nodes[keep].ravel())
        masses.append(mass[keep].ravel())
        settled_total += size[keep].sum()
        settled_error += (rough + noise)[keep].sum()
        if not split.any():
            break
        left, right = _divide(left[split], right[split], ways)
        finest = min(finest, ((right - left) / right).min(initial=1.0))
        rounds += 1
    return Masses(np.concatenate(times), np.concatenate(masses), float(settled_error), finest)


def _sample(f: Noisy, g: Noisy | None, left: Floats, right: Floats, rule: Rule) -> tuple[Floats, ...]:
    """Each panel's nodes and masses, the error that refining can remove, and the error that it cannot."""
    nodes = rule.spread(left, right)
    height, height_noise = f(nodes)
    if g is None:
        weights = (right - left)[:, None] * rule.weights
        return nodes, height * weights, rule.roughness(height) * (right - left), (height_noise * weights).sum(axis=1)
    level, level_noise = g(nodes)
    level = level - level[:, :1]
    weights = (level @ rule.to_slopes) * rule.weights
    fall = np.ptp(height, axis=1)
    rough = rule.roughness(height) * np.abs(level[:, -1]) + rule.roughness(level) * fall
    noise = (height_noise * np.abs(weights)).sum(axis=1) + level_noise.max(axis=1) * fall
    return nodes, height * weights, rough, noise


def _divide(left: Floats, right: Floats, ways: int) -> tuple[Floats, Floats]:
    """Cut panels evenly, or geometrically where they span more than an octave."""
    fractions = np.linspace(0, 1, ways + 1)
    cuts = left[:, None] + (right - left)[:, None] * fractions
    wide = (right > 2 * left) & (right > 1e-300)
    start = np.where(left[wide] > 0, left[wide], right[wide] * 4.0**-ways)
    cuts[wide] = start[:, None] ** (1 - fractions) * right[wide, None] ** fractions
    cuts[:, 0], cuts[:, -1] = left, right
    left, right = cuts[:, :-1].ravel(), cuts[:, 1:].ravel()
    return left[right > left], right[right > left]
