"""A network's generator as an `Operator`. A position is the index of a node, and the mass matrix is the identity.

There is no error of discretisation. The coarse level has every row multiplied by a number that is no power of two, so
that the two levels are rounded differently, and their difference shows the rounding error.
"""

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from resetsearch.arrays import Floats, Integers
from resetsearch.chains.graph import row_sums
from resetsearch.chains.node_functions import values_at_free_nodes, weights_at_nodes
from resetsearch.chains.setting import Setting, node_indices
from resetsearch.layers.errors import NotSolvedError
from resetsearch.motions.rate import Rate
from resetsearch.operators.discretisation import Demands, Discretisation, Jumps, Levels, Operator, Profile, Sparse

#: The factor of the coarse level's rows.
OTHER_ROUNDING = 0.7390851332151607

#: The greatest bandwidth of a network that is factorised, once its nodes are ordered. That then takes some seconds.
MAX_BANDWIDTH = 3000


@attrs.frozen(eq=False, slots=False)
class NetworkOperator(Operator):
    """The chain on the ``nodes`` that are no target. ``links`` holds the rates from those to all nodes."""

    setting: Setting
    nodes: Integers
    links: Sparse

    def weighted_mass(self, function: Profile) -> Sparse:
        """Return the diagonal matrix of the function's values."""
        return sparse.diags(self.mass.diagonal() * function(self.nodes), format="csr")

    def densities(self, places: NDArray[Any]) -> Sparse:
        """Return the rows that pick the probabilities of these nodes."""
        return sparse.identity(len(self.setting.graph), format="csr")[places][:, self.nodes] @ self.mass

    def jumps(self, rate: Profile, restarts: Sequence[Hashable], reset_to: Any) -> Jumps:
        """Return a link from each node to its image, and one in the place of each link into a target that restarts."""
        setting, size = self.setting, len(self.setting.graph)
        restarting = [setting.outcomes.index(name) for name in restarts]
        rates, into_targets = self.mass.diagonal() * rate(self.nodes), self.links.tocoo()
        is_reset, is_restart = rates != 0, np.isin(setting.outcome_index[into_targets.col], restarting)
        rows = np.append(np.flatnonzero(is_reset), into_targets.row[is_restart])
        images = reset_to(np.append(self.nodes[is_reset], into_targets.col[is_restart]))
        if np.isin(setting.outcome_index[images], restarting).any():
            raise NotSolvedError("reset_to lands on a target that restarts the searcher: use simulate()")
        links = sparse.csr_matrix(
            (np.append(rates[is_reset], into_targets.data[is_restart]), (rows, images)), (len(rates), size)
        )
        landings = {name: links @ (setting.outcome_index == index) for index, name in enumerate(setting.outcomes)}
        return Jumps(sparse.diags(links @ np.ones(size), format="csr"), links[:, self.nodes], landings)


class NetworkDiscretisation(Discretisation):
    """The chain of a network in continuous time, for each of ``modes`` modes."""

    is_bounded = True

    def __init__(self, setting: Setting, modes: int = 1) -> None:
        self._setting, self._modes, self.outcomes = setting, modes, setting.outcomes
        if setting.motion == "steps" or setting.start[setting.outcome_index >= 0].any():
            raise NotSolvedError(
                "modes and reset_to are solved on a network in continuous time, and from a start that is no target: "
                "use simulate()"
            )
        weights = setting.graph.weights
        if setting.motion == "walk":
            strengths = row_sums(weights)
            weights = sparse.diags(1 / np.where(strengths > 0, strengths, 1)) @ weights
        self._nodes = np.flatnonzero(setting.outcome_index < 0)
        self._links = (weights - sparse.diags(weights.diagonal())).tocsr()[self._nodes]
        escapes = row_sums(self._links)
        self.rate_scale = float(np.median(escapes[escapes > 0])) if escapes.any() else 1.0

    def _operator(self, factor: float) -> NetworkOperator:
        setting, nodes, links = self._setting, self._nodes, factor * self._links
        inner = links[:, nodes]
        absorption = {
            name: sparse.diags(links @ (setting.outcome_index == index), format="csr")
            for index, name in enumerate(setting.outcomes)
        }
        mass, stiffness = factor * sparse.identity(len(nodes), format="csr"), sparse.diags(row_sums(inner)) - inner
        return NetworkOperator(
            mass, stiffness, absorption, np.ones(len(nodes)), setting.start[nodes], setting, nodes, links
        )

    @cached_property
    def _levels(self) -> Levels:
        inner = self._links[:, self._nodes]
        ranks, links = np.argsort(csgraph.reverse_cuthill_mckee(inner + inner.T, symmetric_mode=True)), inner.tocoo()
        earliest = ranks.copy()
        np.minimum.at(earliest, np.append(links.row, links.col), ranks[np.append(links.col, links.row)])
        if (bandwidth := float(np.mean(ranks - earliest))) > MAX_BANDWIDTH:
            raise NotSolvedError(
                f"modes and reset_to are solved on a network whose mean bandwidth is at most {MAX_BANDWIDTH:,}, and "
                f"this one has {bandwidth:,.0f}: use simulate()"
            )
        return Levels(*([self._operator(factor)] * self._modes for factor in (OTHER_ROUNDING, 1.0)))

    def levels(self, demands: Demands) -> Levels:
        """Return the same matrices whatever the demands."""
        return self._levels

    def joined(self, others: Sequence[Discretisation]) -> Discretisation:
        """Return the same network with more modes, which can differ only in their speeds."""
        if not all(isinstance(other, NetworkDiscretisation) and other._setting is self._setting for other in others):
            return super().joined(others)
        return NetworkDiscretisation(self._setting, 1 + len(others))

    def checked_positions(self, x: Any) -> Integers:
        """Return the indices of the nodes that a user names."""
        return node_indices(self._setting.graph, x)

    def profile(self, function: Any) -> Profile:
        """Return a `Rate` or a `Weight`, whose functions take one node at a time, as a table."""
        table: Floats
        if isinstance(function, Rate):
            table = function.strength * values_at_free_nodes(function.function, self._setting, "rates")
        else:
            table = weights_at_nodes(function, self._setting)
        return table.__getitem__
