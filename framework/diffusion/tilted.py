"""The transfer matrix of one element under a complex killing rate, for one pair (s, lambda).

By the Feynman-Kac formula, E exp(-lambda A) for A = integral of f(X(t)) dt is found by killing at the rate lambda f(x).
The equation of `transfer` then becomes

    (p u')' = q (p / D) u,        q = s + k + lambda f,

whose solutions are no power series in s alone. They are found by Picard iteration on the element's Gauss nodes:
u is the sum of u_n, with p u_n' = integral of q u_(n-1) p / D. The weight is multiplied by exp(-lambda c(x)).

Term n is of the order max|q|**n / (2 n)!, in the element's own units, and the sum ends where that is below rounding. So
there is no error beyond that of the panel's polynomials.
"""

import cmath
from typing import Any

import numpy as np

from resetsearch.arrays import Complexes, Floats
from resetsearch.diffusion import transfer
from resetsearch.diffusion.transfer import Trees, integrate
from resetsearch.numerics.compiled import compiled

#: The most that lambda c may vary across an element, so that its nodes integrate exp(-lambda c) to rounding.
MAX_TERMINAL_VARIATION = 8.0

#: Past this value of Re(lambda c), the weight counts as 0. That is an absolute error far below the rounding of 1.
FADED = 45.0

#: The iteration ends at a term of this share of the first, which allows for a p that varies fiftyfold.
LAST_TERM = 1e-18


@compiled()
def is_too_long(element: Any, modulus: float, tilt: complex) -> bool:
    """Whether an element must be halved for this ``tilt`` and an s of this ``modulus``."""
    has_faded = tilt.real * element["terminal_cost"] > FADED
    is_unresolved = abs(tilt) * element["terminal_variation"] > MAX_TERMINAL_VARIATION and not has_faded
    return bool(is_unresolved or modulus + abs(tilt) * element["running_cost"] > element["max_s"])


@compiled()
def has_costs(element: Any) -> bool:
    """Whether a tilt changes an element's matrix or its integrals."""
    return bool(element["running_cost"] > 0 or element["terminal_cost"] != 0 or element["terminal_variation"] > 0)


@compiled(fastmath=True)
def _picard(rule: Floats, at_nodes: Floats, q: Complexes, value: Complexes, flux: Complexes) -> tuple[complex, complex]:
    """The sums of u_n and of p u_n' at the far end, from n = 1 on. ``value`` holds u_0, and is overwritten."""
    greatest, last = 0.0, len(q)
    for i in range(last):
        greatest = max(greatest, abs(q[i].real) + abs(q[i].imag))
    total, total_flux, size, n = 0j, 0j, 1.0, 0
    while size > LAST_TERM and n < 2 * transfer.TERMS:
        for i in range(last):
            value[i] *= q[i]
        integrate(rule, at_nodes[transfer.SPEED], value, flux)
        integrate(rule, at_nodes[transfer.SCALE], flux, value)
        total, total_flux, n = total + value[last], total_flux + flux[last], n + 1
        size *= greatest / (2 * n * (2 * n + 1))
    return total, total_flux


@compiled(fastmath=True)
def solve_element(trees: Trees, index: int, s: complex, tilt: complex, entries: Complexes) -> None:
    """Write the ``entries`` that the element's series would give, if it had been made with this tilt.

    They must hold the values without the tilt. Of the three sources, only the weight's is solved anew.
    """
    element: Any = trees.elements[index]
    at_nodes, integrals, last = trees.at_nodes[index], trees.integrals, len(trees.nodes)
    width, z = trees.widths[element["panel"]] * (element["high"] - element["low"]), s * element["length"] ** 2
    work = np.empty((3, last + 1), np.complex128)
    q, value, flux = work[0, :last], work[1], work[2]
    for i in range(last):
        q[i] = z + at_nodes[transfer.SOURCE_RATE, i] + tilt * at_nodes[transfer.RUNNING, i]

    for solution in range(len(entries) // 2):
        is_weighted = transfer.SOURCE_ONE + solution - 2 == transfer.SOURCE_WEIGHT
        if not is_weighted and (solution >= 2 or element["running_cost"] == 0):
            continue
        if is_weighted and tilt.real * element["terminal_cost"] > FADED:
            entries[2 * solution] = entries[2 * solution + 1] = 0
            continue
        # Solution 0 starts with the value 1, solution 1 with the slope 1, and the last is driven by the weight.
        for i in range(last + 1):
            value[i], flux[i] = 1 if solution == 0 else 0, 1 if solution == 1 else 0
        if is_weighted:
            for i in range(last):
                value[i] = cmath.exp(-tilt * at_nodes[transfer.TERMINAL, i]) * at_nodes[transfer.SOURCE_WEIGHT, i]
            integrate(integrals, at_nodes[transfer.SPEED], value, flux)
        if solution >= 1:
            integrate(integrals, at_nodes[transfer.SCALE], flux, value)
        far_value, far_flux = value[last] if solution else 0j, flux[last]  # A - 1 leaves out the u_0 of solution 0
        if solution == 0 or far_value != 0:
            more, more_flux = _picard(integrals, at_nodes, q, value, flux)
            far_value, far_flux = far_value + more, far_flux + more_flux
        entries[2 * solution] = far_value * (width if solution == 1 else 1)
        entries[2 * solution + 1] = far_flux * element["determinant"] / (1 if solution == 1 else width)
