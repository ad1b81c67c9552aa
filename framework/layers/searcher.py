"""One searcher: attempts until one ends the search, all alike or by a schedule."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import attrs
import numpy as np

from resetsearch.arrays import OCTAVES, TINY, Floats
from resetsearch.laws import BaseLaw, integrals
from resetsearch.laws.checked_transform import NotAnalyticError
from resetsearch.laws.derived import Earlier
from resetsearch.laws.tail import FLAT, LIGHT, Tail, read_tail
from resetsearch.laws.ties import tied_to
from resetsearch.layers.attempt import Attempt
from resetsearch.layers.timetable import UNREACHED, Listing, Row, Timetable, gathering

#: The tolerance of a chance that only guides a choice or a warning.
ROUGHLY = 1e-4

#: Outlasting the data matters once it is this share of the chance that an attempt is the last: beyond any promise.
NOTICEABLE = 1e-12

#: A fault in a hit law is looked for within this many octaves of its time scale.
NEAR = 64


class SingleSearcher(ABC):
    """What is plain about one searcher without solving for it. After each reset it waits for a time from ``delay``."""

    attempt: Attempt
    delay: BaseLaw

    @property
    @abstractmethod
    def attempts(self) -> float:
        """The mean number of attempts, roughly. It is ``inf`` where none can hit, or the chance underflows."""

    @property
    @abstractmethod
    def cycle(self) -> float:
        """A typical time from one reset to the next."""

    @property
    @abstractmethod
    def cannot_hit(self) -> bool:
        """Whether every attempt is surely reset, not merely so nearly surely that the difference underflows."""

    @property
    @abstractmethod
    def _longest_attempt(self) -> Tail:
        """The tail of the time spent in attempts."""

    @abstractmethod
    def _outlasts(self, time: float) -> float:
        """The chance, at most, that one attempt is still running after this time."""

    @cached_property
    def tail(self) -> Tail:
        """The tail of the search time, which is that of one long attempt or one long delay."""
        if self.cannot_hit:
            return FLAT
        is_delayed = self.delay.tail != LIGHT and self.attempts > 1
        return min(self._longest_attempt, self.delay.tail) if is_delayed else self._longest_attempt

    def end_of_data(self, *, at_all: bool = False) -> float:
        """The last observation, if an attempt can outlast it noticeably, or ``at_all``; and else ``inf``."""
        end = self.attempt.law.traits.known_until
        chance = 0.0 if end == math.inf else self._outlasts(end)
        return end if chance > 0 and (at_all or chance * self.attempts > NOTICEABLE) else math.inf

    def doubt(self, relative_error: float) -> str | None:
        """Where the hit law is known so poorly that it explains this relative error of a result, if it is."""
        if self.transform_error >= relative_error / 100:
            return (
                "the hit law's transform has no more digits at the rate of the resets. Give it a smaller "
                "transform_error, a transform_range that holds the rate, or a formula that keeps its digits there"
            )
        law, most = self.attempt.law, self._longest_cutoff
        times = np.append(law.time_scale * np.exp2(np.arange(-NEAR, NEAR, 1 / 8)), most)
        times = times[(times <= most) & (times < math.inf)]
        try:
            values = law.at(times)
        except NotAnalyticError:
            return "the hit law's transform has no more digits"
        # Against the chance to hit at all, and against the mean's share at each time.
        shares = np.maximum(values.error / max(values.cdf.max(initial=0), TINY), values.error * times / law.time_scale)
        if not len(times) or shares.max() < relative_error / 100:
            return None
        at = int(np.argmax(shares))
        return (
            f"the hit law is known only to within {values.error[at]:.2g} at t = {times[at]:.6g}, where its cdf is "
            f"{values.cdf[at]:.6g} and its survival {values.survival[at]:.6g}. Give a formula that keeps its digits "
            "there; for a transform, declare its atoms, and give an earliest time with Law.shifted"
        )

    @cached_property
    def transform_error(self) -> float:
        """The relative error that the hit law's transform leaves in the mean, if the mean comes from it; else 0."""
        return 0.0

    @property
    def _longest_cutoff(self) -> float:
        """A time that hardly any attempt outlasts."""
        return math.inf

    @property
    def typical_delay(self) -> float:
        """The delay's time scale."""
        return self.delay.time_scale if self.delay.period is None else self.delay.period


