"""The best value of one parameter of a model."""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache

import numpy as np

from resetsearch import checks
from resetsearch.arrays import SAME_TIME, Floats
from resetsearch.layers.base import Layer
from resetsearch.layers.searcher import Repeating, Scheduled, SingleSearcher
from resetsearch.models import scanning
from resetsearch.numerics import minima
from resetsearch.numerics.minima import Minimum, Scan
from resetsearch.solver.choice import process_of
from resetsearch.solver.solution import Solution
from resetsearch.solver.trial import TrialSolution

Objective = Callable[[Solution], float]

#: The notches of so many deadlines and searchers are followed, for at most so many rounds. A quantile's deadline is
#: the quantile itself, which moves as the parameter improves.
DEADLINES, ROUNDS = 3, 4

#: A schedule's notches are irregular, so this many on either side of the best are all tried. Past so many attempts
#: they are too shallow to matter.
IRREGULAR, MOST_ATTEMPTS = 32, 2**16

#: On whole steps, so many of the shortest resets are all tried.
FIRST_STEPS = 16

#: The layers that are kept: those of a scan, each of which is asked first for a bound and then for its value.
KEPT = 64

#: A range that reaches 0 or below is scanned at so many even points.
LINEAR_POINTS = 41


def score(objective: Objective | None, solution: Solution) -> float:
    """The objective; by default the mean."""
    if objective is None:
        return solution.mean
    return checks.number("what the objective gives", objective(solution), signed=True, infinite=True)


