"""Spectral elements on the half line: continuous piecewise polynomials of the target's distance from the base.

A function is represented by its values at the Lobatto nodes of each panel, f(y) = sum over j of f_j phi_j(y), where
phi_j is the Lagrange polynomial that is 1 at the node j. For a smooth function the error falls exponentially with the
number of nodes per panel, so callers estimate it by solving again with fewer nodes.
"""

from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from resetsearch.arrays import Floats, Integers
from resetsearch.numerics.panels import lobatto


class Quadrature(NamedTuple):
    """The nodes and weights of several integrals in flat arrays. ``rows`` says to which integral each belongs."""

    rows: Integers
    nodes: Floats
    weights: Floats


@cache
def _gauss(order: int) -> tuple[Floats, Floats]:
    """The nodes and weights of the Gauss-Legendre rule on [0, 1]."""
    nodes, weights = legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def composite_gauss(cuts: Floats, order: int) -> Quadrature:
    """One composite rule for each row of ``cuts``, with ``order`` Gauss nodes between neighbouring cuts."""
    cuts, (nodes, weights) = np.sort(cuts, axis=1), _gauss(order)
    widths = np.diff(cuts, axis=1)
    rows, pieces = np.nonzero(widths > 0)
    starts = cuts[rows, pieces, None]
    widths = widths[rows, pieces, None]
    return Quadrature(np.repeat(rows, order), (starts + widths * nodes).ravel(), (widths * weights).ravel())


def graded_edges(first: float, width: float, even_until: float, end: float, growth: float) -> Floats:
    """The edges of panels from 0 to at least ``end``.

    The first panel ends at ``first``, and the edges triple until the panels are ``width`` wide. Past ``even_until`` the
    width grows by ``growth`` times the distance from there.
    """
    edges = [0.0, min(first, width)]
    while (last := edges[-1]) < end:
        edges.append(last + min(2 * last, width + growth * max(last - even_until, 0)))
    return np.array(edges)


class Mesh:
    """Panels between the ``edges``, with ``order`` nodes each. Neighbouring panels share the node at their edge."""

    def __init__(self, edges: Floats, order: int) -> None:
        self.edges = edges
        self.order = order
        self._rule = lobatto(order)
        self.nodes: Floats = np.append(self._rule.spread(edges[:-1], edges[1:])[:, :-1], edges[-1])
        self._columns = (order - 1) * np.arange(len(edges) - 1)[:, None] + np.arange(order)

    def stencils(self, points: Floats) -> tuple[Integers, Floats]:
        """For each point, the indices j of its panel's nodes and phi_j there. Past the end a function is constant."""
        points = np.minimum(points, self.edges[-1])
        panel = np.searchsorted(self.edges[1:-1], points, side="right")
        inner = 2 * (points - self.edges[panel]) / np.diff(self.edges)[panel] - 1
        return self._columns[panel], chebyshev.chebvander(inner, self.order - 1) @ self._rule.to_chebyshev.T

    def integrals(self, count: int, rows: Integers, points: Floats, weights: Floats) -> Floats:
        """The matrix that maps a function's nodal values to ``count`` quadrature sums, laid out as in `Quadrature`."""
        columns, basis = self.stencils(points)
        size = len(self.nodes)
        flat = np.bincount((rows[:, None] * size + columns).ravel(), (weights[:, None] * basis).ravel(), count * size)
        return np.asarray(flat, dtype=float).reshape(count, size)

    @cached_property
    def masses(self) -> Floats:
        """The integral of each phi_j. These are the quadrature weights, and the lumped mass matrix."""
        weights = np.outer(np.diff(self.edges), self._rule.weights)
        return np.asarray(np.bincount(self._columns.ravel(), weights.ravel()), dtype=float)

    @cached_property
    def stiffness(self) -> Floats:
        """The stiffness matrix A, for which f A g is the integral of f' g'."""
        slopes = self._rule.to_slopes
        matrix = np.zeros((len(self.nodes),) * 2)
        for columns, width in zip(self._columns, np.diff(self.edges), strict=True):
            matrix[np.ix_(columns, columns)] += (slopes * self._rule.weights) @ slopes.T / width
        return matrix
