"""Derivatives of a function that is known only by its values, and may have kinks and jumps."""

import itertools

import numpy as np

from resetsearch.arrays import Floats, Noisy
from resetsearch.numerics.panels import lobatto

#: Relative widths of the stencils, tried in turn. Wide ones beat noise, narrow ones dodge kinks.
WIDTHS = (2.0**-2, 2.0**-5, 2.0**-9, 2.0**-14, 2.0**-22)

#: The relative error at which no further stencil is tried.
GOOD_ENOUGH = 1e-9


@np.errstate(all="ignore")
def slope(f: Noisy, x: Floats) -> tuple[Floats, Floats]:
    """The derivative of f at positive x, and its error. At a kink or a jump it is the one from the right.

    ``f`` gets one row of points for each x, and may shift each row by a constant.
    """
    rule = lobatto(13)
    best, error = np.zeros_like(x), np.full_like(x, np.inf)
    for width, node in itertools.product(WIDTHS, (6, 0, 12)):
        open_ = np.flatnonzero(error > GOOD_ENOUGH * np.abs(best))
        if not len(open_):
            break
        span = width * x[open_]
        values, noise = f(x[open_, None] + span[:, None] * (rule.nodes - rule.nodes[node]))
        values = values - values[:, :1]
        weights = rule.to_slopes[:, node]
        found = values @ weights / span
        doubt = (rule.roughness(values) * np.abs(weights).sum() + noise @ np.abs(weights)) / span
        # A stencil to the left must not overrule a sound one to the right.
        better = doubt * (1e3 if node == 12 else 1) < error[open_]
        best[open_[better]], error[open_[better]] = found[better], doubt[better]
    return best, error
