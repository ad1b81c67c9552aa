"""A geometry that is drawn afresh for each attempt."""

from collections.abc import Callable, Hashable
from functools import cache
from typing import Any

import attrs

from resetsearch.accuracy import Estimate
from resetsearch.calling import called_with, name_of
from resetsearch.laws import BaseLaw, certain
from resetsearch.laws.averaged import TYPICAL, Averaged
from resetsearch.laws.blend import Blend
from resetsearch.laws.distributions import describe
from resetsearch.laws.spreads import as_spread, copied_if_a_dict
from resetsearch.layers.attempt import Attempt
from resetsearch.numerics.averaging import Listed, Spread
from resetsearch.plugins import Geometry, Searcher
from resetsearch.plugins.base import is_current, snapshot
from resetsearch.plugins.defaults import Diffusive

#: The tolerance of the average over the value, a tenth of the best that is promised for a mean.
TOLERANCE = 1e-10


@attrs.frozen(slots=False, eq=False)
class Redrawn(Geometry):
    r"""A geometry with a value that is drawn afresh for each attempt, such as a random home base.

    Its hit probability is the average :math:`E[P(t \mid v)]` over the value :math:`v`. For a value that stays the same
    through all of a search's resets, such as the place of a target, use `Uncertain`.

    Parameters
    ----------
    function
        Maps a value to a geometry.
    distribution
        A scipy distribution, or a dict from values to their probabilities.

    Examples
    --------
    >>> round(Experiment(Redrawn(Line, stats.expon()), Poisson(4)).solve().mean, 6)
    0.5
    """

    function: Callable[[Any], Geometry] = attrs.field(repr=name_of)
    distribution: Any = attrs.field(converter=copied_if_a_dict, repr=describe)

    def __attrs_post_init__(self) -> None:
        self._geometry(as_spread(self.distribution).typical(TYPICAL)[0])

    def _geometry(self, value: Any) -> Geometry:
        return snapshot(called_with(self.function, value, "Redrawn's function", Geometry, "a Geometry"))

    def _own_law(self) -> BaseLaw:
        return self._averaged(Diffusive()).law

    def _own_laws(self) -> dict[Hashable, BaseLaw]:
        return self._averaged(Diffusive()).laws

    def _attempt(self, searcher: Searcher) -> Attempt:
        return self._averaged(searcher) if is_current(self, "_own_law") else super()._attempt(searcher)

    def _averaged(self, searcher: Searcher) -> Attempt:
        """The searcher is put into each geometry, and its laws there are averaged."""
        spread, attempt_at = as_spread(self.distribution), cache(lambda value: self._geometry(value)._attempt(searcher))
        typical = [attempt_at(value) for value in spread.typical(TYPICAL)]
        law = _average(lambda value: attempt_at(value).law, spread)

        def way(name: Hashable) -> BaseLaw:
            return _average(lambda value: attempt_at(value).laws.get(name, certain(float("inf"))), spread)

        def ways() -> dict[Hashable, BaseLaw]:
            names = dict.fromkeys(name for attempt in typical for name in attempt.laws)
            return {name: way(name) if len(names) > 1 else law for name in names}

        return Attempt(law, ways, tuple(dict.fromkeys(name for attempt in typical for name in attempt.restarts)))


def _average(law_of: Callable[[Any], BaseLaw], spread: Spread) -> BaseLaw:
    if isinstance(spread, Listed):
        values, chances = spread.likely()
        return Blend([law_of(value) for value in values], [Estimate(chance) for chance in chances.tolist()])
    first, *others = (set(law_of(value).atoms.times.tolist()) for value in spread.typical(TYPICAL))
    if shared := first.intersection(*others):
        raise ValueError(
            f"the geometries of Redrawn all have an atom at t = {min(shared):g}, which an average over a continuous "
            "distribution cannot keep: give a dict of values"
        )
    return Averaged(law_of, spread, TOLERANCE).tabulated()
