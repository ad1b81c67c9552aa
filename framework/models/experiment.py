"""A geometry, a reset policy and a searcher, put together."""

import copy
import math
from collections.abc import Callable, Hashable, Iterable
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from resetsearch import checks
from resetsearch.engine.sampler import Sampler
from resetsearch.laws import BaseLaw, as_law, certain
from resetsearch.laws.distributions import describe, is_distribution
from resetsearch.layers.attempt import Attempt
from resetsearch.layers.returning import Returning
from resetsearch.layers.searcher import SingleSearcher, single_searcher
from resetsearch.layers.team import CLOCKS, Member, Search, member_of
from resetsearch.layers.timetable import Timetable
from resetsearch.models.model import Change, Model, Policy, seed_or_new
from resetsearch.motions.domain import Domain
from resetsearch.motions.motion import Motion, killed_motion, propagator_of, walk_of
from resetsearch.motions.propagator import Propagator
from resetsearch.motions.walk import NoPositionsError
from resetsearch.paths.events import Walkers
from resetsearch.paths.returning import ReturnSampler
from resetsearch.paths.sampler import PathSampler
from resetsearch.paths.trajectory import Trajectory, record
from resetsearch.plugins import Geometry, ResetPolicy, Schedule, Searcher, require
from resetsearch.plugins.adapter.geometry import domain_of
from resetsearch.plugins.adapter.overrides import snapshot
from resetsearch.plugins.adapter.policy import reset_law_of, spatial_rate_of
from resetsearch.plugins.adapter.searcher import motion_in
from resetsearch.plugins.defaults import Diffusive, Return
from resetsearch.plugins.schedule import timetable_of
from resetsearch.positions import queries, returning


def _searchers(n: float) -> int:
    return checks.whole("n_searchers", n)


def _clock(name: str) -> str:
    return checks.choice("clock", name, CLOCKS)


def _delay(delay: Any) -> Any:
    return (
        delay
        if isinstance(delay, BaseLaw | Return) or is_distribution(delay)
        else checks.number("reset_delay", delay, zero=True)
    )


def _outcomes(names: Any) -> tuple[Hashable, ...]:
    return tuple(names) if isinstance(names, Iterable) and not isinstance(names, str) else (names,)


def _resets_of(policy: Policy) -> BaseLaw | Timetable:
    policy = snapshot(policy)
    return timetable_of(policy) if isinstance(policy, Schedule) else reset_law_of(policy)


def _under(policy: Policy, motion: Motion) -> Motion:
    """The motion between two resets by the clock. Resets that depend on position kill it."""
    rate = spatial_rate_of(snapshot(policy))
    return motion if rate is None else killed_motion(motion, rate)


