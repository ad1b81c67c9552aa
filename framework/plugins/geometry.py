"""Where the target is."""

import contextlib
import reprlib
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, ClassVar

import numpy as np

from resetsearch.arrays import Complexes, Floats
from resetsearch.calling import SAME_VALUE, inside
from resetsearch.laws import BaseLaw, as_law
from resetsearch.laws.blend import either
from resetsearch.laws.given import assemble
from resetsearch.laws.precision import ROUNDING
from resetsearch.layers.attempt import HIT, Attempt
from resetsearch.motions.propagator import FromDensity, Propagator
from resetsearch.motions.walk import NoPositionsError, Walk
from resetsearch.plugins import base
from resetsearch.plugins.base import Level, Plugin, as_function, bound, describing, is_current, remembering

#: The functions that describe a hit law, each with the part of a law that it gives.
FUNCTIONS = {"hit_probability": "cdf", "hit_survival": "survival", "hit_transform": "transform"}


class Geometry(Plugin):
    """Where the target is. Write `hit_probability` or else `hit_transform`, for a searcher of diffusivity 1.

    Optional: the other of the two, `hit_survival` for far tails, and `breaks`. For several targets, write `hit_laws`.
    For positions, `walk` gives paths and trajectories, and `free_density` or `propagator` the position density.
    Set ``includes_motion = True`` to refuse all searchers but the default.

    A geometry describes one attempt, and every attempt is drawn afresh. So averaging `hit_probability` over an
    uncertain distance moves the target at every reset, as `Redrawn` does. For a target that stays, use `Uncertain`.

    Examples
    --------
    >>> class Middle(Geometry):
    ...     def hit_transform(self, s):
    ...         return 1 / np.cosh(np.sqrt(s))
    >>> round(Experiment(Middle(), Poisson(1)).solve().mean, 6)
    0.543081
    >>> list(Middle().breaks()), round(Middle().hit_law().cdf(np.inf), 6)
    ([], 1.0)
    """

    _forms = (*FUNCTIONS, "hit_law", "hit_laws", "_own_law", "_own_laws")

    #: True where the hit law already includes how the searcher moves, as measured times do.
    includes_motion: ClassVar[bool] = False

    #: True where there is no target, and a place has a distance from the base.
    _is_free: ClassVar[bool] = False

    #: The optional methods for which a built-in geometry's ``_own_law`` stands.
    _own_law_offers: ClassVar[tuple[str, ...]] = ("hit_law",)

    def hit_probability(self, t: Floats) -> Any:
        """The chance that an undisturbed searcher has hit by time t. It never falls, and may stay below 1.

        Parameters
        ----------
        t
            An array of times.

        Examples
        --------
        >>> round(Line().hit_probability(1), 6)
        0.4795
        """
        return self._default("hit_probability").cdf(t)

    def hit_survival(self, t: Floats) -> Any:
        """One minus `hit_probability`, with its digits where it is small.

        Parameters
        ----------
        t
            An array of times.

        Examples
        --------
        >>> print(f"{Line().hit_survival(1e40):.4e}")
        5.6419e-21
        """
        return self._default("hit_survival").survival(t)

    def hit_transform(self, s: Complexes) -> Any:
        """The Laplace transform :math:`E[e^{-s T}]` of the hit time.

        Parameters
        ----------
        s
            An array of complex numbers.

        Examples
        --------
        >>> Line().hit_transform([1, 4]).round(6)
        array([0.367879, 0.135335])
        """
        transform = self._default("hit_transform").log_transform
        if transform is None:
            raise NotImplementedError(f"{type(self).__name__} has no formula for its Laplace transform")
        points = np.asarray(s, dtype=complex)
        values = np.exp(transform(points.ravel())[0]).reshape(points.shape)
        return (values if np.iscomplexobj(s) else values.real)[()]

    def breaks(self) -> Iterable[float]:
        """The times at which `hit_probability` has a kink or a jump."""
        return ()

    def hit_law(self) -> BaseLaw:
        """The law of the hit time at diffusivity 1, on which a searcher can build."""
        return self._default("hit_law")

    def hit_laws(self) -> Mapping[Any, BaseLaw]:
        """For each outcome, the law of ending that way. Each has a total below 1, and they add up to the hit law.

        Examples
        --------
        >>> {end: round(law.cdf(np.inf), 6) for end, law in Interval(0.3, 1).hit_laws().items()}
        {'left': 0.7, 'right': 0.3}
        """
        return hit_laws_of(self, default_of="hit_laws")

    def _default(self, form: str) -> BaseLaw:
        return remembering(self, form, lambda: hit_law_of(self, default_of=form))

    def walk(self, shell: float) -> Walk:
        """The steps at diffusivity 1, as a `Walk`.

        Parameters
        ----------
        shell
            A walk that only nears the target counts a hit within this relative distance.

        Examples
        --------
        >>> Line(2).walk(1e-3).home
        2.0
        """
        raise NoPositionsError(
            f"{type(self).__name__} has no walk(shell) to match its hit law, so it has no paths or trajectories: "
            "solve() and simulate() without method='paths' need none"
        )

    def free_density(self, x: Floats, t: Floats) -> Any:
        """An undisturbed searcher's density at diffusivity 1.

        Parameters
        ----------
        x, t
            Distances and positive times, as arrays of one shape.

        Examples
        --------
        >>> Line().free_density(np.ones(1), np.ones(1)).round(6)
        array([0.178318])
        """
        raise NoPositionsError(
            f"{type(self).__name__} has no free_density(x, t) to match its hit law, so it has no position density"
        )

    def propagator(self) -> Propagator:
        """Where an undisturbed searcher is, at diffusivity 1. By default it comes from `free_density`.

        Examples
        --------
        >>> isinstance(Disk().propagator(), Propagator)
        True
        """
        if not self.offers("free_density"):
            Geometry.free_density(self, np.ones(1), np.ones(1))
        return FromDensity(self.free_density, f"{type(self).__name__}.free_density")

    def offers(self, method: str) -> bool:
        """Whether this geometry has its own version of an optional method, which still matches its hit law.

        Parameters
        ----------
        method
            The method's name.

        Examples
        --------
        >>> Sphere().offers("free_density"), Disk().offers("free_density")
        (True, False)
        """
        getattr(self, method)
        if method in ("breaks", "includes_motion"):  # a parent's do no harm
            return any(method in level for level in base.levels(self))
        return is_current(self, method) or (method in self._own_law_offers and is_current(self, "_own_law"))

    def _attempt(self, searcher: Any) -> Attempt:
        """How an attempt of this searcher ends here. A geometry that is made of others asks them."""
        attempt: Attempt = searcher._attempt_in(self)
        return attempt


