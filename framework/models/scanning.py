"""Where to look for the best resets: over every time scale of the hit law, and wherever the objective has a notch."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from resetsearch.arrays import SAME_TIME, Floats
from resetsearch.laws import BaseLaw, DiscreteLaw, Exponential
from resetsearch.layers.base import Layer
from resetsearch.layers.searcher import Repeating, Scheduled, SingleSearcher
from resetsearch.layers.team import TeamLayer

#: Where the scan looks for the hit law's features, as fractions of its finite part; and the two that span its bulk.
LEVELS = np.array([1e-12, 1e-9, 1e-6, 1e-4, 1e-3, 0.01, *np.linspace(0.05, 0.95, 19), 0.99, 0.999, 1 - 1e-6])
BULK = np.array([0.01, 0.5])

#: A scan's landmarks need three digits, and lie within this factor of their law's time scale.
LOCATED, FURTHEST = 1e-3, 1e100

#: In the log of time: resets this much rarer than the median hit, 1e12 times, are no better than none, or are needed;
#: and the scan goes on at least this far past that median.
TOO_RARE, PAST_BULK = 28, 4

#: A coin at each step lets a hit through however likely a reset is, so its scan starts this much earlier in the log.
NEARLY_ALWAYS = 14

#: The scan's step in the log of the parameter is this share of the log of the ratio of the policy's quartiles, within
#: limits: a broad policy blurs the hit law, so that its objective has no narrow dips.
STEP_SHARE, LEAST_STEP, GREATEST_STEP = 0.7, 0.15, 1.1

#: The bulk gets at most so many steps. Outside it each step is this many times the one before.
BULK_STEPS, WIDENING = 60, 1.5

#: A policy whose quartiles are within this ratio is as good as a fixed period.
SHARP = 1.2

#: A range that was given is scanned at so many points for each factor of e, within limits.
PER_LOG, FEWEST_POINTS, MOST_POINTS = 6, 25, 200

#: A parameter counts as a time scale or a rate if the reset times go as a power of it: one above the first number in
#: size, which two probes give alike to within the second.
LEAST_POWER, SAME_POWER = 0.1, 1e-3

#: The first cut-offs of a schedule stand for it, and so many reset times are aligned with the hit law's atoms.
FIRST_CUTOFFS, ALIGNED = 8, 16

#: Reset times count as multiples of one unit if the shortest has no more units than this.
MOST_UNITS = 1000

#: The periods with the least means by the quick formula, which the solver then judges.
SHORTLIST = 8


def reset_times(searcher: SingleSearcher) -> BaseLaw:
    """The law of a searcher's reset times, or one that stands for them in a scan.

    For a schedule it is that of the first cut-offs. For a coin at each step it is the exponential law of the same mean,
    which stretches as the policy does.
    """
    if searcher.attempt.typical_resets is not None:
        return searcher.attempt.typical_resets
    if isinstance(searcher, Scheduled):
        return DiscreteLaw(np.fromiter(itertools.islice(searcher.timetable, FIRST_CUTOFFS), float))
    assert isinstance(searcher, Repeating)
    chance = searcher.reset.chance_per_step
    return Exponential(chance / (1 - chance)) if chance else searcher.reset


def finite_quantiles(law: BaseLaw, levels: Floats) -> Floats:
    """Quantiles of the law's positive, finite times."""
    instant = float(law.at(np.zeros(1)).cdf[0])
    times = law.locate(instant + levels * (law.chance_of_ever - instant), np.zeros(len(levels), dtype=bool), LOCATED)
    return np.clip(times, law.time_scale / FURTHEST, law.time_scale * FURTHEST)


def is_sharp(reset: BaseLaw) -> bool:
    """Whether resets come at nearly fixed times."""
    if reset.chance_of_ever == 0:
        return False
    low, high = finite_quantiles(reset, np.array([0.25, 0.75]))
    return bool(high < SHARP * low) or reset.is_discrete


def time_scales(hit: BaseLaw, n_searchers: int, reset: BaseLaw) -> Floats:
    """Factors by which to stretch ``reset`` so that it passes over all that happens in the hit law."""
    early, low, middle, high, late = finite_quantiles(reset, np.array([0.01, 0.25, 0.5, 0.75, 0.99]))
    onset, median, *marks = np.log(finite_quantiles(hit, np.concatenate([BULK, LEVELS, [0.5 / n_searchers]])))
    marks = [mark for mark in marks if mark < median + TOO_RARE]
    start = min(marks) - math.log(2 * late / middle)
    end = max(*marks, median + PAST_BULK) + math.log(2 * middle / early)
    step = float(np.clip(STEP_SHARE * math.log(high / low), LEAST_STEP, GREATEST_STEP))
    outward = np.cumsum(step * WIDENING ** np.arange(40))  # far more than any range of floats
    even = np.arange(onset, median + 1, max(step, (median - onset) / BULK_STEPS))
    points = np.concatenate([marks, even, onset - outward, even[-1] + outward])
    gap = LOCATED if high < SHARP * low else (1 - 2 * LOCATED) * step
    points = np.concatenate([[start], points[(points > start) & (points < end)], [end]])
    return np.asarray(np.exp(thinned(points, gap)) / middle)