class LineSearch:
    """Minimises the objective of ``layer_at(parameter)`` between ``limits``, or else over every time scale.

    ``policy_only`` says that nothing but the reset times changes with the parameter.
    """

    def __init__(
        self,
        layer_at: Callable[[float], Layer],
        objective: Objective | None,
        limits: tuple[float, float] | None,
        *,
        policy_only: bool,
    ) -> None:
        self._layer_at, self._objective = lru_cache(maxsize=KEPT)(layer_at), objective
        self._limits, self._policy_only = limits, policy_only
        self._trials: dict[float, tuple[float, Floats]] = {}
        low, high = limits or (0.0, math.inf)
        self._anchor, self._power = math.sqrt(max(low, 0)) * math.sqrt(max(high, 0)) if limits else 1.0, None
        if limits and low <= 0:
            self._points = np.linspace(low, high, LINEAR_POINTS)
            return
        self._power = scanning.power_of(self._layer_at, self._anchor, low, high)
        if self._power is None and not limits:
            raise ValueError("the family's parameter is not a time scale or a rate, so give bounds=(low, high)")
        self._points = scanning.even_scan(low, high) if limits else np.empty(0)
        if self._power is not None:
            scaled = scanning.scaled_scan(self._layer_at(self._anchor), self._anchor, self._power)
            self._points = np.union1d(self._points, scaled[(scaled > low) & (scaled < high)])

    def value(self, parameter: float) -> float:
        """The objective, roughly."""
        if parameter not in self._trials:
            solution = TrialSolution(self._layer_at(parameter))
            value = score(self._objective, solution)
            self._trials[parameter] = value, np.concatenate([np.empty(0), *solution.deadlines])
        return self._trials[parameter][0]

    def _floor(self, parameter: float) -> float:
        return process_of(self._layer_at(parameter)).mean_lower_bound()

    def best(self) -> Minimum:
        """The least of the scan's dips, of the jumps at the hit law's atoms, and of the notches at deadlines."""
        if (on_steps := self._best_on_whole_steps()) is not None:
            return on_steps
        if (on_data := self._best_period_on_data()) is not None:
            return on_data
        found = [Scan(self.value, self._points, self._floor if self._objective is None else None).best()]
        if self._power is not None:
            aligned = self._within(scanning.aligned_with_atoms(self._layer_at(self._anchor), self._anchor, self._power))
            found = [minima.least_among(self.value, aligned), *found] if len(aligned) else found
        best = min(found, key=lambda minimum: minimum.value)
        for _ in range(ROUNDS):
            better = min([best, *self._at_notches(best)], key=lambda minimum: minimum.value)
            if not better.value < best.value - minima.FLAT * abs(best.value):
                break
            best = better
        return best

    def others(self, best: Minimum) -> list[Minimum]:
        """The scan's other local minima."""
        if self._whole_unit is not None:
            return [
                dip for dip in self._dips_on_whole_steps() if dip.parameter != best.parameter and not dip.at_boundary
            ]
        dips = Scan(self.value, self._points).inner_minima()
        return sorted(dip for dip, low, high in dips if not low <= best.parameter <= high and dip.value >= best.value)

    def _within(self, parameters: Floats) -> Floats:
        return np.compress((parameters >= self._points[0]) & (parameters <= self._points[-1]), parameters)

    @cached_property
    def _whole_unit(self) -> float | None:
        return scanning.whole_unit(self._layer_at(self._anchor)) if self._power else None

    def _of_units(self, units: int) -> float:
        """The parameter that stretches the resets' common unit to so many steps."""
        assert self._whole_unit is not None
        assert self._power is not None
        power = round(self._power, 9)  # it is a measured slope
        parameter = float((units / (self._whole_unit / self._anchor**power)) ** (1 / power))
        return float(round(parameter)) if math.isclose(parameter, round(parameter), rel_tol=SAME_TIME) else parameter

    def _best_on_whole_steps(self) -> Minimum | None:
        """Where attempts take whole steps, so do fixed resets."""
        return None if self._whole_unit is None else next(iter(self._dips_on_whole_steps()), None)

    def _dips_on_whole_steps(self) -> list[Minimum]:
        """The scan's lowest dips among whole numbers of steps, each followed to its least, and sorted."""
        assert self._whole_unit is not None
        assert self._power is not None
        scanned = self._whole_unit * (self._points / self._anchor) ** self._power
        least, most = max(math.ceil(scanned.min() * (1 - SAME_TIME)), 1), math.floor(scanned.max() * (1 + SAME_TIME))
        if least > most:
            return []
        units = np.unique(np.clip(np.append(np.round(scanned), least + np.arange(FIRST_STEPS)), least, most))
        found = {
            Minimum(value, self._of_units(count), bool(self._limits) and count in (least, most) and count > 1)
            for value, count in minima.among_whole_numbers(lambda count: self.value(self._of_units(count)), units)
        }
        return sorted(found)

    def _best_period_on_data(self) -> Minimum | None:
        """Between two atoms the shortest period is best, so a discrete hit law needs no scan."""
        if not self._policy_only:
            return None
        searcher, *others = self._layer_at(self._anchor).searchers
        if others or not isinstance(searcher, Repeating) or searcher.reset.period != self._anchor or self._power != 1:
            return None
        law = searcher.attempt.law
        if not law.is_discrete or not len(inside := self._within(searcher.attempt.hit.atoms.times)):
            return None
        if self._objective is None and searcher.delay.period is not None:
            inside = scanning.best_atoms(searcher, inside)
        # An atom at 0 makes the range's start a candidate.
        ends = np.array(self._limits) if self._limits else self._points[: int(law.atoms.times[0] == 0)]
        best = minima.least_among(self.value, np.union1d(inside, ends))
        return best._replace(at_boundary=best.parameter not in inside)

    def _at_notches(self, best: Minimum) -> Iterator[Minimum]:
        """An objective that reads the law at a deadline has a notch wherever an attempt ends just then."""
        if not self._power or best.parameter not in self._trials:
            return
        deadlines = [time for time in np.unique(self._trials[best.parameter][1]).tolist() if 0 < time < math.inf]
        if not 0 < len(deadlines) <= DEADLINES:
            return
        sharp = [s for s in self._layer_at(best.parameter).searchers if scanning.is_sharp(scanning.reset_times(s))]
        for searcher, deadline in itertools.product(sharp[:DEADLINES], deadlines):
            yield from self._follow_notches(searcher, deadline, best.parameter)

    def _follow_notches(self, searcher: SingleSearcher, deadline: float, parameter: float) -> Iterator[Minimum]:
        assert self._power is not None
        power, delay, low, high = self._power, searcher.typical_delay, self._points[0], self._points[-1]
        if isinstance(searcher, Scheduled):
            spans = np.cumsum([0.0, *itertools.islice(searcher.timetable, MOST_ATTEMPTS)])
            start = int(np.searchsorted(spans + delay * np.arange(len(spans)), deadline))
        else:
            period = float(scanning.finite_quantiles(scanning.reset_times(searcher), np.array([0.5]))[0])
            start = round(min(deadline / (period + delay), 1 / minima.PRECISION**2))

        def notch(attempts: int) -> float:
            """The parameter at which so many attempts, and the delays between them, just fill the deadline."""
            span = spans[min(attempts, len(spans) - 1)] if isinstance(searcher, Scheduled) else attempts * period
            stretch = max(deadline - (attempts - 1) * delay, 0) / span if attempts else math.inf
            with np.errstate(divide="ignore", over="ignore"):
                return float(np.clip(parameter * np.float64(stretch) ** (1 / power), low, high))

        def height(attempts: int) -> float:
            return self.value(notch(attempts))

        near = IRREGULAR if isinstance(searcher, Scheduled) else 1
        start = min(range(max(start - near, 1), start + near + 1), key=height)
        deepest = minima.downhill(height, start, 1)
        yield Minimum(height(deepest), notch(deepest), notch(deepest) in (low, high))
        # The least may lie beside a notch. Before the first there are none, and the scan has seen that stretch.
        for attempts in range(max(deepest - 2, 1), deepest + 2):
            if (cell := sorted([notch(attempts), notch(attempts + 1)]))[0] < cell[1]:
                yield minima.between(self.value, *cell)
