"""The result of an optimisation."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import attrs

from resetsearch.notebook import html_record
from resetsearch.solver.solution import Solution


@attrs.frozen(slots=False)
class Optimum:
    """The best that `Model.optimize` or `minimize` found.

    Attributes
    ----------
    policy
        The best model's policy, or None if it has several. It is `NoReset` where no gain exceeds the numerical error.
        On data, a best period is an observed time.
    experiment, solution
        The best model, and its `Solution`.
    parameter
        The family's best number: by default the factor by which the reset times were stretched. ``inf`` for `NoReset`.
    parameters
        The best keywords of `minimize`.
    value
        The objective there.
    speedup, gain
        The mean, and the objective, without resets over that with them.
    at_boundary
        Whether the objective still falls at the end of a range.

    Examples
    --------
    >>> best = Experiment(Line(), Poisson(1)).optimize()
    >>> round(best.policy.rate, 4), round(best.value, 6), best.speedup, len(best.minima)
    (2.5396, 1.544139, inf, 1)
    """

    policy: Any
    parameter: float
    speedup: float
    at_boundary: bool
    solution: Solution
    experiment: Any = attrs.field(repr=False)
    parameters: dict[str, Any] = attrs.field(kw_only=True, hash=False)
    value: float = attrs.field(kw_only=True)
    gain: float = attrs.field(kw_only=True)
    _find_others: Callable[[], list["Optimum"]] = attrs.field(kw_only=True, default=list, repr=False, eq=False)

    def _repr_html_(self) -> str:
        found = {"policy": self.policy, "parameters": self.parameters, "value": self.value, "gain": self.gain}
        return html_record(self, found | {"speedup": self.speedup, "at_boundary": self.at_boundary})

    @cached_property
    def minima(self) -> list["Optimum"]:
        """Every local minimum that was found, best first. The first is this one."""
        return [self, *self._find_others()]


def ratio(without: float, with_resets: float) -> float:
    """One value over the other, which is 1 where they are equal, even if infinite."""
    return 1.0 if without == with_resets else without / with_resets if with_resets else math.inf
