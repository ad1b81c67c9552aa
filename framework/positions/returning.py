"""Resets that take the time of the way home: a quantity that is accumulated, and the steady state on the way.

A searcher that returns at the speed v spends the time 1 / v per unit of length at each place between the base and
where it was reset. By the renewal-reward theorem the steady state is, for one attempt,

    (integral of R(t) G(x, t) dt + P(it is reset from beyond x) / v) / (its mean duration + its mean time home).
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from resetsearch.accuracy import Estimate
from resetsearch.arrays import Floats, like
from resetsearch.calling import user_function
from resetsearch.laws import BaseLaw, Exponential, certain
from resetsearch.layers.errors import NoPositionsError, NotSolvedError
from resetsearch.layers.searcher import Repeating
from resetsearch.motions.domain import Axis, Domain
from resetsearch.motions.motion import Motion, propagator_of
from resetsearch.motions.tariff import Weight
from resetsearch.motions.walk import Walk, first_positions
from resetsearch.positions import queries
from resetsearch.positions.ages import FROM_GRIDS
from resetsearch.positions.density import warn_of_lost_digits
from resetsearch.positions.priced import Priced


def require_way_home(walk: Callable[[], Walk], motion: Motion, domain: Domain | None) -> None:
    """Refuse a `Return` where there are no distances. An axis of one or of at least two dimensions has them."""
    if isinstance(domain, Axis) and not 1 < domain.dimension < 2:
        return
    try:
        steps, rng = walk().adapted(1.0, detailed=True), np.random.default_rng(0)
        steps.way_home(rng, first_positions(steps, rng, 1))
    except NoPositionsError as error:
        raise NoPositionsError(f"Return needs positions, between which to measure the way home. {error}") from None


def time_home(time_for: Callable[[Floats], Floats], speed: float | None, domain: Domain | None) -> Weight:
    """Return the time of the way home, as a function of position."""
    if domain is None:
        raise NotSolvedError("the way home is solved only in a geometry that has a domain()")
    return Weight(of_distance=time_for, domain=domain, speed=speed)


def typical_delay(time_for: Callable[[Floats], Floats], domain: Domain | None) -> BaseLaw:
    """Return an exponential law with the time scale of a return from the nearest target, for rough estimates."""
    targets = domain.targets.values() if isinstance(domain, Axis) else ()
    distances = [abs(end.position - domain.base) for end in targets]  # type: ignore[union-attr]
    time = float(time_for(np.array([min(distances)]))[0]) if distances else 0.0
    return Exponential(1 / time) if 0 < time < math.inf else certain(0.0)


def steady_state(priced: Priced, speed: float | None, x: Any, t: ArrayLike) -> Any:
    """Return the long-run density of a searcher whose value is its time with the ways home."""
    propagator, searcher = propagator_of(priced.motion), priced.searcher
    places, times = queries.places_and_times(propagator, x, t)
    if (times < math.inf).any() or not isinstance(priced.domain, Axis):
        raise NotSolvedError(
            "under a Return, the density is solved in one coordinate and for t=inf: sample_positions() samples it at "
            "any time"
        )
    if not (isinstance(searcher, Repeating) and not searcher.endless_probability and not priced.domain.targets):
        return queries.position_density(searcher, propagator, x, t)  # which the ways home do not change
    cycle = priced.of_time().plus(priced.of_resets(priced.per_reset))
    if cycle.value == math.inf:
        raise NotSolvedError(
            "attempts or ways home have no finite mean time, so use sample_positions() at finite times"
        )
    distinct, index = np.unique(places.ravel(), return_inverse=True)
    values, errors = priced.attempts.during_one(propagator.densities(distinct))
    if speed is not None:
        passing = np.array([_probability_to_pass(priced, priced.domain.base, place) for place in distinct.tolist()])
        values, errors = values + passing[:, 0] / speed, errors + passing[:, 1] / speed
    values, errors = values / cycle.value, (errors + values * cycle.relative) / cycle.value
    promises = np.full(len(values), FROM_GRIDS)
    warn_of_lost_digits("position density", values, errors, promises, lambda i: f"x = {distinct[i]:.6g} and t = inf")
    return like(values[index], places)


def _probability_to_pass(priced: Priced, base: float, place: float) -> Estimate:
    """Return the probability that an attempt's way home passes a place. At the base, that is the mean of both sides."""
    assert isinstance(priced.domain, Axis)
    if place == base:
        return priced.of_resets(1.0 if priced.domain.dimension > 1 else 0.5)
    beyond = user_function(lambda y: 1.0 * ((y - place) * (place - base) > 0), "the way home", "x")
    return priced.of_resets(Weight(beyond))
