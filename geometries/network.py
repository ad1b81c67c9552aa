"""A search among the nodes of a graph, or the states of a Markov chain."""

import reprlib
from collections.abc import Hashable
from typing import Any

import attrs

from resetsearch.chains.graph import DEFAULT_WEIGHT
from resetsearch.chains.motion import Nodes
from resetsearch.plugins import Geometry


def _copied(start: Any) -> Any:
    return dict(start) if isinstance(start, dict) else start


@attrs.frozen(slots=False, eq=False, repr=False)
class Network(Geometry):
    r"""A searcher that jumps along the links of a network, until it reaches a target.

    With :math:`Q` the generator among the other nodes, :math:`b` the start and :math:`e` the rates into the targets,
    the first-passage time has the transform :math:`F(s) = b\,(s - Q)^{-1} e`. The work on a network is kept, and serves
    every policy: so make it once, outside a loop over rates.

    Parameters
    ----------
    weights
        A square matrix, dense or sparse, whose entry (i, j) is the weight of the link from i to j; a data frame of
        that form; or a networkx graph. It is copied.
    start
        A node, or a dict from nodes to probabilities, from which the base is drawn at each attempt.
    target
        A node; a list of nodes, each of which is an outcome; a dict from outcomes to lists of nodes; or None.
    motion
        ``"rates"``: the weights are rates of jumping, and may be a generator with its negative diagonal.
        ``"walk"``: the searcher leaves each node at the rate 1, along a link that it picks by weight.
        ``"steps"``: it does so at each whole time, which is how a transition matrix goes in.
    weight
        The attribute that holds the weight of a networkx graph's edge. An edge without it has the weight 1, and with
        None all have.

    Examples
    --------
    >>> line = Network([[0, 1, 0], [1, 0, 1], [0, 0, 0]], 0, 2)
    >>> round(Experiment(line, NoReset()).solve().mean, 9)
    3.0
    """

    weights: Any
    start: Any = attrs.field(converter=_copied)
    target: Any
    motion: str = attrs.field(default="rates", kw_only=True)
    weight: Hashable = attrs.field(default=DEFAULT_WEIGHT, kw_only=True)
    _nodes: Nodes = attrs.field(init=False)

    def __attrs_post_init__(self) -> None:
        nodes = Nodes(self.weights, self.start, self.target, motion=self.motion, weight=self.weight)
        graph = nodes.setting.graph
        object.__setattr__(self, "_nodes", nodes)
        object.__setattr__(self, "weights", graph.weights if graph.labels is None else graph)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restore a pickle, with a default for the field that earlier releases did not store."""
        vars(self).update({"weight": DEFAULT_WEIGHT} | state)

    def __repr__(self) -> str:
        ends = f"start={reprlib.repr(self.start)}, target={reprlib.repr(self.target)}"
        return f"{type(self).__name__}({self._nodes!r}, {ends}, motion={self.motion!r})"

    @property
    def includes_motion(self) -> bool:  # type: ignore[override]
        """Whether the searcher takes whole steps, which no other searcher can speed up or slow down.

        Examples
        --------
        >>> Network([[0, 1], [1, 0]], 0, 1, motion="steps").includes_motion
        True
        """
        return self.motion == "steps"

    @property
    def nodes(self) -> Any:
        """All nodes, as an array of their numbers or labels.

        Examples
        --------
        >>> Network([[0, 1], [1, 0]], 0, None).nodes.tolist()
        [0, 1]
        """
        return self._nodes.labels

    def domain(self) -> Nodes:
        """The nodes with their links, the start and the targets.

        Examples
        --------
        A trajectory lists the nodes that were visited, and a density is the probability to be at a node.

        >>> line = Network([[0, 1, 0], [0, 0, 1], [0, 0, 0]], 0, 2)
        >>> line.domain().outcomes, Experiment(line, NoReset()).trajectory().tracks[0].positions.tolist()
        ((2,), [0, 1, 2])
        >>> pair = Network([[0, 1], [1, 0]], 0, None)
        >>> Experiment(pair, Poisson(2)).position_density([0, 1], np.inf).round(9).tolist()
        [0.75, 0.25]
        """
        return self._nodes
