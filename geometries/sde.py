"""A walk from a stochastic differential equation, given as plain numpy functions."""

import math
import reprlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from resetsearch import checks
from resetsearch.arrays import Bools, Floats, Integers
from resetsearch.calling import name_of
from resetsearch.engine.runs import sampled
from resetsearch.geometries.measured import Measured
from resetsearch.geometries.simulated import cut_off
from resetsearch.models.model import seed_or_new
from resetsearch.motions.walk import Walk

#: ``gap`` may rise this much faster than a true distance does. A steeper one would hide touches.
STEEPEST = 2.0

#: The slope of ``gap`` is a difference over this share of a step's noise, which keeps half of a float's digits.
NUDGE = 1e-5

#: The drift is followed while its change moves a step by less than the step itself, or than so many noise widths.
WIDTHS = 3.0

#: The groups of runs whose scatter gives the standard error of a bias.
GROUPS = 20

#: The tries to find a searcher in mid-step outside the target, after which it is left where the step began.
TRIES = 64


class StepBias(NamedTuple):
    """A result's ``value`` at the SDE's step, the ``bias`` that the step gives it, and the bias's standard error."""

    value: float
    bias: float
    stderr: float


class SDE(Walk):
    r"""The motion :math:`dX = \mathrm{drift}(X)\,dt + \sqrt{2 D}\,dW`, until ``gap(X)`` reaches 0.

    Each step is Heun's. If the gap is :math:`g` before it and :math:`h` after, the target was touched in between with
    the chance :math:`\exp(-g h / (D_n \Delta t))`, where :math:`D_n` is the diffusivity across its surface. The time
    of that touch is drawn too.

    Parameters
    ----------
    drift
        Maps an array of positions, one a row, to their velocities.
    diffusivity
        A number, or one for each coordinate. It may be 0.
    start
        The coordinates of the base.
    gap
        Maps an array of positions to their distances from the target, negative inside.
    step
        The time step. Keep :math:`\sqrt{2 D \Delta t}` below the target's size, and check it with `step_bias`.

    Examples
    --------
    >>> well = SDE(lambda x: -x, 1.0, [1.0], lambda x: x[:, 0], step=0.02)
    >>> round(Experiment(Simulated(well, 20_000, until=20), NoReset()).solve().mean, 1)
    0.9
    """

    def __init__(
        self,
        drift: Callable[[Floats], Any],
        diffusivity: ArrayLike,
        start: ArrayLike,
        gap: Callable[[Floats], Any],
        *,
        step: float,
    ) -> None:
        for name, function in (("drift", drift), ("gap", gap)):
            if not callable(function):
                raise TypeError(f"{name} must be a function of an array of positions, got {reprlib.repr(function)}")
        self.home = checks.floats("start", start)
        if np.ndim(start) > 1 or not len(self.home) or not np.isfinite(self.home).all():
            raise ValueError(f"start must be a flat list of finite coordinates, got {reprlib.repr(start)}")
        given = checks.floats("diffusivity", diffusivity)
        if np.shape(diffusivity) not in ((), self.home.shape) or not ((given >= 0) & (given < math.inf)).all():
            raise ValueError(
                f"diffusivity must be a finite number >= 0, or one for each of the {len(self.home)} coordinates, "
                f"got {reprlib.repr(diffusivity)}"
            )
        self.drift, self.gap, self.time_step = drift, gap, checks.number("step", step)
        self.diffusivity: Floats = given * np.ones(len(self.home))
        self._noisy_axes, self._greatest = np.flatnonzero(self.diffusivity).tolist(), float(given.max())
        # There are more rows than coordinates, so that a function which mixes the two up shows it.
        rows = np.tile(self.home, (len(self.home) + 2, 1))
        self._require_finite(self._velocities(rows), rows)
        if not (first := self._gaps(rows)[0]) > 0:
            raise ValueError(f"start must lie outside the target, where gap is positive, but there it is {first:g}")

    def __repr__(self) -> str:
        drift, gap = name_of(self.drift), name_of(self.gap)
        return f"SDE({drift}, {self.diffusivity.tolist()}, {self.home.tolist()}, {gap}, step={self.time_step!r})"

    def _called(self, name: str, places: Floats, shapes: list[tuple[int, ...]]) -> Floats:
        """``drift`` or ``gap`` at these places, in the first of the shapes that it may have."""
        view = places.view()
        view.flags.writeable = False  # a function that wrote to its argument would move the searchers
        try:
            values = np.asarray(getattr(self, name)(view))
        except Exception as error:
            error.add_note(f"raised in the SDE's {name}, which gets a read-only array of the shape {places.shape}")
            raise
        if values.shape not in shapes or values.dtype.kind not in "iuf":
            raise TypeError(
                f"{name} must map positions of the shape {places.shape}, one a row, to real numbers of the shape "
                f"{shapes[0]}, got {values.dtype} of the shape {values.shape}"
            )
        return values.astype(float, copy=False).reshape(shapes[0])

    def _velocities(self, places: Floats) -> Floats:
        shapes = [places.shape, places.shape[:1]] if places.shape[1] == 1 else [places.shape]
        return self._called("drift", places, shapes)

    def _gaps(self, places: Floats) -> Floats:
        gaps = self._called("gap", places, [(len(places),), (len(places), 1)])
        if not np.isfinite(gaps).all():
            at = int(np.argmin(np.isfinite(gaps)))
            raise ValueError(f"gap must be a finite number, but at {places[at].tolist()} it is {gaps[at]}")
        return gaps

    def _require_finite(self, velocities: Floats, places: Floats) -> None:
        if not np.isfinite(velocities).all():
            at = int(np.argmin(np.isfinite(velocities).all(axis=1)))
            raise ValueError(f"the drift blows up: at {places[at].tolist()} it is {velocities[at].tolist()}")

    def _moved(self, start: Floats, noise: Floats, time: Any) -> Floats:
        """Heun's step: Euler's, and then half of the drift's change along it."""
        first = self._velocities(start)
        guess = start + first * time + noise
        change = (self._velocities(guess) - first) * time
        width = WIDTHS * math.sqrt(2 * self._greatest * self.time_step)
        if not (change.max() <= width and change.min() >= -width):
            self._require_finite(first, start)
            # The drift need not be defined within the target.
            undefined = np.flatnonzero(np.isnan(change).any(axis=1) & np.isfinite(guess).all(axis=1))
            if len(undefined):
                change[undefined[self._gaps(guess[undefined]) <= 0]] = 0
            self._require_finite(first + change / time, guess)
            wild = np.abs(change).max(axis=1) > np.maximum(np.abs(guess - start).max(axis=1), width)
            if wild.any():
                raise ValueError(
                    f"the drift blows up, or changes too fast for step={self.time_step:g}: one step from "
                    f"{start[wild][0].tolist()} changes it by {(change / time)[wild][0].tolist()}. If it is bounded "
                    "there, take a shorter step"
                )
        return np.asarray(guess + 0.5 * change)

    def _across(self, places: Floats, time: float) -> Floats:
        """The diffusivity of the gap at these places: the sum over the coordinates of D times its squared slope."""
        total, gaps = 0.0, self._gaps(places)
        for axis in self._noisy_axes:
            nudged, diffusivity = places.copy(), self.diffusivity[axis]
            nudged[:, axis] += NUDGE * (math.sqrt(diffusivity * time) + NUDGE * np.abs(places[:, axis]))
            total = total + diffusivity * ((self._gaps(nudged) - gaps) / (nudged[:, axis] - places[:, axis])) ** 2
        if np.max(total) > (STEEPEST * (1 + NUDGE**0.5)) ** 2 * self._greatest:
            raise ValueError(
                f"gap must be a distance, whose slope is 1, and near the target at most {STEEPEST:g}; but at "
                f"{places[np.argmax(total)].tolist()} it is {math.sqrt(np.max(total) / self._greatest):.3g}: "
                "divide it by its slope there"
            )
        return total + np.zeros(len(places))

    @np.errstate(all="ignore")
    def _advance(
        self, rng: np.random.Generator, start: Floats, normals: Floats, luck: Floats, time: float
    ) -> tuple[Floats, Floats, Bools]:
        """A step with this noise. A touch counts if g h / (D_n time) is below the exponential number ``luck``."""
        end = self._moved(start, normals * np.sqrt(2 * time * self.diffusivity), time)
        before, after = self._gaps(start), self._gaps(end)
        durations, hit, product = np.full(len(start), time), np.zeros(len(start), dtype=bool), before * after
        (near,) = (product <= luck * (STEEPEST**2 * self._greatest * time)).nonzero()
        if len(near):
            spread = self._across((start.take(near, axis=0) + end.take(near, axis=0)) / 2, time) * time
            (touched,) = (product[near] <= luck[near] * spread).nonzero()
            if len(found := near[touched]):
                hit[found] = True
                durations[found] = time * _share_before_touch(rng, before[found], after[found], 2 * spread[touched])
        return durations, end, hit

    def step(self, rng: np.random.Generator, start: Floats) -> tuple[Floats, Floats, Bools]:
        """One time step from each start: its duration, which is shorter if it hits, its end, and whether it hits.

        Parameters
        ----------
        rng
            The source of all randomness.
        start
            Positions, one a row.

        Examples
        --------
        >>> flow = SDE(lambda x: 0 * x - 1, 0.0, [1.0], lambda x: x[:, 0], step=0.5)
        >>> flow.step(np.random.default_rng(0), np.array([[1.0], [0.25]]))[0].tolist()
        [0.5, 0.25]
        """
        normals, luck = rng.standard_normal(start.shape), rng.standard_exponential(len(start))
        return self._advance(rng, start, normals, luck, self.time_step)

    def interrupt(self, rng: np.random.Generator, start: Floats, elapsed: Floats) -> Floats:
        """Where each searcher is in mid-step, for drawing: a shorter step that ends outside the target.

        Parameters
        ----------
        rng, start
            As for `step`.
        elapsed
            The time since each step began.

        Examples
        --------
        >>> flow = SDE(lambda x: 0 * x - 1, 0.0, [1.0], lambda x: x[:, 0], step=0.5)
        >>> flow.interrupt(np.random.default_rng(0), np.array([[1.0]]), np.array([0.25])).tolist()
        [[0.75]]
        """
        ends, left = np.array(start, dtype=float), np.arange(len(start))
        for _ in range(TRIES):
            time = elapsed[left, None]
            noise = rng.standard_normal(start[left].shape) * np.sqrt(2 * time * self.diffusivity)
            tried = self._moved(start[left], noise, time)
            outside = self._gaps(tried) > 0
            ends[left[outside]], left = tried[outside], left[~outside]
            if not len(left):
                break
        return ends

    def step_bias(
        self,
        runs: float,
        *,
        until: float,
        function: Callable[[Measured], float] | None = None,
        seed: int | None = 0,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> StepBias:
        r"""How much too high the step makes a result: :math:`2 (f_{\Delta t} - f_{\Delta t / 2})`, from paired runs.

        That is the bias if it goes as the step, and half as much again if it goes as the step's square.

        Parameters
        ----------
        runs
            The pairs of runs, at least 1000. Both of a pair feel the same noise, so most of their scatter cancels.
        function
            Maps a `Measured` to the result. By default that is the mean time of a run, cut off at ``until``.
        until, seed, threads, progress
            As for `Simulated`.

        Examples
        --------
        >>> well = SDE(lambda x: -x, 1.0, [1.0], lambda x: x[:, 0], step=0.02)
        >>> abs(well.step_bias(5000, until=5).bias) < 0.05
        True
        """
        runs, until = checks.whole("runs", runs, least=50 * GROUPS), checks.number("until", until)
        if function is not None and not callable(function):
            raise TypeError(f"function must map a Measured to a number, got {reprlib.repr(function)}")

        def result(times: Floats) -> float:
            measured = Measured(*cut_off(times, until))
            value = measured.times.mean() if function is None else function(measured)
            return checks.number("what the function gives", value, signed=True)

        def work(rng: np.random.Generator, count: int, stop: Integers) -> Floats:
            return self._pairs(rng, count // 2, until, stop).ravel()

        pairs = sampled(work, 2 * runs, seed_or_new(seed), threads, progress).reshape(-1, 2)
        # The jackknife: each group is left out in turn.
        parts = [pairs[np.arange(runs) % GROUPS != group] for group in range(GROUPS)]
        biases = [2 * (result(part[:, 0]) - result(part[:, 1])) for part in parts]
        value = result(pairs[:, 0])
        return StepBias(value, 2 * (value - result(pairs[:, 1])), float(np.std(biases)) * math.sqrt(GROUPS - 1))

    def _pairs(self, rng: np.random.Generator, count: int, until: float, stop: Integers) -> Floats:
        """A row for each pair: the hit times with whole and with half steps, or ``inf``."""
        times, places = np.full((count, 2), math.inf), np.tile(self.home, (2, count, 1))
        live, whole = np.arange(count), self.time_step

        def advance(side: int, now: float, normals: Floats, luck: Floats, time: float) -> None:
            going = np.isinf(times[live, side])
            if len(who := live[going]):
                durations, places[side, who], hit = self._advance(
                    rng, places[side, who], normals[going], luck[going], time
                )
                times[who[hit], side] = now + durations[hit]

        steps = 0
        while len(live) and steps * whole < until and not stop[0]:
            normals, luck = (
                rng.standard_normal((2, len(live), len(self.home))),
                rng.standard_exponential((2, len(live))),
            )
            # The whole step is lucky where either half is: the larger of two exponentials, made exponential again.
            either = np.exp(-luck.max(axis=0))
            advance(0, steps * whole, normals.sum(axis=0) / math.sqrt(2), -np.log(either * (2 - either)), whole)
            for half in range(2):
                advance(1, (steps + half / 2) * whole, normals[half], luck[half], whole / 2)
            live, steps = live[np.isinf(times[live]).any(axis=1)], steps + 1
        return np.where(times <= until, times, math.inf)


def _share_before_touch(rng: np.random.Generator, start: Floats, end: Floats, variance: Floats) -> Floats:
    """The share u of a step that passes before a bridge from ``start`` to ``end`` first touches 0, given that it does.

    u / (1 - u) is inverse Gaussian, as in the compiled function of this name for a moving target.
    """
    ratio, pull = np.abs(end) / start, (rng.standard_normal(len(start)) / start) ** 2 * variance / 2
    root = ratio + pull + np.sqrt(pull * (pull + 2 * ratio))
    is_other = rng.random(len(start)) * (root + ratio) > root
    return np.asarray(1 / (1 + np.divide(ratio**2, root, out=root, where=is_other)))
