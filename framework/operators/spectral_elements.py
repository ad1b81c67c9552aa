"""Gauss-Lobatto spectral elements for a diffusion in one coordinate.

The generator is L u = D (u'' + b u'), with b = (log p)' as in `diffusion.field`. Testing it with phi_i / D gives

    M_ij = the integral of phi_i phi_j / D,      A_ij = the integral of phi_i' phi_j' - b phi_i phi_j',

by the rule at the panel's own nodes, so that M is diagonal. The weight p, which may span any number of decades, appears
only where two panels meet: there the row is the sum of both panels' rows, each times its own p. That makes the flux
p u' continuous across a jump of the potential. The forward solution y is D times the propagator.

Functions are sampled at Gauss-Legendre nodes and extrapolated to the edges, so each panel sees its own side of a jump.
"""

from collections.abc import Hashable, Sequence
from functools import cache, cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.polynomial import chebyshev, legendre
from numpy.typing import NDArray
from scipy import sparse

from resetsearch.arrays import Floats, Integers
from resetsearch.diffusion.field import Field
from resetsearch.layers.errors import NotSolvedError
from resetsearch.motions.domain import Axis
from resetsearch.motions.reset_map import AxisMap
from resetsearch.numerics.panels import lobatto
from resetsearch.operators.discretisation import PERFECT_REACTIVITY, Jumps, Operator, Profile, Sparse

#: A greater value of a weight, such as an infinite killing rate, is cut to this so that products do not overflow.
GREATEST_WEIGHT = 1e150

#: The bisections that locate a preimage. Two secant steps then finish it, which are exact for a linear map.
BISECTIONS = 12


class Gauss(NamedTuple):
    """The Gauss-Legendre rule on [0, 1], and the matrix from values at its nodes to those at Gauss-Lobatto nodes."""

    nodes: Floats
    weights: Floats
    to_lobatto: Floats


@cache
def gauss(points: int) -> Gauss:
    """Return the rule with this many nodes."""
    x, weights = legendre.leggauss(points)
    at_lobatto = chebyshev.chebvander(2 * lobatto(points).nodes - 1, points - 1)
    return Gauss((x + 1) / 2, weights / 2, (at_lobatto @ np.linalg.inv(chebyshev.chebvander(x, points - 1))).T)


def preimages(reset_to: AxisMap, samples: Floats, levels: Floats) -> Floats:
    """Return the x at which the map crosses any of the sorted levels, between neighbours among the sorted samples."""
    images = reset_to.unclipped(samples)
    passed = np.searchsorted(levels, images)
    counts, lowest = np.abs(np.diff(passed)), np.minimum(passed[:-1], passed[1:])
    gap = np.repeat(np.arange(len(counts)), counts)
    if not len(gap):
        return np.empty(0)
    goal = levels[lowest[gap] + np.arange(len(gap)) - np.repeat(np.cumsum(counts) - counts, counts)]
    low, high, at_low, at_high = samples[gap], samples[gap + 1], images[gap] - goal, images[gap + 1] - goal
    for step in range(BISECTIONS + 2):
        with np.errstate(all="ignore"):
            share = 0.5 if step < BISECTIONS else np.nan_to_num(at_low / (at_low - at_high))
        middle = low + (high - low) * share
        value = reset_to.unclipped(middle) - goal
        is_low = (value > 0) == (at_low > 0)
        low, at_low = np.where(is_low, middle, low), np.where(is_low, value, at_low)
        high, at_high = np.where(is_low, high, middle), np.where(is_low, at_high, value)
    return np.asarray(middle)


@attrs.frozen(eq=False, slots=False)
class Elements:
    """Continuous polynomials on the panels between ``edges``, each given by its values at ``points`` nodes."""

    edges: Floats
    points: int

    @cached_property
    def widths(self) -> Floats:
        """A column with the width of each panel."""
        return np.diff(self.edges)[:, None]

    @cached_property
    def unknowns(self) -> Integers:
        """A row for each panel, with the indices of its nodes. Neighbours share one."""
        return np.arange(len(self.widths))[:, None] * (self.points - 1) + np.arange(self.points)

    @property
    def size(self) -> int:
        """The number of unknowns."""
        return len(self.widths) * (self.points - 1) + 1

    @cached_property
    def samples(self) -> Floats:
        """A row of Gauss-Legendre nodes for each panel."""
        return self.edges[:-1, None] + self.widths * gauss(self.points).nodes

    def at_nodes(self, sampled: Floats) -> Floats:
        """Return each panel's values at its own nodes, from those at its `samples`. A constant stays exact."""
        sampled = sampled.reshape(self.samples.shape)
        return np.asarray(sampled[:, :1] + (sampled - sampled[:, :1]) @ gauss(self.points).to_lobatto)

    def located(self, x: Floats) -> tuple[Integers, Floats]:
        """Return the panel of each place, and a row with the values of that panel's polynomials there."""
        x = np.clip(x, self.edges[0], self.edges[-1])
        panel = np.minimum(np.searchsorted(self.edges, x, side="right") - 1, len(self.widths) - 1)
        shares = (x - self.edges[panel]) / self.widths[panel, 0]
        values = chebyshev.chebvander(2 * shares - 1, self.points - 1) @ lobatto(self.points).to_chebyshev.T
        is_edge = (shares == 0) | (shares == 1)
        values[is_edge] = np.rint(values[is_edge])
        return panel, values

    def rows(self, panel: Integers, values: Floats) -> Sparse:
        """Return the sparse matrix that has these rows of values in the columns of these panels."""
        starts = np.arange(len(panel) + 1) * self.points
        return sparse.csr_matrix((values.ravel(), self.unknowns[panel].ravel(), starts), (len(panel), self.size))

    def diagonal(self, values: Floats) -> Sparse:
        """Return the diagonal matrix that adds up a row of values for each panel."""
        return diagonal_matrix(np.bincount(self.unknowns.ravel(), values.ravel()).astype(float))


