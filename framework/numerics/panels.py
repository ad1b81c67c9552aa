"""Gauss-Lobatto quadrature, Chebyshev interpolation and spectral differentiation on one panel.

On [-1, 1], the n nodes are the two ends and the zeros of P', where P is the Legendre polynomial of degree n - 1. The
weights are 2 / (n (n - 1) P(x)**2). The interpolation error is estimated from the last Chebyshev coefficients.
"""

from functools import cache

import attrs
import numpy as np
from numpy.polynomial import chebyshev, legendre

from resetsearch.arrays import Floats

#: The nodes of an ordinary panel. They follow a power of t across an octave to about 1e-12.
POINTS = 17


@attrs.frozen(eq=False)
class Rule:
    """Nodes on [0, 1], both ends included, and the matrices that act on rows of values there."""

    nodes: Floats
    weights: Floats
    to_chebyshev: Floats
    to_slopes: Floats

    def spread(self, left: Floats, right: Floats) -> Floats:
        """One row of nodes for each panel, with the ends exact."""
        points = left[:, None] + (right - left)[:, None] * self.nodes
        points[:, -1] = right
        return points

    def roughness(self, values: Floats) -> Floats:
        """Estimate each row's interpolation error, as twice the sum of its last Chebyshev coefficients.

        An interpolant errs by at most twice the sum of the coefficients that it lacks, and where those fall by half or
        more from each to the next, the last that it has outweigh them. Odd and even ones both count, since a symmetry
        can make either kind vanish. Across a kink or a jump they fall more slowly, and are then about the error.
        """
        last = self.to_chebyshev[:, -3 if len(self.nodes) > 9 else -2 :]
        return np.asarray(2 * np.abs((values - values[:, :1]) @ last).sum(axis=1))


@cache
def lobatto(points: int) -> Rule:
    """The rule with this many nodes. It integrates a product of two of its own polynomials, f dg, exactly."""
    top = legendre.Legendre.basis(points - 1)
    inner = np.sort(top.deriv().roots().real)
    inner -= top.deriv()(inner) / top.deriv(2)(inner)
    x = np.concatenate([[-1.0], (inner - inner[::-1]) / 2, [1.0]])
    to_chebyshev = np.linalg.inv(chebyshev.chebvander(x, points - 1)).T
    slopes = 2 * chebyshev.chebval(x, chebyshev.chebder(np.eye(points)))
    return Rule((x + 1) / 2, 1 / (points * (points - 1) * top(x) ** 2), to_chebyshev, to_chebyshev @ slopes)