@attrs.frozen
class Experiment(Model):
    r"""Searchers that start at a home base, are sent back by a policy, and stop at the first hit by any of them.

    With the first-passage time :math:`H` of an undisturbed searcher, the reset time :math:`R` and the mean delay
    :math:`d`, one searcher's mean first-passage time is

    .. math:: \frac{E[\min(H, R)] + d\,P(R < H)}{P(H \le R)}.

    So a hit at the very moment of a reset counts as a hit. A reset wipes all of a searcher's memory.

    Parameters
    ----------
    geometry
        A `Geometry`: where the target is.
    policy
        A `ResetPolicy` or a `Schedule`: when a searcher is sent home.
    searcher
        A `Searcher`: how it moves.
    n_searchers
        The number of searchers.
    clock
        ``"independent"``: each searcher has a reset clock of its own. ``"shared"``: all are reset together.
    reset_delay
        The time lost at each reset: a number, a scipy distribution, a `Law` or a `Return`. The searcher cannot hit in
        it, and its next reset is counted from the end of it.
    restart_on
        Outcomes that do not end the search, but send that searcher home like a reset.

    Examples
    --------
    >>> round(Experiment(Sphere(radius=0.1), Poisson(4.8), n_searchers=10).solve().cost, 3)
    14.81
    """

    geometry: Geometry
    policy: Any
    searcher: Searcher = attrs.field(default=Diffusive())
    n_searchers: int = attrs.field(default=1, kw_only=True, converter=_searchers)
    clock: str = attrs.field(default="independent", kw_only=True, converter=_clock)
    reset_delay: Any = attrs.field(default=0.0, kw_only=True, converter=_delay, repr=describe)
    restart_on: tuple[Hashable, ...] = attrs.field(default=(), kw_only=True, converter=_outcomes)

    def __attrs_post_init__(self) -> None:
        require("geometry", self.geometry, Geometry)
        require("policy", self.policy, ResetPolicy, Schedule)
        require("searcher", self.searcher, Searcher)
        if self.n_searchers > 1 and self.clock == "shared":
            self._refuse_return("several cannot share a clock with", "use clock='independent'")
        reset = self._search(self.motion()).reset
        if isinstance(reset, BaseLaw) and not reset.traits.is_continuous and reset.at(np.zeros(1)).survival[0] == 0:
            raise ValueError(f"{self.policy!r} always resets at t = 0, so that no search can begin")

    def reduced(self) -> Any:
        """The model reduced to distributions of time, which are all that the solver and the engine see.

        They come from copies of the plugins as they are now, so a plugin that is changed later alters no result.
        """
        return self._reducer()(lambda policy: policy)

    def motion(self) -> Motion:
        """The searcher in the geometry, without resets, from copies of the plugins as they are now.

        Examples
        --------
        >>> Experiment(Interval(), Poisson(1)).motion().domain.outcomes
        ('left', 'right')
        """
        return motion_in(snapshot(self.searcher), snapshot(self.geometry))

    def _domain(self, motion: Motion) -> Domain | None:
        return motion.domain or domain_of(self.geometry)

    def _distances_home(self, motion: Motion) -> dict[Hashable, float]:
        return returning.distances_home(self._domain(motion), self.geometry)

    def _delay(self, motion: Motion) -> float | BaseLaw:
        """The delay after a reset. For a `Return`, it is a random time of about the right size."""
        if isinstance(self.reset_delay, Return):
            return returning.typical_delay(self._distances_home(motion), self.reset_delay.speed)
        return self.reset_delay if isinstance(self.reset_delay, float) else as_law(self.reset_delay, "reset_delay")

    def _search(self, motion: Motion) -> Search:
        return self._searches(motion)(self.policy)

    def _parts(
        self, motion: Motion
    ) -> Callable[[Policy], tuple[Attempt, BaseLaw | Timetable, int, str, float | BaseLaw]]:
        """A function from a policy to the fields of a `Search`. What no policy changes is built only once."""
        plain, rest = motion.attempt.restarting_on(self.restart_on), (self.n_searchers, self.clock, self._delay(motion))

        def parts(policy: Policy) -> tuple[Attempt, BaseLaw | Timetable, int, str, float | BaseLaw]:
            moving = _under(policy, motion)
            attempt = plain if moving is motion else moving.attempt.restarting_on(self.restart_on)
            return attempt, _resets_of(policy), *rest

        return parts

    def _searches(self, motion: Motion) -> Callable[[Policy], Search]:
        parts = self._parts(motion)
        return lambda policy: Search(*parts(policy))

    def _reducer(self) -> Callable[[Change], Any]:
        motion = self.motion()
        search = self._searches(motion)
        if not isinstance(self.reset_delay, Return):
            return lambda change: search(change(self.policy))
        fixed = self.snapshot()
        return lambda change: fixed._returning(search(policy := change(self.policy)), policy, motion)

    def _returning(self, search: Search, policy: Policy, motion: Motion) -> Returning:
        return Returning(
            search,
            self.reset_delay.speed,
            self._distances_home(motion),
            repr((type(self.geometry), self.geometry, self.searcher)),
            lambda: propagator_of(_under(policy, motion)),
            lambda shell: Walkers(search, walk_of(_under(policy, motion), shell)),
        )

    def _member_reducer(self, start: float, needed: int) -> Callable[[Change], Member]:
        """As `_reducer`, for a member of a team."""
        self._refuse_return("a Team cannot have", "n_searchers gives several that return")
        parts = self._parts(self.motion())
        return lambda change: member_of(*parts(change(self.policy)), start=start, needed=needed)

    def _refuse_return(self, what: str, instead: str) -> None:
        if isinstance(self.reset_delay, Return):
            raise NoPositionsError(f"{what} a searcher with reset_delay={self.reset_delay!r}: {instead}")

    def with_policies(self, change: Change) -> Self:
        """A copy of this model in which ``change`` has replaced each policy."""
        return attrs.evolve(self, policy=change(self.policy))

    def _policies(self) -> list[Policy]:
        return [self.policy]

    def snapshot(self) -> Self:
        """This model with copies of its plugins as they are now."""
        copied = copy.copy(self)
        for name in ("geometry", "policy", "searcher"):
            object.__setattr__(copied, name, snapshot(getattr(self, name)))
        return copied

    def _walkers(self, shell: float) -> Walkers:
        motion = self.motion()
        return Walkers(self._search(motion), walk_of(_under(self.policy, motion), shell))

    def _path_sampler(self, shell: float, until: float) -> Sampler:
        if isinstance(self.reset_delay, Return):
            return ReturnSampler(self.reduced(), until, shell)
        return PathSampler(self._walkers(shell), until)

    def trajectory(
        self, *, seed: int | None = None, until: float = math.inf, points: int = 2000, shell: float = 1e-3
    ) -> Trajectory:
        """One search, for drawing: each searcher's times, positions and resets, up to the first hit.

        Parameters
        ----------
        seed
            It fixes the search; by default a fresh one.
        until
            The search is stopped at this time.
        points
            On the line and around the sphere, the number of evenly spaced times at which positions are filled in.
        shell
            On the disk the positions are the steps of the walk on circles, with this as its epsilon.

        Examples
        --------
        >>> track = Experiment(Line(), Poisson(2.5)).trajectory(seed=1).tracks[0]
        >>> track.positions[[0, -1]]
        array([1., 0.])
        """
        until, points = checks.number("until", until, infinite=True), checks.whole("points", points, least=2)
        self._refuse_return("a trajectory does not follow", "give a constant delay to draw one")
        walkers = self._walkers(checks.number("shell", shell))
        return record(walkers, seed_or_new(seed), until, points)

    def _one_searcher(self) -> tuple[SingleSearcher, Propagator]:
        self._refuse_return("positions are not solved for", "any other delay will do")
        motion = _under(self.policy, self.motion())
        propagator, delay = propagator_of(motion), self._delay(motion)
        wait = delay if isinstance(delay, BaseLaw) else certain(delay)
        return single_searcher(motion.attempt.restarting_on(self.restart_on), _resets_of(self.policy), wait), propagator

    def position_density(self, x: Any, t: ArrayLike) -> Any:
        r"""The probability density of one searcher's position, whatever the others do.

        With the propagator :math:`G`, the reset law's survival :math:`R`, and the rate :math:`U` at which attempts
        begin, it is :math:`R(t) G(x, t) + \int_0^t U(t - u) R(u) G(x, u)\,du`. It integrates over x to that searcher's
        survival, less the probability to be in a delay, and less any atoms, such as a runner's fronts.

        Parameters
        ----------
        x
            The distance from the target's centre; a place in `FreeSpace`; or a node. Arrays broadcast with t.
        t
            A positive time. ``inf`` gives the long-run average: the steady state, or else 0 with a warning.

        Examples
        --------
        >>> Experiment(Line(), Poisson(2.5)).position_density([0.4, 1.7], 0.8).round(6)
        array([0.162429, 0.198199])
        """
        return queries.position_density(*self._one_searcher(), x, t)

    def mean_square_displacement(self, t: ArrayLike) -> Any:
        r"""The mean square of one searcher's distance from its base, in `FreeSpace`. In a delay it is at the base.

        For diffusion under resets at the rate :math:`r`, it is :math:`2 d D (1 - e^{-r t}) / r`.

        Parameters
        ----------
        t
            Positive times. ``inf`` gives the long-run average.

        Examples
        --------
        >>> round(Experiment(FreeSpace(3), Poisson(2)).mean_square_displacement(np.inf), 9)
        3.0
        """
        if (domain := self._domain(self.motion())) is None or domain.outcomes:
            raise NoPositionsError(
                f"the mean square displacement is for FreeSpace, not for {self.geometry!r}: use position_density there"
            )
        return queries.mean_square_displacement(*self._one_searcher(), t)
