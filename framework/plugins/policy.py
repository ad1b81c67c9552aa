"""The base class of reset policies, which say when a searcher returns to its base."""

import copy
from collections.abc import Callable, Iterable
from typing import Any

from resetsearch import checks
from resetsearch.arrays import Floats
from resetsearch.laws import BaseLaw
from resetsearch.motions.rate import AgeRate, Rate
from resetsearch.plugins.adapter.overrides import descriptions, remembering
from resetsearch.plugins.adapter.policy import adaptive_rate_of, reset_law_of, spatial_rate_of, with_stretched_fields
from resetsearch.plugins.base import Plugin


class ResetPolicy(Plugin):
    """When a searcher is reset to its base. Write `survival`, or else `reset_distribution`, and nothing more.

    Optional: `breaks` saves the search for kinks and jumps, and `spatial_rate` adds resets that depend on position.

    Examples
    --------
    >>> class Ramp(ResetPolicy):
    ...     def survival(self, t):
    ...         return np.clip(1 - t, 0, 1)
    ...
    ...     def breaks(self):
    ...         return [1]
    >>> round(Ramp().reset_law().quantile(0.5), 6)
    0.5
    >>> round(Experiment(Line(), Ramp()).solve().mean, 4)
    1.4411
    """

    _defining = ("survival", "reset_law", "reset_distribution")

    def survival(self, t: Floats) -> Any:
        """The probability that no reset occurs by t. It never rises, may have kinks and jumps, and may stay above 0.

        Parameters
        ----------
        t
            An array of times, counted from the last reset.

        Examples
        --------
        >>> Deterministic(2).survival(np.array([1, 2, 3]))
        array([1., 0., 0.])
        """
        return self._default("survival").survival(t)

    def breaks(self) -> Iterable[float]:
        """The times at which `survival` has a kink or a jump."""
        return ()

    def reset_law(self) -> BaseLaw:
        """The law of the time to the next reset, whichever method describes the policy."""
        return self._default("reset_law")

    def reset_distribution(self) -> Any:
        """The time to the next reset as a `Law` or a scipy distribution, which keeps more digits than `survival`.

        Examples
        --------
        >>> class Erlang(ResetPolicy):
        ...     def reset_distribution(self):
        ...         return stats.gamma(2)
        >>> round(Erlang().survival(1), 6)
        0.735759
        """
        return self._default("reset_distribution")

    def _default(self, method: str) -> BaseLaw:
        if not descriptions(self, method) and (spatial_rate_of(self) or adaptive_rate_of(self)):
            raise ValueError(f"{self!r} has no law of reset times of its own, since they depend on the motion")
        return remembering(self, method, lambda: reset_law_of(self, method))

    def spatial_rate(self) -> Callable[[Any], Any] | None:
        """Optional: a rate of resets as a function of position. It acts beside any resets by the clock.

        Examples
        --------
        >>> class Leash(ResetPolicy):
        ...     def spatial_rate(self):
        ...         return lambda x: 2.5 * (x > 1)
        >>> round(Experiment(Line(), Leash()).solve().mean, 6)
        1.132456
        """
        return None

    def adaptive_rate(self) -> Callable[[Any, Floats, Floats], Any] | None:
        """Optional: a rate of resets as a function of the position, the age and the time. It can only be sampled.

        Examples
        --------
        >>> class Tiring(ResetPolicy):
        ...     def adaptive_rate(self):
        ...         return lambda x, age, time: 5 * age
        >>> round(Experiment(Line(), Tiring()).simulate(2000, seed=1).mean)
        1
        """
        return None

    def stretched_fields(self, factor: float) -> dict[str, Any]:
        """Optional: the attributes that change when the policy is `stretched`, which then keeps its class.

        Parameters
        ----------
        factor
            The number by which all reset times are multiplied.

        Examples
        --------
        >>> Poisson(2).stretched_fields(4)
        {'rate': 0.5}
        """
        raise NotImplementedError(f"{type(self).__name__} does not say which of its attributes are times")

    def stretched(self, factor: float) -> "ResetPolicy":
        """This policy with every reset time multiplied by one number.

        Parameters
        ----------
        factor
            A positive number.

        Examples
        --------
        >>> Poisson(2).stretched(4)
        Poisson(rate=0.5)
        """
        factor = checks.number("factor", factor)
        return with_stretched_fields(self, factor) or StretchedPolicy(copy.copy(self), factor)


class StretchedPolicy(ResetPolicy):
    """Another policy, with its reset times multiplied by a factor."""

    def __init__(self, policy: ResetPolicy, factor: float) -> None:
        self.policy, self.factor = policy, factor

    def __repr__(self) -> str:
        return f"{self.policy!r}.stretched({self.factor!r})"

    @property
    def rate(self) -> float:
        """The constant rate, if there is one."""
        return self._known("rate")

    @property
    def period(self) -> float:
        """The fixed period, if there is one."""
        return self._known("period")

    def _known(self, name: str) -> float:
        value: float | None = getattr(self.reset_distribution(), name)
        if value is None:
            raise AttributeError(f"{self!r} has no constant {name}")
        return value

    def reset_distribution(self) -> BaseLaw:
        """Return the original reset law, with its times multiplied by the factor."""
        return reset_law_of(self.policy).stretched(self.factor)

    def spatial_rate(self) -> Rate | None:
        """Return the original spatial rate divided by the factor, if there is one."""
        rate = spatial_rate_of(self.policy)
        return rate and rate.times(1 / self.factor)

    def adaptive_rate(self) -> AgeRate | None:
        """Return the original adaptive rate divided by the factor, if there is one."""
        rate = adaptive_rate_of(self.policy)
        return rate and rate.times(1 / self.factor)

    def stretched(self, factor: float) -> ResetPolicy:
        """Stretch the original policy by the product of the two factors."""
        return StretchedPolicy(self.policy, self.factor * checks.number("factor", factor))
