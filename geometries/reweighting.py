"""The motion of recorded trajectories, which is killed at a rate k(x) by Feynman-Kac reweighting.

A run that follows the path x(t) escapes killing up to the time t with the probability

    w(t) = exp(-integral of k(x(u)) du from 0 to t).

So each run hits with its final weight, and is killed with the weight that it loses on the way. If killing is a reset,
the mean search time is (sum over runs of the integral of w dt) / (sum over the runs that hit of their final w).

A run is taken to be at its nearest frame, so k is constant in each half of a step and these integrals are exact. The
killing within a half step is lumped at its mean time. The weight of a right-censored run passes to the runs that go on,
in proportion to theirs, as in the Kaplan-Meier estimate. If none goes on, it counts as killed then.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

from resetsearch.arrays import EPSILON, TINY, Bools, Floats
from resetsearch.laws import BaseLaw, DiscreteLaw, Exponential
from resetsearch.layers.attempt import HIT, Attempt
from resetsearch.motions.motion import Motion
from resetsearch.motions.rate import GREATEST_RATE, Rate, as_rate

#: With fewer effective hits, a few lucky runs decide the result, and its sampling error is underestimated.
FEW_HITS = 30

#: Reweighting is blamed for few hits only if it leaves less than this share of them. Otherwise the sample is small.
THINNED = 0.5

#: Weight that is left at the end of the data matters from this share of the weight of the hits on.
LEFT_OVER = 0.01

#: Frames are too coarse if using every second one changes the mean by more than this share.
COARSE = 0.005

#: The change must also exceed this share of the sampling error. In trials the bias was 2 to 8 times the change.
BESIDE_SAMPLING = 0.15

#: Below this exponent, the formula for the mean time of killing cancels, and its series is used.
SMALL_EXPONENT = 1e-4


class Tally(NamedTuple):
    """Probabilities, averaged over the runs.

    ``hits`` and ``left`` belong to frames. ``killed`` belongs to half steps, as do ``killed_at``, its product with the
    mean share of the half step that has passed by then; and ``alive``, the mean survival. ``scale`` is the factor on a
    run's weight in each half step, and ``effective_hits`` is Kish's (sum of w)**2 / (sum of w**2).
    """

    hits: Floats
    left: Floats
    killed: Floats
    killed_at: Floats
    alive: Floats
    scale: Floats
    effective_hits: float

    @property
    def mean(self) -> float:
        """The mean search time in half steps, if killing is a reset."""
        return float(self.alive.sum()) / float(self.hits.sum()) if self.hits.any() else math.inf


def in_half_steps(at_frames: Floats) -> Floats:
    """Give each half step the value at its nearest frame."""
    return np.repeat(at_frames, 2)[1:-1]


def weights_along(exponents: Floats) -> tuple[Floats, Floats]:
    """From k dt in a run's half steps: its weight at their edges, and its mean weight in each."""
    weights = np.exp(-np.concatenate([[0], np.cumsum(exponents)]))
    positive = np.maximum(exponents, EPSILON)
    return weights, weights[:-1] * (-np.expm1(-positive) / positive)


def _mean_killing_time(x: Floats) -> Floats:
    """The mean of an exponential time of the rate x, given that it is below 1."""
    return np.where(x < SMALL_EXPONENT, 0.5 - x / 12, 1 / x - 1 / np.expm1(x))


@np.errstate(all="ignore")
def tally(exponents: Iterable[Floats], finished: Bools, frames: int, *, with_killing: bool = True) -> Tally:
    """Sum the weights of the runs, from each one's k dt in its half steps. The longest has this many ``frames``."""
    hits, squares, censored, going_on = np.zeros((4, frames))
    killed, killed_at, alive = np.zeros((3, 2 * frames - 2))
    for x, has_hit in zip(exponents, finished.tolist(), strict=True):
        last, (weights, means) = len(x) // 2, weights_along(x)
        if with_killing:
            lost = means * x
            killed[: 2 * last] += lost
            killed_at[: 2 * last] += lost * _mean_killing_time(x)
        alive[: 2 * last] += means
        going_on[:last] += weights[:-1:2]
        (hits if has_hit else censored)[last] += weights[-1]
        squares[last] += has_hit * weights[-1] ** 2
    # Weight is passed on only to runs that have kept enough of their own for the factors to stay finite.
    is_passed_on = going_on > TINY**0.5
    after = np.cumprod(np.where(is_passed_on, 1 + censored / going_on, 1)) / len(finished)
    before, scale = np.append(1 / len(finished), after[:-1]), np.repeat(after[:-1], 2)
    hits, left = hits * before, np.where(is_passed_on, 0, censored * before)
    effective_hits = float(np.nan_to_num(hits.sum() ** 2 / (squares @ before**2), posinf=1))
    return Tally(hits, left, killed * scale, killed_at * scale, alive * scale, scale, effective_hits)


