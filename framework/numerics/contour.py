"""The trapezoidal rule for an inverse Laplace or Mellin transform, along any contour in the complex plane.

    f(t) = (1 / (2 pi i)) integral of exp(s t) F(s) ds  ~  sum over k of w_k F(s_k) exp(s_k t).

For a real f the two halves of the contour are conjugate, so callers sum the upper half and take the real or imaginary
part. A caller chooses the contour, since that depends on where its F is analytic. It estimates the discretisation error
from a second rule, and the rounding error from the moduli of the terms.

Three sums along vertical lines do not come here, because equally spaced points allow a faster algorithm that takes no
exponential for each term: `laplace.sum_on_lines` (hundreds of terms, from two short tables of phases), `gridding.Curve`
(all times of a grid, by FFT) and `laws.stable_density` (very many arguments, by Horner's rule).
"""

from typing import NamedTuple

import numpy as np

from resetsearch.arrays import Complexes, Floats


class ContourSum(NamedTuple):
    """The sums, with one row for each time; and the moduli of their terms before weighting, one row for each time."""

    values: Complexes
    moduli: Floats


def contour_sum(
    s: Complexes, t: Floats, weights: Complexes | Floats, *, factors: Complexes | None = None, log_scale: float = 0.0
) -> ContourSum:
    """The sum over k of weights[k] factors[i, k] exp(s[k] t[i] - log_scale), for each time t[i].

    ``weights`` may have several columns, for several transforms or rules. ``factors`` is for a transform that differs
    from time to time, and ``log_scale`` keeps the exponential within the range of a float.
    """
    terms = np.exp(np.outer(t, s) - log_scale)
    if factors is not None:
        terms *= factors
    return ContourSum(np.asarray(terms @ weights), np.abs(terms))
