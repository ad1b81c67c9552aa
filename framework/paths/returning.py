"""Paths on which a searcher travels home at each reset."""

import math
from functools import partial

import numpy as np

from resetsearch.arrays import Floats, Integers
from resetsearch.engine.choice import sampler_of
from resetsearch.engine.sampler import Batch, Sampler, substream
from resetsearch.layers.returning import Returning
from resetsearch.motions.walk import SHELL
from resetsearch.paths.events import Searches, Walkers
from resetsearch.paths.sampler import PathSampler


class _ReturningSearches(Searches):
    def __init__(self, walkers: Walkers, rng: np.random.Generator, count: int, *, speed: float) -> None:
        super().__init__(walkers, rng, count)
        self._speed = speed

    def _delays_of(self, who: Integers, now: Floats) -> Floats:
        """A reset interrupts a step; an outcome that sends the searcher home ends one."""
        lasts, is_whole = self._lasts[who], self._lasts[who] < self._left[who]
        places = np.where(is_whole, self._end[who], self._start[who])
        cut = np.flatnonzero(~is_whole & (lasts > 0))
        if len(cut):
            places[cut] = self._walk.interrupt(self._rng, places[cut], lasts[cut])
        return np.asarray(np.abs(places - self._homes[who]) / self._speed)


class ReturnSampler(PathSampler):
    """Follows the searchers' positions, on which the delays depend."""

    def __init__(self, layer: Returning, until: float, shell: float) -> None:
        super().__init__(layer.walkers(shell), until)
        self.searches = partial(_ReturningSearches, speed=layer.speed)  # type: ignore[assignment]

    def fill(self, stream: np.random.SeedSequence, times: Floats, stop: Integers) -> Batch:
        """Chunk by chunk, since a mixture may ask for more than one."""
        parts = [times[first : first + self.chunk] for first in range(0, len(times), self.chunk)]
        batches = [PathSampler.fill(self, substream(stream, index), part, stop) for index, part in enumerate(parts)]
        outcomes = [batch.outcomes for batch in batches if batch.outcomes is not None]
        return Batch(sum(batch.resets for batch in batches), np.concatenate(outcomes) if outcomes else None)


@sampler_of.register
def _of_returning(layer: Returning, until: float = math.inf, shell: float = SHELL) -> Sampler:
    return ReturnSampler(layer, until, shell**2)  # steps grow only as the log of the shell, and no bias is left
