"""The statistics of sampled searches."""

import math

import attrs
import numpy as np

from resetsearch.arrays import Floats


@attrs.frozen(repr=False)
class Simulation:
    """The result of ``count`` searches.

    ``spread`` is the root mean square of the times about their ``mean``. ``resets`` is the mean number that one
    searcher underwent. ``seed`` repeats the run. ``times`` holds each search's time, if they were kept.
    """

    count: int
    mean: float
    spread: float
    resets: float
    n_searchers: int
    seed: int
    times: Floats | None = attrs.field(default=None, eq=False)

    def __repr__(self) -> str:
        return (
            f"Simulation(mean={self.mean:.8g}, stderr={self.stderr:.2g}, cost={self.cost:.8g}, "
            f"resets={self.resets:.6g}, count={self.count}, seed={self.seed})"
        )

    @property
    def stderr(self) -> float:
        """The standard error of the mean; ``inf`` for a single search."""
        return self.spread / math.sqrt(self.count - 1) if self.count > 1 else math.inf

    @property
    def std(self) -> float:
        """The sample standard deviation of the search time."""
        return self.stderr * math.sqrt(self.count)

    @property
    def cost(self) -> float:
        """The mean time that all searchers together spent: their number times the mean."""
        return self.n_searchers * self.mean

    def merged(self, other: "Simulation") -> "Simulation":
        """The statistics of these searches and those of ``other``, which must be different ones, together."""
        count = self.count + other.count
        mine, theirs = self.count / count, other.count / count
        if math.inf in (self.mean, other.mean):
            mean = spread = math.inf
        else:
            shift = other.mean - self.mean
            mean = self.mean + theirs * shift
            spread = math.hypot(self.spread * mine**0.5, other.spread * theirs**0.5, shift * (mine * theirs) ** 0.5)
        times = None if self.times is None or other.times is None else np.concatenate([self.times, other.times])
        resets = mine * self.resets + theirs * other.resets
        return Simulation(count, mean, spread, resets, self.n_searchers, self.seed, times)
