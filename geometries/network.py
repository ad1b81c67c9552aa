"""A search among the nodes of a graph, or the states of a Markov chain."""

import reprlib
from collections.abc import Hashable
from typing import Any, ClassVar

import attrs
import numpy as np

from resetsearch.chains.setting import Setting, setting_of
from resetsearch.chains.walk import NetworkWalk
from resetsearch.laws import BaseLaw
from resetsearch.motions.propagator import Propagator
from resetsearch.motions.walk import Walk
from resetsearch.plugins import Geometry


def _copied(start: Any) -> Any:
    return dict(start) if isinstance(start, dict) else start


class _Kept:
    """The work that has been done on a network. Copies of the network share it, and a pickle leaves it behind."""

    work: Any = None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Kept, ()


@attrs.frozen(slots=False, eq=False, repr=False)
class Network(Geometry):
    r"""A searcher that jumps along the links of a network, until it reaches a target.

    With :math:`Q` the generator among the other nodes, :math:`b` the start and :math:`e` the rates into the targets,
    the hit time has the transform :math:`F(s) = b\,(s - Q)^{-1} e`. The work on a network is kept, and serves every
    policy: so make it once, outside a loop over rates.

    Parameters
    ----------
    weights
        A square matrix, dense or sparse, whose entry (i, j) is the weight of the link from i to j; a data frame of
        that form; or a networkx graph, whose edges have the ``weight`` 1 by default. It is copied.
    start
        A node, or a dict from nodes to probabilities, from which the base is drawn at each attempt.
    target
        A node; a list of nodes, each of which is an outcome; a dict from outcomes to lists of nodes; or None.
    motion
        ``"rates"``: the weights are rates of jumping, and may be a generator with its negative diagonal.
        ``"walk"``: the searcher leaves each node at the rate 1, along a link that it picks by weight.
        ``"steps"``: it does so at each whole time, which is how a transition matrix goes in.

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
    _setting: Setting = attrs.field(init=False)
    _kept: _Kept = attrs.field(init=False, factory=_Kept)

    _own_law_offers: ClassVar[tuple[str, ...]] = (
        "hit_law",
        "hit_laws",
        "hit_probability",
        "hit_survival",
        "hit_transform",
    )

    def __attrs_post_init__(self) -> None:
        setting = setting_of(self.weights, self.start, self.target, self.motion)
        object.__setattr__(self, "_setting", setting)
        object.__setattr__(self, "weights", setting.graph.weights if setting.graph.labels is None else setting.graph)

    def __repr__(self) -> str:
        size = f"<{len(self._setting.graph):,} nodes, {self._setting.graph.weights.nnz:,} links>"
        ends = f"start={reprlib.repr(self.start)}, target={reprlib.repr(self.target)}"
        return f"{type(self).__name__}({size}, {ends}, motion={self.motion!r})"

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
        graph = self._setting.graph
        return graph.named(np.arange(len(graph)))

    def walk(self, shell: float) -> Walk:
        """The jumps from node to node, for paths and trajectories.

        Parameters
        ----------
        shell
            It has no effect: a hit is exact.

        Examples
        --------
        >>> line = Network([[0, 1, 0], [0, 0, 1], [0, 0, 0]], 0, 2)
        >>> Experiment(line, NoReset()).trajectory().tracks[0].positions.tolist()
        [0, 1, 2]
        """
        return NetworkWalk(self._setting)

    def propagator(self) -> Propagator:
        r"""The chance :math:`b\,e^{Q t}` to be at each node, not having hit. Under resets its steady state is PageRank.

        Examples
        --------
        >>> pair = Network([[0, 1], [1, 0]], 0, None)
        >>> Experiment(pair, Poisson(2)).position_density([0, 1], np.inf).round(9).tolist()
        [0.75, 0.25]
        """
        propagator: Propagator = self._work()
        return propagator

    def _work(self) -> Any:
        from resetsearch.chains.propagator import NetworkPropagator  # numba takes a while to load

        if self._kept.work is None:
            self._kept.work = NetworkPropagator(self._setting)
        return self._kept.work

    def _own_law(self) -> BaseLaw:
        law: BaseLaw = self._work().laws.whole
        return law

    def _own_laws(self) -> dict[Hashable, BaseLaw]:
        return dict(self._work().ways)
