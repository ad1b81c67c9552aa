"""The Kaplan-Meier estimate of a first-passage law, from runs that finished, failed or were right-censored.

With n_k runs at risk at the time t_k, of which d_k end then, the survival is S(t) = product of (1 - d_k / n_k) over
t_k <= t. Success and failure are competing risks: each has the atom S(t_(k-1)) times its own share of the n_k runs.
"""

import datetime
import reprlib
from typing import Any, ClassVar

import attrs
import numpy as np

from resetsearch.arrays import Bools, Floats
from resetsearch.checks import plain_array, same_index, sample_of_times
from resetsearch.laws import BaseLaw, DiscreteLaw
from resetsearch.layers.attempt import HIT, Attempt, plain_attempt
from resetsearch.motions.motion import Motion, TimesOnly
from resetsearch.plugins import Geometry

#: The outcome of a run that fails.
FAILED = "failed"


def _flags(name: str, given: object, count: int, *, default: bool) -> Bools:
    flags = np.full(count, default) if given is None else plain_array(name, given)
    if flags.shape != (count,):
        raise ValueError(f"{name} must have one flag for each of the {count} times, got shape {flags.shape}")
    if flags.dtype.kind not in "biuf" or not np.isin(flags, (0, 1)).all():
        raise ValueError(f"{name} must hold only True and False, got {reprlib.repr(given)}")
    return flags.astype(bool)


def _seconds(times: object) -> Floats | None:
    """Convert timedeltas to seconds. Return None if the times are not timedeltas."""
    array = plain_array("times", times)
    if array.dtype.kind == "m":
        return np.asarray(array / np.timedelta64(1, "s"))
    if array.dtype.kind == "O" and array.size and all(isinstance(time, datetime.timedelta) for time in array.flat):
        return np.array([time.total_seconds() for time in array.flat]).reshape(array.shape)
    if array.dtype.kind == "M" or (array.size and isinstance(array.flat[0], datetime.date | datetime.time)):
        raise TypeError("times must be durations, got timestamps: subtract each run's start from its end")
    return None


@attrs.frozen(init=False, repr=False, eq=False, slots=False)
class Measured(Geometry):
    """The first-passage time distribution of measured runs, by the Kaplan-Meier estimate.

    Probability that is left after the last observation counts as never hitting: a mean that depends on it is an upper
    bound. A warning says so, unless the effect is below a hundredth of the sampling error.

    Parameters
    ----------
    times
        How long each run lasted, as numbers or timedeltas.
    finished
        False for a run that was cut off at its time (right-censored).
    failed
        True for a run that failed. It costs its time and is started again, after the delay.
    unit
        The times' unit, for reports. Timedeltas become seconds.

    Examples
    --------
    >>> round(Experiment(Measured([1, 3, 8], failed=[False, False, True]), NoReset()).solve().mean, 9)
    6.0
    """

    includes_motion: ClassVar[bool] = True
    times: Floats
    finished: Bools
    failed: Bools
    unit: str | None

    def __init__(
        self, times: object, finished: object = None, *, failed: object = None, unit: str | None = None
    ) -> None:
        same_index(times=times, finished=finished, failed=failed)
        if (seconds := _seconds(times)) is not None:
            times, unit = seconds, "s"
        times = sample_of_times("times", times)
        failures = _flags("failed", failed, len(times), default=False)
        successes = _flags("finished", finished, len(times), default=True) & ~failures
        if not successes.any():
            cause = "every run failed or was cut off" if failures.any() else "every flag in finished is False"
            raise ValueError(f"at least one run must have finished, but {cause}")
        successes.flags.writeable = failures.flags.writeable = False
        vars(self).update(times=times, finished=successes, failed=failures, unit=unit)

    def __repr__(self) -> str:
        parts = [reprlib.repr(self.times[:7].tolist())]
        parts += [f"finished={reprlib.repr(self.finished[:7].tolist())}"] * (not self.finished.all())
        parts += [f"failed={reprlib.repr(self.failed[:7].tolist())}"] * bool(self.failed.any())
        return f"{type(self).__name__}({', '.join(parts + [f'unit={self.unit!r}'] * bool(self.unit))})"

    def __eq__(self, other: object) -> bool:
        names = ("times", "finished", "failed")
        return type(other) is type(self) and all(np.array_equal(getattr(self, n), getattr(other, n)) for n in names)

    def __hash__(self) -> int:
        return hash((np.abs(self.times).tobytes(), self.finished.tobytes()))  # -0.0 equals 0.0

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restore a pickle, with defaults for the fields that earlier releases did not store."""
        vars(self).update({"failed": np.zeros(len(state["times"]), dtype=bool), "unit": None} | state)

    def default_motion(self) -> Motion:
        """Return a motion without positions, whose law has an atom wherever a run finished or failed."""
        ended = self.finished | self.failed
        law = DiscreteLaw(self.times) if ended.all() else self._law_of(ended)
        attempt = plain_attempt(law)
        if self.failed.any():
            attempt = Attempt(
                law, lambda: {HIT: self._law_of(self.finished), FAILED: self._law_of(self.failed)}, (FAILED,)
            )
        return TimesOnly(attempt, type(self).__name__)

    def _law_of(self, counted: Bools) -> BaseLaw:
        """Return the cumulative incidence of the ``counted`` runs: the survival up to each time, times their hazard.

        The law is stored as weights, because differences of the survival would lose the digits of a small atom.
        """
        times, at_risk, ends = self._table(self.finished | self.failed)
        survival, hazard = np.append(1, np.cumprod(1 - ends / at_risk)), self._table(counted)[2] / at_risk
        never = survival[-1] + survival[:-1] @ np.maximum(ends / at_risk - hazard, 0)
        known_until = float(times[-1]) if survival[-1] > 0 else np.inf
        law = DiscreteLaw(np.append(times, np.inf), np.append(survival[:-1] * hazard, never), known_until=known_until)
        law.traits = attrs.evolve(law.traits, sampling_error=len(self.times) ** -0.5)
        return law

    def take(self, indices: Any) -> "Measured":
        """The runs with these indices, such as one half to choose a rule on and the other to test it.

        Parameters
        ----------
        indices
            Whatever picks from a numpy array: whole numbers, which may repeat, a slice or a mask.

        Examples
        --------
        >>> Measured([1, 2, 3], [True, True, False]).take([0, 2])
        Measured([1.0, 3.0], finished=[True, False])
        """
        return Measured(self.times[indices], self.finished[indices], failed=self.failed[indices], unit=self.unit)

    def life_table(self) -> tuple[Floats, Floats, Floats]:
        """The distinct times, the number of runs at risk at each, and the number that finished at each.

        Examples
        --------
        >>> Measured([1, 1, 3], [True, False, True]).life_table()
        (array([1., 3.]), array([3., 1.]), array([1., 1.]))
        """
        return self._table(self.finished)

    def _table(self, counted: Bools) -> tuple[Floats, Floats, Floats]:
        times, index = np.unique(self.times, return_inverse=True)
        at_risk = np.cumsum(np.bincount(index)[::-1], dtype=float)[::-1]
        return times, at_risk, np.bincount(index, counted).astype(float)
