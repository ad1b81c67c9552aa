"""The likelihood of right-censored search times, as a function on the unit cube of a model's parameters.

With the model's density f and survival S, the log-likelihood is

    sum over the finished runs of log f(t)  +  sum over the censored runs of log S(t).

In discrete time, the probability S(t - 1) - S(t) takes the place of the density.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from resetsearch.arrays import Floats
from resetsearch.calling import called_with
from resetsearch.geometries import Measured
from resetsearch.laws.values import are_whole
from resetsearch.layers.searcher import Repeating, Scheduled
from resetsearch.models.model import Model
from resetsearch.models.optimization import within_range
from resetsearch.solver.solution import Solution

#: The log-likelihood of a run that the model rules out. It is finite, so that a search can count such runs.
IMPOSSIBLE = -1e30

#: In the robust likelihood, a run's hazard counts as at least this share of the data's mean hazard.
LEAST_HAZARD = 0.01

#: The grouped likelihood divides the finished runs into this many groups of equal size.
GROUPS = 6


def log_difference(larger: Floats, smaller: Floats) -> Floats:
    """Return log(exp(larger) - exp(smaller)), or -inf if that difference is not positive."""
    with np.errstate(all="ignore"):
        return np.where(larger > smaller, larger + np.log(-np.expm1(smaller - larger)), -np.inf)


class Likelihood:
    """Minus the log-likelihood of ``runs``, with the keywords ``chosen`` fixed and the others in their ``ranges``.

    A point has one coordinate from 0 to 1 for each range, which is even in the logarithm if the range is positive.
    """

    def __init__(
        self,
        function: Callable[..., Model],
        runs: Measured,
        ranges: dict[str, tuple[float, float]],
        chosen: dict[str, Any],
    ) -> None:
        self._function, self.runs, self.ranges, self.chosen = function, runs, ranges, chosen
        self._ended, self._censored = runs.times[runs.finished], runs.times[~runs.finished]

    def parameters(self, point: Floats) -> dict[str, Any]:
        """Return the keywords at a point."""
        fractions = zip(self.ranges, np.clip(point, 0, 1).tolist(), strict=True)
        return self.chosen | {name: within_range(fraction, *self.ranges[name]) for name, fraction in fractions}

    def model(self, point: Floats) -> Model:
        """Return the user's model at a point."""
        wanted = "a model, such as an Experiment"
        return called_with(self._function, self.parameters(point), "fit's function", Model, wanted, by_name=True)

    def _trial(self, point: Floats) -> Solution:
        return Solution(self.model(point).reduced(), rough=True)

    @cached_property
    def is_discrete(self) -> bool:
        """Whether the model runs in discrete time, and the measured times are whole numbers."""
        searchers = self.model(np.full(len(self.ranges), 0.5)).reduced().searchers
        return are_whole(self._ended) and all(searcher.attempt.law.traits.is_whole for searcher in searchers)

    def terms(self, solution: Solution) -> Floats:
        """Return the log-likelihood of each run: first of those that finished, and then of the censored ones."""
        if self.is_discrete:
            ended = log_difference(solution.logsf(self._ended - 1), solution.logsf(self._ended))
        else:
            ended = solution.logpdf(self._ended)
        return np.append(ended, solution.logsf(self._censored) if len(self._censored) else [])

    def __call__(self, point: Floats) -> float:
        """Return minus the log-likelihood."""
        return _cost(self.terms(self._trial(point)))

    def robust(self, point: Floats) -> float:
        """Return minus the log-likelihood with a floor under each density, so that no one run can hide a maximum."""
        solution = self._trial(point)
        terms, count = self.terms(solution), len(self._ended)
        floor = solution.logsf(self._ended) + math.log(LEAST_HAZARD * count / self.runs.times.sum())
        terms[:count] = np.logaddexp(terms[:count], floor)
        return _cost(terms)

    @cached_property
    def _groups(self) -> tuple[Floats, Floats]:
        """The edges between the groups, and the Kaplan-Meier probability of each group."""
        edges = np.unique(np.quantile(self._ended, np.arange(1, GROUPS) / GROUPS))
        return edges, -np.diff([1, *self.runs.default_motion().attempt.law.survival(edges), 0])

    def grouped(self, point: Floats) -> float:
        """Return minus the log-likelihood per run of a few broad groups of times. It is continuous in a period."""
        edges, shares = self._groups
        logs = np.array([0, *self._trial(point).logsf(edges), -np.inf])
        return float(-shares @ np.maximum(log_difference(logs[:-1], logs[1:]), IMPOSSIBLE))

    def cycle(self, point: Floats) -> float:
        """Return about the shortest time between resets that come at fixed times, or ``inf`` if there are none."""
        cycles = [math.inf]
        for searcher in self.model(point).reduced().searchers:
            if isinstance(searcher, Scheduled):
                cycles.append(float(searcher.listing.cutoffs[:2].mean()) + searcher.typical_delay)
            elif isinstance(searcher, Repeating) and searcher.reset.period is not None:
                cycles.append(searcher.reset.period + searcher.typical_delay)
        return min(cycles)

    @cached_property
    def periodic(self) -> list[int]:
        """The coordinates that move fixed reset times. The likelihood jumps wherever a reset passes a measured time."""
        centre = np.full(len(self.ranges), 0.5)
        cycle = self.cycle(centre)
        if cycle == math.inf or self.is_discrete:
            return []
        return [index for index, shift in enumerate(np.eye(len(centre)) / 4) if self.cycle(centre + shift) != cycle]


def _cost(terms: Floats) -> float:
    """Return minus the sum. An infinite density, as a gamma distribution can have at 0, is no evidence either."""
    return float(-np.where(np.isfinite(terms), np.maximum(terms, IMPOSSIBLE), IMPOSSIBLE).sum())
