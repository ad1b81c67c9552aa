"""The three kinds of plugin. A user's own is a plain subclass with one method."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, ClassVar

from resetsearch import checks
from resetsearch.arrays import Complexes, Floats
from resetsearch.laws import Law
from resetsearch.paths.walk import NoPositionsError, Walk


class _Plugin(ABC):  # noqa: B024
    def __repr__(self) -> str:
        fields = (f"{name}={value!r}" for name, value in vars(self).items() if not name.startswith("_"))
        return f"{type(self).__name__}({', '.join(fields)})"


def _drop_shortcuts(cls: type, base: type, changed: Iterable[str], shortcuts: Iterable[str]) -> None:
    """If a subclass changes its parent's behaviour, the parent's closed forms no longer describe it."""

    def depth(name: str) -> int:
        return next(level for level, owner in enumerate(cls.__mro__) if name in vars(owner))

    nearest = min(map(depth, changed))
    for name in shortcuts:
        if nearest < depth(name) < cls.__mro__.index(base):
            setattr(cls, name, vars(base)[name])


class ResetPolicy(_Plugin):
    """When a searcher is sent home. Write `survival`, and nothing else::

        class Ramp(ResetPolicy):
            def survival(self, t):
                return np.clip(1 - t, 0, 1)

    Optional: `breaks` saves the search for kinks and jumps, and `reset_law` can give a `Law` with more digits.
    """

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        _drop_shortcuts(cls, ResetPolicy, ["survival"], ["reset_law", "stretched"])
        _drop_shortcuts(cls, ResetPolicy, ["reset_law"], ["stretched"])

    @abstractmethod
    def survival(self, t: Floats) -> Any:
        """The chance that the reset comes later than t, counted from the last one.

        It takes and returns numpy arrays, and never rises. It may have kinks and jumps, and may stay above 0.
        """

    def breaks(self) -> Iterable[float]:
        """The times at which `survival` has a kink or a jump."""
        return ()

    def reset_law(self) -> Law:
        """The law of the time to the next reset."""
        return Law(survival=self.survival, breaks=self.breaks())

    def stretched(self, factor: float) -> "ResetPolicy":
        """This policy with every reset time multiplied by ``factor``."""
        return StretchedPolicy(copy.copy(self), checks.number("factor", factor))


class StretchedPolicy(ResetPolicy):
    """Another policy, with its reset times multiplied by a factor."""

    def __init__(self, policy: ResetPolicy, factor: float) -> None:
        self.policy, self.factor = policy, factor

    def __repr__(self) -> str:
        return f"{self.policy!r}.stretched({self.factor!r})"

    def survival(self, t: Floats) -> Any:
        """The chance that the reset comes later than t."""
        return self.reset_law().survival(t)

    def reset_law(self) -> Law:
        """The original's law, stretched."""
        return self.policy.reset_law().stretched(self.factor)

    def stretched(self, factor: float) -> ResetPolicy:
        """The original, stretched by both factors."""
        return StretchedPolicy(self.policy, self.factor * checks.number("factor", factor))


class Geometry(_Plugin):
    """Where the target is. Write `hit_probability` or else `hit_transform`, for a searcher of diffusivity 1::

        class Interval(Geometry):
            def hit_transform(self, s):
                return 1 / np.cosh(np.sqrt(s))

    Optional: the other of the two, `hit_survival` for far tails, and `breaks`. For positions, `walk` gives paths
    and trajectories, and `free_density` the position density.

    A geometry describes one attempt, and every attempt is drawn afresh. So do not average `hit_probability` over
    an uncertain distance: that would move the target at every reset. Average the results of experiments instead.
    """

    #: True where the hit law already includes how the searcher moves, as measured times do.
    includes_motion: ClassVar[bool] = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        forms = ["hit_probability", "hit_transform", "hit_survival"]
        _drop_shortcuts(cls, Geometry, forms[:2], [*forms, "hit_law"])
        _drop_shortcuts(cls, Geometry, [*forms, "hit_law"], ["walk", "free_density"])

    def hit_probability(self, t: Floats) -> Any:
        """The chance that an undisturbed searcher has hit by time t. It never falls, and may stay below 1."""
        return self.hit_law().cdf(t)

    def hit_survival(self, t: Floats) -> Any:
        """One minus `hit_probability`, with its digits where it is small."""
        return self.hit_law().survival(t)

    def hit_transform(self, s: Complexes) -> Any:
        """The Laplace transform of the hit time's density, at complex s."""
        raise NotImplementedError(f"{type(self).__name__} has no formula for its Laplace transform")

    def breaks(self) -> Iterable[float]:
        """The times at which `hit_probability` has a kink or a jump."""
        return ()

    def hit_law(self) -> Law:
        """The law of the hit time at diffusivity 1, on which a searcher can build."""
        cdf, survival, transform = (
            getattr(self, name) if self.offers(name) else None
            for name in ("hit_probability", "hit_survival", "hit_transform")
        )
        if not (cdf or survival or transform):
            raise TypeError(f"{type(self).__name__} must define hit_probability(t) or hit_transform(s)")
        return Law(cdf, survival=survival, transform=transform, breaks=self.breaks())

    def walk(self, shell: float) -> Walk:
        """The steps at diffusivity 1. A walk that only nears the target counts a hit within the relative ``shell``."""
        raise NoPositionsError(
            f"{type(self).__name__} has no walk(shell) to match its hit law, so it has no paths or trajectories: "
            "solve() and simulate() without method='paths' need none"
        )

    def free_density(self, x: Floats, t: Floats) -> Any:
        """An undisturbed searcher's density at diffusivity 1, at distances x and times t > 0 of one shape."""
        raise NoPositionsError(
            f"{type(self).__name__} has no free_density(x, t) to match its hit law, so it has no position density"
        )

    def offers(self, method: str) -> bool:
        """Whether this geometry has its own version of an optional method."""
        return getattr(type(self), method) is not getattr(Geometry, method)


class Searcher(_Plugin):
    """How a searcher moves. Write `first_passage`, and nothing else::

        class Ballistic(Searcher):
            def first_passage(self, geometry):
                return scipy.stats.invgamma(3, scale=geometry.distance)

    To change how a diffusing searcher keeps time, build on ``geometry.hit_law()``.
    """

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        _drop_shortcuts(cls, Searcher, ["first_passage"], ["brownian_diffusivity"])

    @abstractmethod
    def first_passage(self, geometry: Any) -> Any:
        """The law of an undisturbed searcher's hit time in this geometry, as a `Law` or a scipy distribution."""

    def brownian_diffusivity(self) -> float | None:
        """The diffusivity, if the motion is plain Brownian. Only then are positions known."""
        return None


def require(name: str, value: object, kind: type) -> None:
    """Refuse a ``value`` that is not a plugin of this kind, and say what may have been meant."""
    if isinstance(value, kind):
        return
    advice = ""
    if isinstance(value, type) and issubclass(value, kind):
        raise TypeError(f"{name} must be an instance, got the class {value.__name__}: write {value.__name__}(...)")
    if isinstance(value, _Plugin):
        advice = "; the order is Experiment(geometry, policy, searcher)"
    elif hasattr(value, "cdf") and kind is not Searcher:
        advice = f"; wrap a distribution in {'HitDistribution' if kind is Geometry else 'CustomDistribution'}(...)"
    raise TypeError(f"{name} must be a {kind.__name__}, got {value!r}{advice}")
