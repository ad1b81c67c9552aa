"""A Markov process that is built from an assembler's modes: they switch, are killed, and are reset."""

import math
from collections.abc import Hashable
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from resetsearch.arrays import Floats
from resetsearch.laws import BaseLaw
from resetsearch.motions.motion import Motion
from resetsearch.operators.delay import Delay
from resetsearch.operators.discretisation import Discretisation, Profile


@attrs.frozen(eq=False)
class Resets:
    """Resets that are Markovian, and so are part of the generator."""

    #: The rate of Poisson resetting, which may be 0.
    rate: float
    #: The outcomes that reset the searcher. `Motion.KILLED` among them makes the killing rate a rate of resets.
    restarts: tuple[Hashable, ...]
    delay: BaseLaw
    #: The map from the position of a reset to the next, or None for the base.
    reset_to: Any = None
    #: Whether the mode outlives a reset. Otherwise it is drawn afresh.
    keeps_mode: bool = True


@attrs.frozen(eq=False, slots=False)
class Generator:
    """The plain description of the process. `system.System` turns it into matrices."""

    discretisation: Discretisation
    #: For each mode, the factor by which its clock runs faster than the assembler's.
    speeds: Floats = attrs.field(factory=lambda: np.ones(1))
    #: The rates of switching from the row's mode to the column's, with 0 on the diagonal.
    rates: Floats = attrs.field(factory=lambda: np.zeros((1, 1)))
    #: The probability to start in each mode.
    start: Floats = attrs.field(factory=lambda: np.ones(1))
    #: The modes that the targets reflect.
    blind: frozenset[int] = frozenset()
    killing: Profile | None = None
    resets: Resets | None = None
    #: Further functions that will be integrated against the propagator, and so must be resolved.
    weights: tuple[Profile, ...] = ()
    #: The `Discretisation.extent` of the places at which densities will be asked.
    extent: Hashable = None

    @cached_property
    def outcomes(self) -> tuple[Hashable, ...]:
        """The outcomes that end the process."""
        every = (*self.discretisation.outcomes, *(() if self.killing is None else (Motion.KILLED,)))
        return tuple(name for name in every if self.resets is None or name not in self.resets.restarts)

    @property
    def rate_scale(self) -> float:
        """A typical rate, about which meshes and windows of time are laid out."""
        return self.discretisation.rate_scale * float(self.speeds.max())

    @property
    def slowest_rate(self) -> float:
        """The least positive rate of Poisson resetting or of switching, or ``inf`` if there is none."""
        rates = np.append(self.rates, 0.0 if self.resets is None else self.resets.rate)
        return float(rates[rates > 0].min(initial=math.inf))

    def scaled(self) -> "Generator":
        """Return the same process, with a unit of length that suits its rates of resetting, killing or switching."""
        constant, killing = 0.0 if self.resets is None else self.resets.rate, self.killing
        if not constant and killing is None:
            constant = self.slowest_rate
        if constant == math.inf:
            return self

        def rate(x: Any) -> Floats:
            return np.asarray((constant + (np.zeros(len(x)) if killing is None else killing(x))) / self.speeds.max())

        return attrs.evolve(self, discretisation=self.discretisation.scaled_to(rate))

    @property
    def has_flat_tail(self) -> bool:
        """Whether it is known without solving that the survival outlasts every power of t."""
        return self.discretisation.has_flat_tail and self.killing is None and self.resets is None

    @property
    def identity(self) -> tuple[object, ...] | None:
        """Plain values that determine the process, or None if it has functions that must be probed."""
        if (modes := self.discretisation.identity) is None or self.killing is not None or self.resets is not None:
            return None
        return "operator", *modes, self.speeds, self.rates, self.start, *sorted(self.blind)

    @property
    def has_delay(self) -> bool:
        """Whether time passes at a reset, so that the matrices depend on s in more than the term s M."""
        return self.resets is not None and self.resets.delay.period != 0

    @cached_property
    def delays(self) -> tuple[Delay, ...]:
        """The delay after a reset, at the coarse and the fine level."""
        assert self.resets is not None
        return tuple(Delay(self.resets.delay, self.rates, is_fine=is_fine) for is_fine in (False, True))
