"""Functionals of a `Dynamics` as functions of time, by the method that suits them.

Krylov windows are fast, and their accuracy is absolute. A single value that its window leaves without enough digits is
summed again as a `laguerre` series. With a delay the equation is not linear in s, so neither method applies, and the
transform is inverted from some hundred direct solutions for each octave of time.
"""

from functools import cached_property

import numpy as np

from resetsearch.arrays import TINY, Complexes, Floats, Integers
from resetsearch.motions.inverted import InvertedObservables
from resetsearch.operators.dynamics import Dynamics, Readout
from resetsearch.operators.krylov import Exponentials
from resetsearch.operators.laguerre import early_values

#: A value with a greater relative error than this, half of the least promised one, is worth more work.
ACCURATE = 5e-7


@np.errstate(all="ignore")
def logarithms(values: Complexes, errors: Floats) -> tuple[Complexes, Floats]:
    """Return the logarithms of transforms, and their errors. A transform that has underflowed has the error 0."""
    return np.log(values), np.where((values == 0) & (errors == 0), 0, errors / np.abs(values))


class Signals:
    """The ``count`` functionals of a readout, or their integrals from 0 if ``is_integrated``."""

    def __init__(self, dynamics: Dynamics, readout: Readout, count: int, *, is_integrated: bool = False) -> None:
        self._dynamics, self._readout, self._count, self._is_integrated = dynamics, readout, count, is_integrated

    @cached_property
    def _inverted(self) -> InvertedObservables:
        solved: dict[bytes, tuple[Complexes, Floats]] = {}

        def transform(which: Integers, s: Complexes) -> tuple[Complexes, Floats]:
            if s.tobytes() not in solved:
                solved[s.tobytes()] = self._dynamics.direct_transforms(self._readout, s)
            values, errors = solved[s.tobytes()]
            logs, errors = logarithms(values[which], errors[which])
            return logs - np.log(s) if self._is_integrated else logs, errors

        return InvertedObservables(transform, self._count)

    def at(self, which: Integers, t: Floats, *, precisely: bool = False) -> tuple[Floats, Floats]:
        """Return the values and their errors. ``t`` has a row of positive times for each index in ``which``."""
        if not t.size:
            return np.zeros(t.shape), np.zeros(t.shape)
        if self._dynamics.generator.has_delay:
            return self._inverted.at(which, t)
        times, columns = np.unique(t.ravel(), return_inverse=True)
        kind = Exponentials.integrals if self._is_integrated else Exponentials.values
        picks = which[:, None], columns.reshape(t.shape)
        values, errors = (part[picks] for part in self._dynamics.in_time(self._readout, kind, times))
        is_poor = errors > ACCURATE * values + TINY
        most = self._dynamics.generator.discretisation.max_inverted if precisely and is_poor.any() else 0
        is_affordable = most and len(self._dynamics.systems(1 / times[0])[1].one) <= most
        for time in np.unique(t[is_poor]).tolist() if is_affordable else ():
            rows, columns = np.nonzero(is_poor & (t == time))
            found, error = early_values(
                self._dynamics, self._readout, which[rows], time, is_integrated=self._is_integrated
            )
            is_better = error < errors[rows, columns]
            better = rows[is_better], columns[is_better]
            values[better], errors[better] = found[is_better], error[is_better]
        return np.maximum(values, 0), errors
