"""A searcher that takes its rough estimates from a simpler one."""

from resetsearch.laws.tail import Tail
from resetsearch.layers.searcher import SingleSearcher


class Guided(SingleSearcher):
    """A searcher whose scans, warnings and estimates of work are those of its ``guide``."""

    guide: SingleSearcher

    @property
    def attempts(self) -> float:
        """The guide's rough number of attempts."""
        return self.guide.attempts

    @property
    def cycle(self) -> float:
        """The guide's typical time from one reset to the next."""
        return self.guide.cycle

    @property
    def cannot_hit(self) -> bool:
        """Whether the guide cannot hit."""
        return self.guide.cannot_hit

    @property
    def _attempt_tail(self) -> Tail:
        return self.guide._attempt_tail

    def _probability_to_outlast(self, time: float) -> float:
        return self.guide._probability_to_outlast(time)

    def _time_past(self, time: float) -> float:
        return self.guide._time_past(time)
