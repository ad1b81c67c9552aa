"""Quenched disorder: a search with a random parameter that keeps its value through all resets."""

from collections.abc import Callable
from typing import Any, Self

import attrs

from resetsearch.calling import called_with, code_of, name_of
from resetsearch.laws.averaged import TYPICAL
from resetsearch.laws.distributions import describe
from resetsearch.laws.spreads import as_spread, copied_if_a_dict
from resetsearch.layers.base import Layer
from resetsearch.layers.mixture import MixtureLayer
from resetsearch.models.model import Change, Model, Policy
from resetsearch.paths.plan import Stepping


@attrs.frozen(eq=False)
class Uncertain(Model):
    r"""A model with a value that is drawn once for each search, and stays through all its resets.

    Its survival is the average :math:`E[S(t \mid v)]` over the value :math:`v`. Its mean may diverge though that of
    every member is finite.

    Parameters
    ----------
    function
        Maps a value to a model.
    distribution
        A scipy distribution, or a dict from values to their probabilities.

    Examples
    --------
    >>> round(Uncertain(lambda x: Experiment(Line(x), Poisson(0.25)), stats.expon()).solve().mean, 6)
    4.0
    """

    function: Callable[[Any], Model] = attrs.field(repr=name_of)
    distribution: Any = attrs.field(converter=copied_if_a_dict, repr=describe)

    def __attrs_post_init__(self) -> None:
        self._policies()

    def _member(self, value: Any) -> Model:
        return called_with(self.function, value, "Uncertain's function", Model, "a model, such as an Experiment")

    def reduced(self) -> MixtureLayer:
        """The model reduced to distributions of time, which are all that the solver and the engine see."""
        return self._reducer()(lambda policy: policy)

    def _reducer(self) -> Callable[[Change], MixtureLayer]:
        spread, reducers = as_spread(self.distribution), dict[Any, Callable[[Change], Layer]]()

        def reduce(value: Any, change: Change) -> Layer:
            if value not in reducers:
                reducers[value] = self._member(value).snapshot()._reducer()
            return reducers[value](change)

        return lambda change: MixtureLayer(lambda value: reduce(value, change), spread, code_of(self.function))

    def _on_paths(self, stepping: Stepping) -> MixtureLayer:
        return MixtureLayer(lambda value: self._member(value)._on_paths(stepping), as_spread(self.distribution))

    def with_policies(self, change: Change) -> Self:
        """A copy of this model in which ``change`` has replaced each policy."""
        return attrs.evolve(self, function=_Changed(self, change))

    def _policies(self) -> list[Policy]:
        values = as_spread(self.distribution).typical(TYPICAL)
        return [policy for value in values for policy in self._member(value)._policies()]

    def snapshot(self) -> Self:
        """This model itself, since its members are built afresh whenever it is reduced."""
        return self


@attrs.frozen
class _Changed:
    """The function of an uncertain model, with the policies of what it gives changed."""

    model: Uncertain
    change: Change

    @property
    def __name__(self) -> str:
        return f"{name_of(self.model.function)} with other resets"

    @property
    def __wrapped__(self) -> Callable[[Any], Model]:
        return self.model.function

    def __call__(self, value: Any) -> Model:
        return self.model._member(value).with_policies(self.change)
