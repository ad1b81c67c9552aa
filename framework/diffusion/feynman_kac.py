"""E[exp(-lambda A)] for each outcome of a diffusion, from its Green's function with a complex killing rate.

A is the integral of a running cost f(x) along the path, plus a terminal cost c(x) if the searcher is killed at x. By
the Feynman-Kac formula, the flux into a target at the killing rate k + lambda f is that target's transform, and the
integral of k exp(-lambda c) G is that of being killed. `green` gives both, with their errors.
"""

from collections.abc import Hashable

import attrs
import numpy as np

from resetsearch.arrays import Complexes, Floats
from resetsearch.diffusion.exits import AS_GOOD_AS_ZERO
from resetsearch.diffusion.field import Field
from resetsearch.diffusion.green import INTO_LEFT, INTO_RIGHT, WEIGHTED, Green
from resetsearch.diffusion.half_axis import INSTANT
from resetsearch.motions.domain import Axis
from resetsearch.motions.motion import Motion
from resetsearch.motions.tariff import Tilted, Weight


def greatest_rate(field: Field, axis: Axis) -> float:
    """Return the rate at which the sweep caps the killing, so that a weight can be capped alike."""
    return INSTANT * Green(field, axis).rate_scale


def tilted_transforms(field: Field, axis: Axis, running: float | Weight, terminal: Weight | None) -> Tilted:
    """Return the function that `Motion.tilted` describes. A constant running cost simply makes s = lambda f."""
    cap, constant = greatest_rate(field, axis), 0.0 if callable(running) else running
    with_costs = attrs.evolve(
        field,
        weight=lambda x: np.minimum(field.rates_at(x), cap),
        running_cost=running if callable(running) else None,
        terminal_cost=terminal,
    )
    green, sides = Green(with_costs, axis), ((axis.left, INTO_LEFT), (axis.right, INTO_RIGHT))
    rows = {end.outcome: row for end, row in sides if end.is_target}
    rows |= {} if field.rate is None else {Motion.KILLED: WEIGHTED}

    def transforms(tilts: Complexes) -> dict[Hashable, tuple[Complexes, Floats]]:
        s = constant * tilts + AS_GOOD_AS_ZERO * green.rate_scale
        logs, errors = green.totals(s, tilts if with_costs.has_costs else None)
        return {outcome: (logs[row], errors[row]) for outcome, row in rows.items()}

    return transforms