def _every_second(at_frames: Floats, offset: int) -> Floats:
    """Give each half step the value at its nearest frame, as if every second inner frame had not been recorded."""
    coarse, dropped = in_half_steps(at_frames), np.arange(1 + offset, len(at_frames) - 1, 2)
    coarse[2 * dropped - 1], coarse[2 * dropped] = at_frames[dropped - 1], at_frames[dropped + 1]
    return coarse


class Recorded(Motion):
    """Runs with a frame at every ``step``, killed at the sum of the ``rates``. ``plain`` is their unkilled attempt."""

    def __init__(
        self, positions: Sequence[Floats], step: float, finished: Bools, plain: Attempt, rates: Sequence[Rate] = ()
    ) -> None:
        self._positions, self._step, self._finished = positions, step, finished
        self._plain, self._rates = plain, rates

    def __repr__(self) -> str:
        return "Trajectories"

    def killed(self, rate: Callable[[Any], Any]) -> Motion:
        """Return the same runs, with their weights reduced by this rate."""
        return Recorded(self._positions, self._step, self._finished, self._plain, [*self._rates, as_rate(rate)])

    @cached_property
    def _exponents(self) -> list[Floats]:
        """For each run, k dt / 2 at each frame."""
        return [
            np.minimum(sum((rate.at_each(x) for rate in self._rates), np.zeros(len(x))) * self._step / 2, GREATEST_RATE)
            for x in self._positions
        ]

    @cached_property
    def _tally(self) -> Tally:
        return tally(map(in_half_steps, self._exponents), self._finished, max(map(len, self._positions)))

    def _coarser_mean(self, offset: int) -> float:
        """The mean search time in half steps, from every second frame."""
        exponents = (_every_second(at_frames, offset) for at_frames in self._exponents)
        return tally(exponents, self._finished, len(self._tally.hits), with_killing=False).mean

    @np.errstate(all="ignore")
    def first_passage(self) -> Attempt:
        """Return the plain attempt, or the reweighted laws of the hit and of killing."""
        if not self._rates:
            return self._plain
        found, caveats = self._tally, tuple(self._caveats())
        frames = self._step * np.arange(len(found.hits))
        killings = self._step / 2 * (np.arange(len(found.killed)) + np.nan_to_num(found.killed_at / found.killed))
        hit, killed = (frames, found.hits), (np.append(killings, frames), np.append(found.killed, found.left))

        def law(times: Floats, weights: Floats, never: float) -> BaseLaw:
            discrete = DiscreteLaw(np.append(times, np.inf), np.append(weights, never))
            discrete.traits = attrs.evolve(discrete.traits, caveats=caveats)
            return discrete

        laws = {HIT: law(*hit, killed[1].sum()), Motion.KILLED: law(*killed, hit[1].sum())}
        whole = law(np.append(hit[0], killed[0]), np.append(hit[1], killed[1]), 0)
        mean_rate = float(found.killed.sum() / found.alive.sum() * 2 / self._step)
        typical = Exponential(mean_rate) if 0 < mean_rate < math.inf else None
        return Attempt(whole, lambda: laws, (Motion.KILLED,), typical)

    def _caveats(self) -> Iterator[str]:
        """Yield a warning for each of the three things that spoil reweighting."""
        found, count = self._tally, int(self._finished.sum())
        if found.effective_hits < min(FEW_HITS, THINNED * count):
            yield (
                f"after reweighting, the {count:,} recorded hits count as only {found.effective_hits:.2g} effective "
                "ones, so the result may rest on a lucky run: record more runs, or reset less"
            )
        if not found.hits.any():
            return
        if (left := found.left.sum() / found.hits.sum()) > LEFT_OVER:
            yield (
                f"the runs that were cut off (right-censored) keep {left:.2g} times the weight of the hits, and count "
                "as reset at their end: the rule alone may do better or worse, so record longer runs, or reset more"
            )
        change = abs((self._coarser_mean(0) + self._coarser_mean(1)) / 2 / found.mean - 1)
        if change > max(COARSE, BESIDE_SAMPLING / math.sqrt(max(found.effective_hits, 1))):
            yield (
                f"the frames are too coarse for this rate: with every second one, the mean changes by {change:.1%}, "
                "and it may be off by several times that. Record frames more often, or use a lower rate"
            )
