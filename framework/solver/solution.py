"""The exact answers for one experiment, and the promise about their accuracy."""

import math
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from resetsearch import checks
from resetsearch.accuracy import Estimate, warn
from resetsearch.arrays import OCTAVES, Floats, like
from resetsearch.laws import Law, as_law, integrals
from resetsearch.search import Search
from resetsearch.solver.independent import Independent
from resetsearch.solver.renewal import Renewal

#: The relative error promised for a mean: under Poisson or deterministic resets; under other smooth policies;
#: and where a law has kinks or jumps, or independent searchers have a delay.
TIGHT, SMOOTH, ROUGH = 1e-9, 1e-7, 1e-6

#: Any other quantity warns past this estimate of its relative error. On smooth laws it is about as good as the mean.
OTHER = 1e-5

#: The tolerance of a rough solution's integral over time. On a smooth law its true error is about the square.
TRIAL = 1e-7

#: Below this squared coefficient of variation, the variance is integrated about the mean.
NARROW = 1e-3


class Solution:
    """The law of the search time. Each quantity is computed when it is first asked for.

    An `AccuracyWarning` marks any that misses its promised accuracy. With ``rough=True`` nothing is refined
    and nothing warns, which suits the trial points of an optimisation.
    """

    def __init__(self, search: Search, *, rough: bool = False) -> None:
        self._search, self._rough = search, rough
        self._one = Renewal(search.first_hit if search.in_step else search.hit, search.reset, search.delay)
        tolerance = TRIAL if rough else integrals.TOLERANCE
        self._process = self._one if search.in_step else Independent(self._one, search.n_searchers, tolerance)

    def __repr__(self) -> str:
        return f"Solution(mean={self.mean:.10g}, error={self.error:.2g}, cost={self.cost:.10g})"

    @cached_property
    def _mean(self) -> Estimate:
        return self._settle("mean", self._process.moments(1, 1), self._is_promised)

    @property
    def mean(self) -> float:
        """The mean search time; ``inf`` if it diverges."""
        return self._mean.value

    @property
    def error(self) -> float:
        """A safe estimate of the mean's absolute numerical error. The sampling error of data is not in it."""
        return self._mean.error

    @property
    def cost(self) -> float:
        """The mean time that all searchers together spend: their number times the mean."""
        return self._search.n_searchers * self.mean

    @cached_property
    def resets(self) -> float:
        """The mean number of resets that one searcher undergoes before the search ends."""
        return self._settle("number of resets", self._process.reset_counts()).value

    @cached_property
    def cv(self) -> float:
        """The coefficient of variation, `std` over `mean`."""
        if self.mean in (0, math.inf):
            return self.mean
        variances = (
            Estimate(
                square.value - 1, square.error + 2 * self._mean.relative if square.value < math.inf else square.error
            )
            for square in self._process.moments(2, self.mean)
        )
        first = next(variances)
        if first.value < NARROW:
            narrow = (integrals.variance(law, self.mean) for law in self._process.laws())
            # A time that is certain leaves only the square of the mean's own error.
            floor = self._mean.relative**2
            found = self._settle("variance", (Estimate(0.0) if v.value <= floor else v for v in narrow))
            return math.sqrt(found.value)
        return math.sqrt(self._settle("variance", (v for part in ([first], variances) for v in part)).value)

    @property
    def std(self) -> float:
        """The standard deviation of the search time."""
        return self.cv * self.mean

    def moment(self, k: float) -> float:
        """The raw moment E[T**k], for any real k >= 0; ``inf`` if it diverges."""
        order = checks.number("k", k, zero=True)
        if order in (0, 1):
            return self.mean if order else 1.0
        return self._settle(f"moment of order {order:g}", self._process.moments(order, 1)).value

    def survival(self, t: ArrayLike) -> Any:
        """The chance that the search lasts longer than t."""
        return like(self._pointwise("survival", checks.floats("t", t), lambda law, t: law.at(t)[1:]), t)

    def cdf(self, t: ArrayLike) -> Any:
        """The chance that the search is over by t."""
        return like(self._pointwise("cdf", checks.floats("t", t), lambda law, t: law.at(t)[::2]), t)

    def pdf(self, t: ArrayLike) -> Any:
        """The density of the search time. At a jump it is the value just after.

        Where the search time has atoms, as it has on measured data, this is the density of the continuous part alone:
        it integrates to less than 1, and the atoms show as steps of `cdf`.
        """
        times = checks.floats("t", t)
        inside = (times >= 0) & (times <= OCTAVES[-1])
        values = np.zeros(len(times))
        values[inside] = self._pointwise("pdf", times[inside], lambda law, t: law.density(t))
        return like(values, t)

    def quantile(self, q: ArrayLike) -> Any:
        """The least time by which the search is over with the chance q; ``inf`` if there is none."""

        def located(law: Law, chances: Floats) -> tuple[Floats, Floats]:
            times = law.quantile(chances)
            inner = (times > 0) & (times < math.inf)
            errors = np.zeros(len(times))
            level, error = law.level(times[inner, None] * np.array([1 - OTHER, 1, 1 + OTHER]))
            with np.errstate(divide="ignore", invalid="ignore"):  # the cdf's error over its slope
                errors[inner] = np.fmax(2 * OTHER * times[inner] * error[:, 1] / np.abs(level[:, 2] - level[:, 0]), 0)
            return times, errors

        times = self._pointwise("quantile", checks.floats("q", q), located, argument="q")
        self._mention_data("quantile", "an upper bound", times)
        return like(times, q)

    def probability_before(self, lifetime: object) -> float:
        """The chance to find a mortal target alive. Its ``lifetime`` is a scipy distribution or a `Law`."""
        death = as_law(lifetime, "lifetime")

        def chance(law: Law) -> Estimate:
            found = integrals.expectation(integrals.cdf_of(law), law.outline[0], death, law.breaks, tolerance=1e-10)
            immortal = float(death.scan.survival[-1])
            extra = immortal * float(law.at(OCTAVES[-1:]).cdf[0]) if immortal > 1e-16 * found.value else 0.0
            return Estimate(min(found.value + extra, 1.0), found.error)

        return self._settle("probability", map(chance, self._process.laws()), bound="a lower bound").value

    def _is_promised(self, relative_error: float) -> bool:
        """Whether the mean's error is within the promise. The cheap questions come first."""
        search = self._search
        if relative_error <= TIGHT or relative_error > ROUGH:
            return relative_error <= TIGHT
        simple = search.reset.rate is not None or search.reset.period is not None
        return (
            (relative_error <= SMOOTH and not simple)
            or (search.delay > 0 and not search.in_step)
            or not integrals.is_smooth(search.hit)
            or not (simple or integrals.is_smooth(search.reset))
        )

    def _settle(
        self,
        name: str,
        estimates: Iterable[Estimate],
        is_good: Callable[[float], bool] = lambda error: error <= OTHER,
        bound: str = "an upper bound",
    ) -> Estimate:
        """The first of these estimates that is good enough, or else the best, with a warning."""
        tried = []
        for estimate in estimates:
            if self._rough:
                return estimate
            tried.append(estimate)
            if is_good(estimate.relative):
                break
            # Refining cannot bring back an overflow, nor digits that a plugin does not have.
            if estimate.value == math.inf or (len(tried) > 2 and estimate.error > tried[-2].error / 2):
                break
        best = min(tried, key=lambda estimate: estimate.relative)
        if best.value == math.inf and best.error:
            warn(f"the {name} is given as inf, but may be finite: it is too large for a float, or its tail is unclear")
        elif not is_good(best.relative):
            warn(f"the {name} is {best.value:.9g} only to within {best.error:.2g}: refining did not reach more digits")
        if self._search.outlasts_data > (0 if best.value == math.inf else 1e-12 * self._one.hit_chance.value):
            self._warn_of_data(name, bound)
        return best

    def _pointwise(
        self, name: str, x: Floats, function: Callable[[Law, Floats], tuple[Floats, Floats]], argument: str = "t"
    ) -> Floats:
        """A function of the law at each x, refined where its relative error exceeds the promise."""
        values, errors = np.zeros(len(x)), np.full(len(x), np.inf)
        open_ = np.arange(len(x))
        for tries, law in enumerate(self._process.laws()):
            value, error = function(law, x[open_])
            stuck = tries > 1 and not (error < errors[open_] / 2).any()
            better = (error < errors[open_]) | (tries == 0)
            values[open_[better]], errors[open_[better]] = value[better], error[better]
            open_ = np.flatnonzero(~(errors <= OTHER * values + 1e-290))
            if self._rough or stuck or not len(open_):
                break
        if len(open_) and not self._rough:
            worst = open_[np.argmin(np.fmin(values[open_], 1e300) / errors[open_])]
            warn(
                f"the {name} has fewer than five digits at {len(open_)} of {len(x)} points: at {argument} = "
                f"{x[worst]:.6g} it is {values[worst]:.6g} to within {errors[worst]:.2g}"
            )
        if argument == "t":
            self._mention_data(name, "an upper bound" if name == "survival" else "a lower bound", x)
        return values

    def _mention_data(self, name: str, bound: str, times: Floats) -> None:
        if not self._rough and self._search.outlasts_data > 1e-12 and (times > self._search.hit.known_until).any():
            self._warn_of_data(name, bound)

    def _warn_of_data(self, name: str, bound: str) -> None:
        warn(
            f"the {name} is {bound}: an attempt can outlast the last observation, at {self._search.hit.known_until:g}, "
            "and runs that were unfinished by then count as never hitting"
        )
