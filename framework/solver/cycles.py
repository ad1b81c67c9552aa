"""What the grid method is given: the measures of an attempt and of a delay, and how a search is made of them.

A cycle is an attempt and, if that fails, the delay after it. Let a be the Laplace transform of the attempt's survival
R S, h that of its hits R(t-) dH, and b that of the delay's survival. Failures then have the transform
q = 1 - h - s a, and a whole cycle is alive with A = a + q b. If all cycles are alike, the search has

    survival = A / (h + s A),    density = h / (h + s A),    resets = q / (h + s A).

The textbook's denominator is 1 - q d, which loses all its digits where hits are rare. Here it is a sum whose terms are
positive for s > 0. So a mean of 1e20 attempts is as easy as one of five. The difference q only multiplies b, where its
absolute error is what counts.
"""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from resetsearch.arrays import OCTAVES, TINY, Floats, before
from resetsearch.laws import BaseLaw, certain
from resetsearch.laws.values import Atoms, Outline
from resetsearch.layers.searcher import Repeating, SingleSearcher
from resetsearch.numerics import gridding
from resetsearch.solver.attempt_grids import AttemptGrids, Grids
from resetsearch.solver.ripple import Ripple

#: Left of the origin h grows, and cancels against s A. Beyond this, that would cost more than two digits.
LARGEST_HITS = 100

#: An attempt counts as long from t / 2**k on, for each k below this. Past it the other term is exp(-4096) already.
CUTS = 13


class Stretch(NamedTuple):
    """The transforms of some cycles in a row: their survival, all their hits, the hits that count, and their resets."""

    alive: Any
    hits: Any
    counted: Any
    resets: Any

    def then(self, following: "Stretch", s: Any) -> "Stretch":
        """These cycles, and after them the following."""
        through = 1 - self.hits - s * self.alive
        return Stretch(*(own + through * later for own, later in zip(self, following, strict=True)))

    def for_ever(self, s: Any) -> "Stretch":
        """These cycles again and again. At a real s past the pole, or where it cancels, this gives NaN."""
        last = self.hits + s * self.alive
        if not np.iscomplexobj(last):
            last = np.where((last > 0) & (self.hits < LARGEST_HITS), last, np.nan)
        return Stretch(*(part / last for part in self))


class Cycles(ABC):
    """The cycles of one searcher, of whose hits only those in one ``way`` count, or else all."""

    #: The share of all searches whose later cycles are left out.
    left_out = 0.0

    def __init__(self, searcher: SingleSearcher, way: BaseLaw | None, first_reset: BaseLaw) -> None:
        self.searcher, self.attempt, self.delay = searcher, searcher.attempt, searcher.delay
        self.way, self.first_reset = way, first_reset
        self._grids: dict[tuple[BaseLaw | None, int], AttemptGrids] = {}

    @abstractmethod
    def _resets(self, window: float) -> list[BaseLaw]:
        """The distinct reset laws that matter within a window."""

    @abstractmethod
    def _search(self, cycles: list[Stretch], s: Any, window: float) -> Stretch:
        """The whole search, from one cycle under each of `_resets`."""

    @property
    @abstractmethod
    def most_attempts(self) -> Floats:
        """A bound on the mean number of attempts that begin by each power of two."""

    @property
    @abstractmethod
    def most_log_survival(self) -> Floats:
        """A bound on the log of the search's survival at each power of two."""

    @property
    @abstractmethod
    def ripple(self) -> Ripple:
        """What regular resets leave that no grid can see."""

    @property
    def chance_of_more_resets(self) -> Floats:
        """A bound on the chance that a reset is still to come, at each power of two."""
        return np.exp(self.most_log_survival)

    @property
    def mostly_over(self) -> float:
        """A time by which over half of all searches have ended."""
        return math.inf

    def grids(self, octave: int, resolution: int) -> Grids:
        """All the rows for this window: those of an attempt under each reset law, and then a random delay's."""
        ways = [self.attempt.hit, self.way] if self.way else [self.attempt.hit]
        wanted = [(reset, (self.attempt.law, ways, reset)) for reset in self._resets(2.0**octave)]
        parts = []
        for key, laws in [*wanted, (None, (self.delay, [], certain(math.inf)))][
            : len(wanted) + (self.delay.period is None)
        ]:
            if (key, resolution) not in self._grids:
                self._grids[key, resolution] = AttemptGrids(*laws, resolution)
            parts.append(self._grids[key, resolution][octave])
        return parts[0] if len(parts) == 1 else Grids(*map(np.concatenate, zip(*parts, strict=True)))

    def relative_error(self, grids: Grids) -> float:
        """The relative error of the search's rate of hits: the sum, over the kinds of measure, of theirs."""
        count, sums = 3 if self.way else 2, np.stack([grids.errors, grids.rows.sum(axis=1)])
        attempts = len(grids.rows) // count * count
        errors, totals = np.hstack([sums[:, :attempts].reshape(2, -1, count).sum(axis=1), sums[:, attempts:]])
        return float((errors / np.maximum(totals, TINY)).sum())

    def transforms(self, s: Any, rows: Any, window: float) -> Stretch:
        """The search's transforms at s, in inverse windows, from those of the rows of `grids`."""
        if self.delay.period is None:
            rows, waiting = rows[:-1], rows[-1]
        else:
            delay = min(self.delay.period / window, gridding.REACH)
            waiting = -special.expm1(-s * delay) / s if delay else 0.0
        cycles, count = [], 3 if self.way else 2
        for first in range(0, len(rows), count):
            alive, hits, counted = rows[first], rows[first + 1], rows[first + count - 1]
            failures = 1 - hits - s * alive
            cycles.append(Stretch(alive + failures * waiting, hits, counted, failures))
        return self._search(cycles, s, window)

    @cached_property
    @np.errstate(all="ignore")
    def outline(self) -> Outline:
        """No attempt hits more often than an undisturbed one."""
        hit = (self.way or self.attempt.hit).scan.cdf
        most_cdf = np.minimum(np.where(hit > 0, hit * self.most_attempts, 0), 1)
        return Outline(most_cdf, np.zeros(len(OCTAVES)) if self.way else self.most_log_survival)

    @cached_property
    def first_hits(self) -> Atoms:
        """The hits of the first attempt at atoms, which are steps of the search's law."""
        times, chances = (self.way or self.attempt.hit).atoms
        return Atoms(times, chances * self.first_reset.at(before(times)).survival)

    @cached_property
    def earliest_hit(self) -> float:
        """The hit law's first break if no hit comes before it, and else 0. A grid would blur that edge."""
        hit = self.attempt.hit
        first = hit.traits.breaks[:1]
        return float(first[0]) if len(first) and hit.at(before(first)).cdf[0] == 0 else 0.0

    @cached_property
    def instant_hit(self) -> float:
        """The cdf at t = 0, where cycles that take no time give further chances."""
        laws = self.way or self.attempt.hit, self.attempt.hit, self.attempt.law, self.first_reset, self.delay
        counted, hit, end, reset, delay = (law.at(np.zeros(1)) for law in laws)
        again = (end.survival * reset.cdf + end.cdf - hit.cdf) * delay.cdf
        return float(counted.cdf[0] / (1 - again[0]))


