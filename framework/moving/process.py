"""What the solver can say of a search for a moving target."""

import math
from collections.abc import Hashable, Iterator
from functools import cached_property

from resetsearch.accuracy import DIVERGENT, OUT_OF_REACH, Estimate
from resetsearch.arrays import EPSILON
from resetsearch.laws import BaseLaw, integrals
from resetsearch.moving.layer import MovingLayer
from resetsearch.moving.periodic import DOUBLINGS, PeriodicLaw
from resetsearch.moving.poisson import EarlyPoissonLaw, PoissonLaw
from resetsearch.moving.tail import REACH, LoneLaw
from resetsearch.solver.process import ROUGH_RTOL, Process

#: The nodes of a panel, and those of the coarser mesh that shows the error: at first, and where that falls short.
ORDERS = ((13, 11), (17, 15))

#: An optimisation's trials have this many, which gives about eight digits, and no estimate of the error.
TRIAL_ORDER = 10

#: The target's diffusivity over the searcher's must lie between these, over which the meshes were tested.
SLOWEST, FASTEST = 1e-12, 1e8

#: The tolerance of an integral over the law, well within the promise.
TOLERANCE = ROUGH_RTOL / 1000


class Moving(Process):
    """The law is solved for one searcher on the line. That the mean is infinite is known far more widely."""

    def __init__(self, layer: MovingLayer, tolerance: float) -> None:
        self._layer = layer
        self._orders = ORDERS if tolerance <= integrals.TOLERANCE else ((TRIAL_ORDER, None),)

    def _obstacle(self) -> str | None:
        """What keeps the law from being solved."""
        layer, scene, reset = self._layer, self._layer.scene, self._layer.reset
        if scene.dimension > 1:
            return f"in {scene.dimension} dimensions"
        if layer.team.n_searchers > 1:
            return f"for {layer.team.n_searchers} searchers"
        if reset is None or not (reset.rate or reset.period):
            return "under this policy"
        if layer.member.searcher.delay.period != 0:
            return "with a delay"
        if not SLOWEST <= scene.target_diffusivity / scene.searcher_diffusivity <= FASTEST:
            return f"unless its diffusivity is 0, or from {SLOWEST:g} to {FASTEST:g} times the searcher's"
        return None

    @cached_property
    def _scaled_laws(self) -> tuple[list[LoneLaw], float]:
        """The laws with the mean time between resets as the unit, and that unit."""
        if obstacle := self._obstacle():
            raise ValueError(
                f"the search for a moving target is not solved {obstacle}. solve() serves one searcher on the line "
                "under Poisson, periodic or no resets; simulate(count, until=..., keep_times=True) serves any"
            )
        scene, reset = self._layer.scene, self._layer.reset
        assert reset is not None
        unit = 1 / reset.rate if reset.rate else reset.period or math.nan
        kinds: list[type[LoneLaw]] = [PoissonLaw, EarlyPoissonLaw] if reset.rate else [PeriodicLaw] * 2
        distance = scene.distance / math.sqrt(scene.searcher_diffusivity) / math.sqrt(unit)
        ratio = scene.target_diffusivity / scene.searcher_diffusivity
        return [kind(distance, ratio, *orders) for kind, orders in zip(kinds, self._orders, strict=False)], unit

    def laws(self) -> Iterator[BaseLaw]:
        """On ever finer meshes."""
        laws, unit = self._scaled_laws
        return (law.stretched(unit) for law in laws)

    def moments(self, order: float, unit: float) -> Iterator[Estimate]:
        """Infinite, but for an order below a half."""
        if self._layer.surely_diverges(order):
            yield DIVERGENT
        elif order >= 1 and self._obstacle():
            yield OUT_OF_REACH
        else:
            laws, own_unit = self._scaled_laws
            yield from (integrals.moment(law, order, unit / own_unit, ROUGH_RTOL) for law in laws)

    def costs(self, mean: Estimate) -> Iterator[Estimate]:
        """All are under way to the end."""
        yield mean.times(self._layer.team.n_searchers)

    def reset_counts(self) -> Iterator[Estimate]:
        """As infinite as the mean, if they keep coming."""
        yield Estimate(0.0) if self._layer.never_resets else DIVERGENT if self._layer.outruns_resets else OUT_OF_REACH

    def outcome_probabilities(self, outcome: Hashable) -> Iterator[Estimate]:
        """On the line and in the plane the target comes back for certain."""
        if self._layer.scene.dimension > 2 or not (self._layer.outruns_resets or self._layer.never_resets):
            self._scaled_laws  # noqa: B018 (it raises, with the reason)
        yield Estimate(1.0)

    def given(self, outcome: Hashable) -> Process:
        """There is one outcome, and it is certain."""
        return self

    def promised_error(self) -> float:
        """That for any probability of a moving target."""
        return ROUGH_RTOL

    def probabilities_before(self, death: BaseLaw) -> Iterator[Estimate]:
        """One value of the transform for a constant rate of death, and else an integral over the lifetime."""
        laws, unit = self._scaled_laws
        death = death.stretched(1 / unit)
        for law in laws:
            is_periodic = isinstance(law, PeriodicLaw)
            if death.rate and not (is_periodic and death.rate * 2**DOUBLINGS < REACH):
                found = law.transform(death.rate)
            elif isinstance(law, PeriodicLaw):
                found = law.chance_before(death)
            else:
                found = integrals.expectation(
                    law.cdf_with_error, law.outline.cdf, death, law.traits.breaks, tolerance=TOLERANCE
                )
            immortal = death.chance_of_never if death.chance_of_never > EPSILON * found.value else 0.0
            yield Estimate(min(found.value + immortal, 1.0), found.error)
