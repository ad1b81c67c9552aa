"""Runs the paper's studies with the user's number of searches, seed and workers."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from pathlib import Path

import attrs

from resetsearch import checks
from resetsearch.experiments import Study
from resetsearch.experiments.paper import FEWEST_SEARCHES, SEARCHES
from resetsearch.experiments.paper.verdicts import Row


@attrs.frozen
class Bench:
    """All studies share the folder ``store``, which keeps work by its content, so that any run resumes any other."""

    store: Path | None = None
    searches: int = SEARCHES
    seed: int = 0
    executor: Executor | None = None
    _done: dict[object, list[Row]] = attrs.field(init=False, factory=dict)

    def __attrs_post_init__(self) -> None:
        checks.whole("searches", self.searches, least=FEWEST_SEARCHES)
        checks.whole("seed", self.seed, least=0)

    def solved(self, study: Study) -> list[Row]:
        """The rows of a study as it stands. Figures and claims share them."""
        if study not in self._done:
            results = study.run(self.store, self.executor, figures=False)
            if results.failures:
                raise ValueError(f"a point of the paper failed: {results.failures[0]['failure']}")
            self._done[study] = results.rows
        return self._done[study]

    def sampled(self, make_study: Callable[..., Study]) -> list[Row]:
        """The rows of a study that still lacks its ``searches`` and ``seed``."""
        if make_study not in self._done:
            self._done[make_study] = self.solved(make_study(searches=self.searches, seed=self.seed))
        return self._done[make_study]


def by_searchers(rows: Sequence[Row]) -> dict[int, Row]:
    """Rows under their number of searchers."""
    return {row["n"]: row for row in rows}