class RenewalCycles(Cycles):
    """Cycles that are all alike. ``stop_probability`` is the chance that an attempt is not followed by another."""

    searcher: Repeating

    def __init__(self, searcher: Repeating, way: BaseLaw | None, stop_probability: float) -> None:
        super().__init__(searcher, way, searcher.reset)
        self._stop_probability = stop_probability

    def _resets(self, window: float) -> list[BaseLaw]:
        return [self.first_reset]

    def _search(self, cycles: list[Stretch], s: Any, window: float) -> Stretch:
        return cycles[0].for_ever(s)

    @cached_property
    def ripple(self) -> Ripple:
        """That of the reset law."""
        return Ripple(self.attempt.law, self.first_reset, self.delay, self._stop_probability)

    @cached_property
    @np.errstate(all="ignore")
    def most_attempts(self) -> Floats:
        """One over the chance that nothing sends the searcher home by then."""
        failure = self.attempt.failure
        return 1 / (self.first_reset.scan.survival * (failure.scan.survival if failure else 1))

    @cached_property
    def most_log_survival(self) -> Floats:
        """See `_outlast`."""
        return self._outlast(self.searcher.duration.outline.log_survival)

    @cached_property
    @np.errstate(all="ignore")
    def chance_of_more_resets(self) -> Floats:
        """As for the survival, but only an attempt that will be reset counts as alive."""
        if self.attempt.restarts:
            return np.exp(self.most_log_survival)
        to_come = np.maximum(self.first_reset.scan.survival - self.first_reset.chance_of_never, 0)
        return np.exp(self._outlast(self.attempt.law.scan.log_survival + np.log(to_come)))

    @cached_property
    @np.errstate(all="ignore")
    def mostly_over(self) -> float:
        """Twice a bound on the mean, by Markov's inequality."""
        alive = self.searcher.duration.outline.survival + self.delay.outline.survival
        return math.inf if self.way else float(2 * (alive @ OCTAVES) / self._stop_probability)

    @np.errstate(all="ignore")
    def _outlast(self, log_alive: Floats) -> Floats:
        """Bounds the log of the chance that a search outlasts t, if an attempt outlasts c with exp(``log_alive``).

        Either some attempt or delay is longer than c, or very many short ones add up to t. With p the last chance:

        - There are 1 / p cycles on average, so the first has a chance of at most (alive(c) + delayed(c)) / p.
        - Cut both at c, which gives a cycle Z <= 2 c with a mean m. For r <= 1 / (2 c), exp(r Z) <= 1 + (e - 1) r Z.
          If also (e - 1) r m <= p / 2, then the cut search T has E[exp(r T)] <= (p + p / 2) / (p - p / 2) = 3.
          So by Markov's inequality the second has a chance of at most 3 exp(-r t).
        """
        log_long = np.logaddexp(log_alive, self.delay.outline.log_survival)
        mean_cut = np.cumsum(np.exp(np.append(math.log(2), log_long[:-1])) * np.diff(OCTAVES, prepend=0))
        longest = OCTAVES + np.minimum(OCTAVES, math.inf if self.delay.period is None else self.delay.period)
        rate = np.minimum(1 / longest, self._stop_probability / (2 * (math.e - 1) * mean_cut))
        log_chance = np.zeros(len(OCTAVES))
        for shift in range(CUTS) if self._stop_probability > TINY else ():
            cut = slice(0, len(OCTAVES) - shift)
            one_long, many_short = (
                log_long[cut] - math.log(self._stop_probability),
                math.log(3) - rate[cut] * OCTAVES[shift:],
            )
            log_chance[shift:] = np.minimum(log_chance[shift:], np.logaddexp(one_long, many_short))
        return np.minimum.accumulate(log_chance)
