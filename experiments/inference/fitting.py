"""`fit`: the maximum-likelihood parameters of any model, with their errors and the checks that a fit needs."""

import itertools
import math
import reprlib
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from resetsearch.accuracy import warn
from resetsearch.experiments.advice.advising import as_measured
from resetsearch.experiments.bootstrapping import FEW_RUNS
from resetsearch.experiments.figures import plain
from resetsearch.experiments.inference.goodness import gap_between, plot_fit
from resetsearch.experiments.inference.likelihood import IMPOSSIBLE, Likelihood
from resetsearch.experiments.inference.profiles import SMOOTH_DROP, drop_for, profile_end
from resetsearch.experiments.inference.search import Peak, covariance_of, peaks_of
from resetsearch.models.model import Model
from resetsearch.models.optimization import ON_EDGE, ranges_and_choices, within_range
from resetsearch.notebook import html_record
from resetsearch.solver.solution import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A parameter is undetermined if more than this share of it lies in flat directions of the likelihood.
IN_FLAT = 0.01

#: A parameter is also undetermined if its standard error exceeds this fraction of its whole range.
TOO_WIDE = 0.5

#: A normal 95% interval spans this many standard errors.
INTERVAL_WIDTH = 2 * math.sqrt(2 * SMOOTH_DROP)

#: The search uses the solver's first, rough values. They serve if they give the log-likelihood to within this.
ROUGH_ERROR = 0.1


