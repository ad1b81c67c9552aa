"""Sampling with non-instantaneous resets, in which the searcher returns to its base at a constant speed."""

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
        """Return |x - base| / speed. A reset finds x in mid-step, and an outcome that restarts finds it at the end."""
        durations, is_complete = self._durations[who], self._durations[who] < self._until_reset[who]
        positions = np.where(is_complete, self._end[who], self._start[who])
        interrupted = np.flatnonzero(~is_complete & (durations > 0))
        if len(interrupted):
            positions[interrupted] = self._walk.interrupt(self._rng, positions[interrupted], durations[interrupted])
        return np.asarray(np.abs(positions - self._homes[who]) / self._speed)


class ReturnSampler(PathSampler):
    """The sampler for `Return`. It follows the searchers' positions, because the delays depend on them."""

    def __init__(self, layer: Returning, until: float, shell: float) -> None:
        super().__init__(layer.walkers(shell), until)
        self.searches = partial(_ReturningSearches, speed=layer.speed)  # type: ignore[assignment]

    def fill(self, stream: np.random.SeedSequence, times: Floats, stop: Integers) -> Batch:
        """Fill ``times`` one chunk at a time, because a mixture may ask for more than one chunk in a call."""
        parts = [times[first : first + self.chunk] for first in range(0, len(times), self.chunk)]
        batches = [PathSampler.fill(self, substream(stream, index), part, stop) for index, part in enumerate(parts)]
        outcomes = [batch.outcomes for batch in batches if batch.outcomes is not None]
        return Batch(sum(batch.resets for batch in batches), np.concatenate(outcomes) if outcomes else None)


@sampler_of.register
def _of_returning(layer: Returning, until: float = math.inf, shell: float = SHELL) -> Sampler:
    # The number of steps grows only as log(1 / shell), so a much thinner shell removes its bias at little cost.
    return ReturnSampler(layer, until, shell**2)
