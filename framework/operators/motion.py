"""The `Motion` of a `Generator`, and the generator of any motion that has an assembler."""

import math
from collections.abc import Callable
from functools import cached_property, singledispatch
from typing import Any

import attrs

from resetsearch.arrays import Floats
from resetsearch.laws import BaseLaw, Exponential, certain
from resetsearch.layers.attempt import HIT, Attempt, plain_attempt
from resetsearch.layers.errors import NotSolvedError
from resetsearch.motions.domain import Domain
from resetsearch.motions.motion import Motion, OnClock
from resetsearch.motions.propagator import Propagator
from resetsearch.motions.rate import as_rate
from resetsearch.motions.tariff import Tilted, Weight
from resetsearch.operators.dynamics import Dynamics
from resetsearch.operators.generator import Generator
from resetsearch.operators.law import ExitLaw, Exits
from resetsearch.operators.propagator import OperatorPropagator
from resetsearch.operators.tilted import TiltedTransforms


class OperatorMotion(Motion):
    """A motion that is solved from matrices. ``OperatorMotion(Generator(discretisation), domain)`` is the plain one.

    A subclass that adds a walk overrides `killed` too, so that the killed motion has one.
    """

    domain: Domain

    def __init__(self, generator: Generator, domain: Domain) -> None:
        self.generator, self.domain = generator, domain

    @cached_property
    def exits(self) -> Exits:
        """The solution, which the laws and the propagator share."""
        return Exits(Dynamics(self.generator))

    def first_passage(self) -> Attempt:
        """Return the laws of the outcomes. Nothing is solved until one of them is asked for a value."""
        outcomes = self.generator.outcomes
        if not outcomes:
            return plain_attempt(certain(math.inf))
        whole = ExitLaw(self.exits)
        if Motion.KILLED not in outcomes:
            return Attempt(whole, lambda: self.exits.laws(whole))
        no_target: dict[Any, BaseLaw] = {} if len(outcomes) > 1 else {HIT: certain(math.inf)}
        mean = self.exits.dynamics.mean_time
        killings = self.exits.total([len(outcomes)]).value
        typical = Exponential(killings / mean if mean < math.inf else self.generator.rate_scale) if killings else None
        return Attempt(whole, lambda: no_target | self.exits.laws(whole), (Motion.KILLED,), typical)

    def propagator(self) -> Propagator:
        """Return the density of the searchers that are still out."""
        return self._propagator

    @cached_property
    def _propagator(self) -> Propagator:
        return OperatorPropagator(self.exits.dynamics, self.domain)

    def tilted(self, running: float | Weight, terminal: float | Weight | None) -> Tilted:
        """Return the Feynman-Kac transform of each outcome. The ``terminal`` cost is paid at any reset too."""
        profile = self.generator.discretisation.profile
        costs = (profile(cost) if callable(cost) else cost for cost in (running, terminal or 0.0))
        return TiltedTransforms(self.exits.dynamics, *costs)

    def killed(self, rate: Callable[[Any], Any]) -> Motion:
        """Return the motion that is also killed at this rate."""
        return OperatorMotion(killed_generator(self.generator, rate), self.domain)


def killed_generator(generator: Generator, rate: Callable[[Any], Any]) -> Generator:
    """Return the generator with a user's rate added to its killing rate."""
    new, old = generator.discretisation.profile(as_rate(rate)), generator.killing
    return attrs.evolve(generator, killing=new if old is None else lambda x: old(x) + new(x))


@singledispatch
def generator_of(motion: Motion) -> Generator:
    """Return the generator of a motion. Each kind of motion that has an assembler registers here."""
    raise NotSolvedError(
        f"modes and reset_to are solved for Diffusive, Drifting, InPotential and Langevin, and for a network in "
        f"continuous time, but not for {motion!r}: use simulate()"
    )


@generator_of.register
def _of_operator(motion: OperatorMotion) -> Generator:
    return motion.generator


@generator_of.register
def _on_clock(motion: OnClock) -> Generator:
    if not motion.clock.is_uniform:
        return generator_of.dispatch(Motion)(motion)
    slow, speed = generator_of(motion.original), motion.clock.speed
    killing = slow.killing

    def faster(x: Any) -> Floats:
        assert killing is not None
        return speed * killing(x)

    return attrs.evolve(slow, speeds=speed * slow.speeds, rates=speed * slow.rates, killing=killing and faster)
