"""One searcher whose resets keep something, so that its attempts are not independent.

Poisson resets and those that depend on position leave a Markov process, and the whole search is then one attempt of
another motion. Under any other policy of times, a kept mode makes the attempts a Markov renewal process.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Any, Protocol

import attrs
import numpy as np

from resetsearch.accuracy import Estimate
from resetsearch.arrays import Floats
from resetsearch.laws import BaseLaw
from resetsearch.layers.guided import Guided
from resetsearch.layers.searcher import Repeating, Scheduled
from resetsearch.layers.timetable import Timetable

#: A fingerprint reads a `ModeKernel` at these multiples of its typical time, which no other kernel is likely to match.
PROBED_TIMES = np.array([0.2, 0.9])


class WholeSearch(Protocol):
    """What a motion that includes its resets knows, beyond its first-passage laws."""

    def propagator(self) -> Any:
        """Return the density of the position at any time since the search began."""

    def reset_count(self, outcome: Hashable | None = None) -> Estimate:
        """Return the mean number of resets, given the outcome if one is named."""

    def reset_numbers(self) -> dict[Hashable, BaseLaw]:
        """Return for each outcome the defective law of the number of resets."""

    def tilted(self, running: Any, terminal: Any) -> Any:
        """Return the Feynman-Kac transform, as `Motion.tilted` does, with the ``terminal`` cost for each reset."""

    def reset_times(self) -> BaseLaw:
        """Return the law whose cdf is the mean number of resets by the time t, over that in a whole search."""


@attrs.frozen(eq=False, slots=False)
class MarkovResets(Repeating):
    """A search as a single ``attempt``, which includes its resets and delays. So ``reset`` never comes."""

    #: The searcher that would forget everything at each reset. It guides scans and estimates of work.
    memoryless: Repeating
    search: WholeSearch = attrs.field(metadata={"identity": None})


class ModeKernel(ABC):
    """What an attempt does that starts in each of several modes."""

    #: The probability that the search starts in each mode.
    start: Floats
    #: A typical duration of an attempt.
    time_scale: float

    @abstractmethod
    def at(self, mode: int, t: Floats, *, precisely: bool = False) -> tuple[Floats, Floats]:
        """Return rows of values, and their errors, for an attempt that is reset at each of these times.

        The first row is its mean duration. The next are the probabilities of the outcomes that end the search. The
        last are the probabilities that it is reset, by the clock or by an outcome, while in each mode. With
        ``precisely``, small probabilities are worth much more work.
        """

    @abstractmethod
    def through_delay(self) -> tuple[Floats, Floats]:
        """Return the probabilities of the mode after a delay, in a row for each mode before it, and their errors."""


@attrs.frozen(eq=False, slots=False)
class MarkovRenewal(Guided):
    """A searcher that keeps its mode at each reset. ``attempt`` is its first."""

    #: The searcher that would draw its mode afresh at each reset. It guides scans and estimates of work.
    memoryless: Repeating | Scheduled
    kernel: ModeKernel = attrs.field(metadata={"identity": "probes"})

    def __attrs_post_init__(self) -> None:
        vars(self).update(attempt=self.memoryless.attempt, delay=self.memoryless.delay, guide=self.memoryless)

    @property
    def reset(self) -> BaseLaw | Timetable:
        """The reset law, or the timetable."""
        return self.memoryless.timetable if isinstance(self.memoryless, Scheduled) else self.memoryless.reset

    @property
    def probes(self) -> list[Floats]:
        """Some values of the kernel in single precision, by which a study tells it from any other."""
        kernel = self.kernel
        values = [kernel.at(mode, kernel.time_scale * PROBED_TIMES)[0] for mode in range(len(kernel.start))]
        return [part.astype(np.float32).astype(float) for part in (*values, kernel.start, kernel.through_delay()[0])]