def propagator_of(geometry: Geometry) -> Propagator:
    """The propagator that matches a geometry's hit law."""
    with inside(geometry, "propagator"):
        found = geometry.propagator() if geometry.offers("propagator") else Geometry.propagator(geometry)
    base.require(f"what {type(geometry).__name__}.propagator gives", found, Propagator)
    return found


def hit_law_of(geometry: Geometry, default_of: str | None = None) -> BaseLaw:
    """The law that a geometry describes. See `describing` for ``default_of``."""
    return _law_of_levels(geometry, describing(geometry, default_of))


def _law_of_levels(geometry: Geometry, levels: list[Level]) -> BaseLaw:
    name = type(geometry).__name__
    if not levels:
        raise TypeError(f"{name} must define hit_probability(t) or hit_transform(s)")
    forms = levels[0]
    if "_own_law" in forms:
        law: BaseLaw = bound(geometry, forms, "_own_law")()
        return law
    functions = {
        part: as_function(geometry, forms, form, "s" if part == "transform" else "t")
        for form, part in FUNCTIONS.items()
        if form in forms
    }
    if "hit_law" in forms:
        with inside(geometry, "hit_law"):
            law = as_law(bound(geometry, forms, "hit_law")(), f"what {name}.hit_law gives")
        for part in functions.keys() & {"cdf", "survival"}:
            base.require_agreement(functions[part], law, part, f"{name}.hit_law()")
        return law
    if not functions:
        return either(_laws_of_level(geometry, forms).values())
    with inside(geometry, "breaks"):
        breaks = list(geometry.breaks())
    law = assemble(functions.get("cdf"), functions.get("survival"), functions.get("transform"), breaks=breaks)
    if functions.keys() == {"survival"} and levels[1:]:
        # A survival alone may only add digits to the far tail of its parent's law, which then keeps its other digits.
        with contextlib.suppress(ValueError):
            parent = _law_of_levels(geometry, levels[1:])
            if _is_same(law, parent):
                law = assemble(parent.cdf, functions["survival"], breaks=breaks)
                law.log_transform = parent.log_transform
    return law