class Fit:
    """What `fit` found.

    Parameters
    ----------
    peaks, bounds
        The local maxima of the likelihood, with the highest first, and the bounds of the search. `fit` gives them.

    Attributes
    ----------
    parameters
        A dict of the keywords with the greatest likelihood.
    model
        The model at those keywords.
    log_likelihood
        The natural logarithm of its likelihood.
    aic
        Akaike's criterion, twice the number of parameters less twice ``log_likelihood``. Among fits to the same runs,
        a lower one is better, and a difference of 10 is decisive.
    distance
        The greatest gap between the model's survival and the Kaplan-Meier curve.
    measured
        The runs.

    Examples
    --------
    >>> found = fit(lambda mean: Experiment(HitDistribution(stats.expon(scale=mean)), NoReset()),
    ...             stats.expon(scale=2).ppf(np.linspace(0.005, 0.995, 100)), {"mean": (0.1, 10)})
    >>> np.round([found.parameters["mean"], found.stderr["mean"], *found.intervals["mean"]], 2)
    array([1.99, 0.2 , 1.65, 2.44])
    """

    def __init__(self, peaks: list[Peak], bounds: Mapping[str, Any]) -> None:
        self._peaks, self._best = peaks, peaks[0]
        likelihood, self._ranges = self._best.likelihood, self._best.likelihood.ranges
        found, self.measured = likelihood.parameters(self._best.point), likelihood.runs
        self.parameters = {name: found[name] for name in bounds}
        self.model = likelihood.model(self._best.point).snapshot()
        self.log_likelihood = float(likelihood.terms(self.model.solve()).sum())
        searched = len(self._ranges) + sum(len(self._choices(name, math.inf)) > 1 for name in likelihood.chosen)
        self.aic = 2 * searched - 2 * self.log_likelihood
        self._gap = gap_between(self._rough, self.measured)
        self.distance = self._gap.distance

    def __repr__(self) -> str:
        return f"Fit(parameters={self.parameters!r}, log_likelihood={self.log_likelihood:.8g}, aic={self.aic:.8g})"

    def _repr_html_(self) -> str:
        numbers = {name: f"{self.parameters[name]:.6g} ± {self.stderr[name]:.2g}" for name in self._ranges}
        rest = {"log_likelihood": self.log_likelihood, "aic": self.aic, "distance": self.distance}
        return html_record(self, self.parameters | numbers | rest)

    @property
    def _rough(self) -> Solution:
        return Solution(self.model.reduced(), rough=True)

    @cached_property
    def _spreads(self) -> dict[str, float]:
        """The standard error of each range as a fraction of it: ``inf`` if undetermined, and NaN if not smooth."""
        information = self._best.information
        spreads, smooth = np.full(len(information), np.nan), np.isfinite(np.diag(information))
        covariance, in_flat = covariance_of(information[np.ix_(smooth, smooth)])
        errors = np.sqrt(np.diag(covariance))
        spreads[smooth] = np.where((in_flat > IN_FLAT) | (errors > TOO_WIDE), np.inf, errors)
        return dict(zip(self._ranges, spreads.tolist(), strict=True))

    @cached_property
    def stderr(self) -> dict[str, float]:
        """Each parameter's standard error, from the observed information.

        It is ``inf`` for a parameter that the data do not determine, and NaN for a choice from a list. Where the
        likelihood is not smooth, as in a period, it is that of a normal distribution with the same 95% interval.
        """
        errors = dict.fromkeys(self.parameters, math.nan)
        for name, (low, high) in self._ranges.items():
            slope = self.parameters[name] * math.log(high / low) if low > 0 else high - low
            spread = self._spreads[name]
            errors[name] = (
                float(np.ptp(self._interval(name))) / INTERVAL_WIDTH if math.isnan(spread) else spread * slope
            )
        return errors

    @cached_property
    def intervals(self) -> dict[str, Any]:
        """Each parameter's 95% interval by profile likelihood, as (low, high) within its range.

        For a choice it is the list of those that the data allow. They are computed when first asked for.
        """
        return {
            name: self._interval(name) if name in self._ranges else self._choices(name, SMOOTH_DROP)
            for name in self.parameters
        }

    def _choices(self, name: str, drop: float) -> list[Any]:
        """The choices whose best log-likelihood is within ``drop`` of the maximum, the best first."""
        allowed = (peak.likelihood.chosen[name] for peak in self._peaks if peak.cost <= self._best.cost + drop)
        return list({id(choice): choice for choice in allowed}.values())

    def _interval(self, name: str) -> tuple[float, float]:
        """The interval spans those around all the local maxima that are high enough."""
        index = list(self._ranges).index(name)
        limit = self._best.cost + drop_for(self._best, index)
        low = high = float(self._best.point[index])
        for peak in self._peaks:
            is_new = peak.likelihood is not self._best.likelihood or not low <= peak.point[index] <= high
            if peak is self._best or (peak.cost < limit and is_new):
                low, high = min(low, profile_end(peak, index, -1, limit)), max(high, profile_end(peak, index, 1, limit))
        return within_range(low, *self._ranges[name]), within_range(high, *self._ranges[name])

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the model's survival over the Kaplan-Meier curve of the runs, and give the axes.

        Parameters
        ----------
        ax
            The matplotlib axes to draw on; by default those of a new figure.

        Examples
        --------
        >>> times = stats.levy(scale=1).ppf(np.linspace(0.01, 0.99, 50))
        >>> fit(lambda D: Experiment(Line(), NoReset(), Diffusive(D)), times, {"D": (0.01, 100)}).plot().get_ylabel()
        'survival'
        """
        shown = (
            f"{name} = {format(value, '.3g') if name in self._ranges else reprlib.repr(value)}"
            for name, value in self.parameters.items()
        )
        return plot_fit(self._rough, self.measured, plain("fit: " + ", ".join(shown)), ax)

    def _caveats(self) -> list[str]:
        """The reasons not to take the parameters or their errors at face value."""
        best, names, caveats = self._best, list(self._ranges), []
        if flat := [name for name in names if self._spreads[name] == math.inf]:
            cause = f"cannot tell {' and '.join(flat)} apart" if len(flat) > 1 else f"do not determine {flat[0]}"
            caveats.append(f"the data {cause}: other values fit as well, so fix one parameter from other knowledge")
        for name, fraction in zip(names, best.point.tolist(), strict=True):
            if min(fraction, 1 - fraction) < ON_EDGE and not (name in flat and len(flat) > 1):
                edge = f"lies on the edge of its range {self._ranges[name]}"
                caveats.append(f"the best {name}, {self.parameters[name]:.6g}, {edge}: widen that")
        periodic = [names[index] for index in best.likelihood.periodic]
        if rough := [name for name in names if math.isnan(self._spreads[name]) and name not in periodic]:
            caveats.append(f"the likelihood is not smooth in {' and '.join(rough)}, so the errors are only approximate")
        if not all(peak.is_thorough for peak in self._peaks):
            cure = "fix all but one of them" if len(periodic) > 1 else "raise the low end of its range"
            caveats.append(f"the likelihood has too many maxima in {' and '.join(periodic)} to try them all: {cure}")
        if self._gap.is_significant:
            caveats.append(
                f"the model does not fit: its survival is {self.distance:.2g} from the Kaplan-Meier curve at t = "
                f"{self._gap.time:.4g}, which is more than chance explains. Its errors mean little; see plot()"
            )
        if not abs(self.log_likelihood + best.cost) <= ROUGH_ERROR:
            caveats.append(
                f"the search had the log-likelihood only to within {abs(self.log_likelihood + best.cost):.2g}"
            )
        if (finished := int(self.measured.finished.sum())) < FEW_RUNS:
            caveats.append(f"only {finished} runs finished, and with under {FEW_RUNS} the intervals may be too narrow")
        return caveats


def fit(function: Callable[..., Model], measured: Any, bounds: Mapping[str, Any]) -> Fit:
    """The keywords for which a model gives the measured search times the greatest likelihood, as a `Fit`.

    A finished run counts by the model's density, and a right-censored one by its survival. A warning tells of
    parameters that the data cannot tell apart, of an optimum on a bound, and of a model that does not fit.

    Parameters
    ----------
    function
        Takes keywords, and gives a model. It must describe the searches as they were measured, with their resets.
    measured
        A `Measured`, or the times of runs that all finished.
    bounds
        As for `minimize`: a dict that gives each keyword a range, as a pair ``(low, high)``, or a list of choices.

    Examples
    --------
    >>> times = Experiment(Line(), Poisson(3), Diffusive(0.5)).solve().quantile(np.linspace(0.001, 0.999, 500))
    >>> found = fit(lambda D, r: Experiment(Line(), Poisson(r), Diffusive(D)), times, {"D": (0.01, 10), "r": (0.1, 30)})
    >>> round(found.parameters["D"], 1), round(found.parameters["r"])
    (0.5, 3)
    """
    runs = as_measured(measured)
    if runs.failed.any():
        raise ValueError(
            f"{runs.failed.sum():,} runs failed, but a model describes whole searches: add each failed run's time to "
            "the run that followed it, or count it as right-censored with Measured(times, finished)"
        )
    ranges, choices = ranges_and_choices(bounds)
    combinations = (dict(zip(choices, chosen, strict=True)) for chosen in itertools.product(*choices.values()))
    found = (peak for chosen in combinations for peak in peaks_of(Likelihood(function, runs, ranges, chosen)))
    peaks = sorted(found, key=lambda peak: peak.cost)
    if peaks[0].cost >= -IMPOSSIBLE:
        terms = peaks[0].likelihood.terms(Solution(peaks[0].likelihood.model(peaks[0].point).reduced(), rough=True))
        times = np.append(runs.times[runs.finished], runs.times[~runs.finished])[
            ~(terms > IMPOSSIBLE) | (terms == np.inf)
        ]
        raise ValueError(
            f"at all the parameters that were tried, the model has no positive, finite density at some of the times, "
            f"such as {reprlib.repr(times.tolist())}: widen the bounds, or check those runs. A model whose times have "
            "atoms can be fitted only in discrete time"
        )
    result = Fit(peaks, bounds)
    for caveat in result._caveats():
        warn(caveat)
    return result
