"""The motions of `Switching` and of ``reset_to``, which are built on any other motions.

Each is solved if those have a generator, and sampled if they have a walk.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from resetsearch.arrays import Floats
from resetsearch.calling import user_function
from resetsearch.chains import reset_map  # noqa: F401 (it registers the map on a network)
from resetsearch.chains.motion import MarkovChain
from resetsearch.diffusion.motion import Brownian, Diffusion
from resetsearch.layers.attempt import Attempt
from resetsearch.layers.errors import NotSolvedError
from resetsearch.motions.domain import Domain
from resetsearch.motions.memory_walks import PartialResetWalk, SwitchingWalk
from resetsearch.motions.motion import Motion, propagator_of, walk_of
from resetsearch.motions.propagator import Propagator
from resetsearch.motions.reset_map import ResetMap, reset_map_in
from resetsearch.motions.tariff import Tilted, Weight
from resetsearch.motions.walk import Walk
from resetsearch.operators.axis_mesh import AxisDiscretisation
from resetsearch.operators.generator import Generator
from resetsearch.operators.memory import OperatorMemory
from resetsearch.operators.motion import OperatorMotion, generator_of, killed_generator
from resetsearch.operators.network import NetworkDiscretisation


@attrs.frozen(eq=False, slots=False)
class SwitchingMotion(Motion):
    """One of the motions ``modes`` at a time, with the arguments of `Switching`."""

    domain: Domain
    modes: Sequence[Motion]
    rates: Floats
    start: Floats
    blind: frozenset[int]
    keeps_mode: bool
    #: Gives a mode's motion in the domain whose targets reflect. Only a walk needs it.
    reflected: Callable[[int], Motion]
    #: The rates at which the searcher is killed, in every mode.
    killing: tuple[Callable[[Any], Any], ...] = ()

    def __repr__(self) -> str:
        return "Switching"

    @cached_property
    def solved(self) -> OperatorMotion:
        """The same motion, with its modes on one mesh."""
        first, *others = parts = [generator_of(mode) for mode in self.modes]
        if any(len(part.start) > 1 or part.killing for part in parts):
            raise NotSolvedError("a mode that has modes or a killing rate of its own is not solved: use simulate()")
        discretisation = first.discretisation.joined([other.discretisation for other in others])
        speeds = np.concatenate([part.speeds for part in parts])
        generator = Generator(discretisation, speeds, self.rates, self.start, self.blind)
        for rate in self.killing:
            generator = killed_generator(generator, rate)
        return OperatorMotion(generator, self.domain)

    def first_passage(self) -> Attempt:
        """Return the laws of the first attempt, and the memory of the mode if a reset keeps it."""
        attempt = self.solved.attempt
        return (
            attrs.evolve(attempt, memory=OperatorMemory(self.solved, keeps_mode=True)) if self.keeps_mode else attempt
        )

    def propagator(self) -> Propagator:
        """Return the density, summed over the modes."""
        return self.solved.propagator()

    def tilted(self, running: float | Weight, terminal: Weight | None) -> Tilted:
        """Return the Feynman-Kac transform of one attempt."""
        return self.solved.tilted(running, terminal)

    def killed(self, rate: Callable[[Any], Any]) -> Motion:
        """Return the motion that is also killed at this rate, in every mode."""
        return attrs.evolve(self, killing=(*self.killing, rate))

    def walk(self, shell: float) -> Walk:
        """Return the walk that switches between those of the modes."""
        motions = [self.reflected(index) if index in self.blind else mode for index, mode in enumerate(self.modes)]
        for rate in self.killing:
            motions = [motion.killed(rate) for motion in motions]
        outcomes = (*self.domain.outcomes, *([Motion.KILLED] if self.killing else []))
        walks = [walk_of(motion, shell) for motion in motions]
        return SwitchingWalk(walks, self.rates, self.start, outcomes, keeps_mode=self.keeps_mode)


class PartiallyReset(Motion):
    """A motion whose resets lead to the image of the position under a map. Between resets it is the ``original``."""

    def __init__(self, original: Motion, reset_to: ResetMap) -> None:
        self._original, self._map, self.domain = original, reset_to, original.domain

    def __repr__(self) -> str:
        return repr(self._original)

    def first_passage(self) -> Attempt:
        """Return the laws of the first attempt, with the memory of the position and of any mode that is kept."""
        attempt = self._original.attempt
        return attrs.evolve(attempt, memory=OperatorMemory(self._original, attempt.memory is not None, self._map))

    def propagator(self) -> Propagator:
        """Return the density in the first attempt."""
        return propagator_of(self._original)

    def tilted(self, running: float | Weight, terminal: Weight | None) -> Tilted:
        """Return the Feynman-Kac transform of the first attempt."""
        return self._original.tilted(running, terminal)

    def killed(self, rate: Callable[[Any], Any]) -> Motion:
        """Return the killed motion, with the same map."""
        return PartiallyReset(self._original.killed(rate), self._map)

    def walk(self, shell: float) -> Walk:
        """Return the original walk, which restarts at the image."""
        return PartialResetWalk(walk_of(self._original, shell), self._map)


def partially_reset(motion: Motion, domain: Domain | None, reset_to: Callable[[Any], Any]) -> Motion:
    """Return the motion whose resets lead to ``reset_to(x)``, which is a user's function."""
    return PartiallyReset(motion, reset_map_in(domain, user_function(reset_to, "reset_to", "x")))


@generator_of.register
def _of_modes(motion: SwitchingMotion) -> Generator:
    return motion.solved.generator


@generator_of.register
def _of_diffusion(motion: Diffusion) -> Generator:
    field = motion.field
    plain = AxisDiscretisation(motion.domain, [attrs.evolve(field, rate=None)], [isinstance(motion, Brownian)])
    return Generator(plain, killing=field.rate)


@generator_of.register
def _of_chain(motion: MarkovChain) -> Generator:
    killing = None if motion.killing is None else motion.killing.__getitem__
    return Generator(NetworkDiscretisation(motion.domain.setting), killing=killing)
