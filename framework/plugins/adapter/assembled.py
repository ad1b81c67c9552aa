"""A `Motion` whose parts come from separate methods of a plugin."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from resetsearch.layers.attempt import Attempt
from resetsearch.motions.motion import Motion, killed_motion, propagator_of, walk_of
from resetsearch.motions.propagator import Propagator
from resetsearch.motions.tariff import Tilted, Weight
from resetsearch.motions.walk import Walk


class Assembled(Motion):
    """Takes each part from the function of that name, if one is given, and otherwise from the motion ``fallback()``.

    Without either, the part is refused. Messages call the motion after the ``plugin`` that describes it.
    """

    def __init__(
        self,
        plugin: object,
        *,
        first_passage: Callable[[], Attempt] | None = None,
        propagator: Callable[[], Propagator] | None = None,
        walk: Callable[[float], Walk] | None = None,
        fallback: Callable[[], Motion | None] = lambda: None,
    ) -> None:
        self._plugin, self._find_fallback = plugin, fallback
        self._first_passage, self._propagator, self._walk = first_passage, propagator, walk

    def __repr__(self) -> str:
        return type(self._plugin).__name__

    @cached_property
    def _fallback(self) -> Motion | None:
        return self._find_fallback()

    @property
    def domain(self) -> Any:  # type: ignore[override]
        """The domain of the fallback motion, if there is one."""
        return self._fallback and self._fallback.domain

    @property
    def brownian_diffusivity(self) -> Any:  # type: ignore[override]
        """The Brownian diffusivity of the fallback motion, if there is one."""
        return self._fallback and self._fallback.brownian_diffusivity

    def first_passage(self) -> Attempt:
        """Use the plugin's own method if it has one, and otherwise the fallback motion."""
        if self._first_passage:
            return self._first_passage()
        assert self._fallback is not None
        return self._fallback.attempt

    def propagator(self) -> Propagator:
        """Use the plugin's own method if it has one, and otherwise the fallback motion."""
        if self._propagator:
            return self._propagator()
        return propagator_of(self._fallback) if self._fallback else super().propagator()

    def walk(self, shell: float) -> Walk:
        """Use the plugin's own method if it has one, and otherwise the fallback motion."""
        if self._walk:
            return self._walk(shell)
        return walk_of(self._fallback, shell) if self._fallback else super().walk(shell)

    def tilted(self, running: float | Weight, terminal: Weight | None) -> Tilted:
        """Return the fallback motion's Feynman-Kac transform."""
        return self._fallback.tilted(running, terminal) if self._fallback else super().tilted(running, terminal)

    def killed(self, rate: Callable[[Any], Any]) -> Motion:
        """Return the fallback motion, killed at this rate."""
        return killed_motion(self._fallback, rate) if self._fallback else super().killed(rate)