@attrs.frozen(eq=False, slots=False)
class Repeating(SingleSearcher):
    """Every attempt races a fresh time from ``reset``."""

    attempt: Attempt
    reset: BaseLaw
    delay: BaseLaw

    @cached_property
    def duration(self) -> BaseLaw:
        """The law of an attempt's duration."""
        return self.attempt.law if self.reset.period == math.inf else Earlier(self.attempt.law, self.reset)

    @cached_property
    def rate(self) -> float | None:
        """The r, if any, for which an attempt that would end at t is reset first with the chance 1 - exp(-r t)."""
        chance = self.reset.chance_per_step
        return -math.log1p(-chance) if chance and self.attempt.law.traits.is_whole else self.reset.rate

    @cached_property
    def transform_error(self) -> float:
        """The mean is (1 - F) / (r F) with F = F(r), so an error in log F counts 1 / (1 - F) times."""
        if not self.rate or (transform := self.attempt.hit.log_transform) is None:
            return 0.0
        logs, errors = transform(np.array([self.rate + 0j]))
        log = float(logs[0].real)
        return float(errors[0]) / max(-math.expm1(min(log, 0)), TINY) if math.isfinite(log) else 0.0

    @cached_property
    def endless_probability(self) -> float:
        """The chance that an attempt neither ends nor is reset."""
        unreset = 0.0 if self.reset.rate else self.reset.chance_of_never
        return unreset and unreset * self.attempt.law.chance_of_never

    @cached_property
    def attempts(self) -> float:
        """One over the chance that an attempt is the last."""
        hit = self.attempt.hit
        if self.reset.period is not None:
            chance = float(hit.at(np.array([self.reset.period])).cdf[0])
        elif self.rate and hit.log_transform:
            chance = math.exp(min(hit.log_transform(np.array([self.rate + 0j]))[0][0].real, 0))
        else:
            chance = integrals.chance_first(hit, self.reset, wins_ties=True, tolerance=ROUGHLY).value
        chance += self.endless_probability
        return 1 / min(chance, 1) if chance > TINY else math.inf

    @cached_property
    def cycle(self) -> float:
        """The time scale of an attempt, and of the delay."""
        ends_itself = self.attempt.restarts or self.reset.period == math.inf
        return (self.duration if ends_itself else self.reset).time_scale + self.typical_delay

    @cached_property
    def cannot_hit(self) -> bool:
        """Whether the last reset comes before the first hit."""
        hit = self.attempt.hit
        if self.attempts < math.inf:
            return False
        if hit.traits.is_stepped and hit.chance_of_ever == 0:
            return True
        if self.reset.fades_out:
            return False
        if not hit.fades_in:
            return integrals.chance_first(hit, self.reset, wins_ties=True, tolerance=ROUGHLY).value == 0
        return bool(self.reset.at(np.array([hit.traits.earliest])).survival[0] == 0)

    @property
    def _longest_cutoff(self) -> float:
        return float(self.reset.locate(np.array([ROUGHLY]), np.array([True]))[0])

    @property
    def _longest_attempt(self) -> Tail:
        return LIGHT if self.reset.tail == LIGHT else self.duration.tail

    def _outlasts(self, time: float) -> float:
        return float(self.duration.at(np.array([time])).survival[0])


@attrs.frozen(eq=False, slots=False)
class Scheduled(SingleSearcher):
    """The attempts are cut off at the times of a ``timetable``."""

    attempt: Attempt
    timetable: Timetable = attrs.field(metadata={"identity": "listing"})
    delay: BaseLaw

    @cached_property
    def listing(self) -> Listing:
        """The attempts that can be reached."""
        return self.timetable.listed(self.attempt)

    @cached_property
    def attempts(self) -> float:
        """The sum, over the attempts, of the chance to reach each."""
        if self.listing.whole.size.log_failure > math.log(ROUGHLY):
            return math.inf
        return self.sum_over_attempts(lambda row: np.ones(len(row.cutoffs)))

    def sum_over_attempts(self, values_of: Callable[[Row], Floats]) -> float:
        """The sum of these values, each weighted with the chance to reach its attempt."""
        return gathering(values_of).fold(self.listing.whole, {}).total

    @cached_property
    def cycle(self) -> float:
        """The mean cut-off of the likelier half of the attempts."""
        log_chance, span, number = self.listing.steps
        half = max(min(int(np.searchsorted(-log_chance, math.log(2))), len(span) - 1), 1)
        typical = span[half] / number[half] if number[half] < math.inf else self.listing.rows[-1].cutoffs.mean()
        return (
            min(float(typical), self.attempt.law.time_scale if self.attempt.restarts else math.inf) + self.typical_delay
        )

    @cached_property
    def cannot_hit(self) -> bool:
        """Whether every cut-off comes before the first hit."""
        hit, listing = self.attempt.hit, self.listing
        if listing.is_truncated or listing.whole.size.log_failure < 0:
            return False
        return not hit.fades_in or bool(listing.cutoffs[-1] <= hit.traits.earliest)

    @cached_property
    def _longest_attempt(self) -> Tail:
        """From the chance to get to each attempt, against the time by then."""
        log_chance, span, number = self.listing.steps
        if self.listing.cutoffs[-1] == math.inf:
            return self.attempt.law.tail
        if number[-1] == math.inf:
            return LIGHT if log_chance[-1] < UNREACHED else FLAT
        survival = np.exp(
            np.interp(np.log(OCTAVES), np.log(span[1:]), np.maximum(log_chance[1:], 2 * UNREACHED), left=0)
        )
        middle = span[min(int(np.searchsorted(-log_chance, math.log(2))), len(span) - 1)]
        known = np.where(OCTAVES <= span[-1], 0.0, 1.0) if log_chance[-1] > UNREACHED else np.zeros(len(OCTAVES))
        survival[(OCTAVES > span[-1]) & (known == 0)] = 0
        return read_tail(survival, known, float(middle))

    def _outlasts(self, time: float) -> float:
        alive = float(self.attempt.law.at(np.array([time])).survival[0])
        return (
            alive
            * self.sum_over_attempts(lambda row: (row.cutoffs > time).astype(float))
            / min(self.attempts, 1 / TINY)
        )


def single_searcher(attempt: Attempt, reset: BaseLaw | Timetable, delay: BaseLaw) -> SingleSearcher:
    """The searcher that makes these attempts under these resets."""
    if isinstance(reset, Timetable):
        return Scheduled(attempt, reset, delay)
    return Repeating(attempt, tied_to(reset, attempt.law), delay)
