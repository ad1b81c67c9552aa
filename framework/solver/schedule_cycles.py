"""The cycles of a searcher on a schedule, for the grid method: where a delay or a failure makes their times random."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from resetsearch.arrays import LOG_UNDERFLOW, OCTAVES, Floats
from resetsearch.laws import BaseLaw, DiscreteLaw, certain
from resetsearch.layers.listing import Fold, Row
from resetsearch.layers.searcher import Scheduled
from resetsearch.numerics import gridding
from resetsearch.solver.cycles import Cycles, Stretch
from resetsearch.solver.ripple import Ripple

#: Attempts are left out once the log of the chance to reach them is below this: 1e-20.
LEFT_OUT = -46.0

#: Each distinct cut-off needs grids of its own, some 30 ms; and each listed attempt a product for every inversion.
MAX_CUTOFFS, MAX_ATTEMPTS = 600, 4000

#: The steps of the listing that are tried for a bound on the survival.
BOUNDS = 200


class ScheduleCycles(Cycles):
    """Each distinct cut-off has a cycle of its own, and the search is these in the schedule's order."""

    searcher: Scheduled

    def __init__(self, searcher: Scheduled, way: BaseLaw | None) -> None:
        whole = searcher.listing
        self._listing = whole.first(int(np.argmax(np.append(whole.steps[0], -np.inf) < LEFT_OUT)))
        listed = sum(len(row.cutoffs) for row in self._listing.rows)
        # A cut-off that no attempt lasts until is as good as none.
        cutoffs = self._listing.cutoffs
        cutoffs = cutoffs[searcher.attempt.law.outline.at(cutoffs).log_survival > LOG_UNDERFLOW]
        if len(cutoffs) > MAX_CUTOFFS or listed > MAX_ATTEMPTS:
            raise ValueError(
                "with a random delay or an outcome that restarts, the distribution under a schedule is solved for up "
                f"to {MAX_CUTOFFS} distinct cut-offs in {MAX_ATTEMPTS} listed attempts, but this one needs "
                f"{len(cutoffs)} in {listed}: one searcher's mean and whole moments have no such limit, "
                "and simulate() gives the distribution"
            )
        self._laws = {cutoff: DiscreteLaw(np.array([cutoff])) for cutoff in cutoffs.tolist()}
        super().__init__(searcher, way, self._laws.get(float(self._listing.rows[0].cutoffs[0]), certain(math.inf)))
        self.left_out = math.exp(self._listing.root.size.log_failure)

    def _resets(self, window: float) -> list[BaseLaw]:
        """The cut-offs within the grid's reach, and then none, which stands for all the longer ones."""
        within: list[BaseLaw] = [law for cutoff, law in self._laws.items() if cutoff <= gridding.REACH * window]
        return within if len(within) == len(self._listing.cutoffs) else [*within, certain(math.inf)]

    def _search(self, cycles: list[Stretch], s: Any, window: float) -> Stretch:
        def of_row(row: Row) -> Stretch:
            index = np.minimum(np.searchsorted(self._listing.cutoffs, row.cutoffs), len(cycles) - 1).tolist()
            rest: Stretch = cycles[index.pop()]
            while index:
                rest = cycles[index.pop()].then(rest, s)
            return rest

        return Fold(of_row, lambda a, b: a.then(b, s), lambda once: once.for_ever(s)).fold(self._listing.root, {})

    @cached_property
    def ripple(self) -> Ripple:
        """As if the cut-offs were drawn at random, which leaves the same lattice."""
        cutoffs = DiscreteLaw(np.concatenate([row.cutoffs for row in self._listing.rows]))
        return Ripple(self.attempt.law, cutoffs, self.delay, 1 / self.searcher.attempts)

    @cached_property
    def most_attempts(self) -> Floats:
        """The mean number of all attempts, or more."""
        return np.full(len(OCTAVES), 1 + self.searcher.attempts)

    @cached_property
    @np.errstate(all="ignore")
    def most_log_survival(self) -> Floats:
        """A search outlasts t only if it passes its first n attempts, or if those or their delays take over t / 2.

        For that, one of them must take over t / (2 n), and the attempts' cut-offs must add up to t / 2.
        """
        log_chance, span, number = (column[1:] for column in self.searcher.listing.steps)
        if number[-1] == math.inf:  # the last block repeats for ever, so it is tried for ever more turns
            once, turns = self.searcher.listing.parts[-1].once, 2.0 ** np.arange(0, 1000, 0.5).clip(0, 999)  # type: ignore[union-attr]
            before = [column[-2] if len(column) > 1 else 0.0 for column in (log_chance, span, number)]
            log_chance, span, number = (
                np.append(column[:-1], start + np.ceil(turns) * step)
                for column, start, step in zip(
                    (log_chance, span, number), before, (once.log_failure, once.span, once.number), strict=True
                )
            )
        useful = min(int(np.searchsorted(-log_chance, 1000)) + 1, len(span))
        bound = np.zeros(len(OCTAVES))
        for step in np.unique(np.geomspace(1, useful, BOUNDS).astype(int)) - 1:
            each = OCTAVES / (2 * number[step])
            attempt = np.where(span[step] > OCTAVES / 2, self.attempt.law.outline.at(each).log_survival, -np.inf)
            one_long = math.log(number[step]) + np.logaddexp(attempt, self.delay.outline.at(each).log_survival)
            bound = np.minimum(bound, np.logaddexp(log_chance[step], one_long))
        return np.minimum.accumulate(bound)