def thinned(points: Floats, gap: float) -> Floats:
    """The least and the greatest of the points, and of the others those that are this far from the one before."""
    first, *inner, last = np.sort(points).tolist()
    kept = [first]
    for point in inner:
        if point - kept[-1] > gap:
            kept.append(point)
    return np.unique([*kept, last])


def power_of(layer_at: Callable[[float], Layer], anchor: float, low: float, high: float) -> float | None:
    """The power of the parameter as which the reset times go about ``anchor``, if they do."""
    probes, middles = np.array([anchor, min(anchor * 2, high), max(anchor / 2, low)]), []
    for probe in probes.tolist():
        laws = [law for law in map(reset_times, layer_at(probe).searchers) if law.chance_of_ever > 0]
        instant = laws[0].cdf(0) if laws else 0
        middles.append(laws[0].quantile((instant + laws[0].chance_of_ever) / 2) if laws else math.inf)
    with np.errstate(all="ignore"):
        up, down = np.log(np.array(middles[1:]) / middles[0]) / np.log(probes[1:] / anchor)
    return float(up) if abs(up) > LEAST_POWER and abs(up - down) < SAME_POWER else None


def even_scan(low: float, high: float) -> Floats:
    """Points evenly spaced in the log over a positive range."""
    return np.geomspace(low, high, int(np.clip(PER_LOG * math.log(high / low), FEWEST_POINTS, MOST_POINTS)))


def scaled_scan(layer: Layer, anchor: float, power: float) -> Floats:
    """The parameters at which the reset times meet the hit laws' time scales. ``layer`` is that at ``anchor``."""
    copies = {id(m.searcher): m.copies for m in layer.members} if isinstance(layer, TeamLayer) else {}
    scans = [
        np.log(time_scales(searcher.attempt.law.for_few_times(), copies.get(id(searcher), 1), reset))
        for searcher in layer.searchers
        if (reset := reset_times(searcher)).chance_of_ever > 0
    ]
    if len(scans) > 1:  # the searchers' scans overlap, and together need be no finer than the finest
        scans = [thinned(np.concatenate(scans), min(np.median(np.diff(scan)) for scan in scans) * (1 - LOCATED))]
    if any(isinstance(s, Repeating) and s.reset.chance_per_step for s in layer.searchers):
        scans[0] = np.append(scans[0].min() - np.arange(1.0, NEARLY_ALWAYS), scans[0])
    return np.sort(anchor * np.exp(scans[0] / power))


def aligned_with_atoms(layer: Layer, anchor: float, power: float) -> Floats:
    """The parameters at which a reset time meets an atom of a hit law. The objective jumps there, and is least."""
    found = [np.empty(0)]
    for searcher in layer.searchers:
        if len(hits := searcher.attempt.hit.atoms.times):
            resets = reset_times(searcher).atoms.times
            ratios = np.divide.outer(hits[hits > 0], resets[resets > 0][:ALIGNED]).ravel()
            found.append(anchor * ratios ** (1 / power))
    return np.unique(np.concatenate(found))


def whole_unit(layer: Layer) -> float | None:
    """The longest time of which all resets are multiples, if they are fixed times and the attempts take whole steps."""
    if not all(s.attempt.law.traits.is_summed for s in layer.searchers):
        return None
    resets = [law for law in map(reset_times, layer.searchers) if law.chance_of_ever > 0]
    if not resets or not all(law.is_discrete for law in resets):
        return None
    times = np.concatenate([law.atoms.times[law.atoms.times > 0][:ALIGNED] for law in resets])
    shares = np.outer(np.arange(1, MOST_UNITS + 1), times / times.min(initial=math.inf))
    fits = (np.abs(shares - np.round(shares)) <= SAME_TIME * shares).all(axis=1)
    return float(times.min() / (np.argmax(fits) + 1)) if len(times) and fits.any() else None


def best_atoms(searcher: SingleSearcher, periods: Floats) -> Floats:
    """Those of the sorted ``periods`` with the least mean, by the renewal formula summed over the atoms."""
    times = searcher.attempt.law.atoms.times
    alive, ended = searcher.attempt.law.at(times).survival, searcher.attempt.hit.at(times)
    durations = np.cumsum(np.diff(times, prepend=0) * np.append(1, alive[:-1]))
    with np.errstate(divide="ignore", invalid="ignore"):
        means = ((durations + searcher.typical_delay * ended.survival) / ended.cdf)[np.searchsorted(times, periods)]
    return np.sort(periods[np.argsort(means, kind="stable")[:SHORTLIST]])
