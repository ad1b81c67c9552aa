"""Inverts the Laplace transforms of many positive functions at once, by the rule of `numerics.laplace`.

A transform costs about as much at one place as at all of them, so the places share their lines. Each octave of time
has a ladder of lines, and each value takes the rung that is nearest to its saddle. For a diffusion a parabola is tried
first, which needs a fifth of the terms.
"""

import math

import numpy as np

from resetsearch.arrays import EPSILON, LOG_UNDERFLOW, Bools, Complexes, Floats, Integers
from resetsearch.motions.observables import Observables, ObservablesTransform
from resetsearch.numerics import laplace
from resetsearch.numerics.laplace import DAMPING, FIRST_TERMS, LEAK, RUN, SLOW_CONVERGENCE

#: The rungs, as s times the octave's end. A Gaussian loses exp((sqrt(s t) - sqrt(s* t))**2) away from its saddle s*,
#: so the right ones are spaced as squares. Beside a pole it is exp((s - s*) t), so the left ones are spaced evenly,
#: until exp(s t) underflows. Further out, both serve only narrow pulses, which are not particular.
_FURTHER = 1.5 ** np.arange(1.0, 14)
RIGHT = np.append(1 + 9 * np.arange(13.0) ** 2, 1300 * _FURTHER)
LEFT = -np.append(np.arange(3.0, 720, 4), 720 * _FURTHER)
RUNGS = np.concatenate([LEFT[::-1], RIGHT])

#: The rung beside the origin, which most places share, is kept unless another gains this much in the logarithm.
LEAST_GAIN = 3

#: The rungs are tried so many at a time. A transform is real on the left if its phase is below the last number.
RIGHT_BATCH, LEFT_BATCH, REAL = 4, 16, 1e-9

#: A pulse that is a thousandth of its time wide needs so many terms.
MAX_TERMS = FIRST_TERMS * 2**5

#: A parabola crosses the axis this far right of its rung. With this step, twice the step errs by exp(-2 pi 2 / 0.4),
#: some 1e-14; and after so many terms they have fallen by exp(-37) at the octave's start. Where a term is more than the
#: last number times the first, as under a strong drift, the straight line cancels less.
CLEARANCE, PARABOLA_STEP, PARABOLA_TERMS, LARGEST_TERM = 4, 0.2, 44, 100


class _Line:
    """The terms of one rung, for the places that have needed it, each row over exp(``levels``)."""

    def __init__(self, terms: int) -> None:
        self.places: Integers = np.empty(0, dtype=np.int64)
        self.terms: Complexes = np.empty((0, terms), dtype=complex)
        self.levels, self.noise = np.empty(0), np.empty(0)

    def add(self, places: Integers, logs: Complexes, errors: Floats) -> None:
        """Store the transform at further places."""
        levels = logs.real.max(axis=1)
        terms = np.exp(logs - np.where(levels > -np.inf, levels, 0)[:, None])
        sizes = np.where(terms == 0, 0, np.abs(terms) * (errors + EPSILON * (4 + np.abs(logs.real))))
        noise = 2 * np.sqrt((sizes**2).sum(axis=1))
        if logs.shape[1] >= FIRST_TERMS:
            noise += 2 * SLOW_CONVERGENCE * laplace.acausal_part(terms, noise)
        order = np.argsort(np.append(self.places, places))
        self.places, self.terms = np.append(self.places, places)[order], np.vstack([self.terms, terms])[order]
        self.levels, self.noise = np.append(self.levels, levels)[order], np.append(self.noise, noise)[order]


