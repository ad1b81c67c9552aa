"""The record in which every method for a chain gives its result, and the tolerances at which it may stop."""

from typing import Any, NamedTuple

import numpy as np

from resetsearch.arrays import Bools, Floats

#: The relative error at which a value has converged. A mean combines a few such values, and is promised to 1e-9.
TOLERANCE = 2e-10

#: The relative error allowed for truncating a series at real s. It leaves half of `TOLERANCE` for rounding.
REAL_TRUNCATION = 1e-10

#: The relative error allowed for truncating a series at complex s, where Laplace inversion magnifies it a thousandfold.
COMPLEX_TRUNCATION = 1e-14

#: A probability or an error below this counts as 0, since sums flush their terms to 0 from `kernels.FLUSH_BELOW` down.
UNDERFLOW = 1e-294

#: An exit channel: a range of rows of `Chain.exits` that are counted together.
Channel = range


class ExitProbabilities(NamedTuple):
    """The probabilities of one exit channel at several times t, or their Laplace transforms at several s.

    In time, ``exited`` is the probability of having left through the channel by t, and ``remaining`` that of doing so
    after t. Their sum is the splitting probability F(0). Both are kept, since either may be as small as 1e-200.
    As transforms, ``exited`` is F(s), the transform of the exit-time density, and ``remaining`` is (F(0) - F(s)) / s.

    The errors are absolute. ``converged`` marks the points at which no other method need be tried.
    """

    exited: Any
    remaining: Any
    exited_error: Floats
    remaining_error: Floats
    converged: Bools

    @classmethod
    def unknown(cls, count: int, dtype: type) -> "ExitProbabilities":
        """A result for ``count`` points with infinite errors, into which better results can be merged."""
        return cls(
            exited=np.zeros(count, dtype),
            remaining=np.zeros(count, dtype),
            exited_error=np.full(count, np.inf),
            remaining_error=np.full(count, np.inf),
            converged=np.zeros(count, bool),
        )

    def merge(self, new: "ExitProbabilities") -> None:
        """Take over, in place, those values of ``new`` that have converged or have a smaller error.

        ``new`` has one entry for each point that has not yet converged here.
        """
        pending = np.flatnonzero(~self.converged)
        for values, errors, new_values, new_errors in (
            (self.exited, self.exited_error, new.exited, new.exited_error),
            (self.remaining, self.remaining_error, new.remaining, new.remaining_error),
        ):
            is_better = new.converged | (new_errors < errors[pending])
            values[pending[is_better]] = new_values[is_better]
            errors[pending[is_better]] = new_errors[is_better]
        self.converged[pending] = new.converged


def tail_condition(exited: Floats, remaining: Floats) -> Floats:
    """The condition number 1 + x of a survival probability exp(-x), with respect to its decay rate."""
    return 1 - np.log(np.maximum(remaining, UNDERFLOW) / np.maximum(exited + remaining, UNDERFLOW))


@np.errstate(all="ignore")
def judged_in_time(
    exited: Floats, remaining: Floats, exited_error: Floats, remaining_error: Floats, tolerance: float = TOLERANCE
) -> ExitProbabilities:
    """Probabilities at some times, marked as converged where the smaller of the two meets the relative tolerance.

    In the far tail the tolerance is multiplied by `tail_condition`, which no method can beat.
    """
    converged = np.where(
        exited < remaining,
        exited_error <= tolerance * exited + UNDERFLOW,
        remaining_error <= tolerance * tail_condition(exited, remaining) * remaining + UNDERFLOW,
    )
    return ExitProbabilities(exited, remaining, exited_error, remaining_error, converged)


def truncation_tolerance(s: Any) -> Floats:
    """The relative error allowed for truncating the series of a transform, at each s."""
    return np.where(np.imag(s) == 0, REAL_TRUNCATION, COMPLEX_TRUNCATION)
