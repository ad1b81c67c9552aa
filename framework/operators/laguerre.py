"""Weeks's method: a tiny value at an early time, with its relative accuracy, from one real factorisation.

Far ahead of the bulk, a value is of the order of exp(sigma t) F(sigma), where sigma is that product's saddle point.
With B as in `krylov` for the shift 2 sigma, the forward solution is the Laguerre series

    y(t) = 2 sigma sum_n L_n(2 sigma t) (1 - 2 sigma B)**n y(2 sigma).

Each coefficient is an average of the transform along the line Re s = sigma, and so at most F(sigma), and L_n is at most
exp(sigma t). Hence the terms hardly cancel. Unlike Arnoldi's method, nothing mixes the large entries of a vector with
its small ones. The error is the difference between the levels, whose series differ in length, plus the last terms.
"""

import numpy as np
from scipy import special

from resetsearch.arrays import Floats, Integers
from resetsearch.operators.dynamics import Dynamics, Readout
from resetsearch.operators.estimates import combined
from resetsearch.operators.resolvent import Resolvent

#: The values of sigma t that are tried. A value loses the factor exp((sqrt(sigma t) - sqrt(saddle t))**2), at most 10.
SADDLES = np.arange(2.0, 21, 3) ** 2

#: The terms at the two levels. They give eight digits for any value from 1e-6 down to 1e-150.
TERMS = (400, 500)

#: The last terms, whose sum of absolute values is added to the error.
LAST_TERMS = 30

#: The mesh resolves the transform up to this multiple of sigma along the line.
BANDWIDTH = 4

#: The relative rounding error of each term.
ROUNDING = 2e-11

#: The absolute error of a transform near underflow, which is some thousands of the least float.
UNDERFLOWED = 1e-320


@np.errstate(all="ignore")
def early_values(
    dynamics: Dynamics, readout: Readout, which: Integers, time: float, *, is_integrated: bool
) -> tuple[Floats, Floats]:
    """Return some functionals at one time, or their integrals from 0, and their errors. There must be no delay."""
    heights = np.full((len(which), len(SADDLES)), np.inf)
    for column, saddle in enumerate(SADDLES):
        values, errors = (part[which, 0] for part in dynamics.transforms(readout, np.array([saddle / time + 0j])))
        heights[:, column] = saddle + np.log(np.abs(values) + errors + UNDERFLOWED)
        if column and (heights[:, column] >= heights[:, column - 1]).all():
            break
    choices, (values, errors) = heights.argmin(axis=1), np.zeros((2, len(which)))
    for choice in np.unique(choices):
        some, sigma, sums = choices == choice, float(SADDLES[choice] / time), []
        for system, count in zip(dynamics.systems(complex(sigma, BANDWIDTH * sigma)), TERMS, strict=True):
            resolvent, rows = Resolvent(system, 2 * sigma, dynamics.generator.start), readout(system, 0.0)[which[some]]
            vector, transposed, coefficients = resolvent.forward, system.mass.T.tocsr(), []
            for _ in range(count):
                coefficients.append(rows @ vector)
                vector = vector - 2 * sigma * resolvent.solve(transposed @ vector)
            series = np.diff(coefficients, axis=0, prepend=0) if is_integrated else 2 * sigma * np.array(coefficients)
            terms = series.T * special.eval_laguerre(np.arange(count), 2 * sigma * time)
            sums.append(terms.sum(axis=1))
        sizes = np.abs(terms)
        values[some], errors[some] = combined(
            sums[0], sums[1], ROUNDING * sizes.sum(axis=1) + sizes[:, -LAST_TERMS:].sum(axis=1)
        )
    return values, errors + UNDERFLOWED * np.exp(SADDLES[choices])