class InvertedObservables(Observables):
    """Functions that are known by their transform."""

    prefers_transform = True

    def __init__(self, transform: ObservablesTransform, count: int, *, is_diffusive: bool = False) -> None:
        self.log_transform = self._transform = transform
        self.count, self.is_diffusive = count, is_diffusive
        self._parabolas: dict[tuple[float, int], _Line] = {}
        self._ladders: dict[float, Floats] = {}
        self._lines: dict[tuple[float, int, int], _Line] = {}

    def _ladder(self, end: float, which: Integers) -> Floats:
        """Log G on the real axis at each rung, or ``inf`` where it does not converge. Unasked places have NaN."""
        logs = self._ladders.setdefault(end, np.full((self.count, len(RUNGS)), np.nan))
        new = np.unique(which[np.isnan(logs[which, -1])])
        if not len(new):
            return logs
        right, going = np.full((len(new), len(RIGHT)), np.inf), np.arange(len(new))
        for first in range(0, len(RIGHT), RIGHT_BATCH):
            rungs = slice(first, first + RIGHT_BATCH)
            right[going, rungs] = self._transform(new[going], RIGHT[rungs] / end + 0j)[0].real
            heights = (right[going] + RIGHT / 2)[:, : rungs.stop]  # at the octave's start, whose saddle is furthest
            going = going[(heights[:, -1] < heights[:, -2]) & (heights[:, -1] - math.log(end) > LOG_UNDERFLOW)]
            if not len(going):
                break
        # A transform that has underflowed bounds nothing, unless it has at every rung.
        right[np.isnan(right) | ((right == -np.inf) & (right[:, :1] > -np.inf))] = np.inf
        left, last, is_sound = np.full((len(new), len(LEFT)), np.inf), right[:, :1], np.isfinite(right[:, :1])
        for first in range(0, len(LEFT), LEFT_BATCH):
            found = self._transform(new, (LEFT[first : first + LEFT_BATCH] / end).astype(complex))[0]
            rises = (np.diff(found.real, prepend=last) >= 0) & (np.abs(np.sin(found.imag / 2)) < REAL)
            sound = np.logical_and.accumulate(rises & is_sound, axis=1)
            left[:, first : first + LEFT_BATCH] = np.where(sound, found.real, np.inf)
            last, is_sound = found.real[:, -1:], sound[:, -1:]
            if not is_sound.any():
                break
        logs[new] = np.hstack([left[:, ::-1], right])
        return logs

    def _rungs(self, which: Integers, t: Floats, ends: Floats) -> tuple[Integers, Floats]:
        """For flat arrays, the best rung of each value, and the log of exp(s t) G(s) there."""
        rungs, heights = np.empty(len(t), dtype=np.int64), np.empty(len(t))
        for end in np.unique(ends).tolist():
            some = np.flatnonzero(ends == end)
            logs = self._ladder(end, which[some])
            usable = np.flatnonzero((logs < np.inf).any(axis=0) | (RUNGS == RIGHT[0]))
            tried = logs[:, usable][which[some]] + np.outer(t[some] / end, RUNGS[usable])
            best = np.argmin(tried - LEAST_GAIN * (usable == len(LEFT)), axis=1)
            rungs[some], heights[some] = usable[best], tried[np.arange(len(some)), best]
        return rungs, heights

    @np.errstate(all="ignore")
    def most_before(self, which: Integers, t: float) -> Floats:
        """Chernoff's bound, exp(s t) G(s) for any s > 0."""
        end = float(np.exp2(np.ceil(np.log2(t))))
        return np.asarray(np.exp((self._ladder(end, which)[which, len(LEFT) :] + RIGHT * t / end).min(axis=1)))

    @np.errstate(all="ignore")
    def at(self, which: Integers, t: Floats) -> tuple[Floats, Floats]:
        """The inverses, and their errors."""
        places, flat = np.repeat(which, t.shape[1]), t.ravel()
        ends = np.exp2(np.ceil(np.log2(flat)))
        rungs, heights = self._rungs(places, flat, ends)
        values, errors = np.zeros((2, len(flat)))
        live = np.flatnonzero(~(heights - np.log(ends) < LOG_UNDERFLOW))
        keys = np.log2(ends[live]).astype(np.int64) * len(RUNGS) + rungs[live]
        order = np.argsort(keys, kind="stable")
        for some in np.split(live[order], np.flatnonzero(np.diff(keys[order])) + 1) if len(live) else ():
            end, rung, terms = float(ends[some[0]]), int(rungs[some[0]]), FIRST_TERMS
            if self.is_diffusive:
                values[some], errors[some], settled = self._sum_on_parabola(end, rung, places[some], flat[some])
                some = some[~settled]
            while len(some):
                values[some], errors[some], settled = self._sum(end, rung, terms, places[some], flat[some])
                some, terms = some[~settled & (terms < MAX_TERMS)], 2 * terms
        failed = np.isnan(values + errors)
        return np.where(failed, 0, values).reshape(t.shape), np.where(failed, np.inf, errors).reshape(t.shape)

    def _sum_on_parabola(self, end: float, rung: int, places: Integers, t: Floats) -> tuple[Floats, Floats, Bools]:
        """As `_sum`, along s = focus + z**2 with z = start + i y: the integral of exp(s t) G z dy / pi.

        That bends to the left, so that the terms fall as exp(-y**2 t). Every second term alone shows the error.
        """
        z = math.sqrt(max(RUNGS[rung], 0) + CLEARANCE) + 1j * PARABOLA_STEP * np.arange(PARABOLA_TERMS)
        s, line = (min(RUNGS[rung], 0) + z * z) / end, self._parabolas.setdefault((end, rung), _Line(PARABOLA_TERMS))
        if len(new := np.setdiff1d(places, line.places)):
            logs, errors = self._transform(new, s)
            line.add(new, logs + s * end / 2 + np.log(z), errors)
        rows = np.searchsorted(line.places, places)
        terms = line.terms[rows] * np.exp(np.outer(t - end / 2, s - s[0]))
        full, half = (step * (terms[:, ::step].sum(axis=1) - terms[:, 0] / 2).real for step in (1, 2))
        change, noise = np.abs(full - half) + np.abs(terms[:, -2:]).sum(axis=1), line.noise[rows]
        settled = change <= np.maximum(laplace.TOLERANCE * full, noise)
        settled &= np.abs(terms).max(axis=1) <= LARGEST_TERM * np.abs(terms[:, 0])
        error = change + noise + 2 * EPSILON * np.abs(s[0] * t * full)
        level = line.levels[rows] + s[0].real * (t - end / 2) + math.log(2 * PARABOLA_STEP / math.pi / end)
        return np.exp(level + np.log(np.maximum(full, 0))), np.exp(level + np.log(error)), settled

    def _sum(self, end: float, rung: int, terms: int, places: Integers, t: Floats) -> tuple[Floats, Floats, Bools]:
        """Values and errors from one line, and whether each has converged."""
        abscissa, line = (RUNGS[rung] + DAMPING) / end, self._lines.setdefault((end, rung, terms), _Line(terms))
        if len(new := np.setdiff1d(places, line.places)):
            s = laplace.points_on_lines(np.array([abscissa]), np.array([end]), terms)[0]
            line.add(new, *self._transform(new, s))
        rows, sums = np.searchsorted(line.places, places), np.empty((2, len(t)), dtype=complex)
        for first in range(0, len(t), laplace.BATCH // terms):
            part = slice(first, first + laplace.BATCH // terms)
            angle = (0.5j * np.pi * t[part] / end)[:, None, None]
            phases = np.exp(angle * np.arange(0, terms, RUN)[:, None]) * np.exp(angle * np.arange(0.5, RUN))
            sums[:, part] = ((phases.reshape(-1, terms) * line.terms[rows[part]]) @ laplace.tapers(terms)).T
        full, change, noise = sums[0].real, np.abs(sums[0] - sums[1]), line.noise[rows]
        settled = ~(change > np.maximum(laplace.TOLERANCE * np.abs(full), noise))
        rounding = LEAK + 2 * EPSILON * np.abs(abscissa * t)
        error = np.where(settled, 1, SLOW_CONVERGENCE) * change + noise + rounding * np.abs(full)
        level = line.levels[rows] + abscissa * t - np.log(2 * end)
        return np.exp(level + np.log(np.maximum(full, 0))), np.exp(level + np.log(error)), settled
