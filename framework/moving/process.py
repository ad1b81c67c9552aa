"""The solver's `Process` for a moving target. It chooses the distribution for the policy, or says why none fits."""

import math
from collections.abc import Hashable, Iterator
from functools import cached_property

from resetsearch.accuracy import DIVERGENT, OUT_OF_REACH, Estimate
from resetsearch.arrays import EPSILON
from resetsearch.laws import BaseLaw, integrals
from resetsearch.moving.base_law import REACH, MovingTargetLaw
from resetsearch.moving.layer import MovingLayer
from resetsearch.moving.periodic import DOUBLINGS, PeriodicLaw
from resetsearch.moving.poisson import EarlyPoissonLaw, PoissonLaw
from resetsearch.solver.process import ROUGH_RTOL, Process

#: The nodes per panel of a mesh and of the coarser one that shows its error. The first pair mostly gives nine digits,
#: and the second is tried where it misses the promised accuracy.
ORDERS = ((13, 11), (17, 15))

#: The nodes per panel in an optimisation's trials. They give about eight digits, and no estimate of the error.
TRIAL_ORDER = 10

#: The least ratio of the target's diffusivity to the searcher's for which the meshes were tested.
MIN_RATIO = 1e-12

#: The greatest ratio of the target's diffusivity to the searcher's for which the meshes were tested.
MAX_RATIO = 1e8

#: The relative tolerance of an integral over the distribution, which leaves nearly all the promised error to the mesh.
TOLERANCE = ROUGH_RTOL / 1000


class MovingProcess(Process):
    """The distribution is solved for one searcher on the line. Infinite moments are recognised in many more cases."""

    def __init__(self, layer: MovingLayer, tolerance: float) -> None:
        self._layer = layer
        self._orders = ORDERS if tolerance <= integrals.TOLERANCE else ((TRIAL_ORDER, None),)

    def _obstacle(self) -> str | None:
        """The words that say why the distribution cannot be solved, or None if it can."""
        layer, scene, reset = self._layer, self._layer.scene, self._layer.reset
        if scene.dimension > 1:
            return f"in {scene.dimension} dimensions"
        if layer.team.n_searchers > 1:
            return f"for {layer.team.n_searchers} searchers"
        if reset is None or not (reset.rate or reset.period):
            return "under this policy"
        if layer.member.searcher.delay.period != 0:
            return "with a delay"
        if not MIN_RATIO <= scene.target_diffusivity / scene.searcher_diffusivity <= MAX_RATIO:
            return f"unless its diffusivity is 0, or from {MIN_RATIO:g} to {MAX_RATIO:g} times the searcher's"
        return None

    @cached_property
    def _scaled_laws(self) -> tuple[list[MovingTargetLaw], float]:
        """The distribution on each mesh, with the mean time between resets as the unit of time, and that unit."""
        if obstacle := self._obstacle():
            raise ValueError(
                f"the search for a moving target is not solved {obstacle}. solve() serves one searcher on the line "
                "under Poisson, periodic or no resets; simulate(count, until=..., keep_times=True) serves any"
            )
        scene, reset = self._layer.scene, self._layer.reset
        assert reset is not None
        unit = 1 / reset.rate if reset.rate else reset.period or math.nan
        kinds: list[type[MovingTargetLaw]] = [PoissonLaw, EarlyPoissonLaw] if reset.rate else [PeriodicLaw] * 2
        distance = scene.distance / math.sqrt(scene.searcher_diffusivity) / math.sqrt(unit)
        ratio = scene.target_diffusivity / scene.searcher_diffusivity
        return [kind(distance, ratio, *orders) for kind, orders in zip(kinds, self._orders, strict=False)], unit

    def laws(self) -> Iterator[BaseLaw]:
        """The distribution of the search time, on successively finer meshes."""
        laws, unit = self._scaled_laws
        return (law.stretched(unit) for law in laws)

    def moments(self, order: float, unit: float) -> Iterator[Estimate]:
        """Estimates of E[(T / unit)**order], which for the solved cases is finite only below the order 1/2."""
        if self._layer.surely_diverges(order):
            yield DIVERGENT
        elif order >= 1 and self._obstacle():
            yield OUT_OF_REACH
        else:
            laws, reset_unit = self._scaled_laws
            yield from (integrals.moment(law, order, unit / reset_unit, ROUGH_RTOL) for law in laws)

    def costs(self, mean: Estimate) -> Iterator[Estimate]:
        """The mean time of all searchers together. Each of them is active until the search ends."""
        yield mean.times(self._layer.team.n_searchers)

    def reset_counts(self) -> Iterator[Estimate]:
        """The mean number of resets. If resets never stop, it is infinite like the mean search time."""
        yield (
            Estimate(0.0) if self._layer.never_resets else DIVERGENT if self._layer.has_bounded_range else OUT_OF_REACH
        )

    def outcome_probabilities(self, outcome: Hashable) -> Iterator[Estimate]:
        """The probability of ever hitting. It is 1 on the line and in the plane, where diffusion is recurrent."""
        if self._layer.scene.dimension > 2 or not (self._layer.has_bounded_range or self._layer.never_resets):
            self._scaled_laws  # noqa: B018 (This raises an error that names the obstacle.)
        yield Estimate(1.0)

    def given(self, outcome: Hashable) -> Process:
        """The search conditioned on its only outcome, which is certain, so nothing changes."""
        return self

    def promised_error(self) -> float:
        """The relative error that is promised for every probability of a moving target."""
        return ROUGH_RTOL

    def probabilities_before(self, death: BaseLaw) -> Iterator[Estimate]:
        """Estimates of the probability to find the target before its independent time of ``death``.

        For an exponential lifetime this is one value of the Laplace transform, and otherwise an integral of the cdf.
        """
        laws, unit = self._scaled_laws
        death = death.stretched(1 / unit)
        for law in laws:
            is_periodic = isinstance(law, PeriodicLaw)
            if death.rate and not (is_periodic and death.rate * 2**DOUBLINGS < REACH):
                found = law.transform(death.rate)
            elif isinstance(law, PeriodicLaw):
                found = law.probability_before(death)
            else:
                found = integrals.expectation(
                    law.cdf_with_error, law.outline.cdf, death, law.traits.breaks, tolerance=TOLERANCE
                )
            immortal = death.infinite_mass if death.infinite_mass > EPSILON * found.value else 0.0
            yield Estimate(min(found.value + immortal, 1.0), found.error)
