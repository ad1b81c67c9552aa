"""A searcher with modes: a switching diffusivity, a potential that flashes, or a gated target."""

import numbers
import reprlib
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np
from scipy.sparse import csgraph

from resetsearch import checks
from resetsearch.arrays import Floats
from resetsearch.motions.domain import Domain
from resetsearch.motions.motion import Motion
from resetsearch.numerics.absorbing import mean_visits
from resetsearch.operators.memory_motions import SwitchingMotion
from resetsearch.plugins import Geometry, Searcher, require
from resetsearch.plugins.adapter.geometry import domain_of
from resetsearch.plugins.adapter.overrides import snapshot
from resetsearch.plugins.adapter.searcher import motion_in
from resetsearch.plugins.defaults import require_no_own_motion

#: The probabilities of ``start`` may miss the total 1 by this much, as they do in single precision.
TOTAL_SLACK = 1e-6


def _searchers(given: Any) -> tuple[Searcher, ...]:
    if not isinstance(given, Iterable) or isinstance(given, str) or not (searchers := tuple(given)):
        raise TypeError(f"searchers must be a list with a searcher for each mode, got {reprlib.repr(given)}")
    for searcher in searchers:
        require("each of searchers", searcher, Searcher)
    return searchers


def _rates(given: Any) -> tuple[tuple[float, ...], ...]:
    rows = list(np.asarray(given) if hasattr(given, "shape") else given) if np.iterable(given) else []
    if not rows or any(not np.iterable(row) or len(list(row)) != len(rows) for row in rows):
        raise ValueError(
            f"rates must be a square table, with a row and a column for each mode, got {reprlib.repr(given)}"
        )
    return tuple(
        tuple(checks.number(f"rates[{i}][{j}]", rate, zero=True) for j, rate in enumerate(row))
        for i, row in enumerate(rows)
    )


def _start(given: Any) -> int | tuple[float, ...] | None:
    if given is None or isinstance(given, numbers.Real):
        return None if given is None else checks.whole("start, a mode,", given, least=0)
    return tuple(checks.probabilities("start, a mode or the probabilities of the modes,", given).tolist())


def _blind(given: Any) -> tuple[int, ...]:
    modes = given if np.iterable(given) else [given]
    return tuple(sorted({checks.whole("each mode in blind", mode, least=0) for mode in modes}))


def stationary(rates: Floats) -> Floats:
    """Return the stationary probabilities of the modes, from the mean times in each between two visits to one."""
    count, classes = csgraph.connected_components(rates > 0, connection="strong")
    closed = [label for label in range(count) if not rates[classes == label][:, classes != label].any()]
    if len(closed) > 1:
        groups = " and ".join(str(np.flatnonzero(classes == label).tolist()) for label in closed)
        raise ValueError(
            f"the rates have no unique stationary start, since the modes {groups} are never left: give start"
        )
    first, *others = np.flatnonzero(classes == closed[0])
    times = np.zeros(len(rates))
    times[first], times[others] = 1, rates[first, others] @ mean_visits(rates[others][:, others], rates[others, first])
    return np.asarray(times / times.sum())


class _Layout(Geometry):
    """A geometry that is only a domain."""

    def __init__(self, domain: Domain) -> None:
        self._domain = domain

    def __repr__(self) -> str:
        return f"the domain of a blind mode, {self._domain!r}"

    def domain(self) -> Domain:
        return self._domain


@attrs.frozen(slots=False)
class Switching(Searcher):
    r"""A searcher that switches between modes at constant rates, and moves as another searcher in each.

    With the generators :math:`L_i` of the modes and the rates :math:`w_{ij}`, its generator is
    :math:`L_i u_i + \sum_j w_{ij} (u_j - u_i)`. Each of several searchers has modes of its own, and positions are
    summed over the modes. Modes that diffuse are solved, and all others are sampled.

    Parameters
    ----------
    searchers
        A `Searcher` for each mode. The modes are numbered from 0.
    rates
        ``rates[i][j]`` is the rate of switching from the mode i to j, in delays too. The diagonal has no effect.
    start
        The first mode, or the probability of each. By default these are the stationary probabilities.
    blind
        The modes that the targets reflect. A gated target is a blind mode, in which the gate is closed.
    keep
        Whether the mode outlives a reset. Otherwise it is drawn afresh from ``start``.

    Examples
    --------
    A target that closes at the rate 3, and opens at the rate 1:

    >>> gated = Switching([Diffusive(), Diffusive()], [[0, 3], [1, 0]], blind=[1])
    >>> round(Experiment(Line(), Poisson(2.5), gated).solve().mean, 6)
    5.338022
    """

    searchers: tuple[Searcher, ...] = attrs.field(converter=_searchers)
    rates: tuple[tuple[float, ...], ...] = attrs.field(converter=_rates)
    start: int | tuple[float, ...] | None = attrs.field(default=None, kw_only=True, converter=_start)
    blind: tuple[int, ...] = attrs.field(default=(), kw_only=True, converter=_blind)
    keep: bool = attrs.field(default=True, kw_only=True)

    def __attrs_post_init__(self) -> None:
        count = len(self.searchers)
        if len(self.rates) != count:
            raise ValueError(
                f"rates must have a row and a column for each of the {count} searchers, got {len(self.rates)}"
            )
        if not isinstance(self.keep, bool | np.bool_):
            raise TypeError(f"keep must be True or False, got {reprlib.repr(self.keep)}")
        for name, modes in (("blind", self.blind), ("start", [self.start] if isinstance(self.start, int) else [])):
            if max(modes, default=0) >= count:
                raise ValueError(f"{name} names the mode {max(modes)}, but the modes are 0 to {count - 1}")
        if len(self.blind) == count:
            raise ValueError("all modes are blind, so that no target can be hit: leave at least one out of blind")
        self._probabilities()

    def _generator(self) -> Floats:
        return np.asarray(np.array(self.rates) * (1 - np.eye(len(self.rates))))

    def _probabilities(self) -> Floats:
        if self.start is None:
            return stationary(self._generator())
        if isinstance(self.start, int):
            return np.asarray(np.eye(len(self.rates))[self.start])
        if len(self.start) != len(self.rates) or abs(sum(self.start) - 1) > TOTAL_SLACK:
            raise ValueError(
                f"start must be a mode, or {len(self.rates)} probabilities that add up to 1, got {self.start}"
            )
        return np.asarray(np.array(self.start) / sum(self.start))

    def motion(self, geometry: Geometry) -> Motion:
        """Return the modes' motions, coupled by the rates."""
        require_no_own_motion(geometry, self)
        if (domain := domain_of(geometry)) is None:
            raise ValueError(
                f"Switching needs a geometry with a domain(), in which its modes can move, got {geometry!r}"
            )
        searchers = [snapshot(searcher) for searcher in self.searchers]
        walls = domain.reflecting() if self.blind else domain

        def reflected(mode: int) -> Motion:
            return motion_in(searchers[mode], _Layout(walls))

        modes = [motion_in(searcher, geometry) for searcher in searchers]
        keeps_mode = bool(self.keep) and len(modes) > 1
        return SwitchingMotion(
            domain, modes, self._generator(), self._probabilities(), frozenset(self.blind), keeps_mode, reflected
        )