def diagonal_matrix(values: Floats) -> Sparse:
    """Return the sparse matrix with this diagonal."""
    return sparse.csr_matrix((values, np.arange(len(values)), np.arange(len(values) + 1)), (len(values),) * 2)


@attrs.frozen(eq=False, slots=False)
class AxisOperator(Operator):
    """One diffusion on `Elements`."""

    elements: Elements
    axis: Axis
    #: For each panel and node, the factor of its row. It differs from 1 only where p jumps.
    row_scales: Floats
    #: For each panel and node, 1 / D.
    slowness: Floats

    def weighted_mass(self, function: Profile) -> Sparse:
        """Return the mass matrix with a weight, which is diagonal too."""
        elements = self.elements
        values = elements.at_nodes(np.minimum(function(elements.samples.ravel()), GREATEST_WEIGHT))
        weights = elements.widths * lobatto(elements.points).weights
        return elements.diagonal(weights * self.row_scales * self.slowness * values)

    def _test_functions(self, x: Floats) -> Sparse:
        panel, values = self.elements.located(x)
        slowness = (values * self.slowness[panel]).sum(axis=1, keepdims=True)
        return self.elements.rows(panel, values * self.row_scales[panel] * slowness)

    def densities(self, places: NDArray[Any]) -> Sparse:
        """Return the rows that interpolate y and divide it by D."""
        is_inside = (places >= self.elements.edges[0]) & (places <= self.elements.edges[-1])
        return diagonal_matrix(is_inside * 1.0) @ self._test_functions(places)

    def jumps(self, rate: Profile, restarts: Sequence[Hashable], reset_to: Any) -> Jumps:
        """Integrate by a Gauss rule between the edges and their preimages, where the integrand is smooth."""
        elements, rule = self.elements, gauss(self.elements.points)
        edges = elements.edges
        cuts = np.union1d(edges, preimages(reset_to, np.union1d(edges, elements.samples), edges))
        x = (cuts[:-1, None] + np.diff(cuts)[:, None] * rule.nodes).ravel()
        weights = (np.diff(cuts)[:, None] * rule.weights).ravel() * np.minimum(rate(x), GREATEST_WEIGHT)
        sources = diagonal_matrix(weights) @ self._test_functions(x)
        for name in restarts:
            x = np.append(x, self.axis.targets[name].position)
            sources = sparse.vstack([sources, sparse.csr_matrix(self.absorption[name] @ self.one)], format="csr")
        images, landings = reset_to(x), {}
        is_free = np.ones(len(x), dtype=bool)
        for name, target in self.axis.targets.items():
            if (lands := images == target.position).any():
                if name in restarts:
                    raise NotSolvedError(f"reset_to lands on {name!r}, which restarts the searcher: use simulate()")
                landings[name], is_free = sources.T @ lands, is_free & ~lands
        panel, values = elements.located(images)
        arrivals = sources.T @ elements.rows(panel, values * is_free[:, None])
        return Jumps(diagonal_matrix(sources.T @ np.ones(len(x))), arrivals, landings)


def assembled(field: Field, axis: Axis, elements: Elements) -> AxisOperator:
    """Return the operator of a field. The elements may end short of a boundary, and then reflect."""
    rule, widths, edges = lobatto(elements.points), elements.widths, elements.edges
    force_term, log_diffusivity = map(elements.at_nodes, attrs.evolve(field, dimension=1.0).at(elements.samples))
    row_scales = np.ones(force_term.shape)
    if field.is_drift:
        slopes = force_term
    else:
        slopes = (force_term - force_term[:, :1]) @ rule.to_slopes / widths
        jumps = force_term[1:, 0] - force_term[:-1, -1]
        row_scales[:-1, -1], row_scales[1:, 0] = np.exp(-np.maximum(jumps, 0)), np.exp(np.minimum(jumps, 0))
    if field.dimension != 1:
        slopes = slopes + (field.dimension - 1) / rule.spread(edges[:-1], edges[1:])

    derivative = rule.to_slopes.T
    blocks = (rule.to_slopes * rule.weights) @ derivative / widths[:, :, None]
    blocks = (blocks - (slopes * rule.weights)[:, :, None] * derivative) * row_scales[:, :, None]
    blocks -= blocks.sum(axis=2, keepdims=True) * np.eye(elements.points)
    rows, columns = (
        np.broadcast_to(elements.unknowns[index], blocks.shape).ravel()
        for index in (np.s_[:, :, None], np.s_[:, None, :])
    )
    stiffness = sparse.csr_matrix((blocks.ravel(), (rows, columns)), (elements.size,) * 2)

    absorption = {}
    for boundary, end in ((axis.left, 0), (axis.right, -1)):
        if boundary.is_target:
            reactivities = np.zeros(elements.size)
            if edges[end] == boundary.position:
                reactivities[end] = min(boundary.reactivity, PERFECT_REACTIVITY / widths.min())
            absorption[boundary.outcome] = diagonal_matrix(reactivities)
    slowness = np.exp(-log_diffusivity)
    mass = elements.diagonal(widths * rule.weights * row_scales * slowness)
    panel, values = elements.located(np.array([axis.base]))
    start = np.bincount(elements.unknowns[panel[0]], values[0], elements.size).astype(float)
    return AxisOperator(
        mass, stiffness, absorption, np.ones(elements.size), start, elements, axis, row_scales, slowness
    )
