"""A `Motion` whose parts come from separate methods of a plugin."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from resetsearch.layers.attempt import Attempt
from resetsearch.motions.motion import Motion, killed_motion, propagator_of, walk_of
from resetsearch.motions.propagator import Propagator
from resetsearch.motions.walk import Walk


class Assembled(Motion):
    """Takes each part from the function of that name, if one is given, and otherwise from the motion ``rest()``.

    Without either, the part is refused. Messages call the motion after the ``plugin`` that describes it.
    """

    def __init__(
        self,
        plugin: object,
        *,
        first_passage: Callable[[], Attempt] | None = None,
        propagator: Callable[[], Propagator] | None = None,
        walk: Callable[[float], Walk] | None = None,
        rest: Callable[[], Motion | None] = lambda: None,
    ) -> None:
        self._plugin, self._find_rest = plugin, rest
        self._first_passage, self._propagator, self._walk = first_passage, propagator, walk

    def __repr__(self) -> str:
        return type(self._plugin).__name__

    @cached_property
    def _rest(self) -> Motion | None:
        return self._find_rest()

    @property
    def domain(self) -> Any:  # type: ignore[override]
        """That of the rest."""
        return self._rest and self._rest.domain

    @property
    def brownian_diffusivity(self) -> Any:  # type: ignore[override]
        """That of the rest."""
        return self._rest and self._rest.brownian_diffusivity

    def first_passage(self) -> Attempt:
        """The plugin's own, or that of the rest."""
        if self._first_passage:
            return self._first_passage()
        assert self._rest is not None
        return self._rest.attempt

    def propagator(self) -> Propagator:
        """The plugin's own, or that of the rest."""
        if self._propagator:
            return self._propagator()
        return propagator_of(self._rest) if self._rest else super().propagator()

    def walk(self, shell: float) -> Walk:
        """The plugin's own, or that of the rest."""
        if self._walk:
            return self._walk(shell)
        return walk_of(self._rest, shell) if self._rest else super().walk(shell)

    def killed(self, rate: Callable[[Any], Any]) -> Motion:
        """That of the rest."""
        return killed_motion(self._rest, rate) if self._rest else super().killed(rate)