def _is_same(one: BaseLaw, other: BaseLaw) -> bool:
    times = np.union1d(one.time_scale * base.COMPARED_AT, other.time_scale * base.COMPARED_AT**8)
    a, b = one.at(times), other.at(times)
    return bool((np.abs(a.survival - b.survival) <= 4 * (a.error + b.error) + ROUNDING * a.survival).all())


def hit_laws_of(geometry: Geometry, default_of: str | None = None) -> dict[Hashable, BaseLaw]:
    """The law of each of a geometry's outcomes. One that names none has the single outcome "hit"."""
    levels = describing(geometry, default_of)
    if not levels or levels[0].keys().isdisjoint({"hit_laws", "_own_laws"}):
        return {HIT: _law_of_levels(geometry, levels)}
    laws = _laws_of_level(geometry, levels[0])
    if "hit_laws" in levels[0] and len(levels[0]) > 1:
        require_sum(laws, _law_of_levels(geometry, levels), f"{type(geometry).__name__}.hit_laws")
    return laws


def _laws_of_level(geometry: Geometry, forms: Level) -> dict[Hashable, BaseLaw]:
    if "_own_laws" in forms:
        return dict(bound(geometry, forms, "_own_laws")())
    with inside(geometry, "hit_laws"):
        given = bound(geometry, forms, "hit_laws")()
    return checked_laws(given, f"{type(geometry).__name__}.hit_laws")


def checked_laws(given: object, source: str) -> dict[Hashable, BaseLaw]:
    """A user's laws of outcomes, whose totals must not add up to more than 1."""
    if not isinstance(given, Mapping) or not given:
        raise TypeError(f"{source} must give a dict from each outcome's name to its law, got {reprlib.repr(given)}")
    laws = {outcome: as_law(law, f"what {source} gives for {outcome!r}") for outcome, law in given.items()}
    totals = {outcome: round(law.chance_of_ever, 9) for outcome, law in laws.items()}
    if sum(totals.values()) > 1 + SAME_VALUE:
        raise ValueError(
            f"the chances of the outcomes of {source} must add up to at most 1, got {totals}: give each law as that "
            "of ending in this way by the time t, not on the condition that it does"
        )
    return laws


def require_sum(laws: Mapping[Hashable, BaseLaw], whole: BaseLaw, source: str) -> None:
    """Refuse laws of outcomes that do not add up to the hit law."""
    times = whole.time_scale * base.COMPARED_AT
    parts = [law.at(times) for law in (whole, *laws.values())]
    total, expected = sum(part.cdf for part in parts[1:]), parts[0].cdf
    gaps = np.abs(total - expected) - sum(part.error for part in parts)
    if gaps.max() > SAME_VALUE * expected[-1]:
        at = int(np.argmax(gaps))
        raise ValueError(
            f"the laws of {source} must add up to the hit law, but at t = {times[at]:.6g} they give "
            f"{np.asarray(total)[at]:.9g} where it gives {expected[at]:.9g}"
        )


class GeometryView(Geometry):
    """A geometry whose ``hit_law()`` is the given one, for a searcher to build on. All its other attributes show."""

    def __init__(self, geometry: Geometry, law: BaseLaw) -> None:
        self._geometry, self._law = geometry, law
        self.includes_motion = geometry.includes_motion  # type: ignore[misc]

    def __repr__(self) -> str:
        return repr(self._geometry)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._geometry, name)

    def _own_law(self) -> BaseLaw:
        return self._law
