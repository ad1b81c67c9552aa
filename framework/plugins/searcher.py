"""How a searcher moves."""

from abc import abstractmethod
from collections.abc import Hashable, Mapping
from typing import Any

from resetsearch import checks
from resetsearch.calling import inside
from resetsearch.laws import BaseLaw, as_law
from resetsearch.layers.attempt import Attempt, UnknownOutcomesError, plain_attempt
from resetsearch.motions.clocks import on_clock
from resetsearch.motions.propagator import Propagator
from resetsearch.motions.walk import NoPositionsError
from resetsearch.plugins.base import Plugin, describing, is_current, levels, require
from resetsearch.plugins.geometry import (
    Geometry,
    GeometryView,
    checked_laws,
    hit_law_of,
    hit_laws_of,
    propagator_of,
    require_sum,
)


class Searcher(Plugin):
    """How a searcher moves. Write `first_passage`, and nothing else.

    To change how a diffusing searcher keeps time, build on ``geometry.hit_law()``.

    Examples
    --------
    >>> class Sleepy(Searcher):
    ...     def first_passage(self, geometry):
    ...         return geometry.hit_law().shifted(2)
    >>> round(Experiment(Interval(), NoReset(), Sleepy()).solve().mean, 6)
    2.5
    """

    _forms = ("first_passage",)

    @abstractmethod
    def first_passage(self, geometry: Any) -> Any:
        """The law of an undisturbed searcher's hit time, as a `Law` or a scipy distribution.

        Parameters
        ----------
        geometry
            Where it searches.

        Examples
        --------
        >>> round(Diffusive(4).first_passage(Line()).cdf(0.25), 6)
        0.4795
        """

    def first_passages(self, geometry: Any) -> Mapping[Any, Any]:
        """The law of each of the geometry's outcomes.

        By default `first_passage` is given each outcome's law in turn as ``geometry.hit_law()``. That is right for a
        searcher that only keeps time in its own way. One that takes other paths must write this method too.

        Parameters
        ----------
        geometry
            Where it searches.

        Examples
        --------
        >>> round(Drifting(1).first_passages(Interval())["left"].cdf(np.inf), 6)
        0.731059
        """
        laws = hit_laws_of(geometry)
        return {outcome: self.first_passage(GeometryView(geometry, law)) for outcome, law in laws.items()}

    def brownian_diffusivity(self) -> float | None:
        """The diffusivity, if the motion is plain Brownian. Then the geometry's walk and propagator serve it.

        Examples
        --------
        >>> Diffusive(3).brownian_diffusivity(), Subdiffusive(0.5).brownian_diffusivity()
        (3.0, None)
        """
        return None

    def propagator(self, geometry: Any) -> Propagator:
        """Optional: where an undisturbed searcher is. The position density under any policy follows from it.

        Parameters
        ----------
        geometry
            Where it moves.

        Examples
        --------
        >>> isinstance(Drifting(1).propagator(Line()), Propagator)
        True
        """
        if (diffusivity := diffusivity_of(self)) is None:
            raise NoPositionsError(
                f"{type(self).__name__} has no propagator(geometry) to match its hit law, so it has no position "
                "density: solve() and simulate() need none"
            )
        return on_clock(propagator_of(geometry), diffusivity)

    def _attempt_in(self, geometry: Geometry) -> Attempt:
        name, forms = type(self).__name__, describing(geometry)[:1]
        has_outcomes = bool(forms) and not forms[0].keys().isdisjoint({"hit_laws", "_own_laws"})
        # A searcher calls geometry.hit_law(), which a parent may have written for another law.
        is_outdated = any("hit_law" in level for level in levels(geometry)) and not is_current(geometry, "hit_law")
        with inside(self, "first_passage", geometry):
            given = self.first_passage(GeometryView(geometry, hit_law_of(geometry)) if is_outdated else geometry)
        law = as_law(given, f"what {name}.first_passage gives")
        restarts = tuple(getattr(geometry, "_restarts", ())) if has_outcomes else ()
        if has_outcomes or is_current(self, "first_passages"):
            return Attempt(law, lambda: self._ways_in(geometry, law), restarts)
        return plain_attempt(law)

    def _ways_in(self, geometry: Geometry, whole: BaseLaw) -> dict[Hashable, BaseLaw]:
        source, is_own = f"{type(self).__name__}.first_passages", is_current(self, "first_passages")
        with inside(self, "first_passages", geometry):
            given = self.first_passages(geometry) if is_own else Searcher.first_passages(self, geometry)
        methods = self.first_passage, self.first_passages
        if all(getattr(method, "__module__", "").startswith("resetsearch.") for method in methods):
            return dict(given)
        try:
            laws = checked_laws(given, source)
            require_sum(laws, whole, source)
        except ValueError as error:
            if is_own:
                raise
            raise UnknownOutcomesError(
                f"{type(self).__name__} does not tell the outcomes of {geometry!r} apart: build its first_passage on "
                "geometry.hit_law(), or give it first_passages(geometry), a dict with the law of each outcome"
            ) from error
        return laws


def propagator_in(searcher: Searcher, geometry: Geometry) -> Propagator:
    """The propagator that matches a searcher's hit law."""
    with inside(searcher, "propagator", geometry):
        is_own = is_current(searcher, "propagator")
        found = searcher.propagator(geometry) if is_own else Searcher.propagator(searcher, geometry)
    require(f"what {type(searcher).__name__}.propagator gives", found, Propagator)
    return found


def diffusivity_of(searcher: Searcher) -> float | None:
    """The diffusivity of plain Brownian motion, unless a subclass has changed the motion since."""
    diffusivity = searcher.brownian_diffusivity() if is_current(searcher, "brownian_diffusivity") else None
    source = f"what {type(searcher).__name__}.brownian_diffusivity gives"
    return None if diffusivity is None else checks.number(source, diffusivity)
