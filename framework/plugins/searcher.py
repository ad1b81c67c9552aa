"""The base class of searchers, which say how a particle moves between resets."""

from collections.abc import Mapping
from typing import Any

from resetsearch.motions.motion import Motion, propagator_of
from resetsearch.motions.propagator import Propagator
from resetsearch.plugins.adapter.searcher import default_laws, described_motion_in
from resetsearch.plugins.base import Plugin


class Searcher(Plugin):
    """How a searcher moves. Write `motion`; or just `first_passage`, if only search times matter.

    To change how a diffusing searcher keeps time, build on ``geometry.hit_law()``.

    Examples
    --------
    >>> class Sleepy(Searcher):
    ...     def first_passage(self, geometry):
    ...         return geometry.hit_law().shifted(2)
    >>> round(Experiment(Interval(), NoReset(), Sleepy()).solve().mean, 6)
    2.5
    """

    _defining = ("motion", "first_passage")

    def motion(self, geometry: Any) -> Motion:
        """This searcher in a geometry, as a `Motion`. By default it is put together from the other methods.

        Parameters
        ----------
        geometry
            Where it searches. Its ``domain()`` says where things are, and its ``default_motion()`` is Brownian.

        Examples
        --------
        >>> class Hasty(Searcher):
        ...     def motion(self, geometry):
        ...         return geometry.default_motion().on_clock(4)
        >>> round(Experiment(Interval(), NoReset(), Hasty()).solve().mean, 9)
        0.125
        """
        return described_motion_in(self, geometry, "motion")

    def first_passage(self, geometry: Any) -> Any:
        """The distribution of the first-passage time without resetting, as a `Law` or a scipy distribution.

        Parameters
        ----------
        geometry
            Where it searches.

        Examples
        --------
        >>> round(Diffusive(4).first_passage(Line()).cdf(0.25), 6)
        0.4795
        """
        return described_motion_in(self, geometry, "first_passage").attempt.law

    def first_passages(self, geometry: Any) -> Mapping[Any, Any]:
        """The law of each of the geometry's outcomes.

        By default they are those of the `motion`. A searcher that writes `first_passage` instead is given each
        outcome's law in turn as ``geometry.hit_law()``. That is right if it differs from diffusion only by a time
        change. If it takes other paths, it must write this method too.

        Parameters
        ----------
        geometry
            Where it searches.

        Examples
        --------
        >>> round(Drifting(1).first_passages(Interval())["left"].cdf(np.inf), 6)
        0.731059
        """
        return dict(default_laws(self, geometry))

    def brownian_diffusivity(self) -> float | None:
        """The diffusivity, if the motion is plain Brownian. Then the geometry's walk and propagator serve it.

        Examples
        --------
        >>> Diffusive(3).brownian_diffusivity(), Subdiffusive(0.5).brownian_diffusivity()
        (3.0, None)
        """
        return None

    def propagator(self, geometry: Any) -> Propagator:
        """Optional: the position density without resetting. The density under any policy follows from it.

        Parameters
        ----------
        geometry
            Where it moves.

        Examples
        --------
        >>> isinstance(Drifting(1).propagator(Line()), Propagator)
        True
        """
        return propagator_of(described_motion_in(self, geometry, "propagator"))
