"""The motion that a searcher describes in a geometry."""

import math
from collections.abc import Hashable
from functools import partial
from typing import Any

from resetsearch import checks
from resetsearch.calling import inside
from resetsearch.laws import BaseLaw, as_law, certain
from resetsearch.layers.attempt import Attempt, UnknownOutcomesError, plain_attempt
from resetsearch.motions.motion import Motion, checked_laws
from resetsearch.motions.propagator import Propagator
from resetsearch.plugins.adapter.assembled import Assembled
from resetsearch.plugins.adapter.geometry import (
    DRIFTING,
    default_motion_of,
    described_motion,
    domain_of,
    hit_law_of,
    names_outcomes,
    require_sum,
)
from resetsearch.plugins.adapter.overrides import Methods, current, descriptions, is_written

#: The methods of a geometry on which a searcher builds its motion.
ASKED_BY_SEARCHERS = ("domain", "default_motion", "hit_law")


def motion_in(searcher: Any, geometry: Any) -> Motion:
    """The motion of this searcher in this geometry. Models get their motions here, and nowhere else."""
    if not current(geometry, "motion_of"):
        return motion_of(searcher, geometry)
    with inside(geometry, "motion_of", searcher):
        found = geometry.motion_of(searcher)
    return checks.instance(f"what {type(geometry).__name__}.motion_of gives", found, Motion)


def motion_of(searcher: Any, geometry: Any) -> Motion:
    """The searcher's motion, with any laws of outcomes or propagator that it writes in methods of their own."""
    motion, methods = described_motion_in(searcher, geometry), current(searcher, "first_passages", "propagator")
    if not methods:
        return motion

    def first_passage() -> Attempt:
        attempt = motion.attempt
        if _has_no_target(geometry):
            return attempt
        return Attempt(
            attempt.law, partial(_laws_from_first_passages, searcher, geometry, attempt.law), attempt.restarts
        )

    def propagator() -> Propagator:
        with inside(searcher, "propagator", geometry):
            found = searcher.propagator(geometry)
        return checks.instance(f"what {type(searcher).__name__}.propagator gives", found, Propagator)

    return Assembled(
        searcher,
        first_passage=first_passage if "first_passages" in methods else None,
        propagator=propagator if "propagator" in methods else None,
        fallback=lambda: motion,
    )


def described_motion_in(searcher: Any, geometry: Any, default_of: str | None = None) -> Motion:
    """The motion that the searcher's defining methods describe. See `descriptions` for ``default_of``."""
    found = descriptions(searcher, default_of)
    if not found:
        raise TypeError(f"{type(searcher).__name__} must define motion(geometry) or first_passage(geometry)")
    methods = found[0]

    def own_motion() -> Motion:
        with inside(searcher, "motion", geometry):
            motion = methods["motion"](_up_to_date(geometry))
        return checks.instance(f"what {type(searcher).__name__}.motion gives", motion, Motion)

    def positions() -> Motion | None:
        if "motion" in methods:
            return own_motion()
        diffusivity = diffusivity_of(searcher)
        return default_motion_of(geometry).on_clock(diffusivity) if diffusivity else None

    if "first_passage" not in methods:
        return own_motion()
    return Assembled(
        searcher, first_passage=partial(_attempt_from_first_passage, searcher, methods, geometry), fallback=positions
    )


def diffusivity_of(searcher: Any) -> float | None:
    """What ``brownian_diffusivity`` gives, unless a subclass has changed the motion since."""
    diffusivity = searcher.brownian_diffusivity() if current(searcher, "brownian_diffusivity") else None
    source = f"what {type(searcher).__name__}.brownian_diffusivity gives"
    return None if diffusivity is None else checks.number(source, diffusivity)


def default_laws(searcher: Any, geometry: Any) -> dict[Hashable, Any]:
    """The default of ``first_passages``: the motion's laws, or ``first_passage`` applied to those of the geometry."""
    if "first_passage" not in descriptions(searcher, "first_passages")[0]:
        return described_motion_in(searcher, geometry, "first_passages").attempt.laws
    return _laws_one_by_one(searcher, geometry)


def _has_no_target(geometry: Any) -> bool:
    domain = domain_of(geometry)
    return domain is not None and not domain.outcomes


def _attempt_from_first_passage(searcher: Any, methods: Methods, geometry: Any) -> Attempt:
    """Build the attempt from a searcher's ``first_passage``, which is not called if there is no target."""
    if _has_no_target(geometry):
        return plain_attempt(certain(math.inf))
    # The searcher may call geometry.hit_law(), which a parent of the geometry may have written for another law.
    is_outdated = is_written(geometry, "hit_law") and not current(geometry, "hit_law")
    with inside(searcher, "first_passage", geometry):
        given = methods["first_passage"](_with_law(geometry, hit_law_of(geometry)) if is_outdated else geometry)
    law = as_law(given, f"what {type(searcher).__name__}.first_passage gives")
    if not names_outcomes(geometry):
        return plain_attempt(law)
    undisturbed = described_motion(geometry).attempt

    def laws() -> dict[Hashable, BaseLaw]:
        if len(undisturbed.laws) == 1:
            return dict.fromkeys(undisturbed.laws, law)
        try:
            return _checked(searcher, _laws_one_by_one(searcher, geometry), law)
        except ValueError as error:
            raise UnknownOutcomesError(
                f"{type(searcher).__name__} does not tell the outcomes of {geometry!r} apart: build its first_passage "
                "on geometry.hit_law(), or give it first_passages(geometry), a dict with the law of each outcome"
            ) from error

    return Attempt(law, laws, undisturbed.restarts)


def _laws_one_by_one(searcher: Any, geometry: Any) -> dict[Hashable, Any]:
    laws = described_motion(geometry).attempt.laws
    return {outcome: searcher.first_passage(_with_law(geometry, law)) for outcome, law in laws.items()}


def _laws_from_first_passages(searcher: Any, geometry: Any, whole: BaseLaw) -> dict[Hashable, BaseLaw]:
    with inside(searcher, "first_passages", geometry):
        given = searcher.first_passages(geometry)
    return _checked(searcher, given, whole)


def _checked(searcher: Any, given: object, whole: BaseLaw) -> dict[Hashable, BaseLaw]:
    source = f"{type(searcher).__name__}.first_passages"
    laws = checked_laws(given, source)
    require_sum(laws, whole, source)
    return laws


def _with_law(geometry: Any, law: BaseLaw) -> Any:
    """The geometry, but with this ``hit_law()`` for a searcher to build on."""
    return geometry._view(hit_law=lambda: law)


def _up_to_date(geometry: Any) -> Any:
    """The geometry; or a view of it, if a searcher could call a method that a parent wrote for another model."""
    up_to_date = current(geometry, *ASKED_BY_SEARCHERS)
    if all(name in up_to_date or not is_written(geometry, name) for name in ASKED_BY_SEARCHERS):
        return geometry
    methods = {"default_motion": partial(default_motion_of, geometry), **current(geometry, *DRIFTING)}
    if (domain := domain_of(geometry)) is not None:
        methods["domain"] = lambda: domain
    return geometry._view(**methods)
