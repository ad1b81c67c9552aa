"""What the renewal step asks of a propagator: at each of some places, a function G of the attempt's age."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from resetsearch.arrays import Complexes, Floats, Integers

#: Maps the indices of some places, and a flat array of s, to a row of log G(s) for each place, and that log's error.
#: Left of the origin it gives NaN, or anything but a rising real number, once the integral no longer converges.
ObservablesTransform = Callable[[Integers, Complexes], tuple[Complexes, Floats]]

#: Two ages that are as good as for ever in any sensible unit. A G that is the same at both, to `SETTLED`, has a limit.
LONG = np.array([1e70, 1e90])
SETTLED = 1e-3


class Fronts(NamedTuple):
    """G is 0 before ``times``, when an atom passes each place. The atom spends ``weights`` of time a unit of length."""

    times: Floats
    weights: Floats


class Observables(ABC):
    """G at ``count`` places. A new kind writes `at`; or gives its transform to `InvertedObservables`."""

    count: int
    #: Optional: the Laplace transform over the age.
    log_transform: ObservablesTransform | None = None
    #: Whether the transform is quicker than the values, and so is used wherever it will do.
    prefers_transform = False
    #: Whether the transform is singular only on the negative axis, as a diffusion's is.
    is_diffusive = False
    #: If this is positive, G is constant from each multiple of it to the next, and is known at the age 0 too.
    step = 0.0
    fronts: Fronts | None = None

    @abstractmethod
    def at(self, which: Integers, t: Floats) -> tuple[Floats, Floats]:
        """G and its absolute error. ``t`` has a row of positive ages for each of the indices in ``which``."""

    def evaluate(self, functional: "Functional") -> tuple[Floats, Floats]:
        """``functional(self)``, for a linear functional, such as an average over ages. A mixture asks its members."""
        values, errors = functional(self)
        return values, errors

    def most_before(self, which: Integers, t: float) -> Floats | None:
        """Optional: a bound on the integral of G up to the age t, which saves looking at earlier ones."""
        return None

    @np.errstate(all="ignore")
    def limit(self) -> tuple[Floats, Floats]:
        """The average of G over a long time, which is the limit of s G(s), and its error."""
        every = np.arange(self.count)
        if self.log_transform is not None and self.prefers_transform:
            logs, errors = self.log_transform(every, 1 / LONG + 0j)
            values = np.exp(logs.real) / LONG
            errors = values * errors
        else:
            values, errors = self.at(every, np.tile(LONG, (self.count, 1)))
        earlier, later = values.T
        is_settled = np.abs(later - earlier) <= SETTLED * later
        unsettled = np.where((later > earlier) | (later == np.inf), np.inf, 0.0)
        error = np.where(is_settled, np.abs(later - earlier) + errors[:, 1], np.where(np.isnan(later), np.inf, 0))
        return np.where(is_settled, later, unsettled), error


#: Maps observables to an array of values and an array of their errors.
Functional = Callable[[Observables], tuple[Floats, ...]]


class FormulaObservables(Observables):
    """``formula(x, t)`` at the ``places``, with a relative ``rounding``. It gets two arrays of one shape."""

    def __init__(self, formula: Callable[[Floats, Floats], Floats], places: Floats, rounding: float) -> None:
        self._formula, self._places, self._rounding, self.count = formula, places, rounding, len(places)

    @np.errstate(all="ignore")
    def at(self, which: Integers, t: Floats) -> tuple[Floats, Floats]:
        """The formula's values."""
        values = self._formula(np.broadcast_to(self._places[which, None], t.shape), t)
        return values, np.where(values < np.inf, self._rounding * values, 0)
