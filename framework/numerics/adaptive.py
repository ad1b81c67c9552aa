"""Adaptive subdivision of an interval into panels, for quadrature, summation and piecewise interpolation.

Each round samples all new panels in one vectorised call, applies the caller's error test, and subdivides the panels
that fail it. The caller supplies the rule and the error estimate, which is usually `panels.Rule.roughness`.

`averaging.Continuous` has a loop of its own, because it needs another algorithm. Each value of its integrand is a whole
search problem, so it refines only the worst panel at a time, and leaves a panel unsampled until its bound matters.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from resetsearch.arrays import TINY, Bools, Floats, Integers

#: Panels are bisected for this many rounds. One that is still unresolved then probably holds a kink or a jump.
BISECTION_ROUNDS = 3

#: A panel with a kink or a jump is cut into this many parts, which locates it in a third of the rounds of bisection.
PARTS_AT_A_KINK = 8

#: If more panels than this are unresolved, they are bisected all the same, since samples then cost more than rounds.
FEW_PANELS = 256


class Panels(NamedTuple):
    """Panels from ``left`` to ``right``. Each array of ``samples`` has one row for each panel.

    ``origin`` is the index of the initial panel that each one lies in.
    """

    left: Floats
    right: Floats
    origin: Integers
    samples: Sequence[NDArray[Any]]

    def select(self, index: Bools | Integers | slice) -> "Panels":
        """The panels that ``index`` picks."""
        return Panels(self.left[index], self.right[index], self.origin[index], [part[index] for part in self.samples])


def bisect(left: Floats, right: Floats, depth: int) -> Floats:
    """One row of edges for each panel: its ends and its midpoint."""
    return np.array([left, (left + right) / 2, right]).T


def equal_parts(left: Floats, right: Floats, parts: int) -> Floats:
    """One row of ``parts + 1`` equally spaced edges for each panel, with the ends exact."""
    edges = left[:, None] + (right - left)[:, None] * (np.arange(parts + 1) / parts)
    edges[:, -1] = right
    return edges


def graded(left: Floats, right: Floats, depth: int) -> Floats:
    """Edges for panels on the positive axis: evenly spaced, or geometrically where a panel spans over an octave."""
    parts = 2 if depth < BISECTION_ROUNDS or len(left) > FEW_PANELS else PARTS_AT_A_KINK
    edges = equal_parts(left, right, parts)
    wide = (right > 2 * left) & (right > TINY)
    if wide.any():
        fractions = np.arange(1, parts) / parts
        start = np.where(left[wide] > 0, left[wide], right[wide] * 4.0**-parts)
        edges[wide, 1:-1] = start[:, None] ** (1 - fractions) * right[wide, None] ** fractions
    return edges


def is_indivisible(left: Floats, right: Floats) -> Bools:
    """Whether no float lies strictly inside each panel."""
    return np.asarray(np.nextafter(left, np.inf) >= right)


def refine(
    left: Floats,
    right: Floats,
    sample: Callable[[Floats, Floats, Integers], Sequence[NDArray[Any]]],
    is_unresolved: Callable[[Panels, int], Bools],
    *,
    subdivide: Callable[[Floats, Floats, int], Floats] = graded,
    max_new_panels: float = math.inf,
    retest: bool = False,
    set_aside: Callable[[Floats, Floats], Bools] | None = None,
) -> Panels:
    """Subdivide the panels from ``left`` to ``right`` until all pass the error test, or the budget is spent.

    Parameters
    ----------
    left, right
        The ends of the initial panels.
    sample
        Maps the ``left``, ``right`` and ``origin`` of new panels to their ``samples``.
    is_unresolved
        The error test. It gets panels and the number of rounds so far, and marks the panels to subdivide.
    subdivide
        Maps the ends of those panels and the number of rounds so far to one row of new edges for each.
    max_new_panels
        The work budget. When a round would exceed it, the panels are returned as they are.
    retest
        If true, every round tests all panels, in order of position. That is for a tolerance which depends on the other
        panels. Otherwise a panel that has passed is final, and each round tests only the new ones.
    set_aside
        Gets the ends of new panels, and marks those that the caller has dealt with directly, without ``sample``.

    Returns
    -------
    Panels
        The final panels, without those set aside. With ``retest`` they are in order of position. Otherwise they are in
        the order of their rounds, so that those of the last round come last. With no panels, ``samples`` is empty.
    """
    origin, accepted = np.arange(len(left)), list[Panels]()
    for depth in itertools.count():
        if set_aside is not None and (done := set_aside(left, right)).any():
            left, right, origin = left[~done], right[~done], origin[~done]
        if not len(left):
            break
        panels = Panels(left, right, origin, sample(left, right, origin))
        if retest and accepted:
            panels = _joined([accepted.pop(), panels])
            panels = panels.select(np.argsort(panels.left))
        split = is_unresolved(panels, depth)
        if not split.any():
            accepted.append(panels)
            break
        edges = subdivide(panels.left[split], panels.right[split], depth)
        left, right = edges[:, :-1].ravel(), edges[:, 1:].ravel()
        max_new_panels -= len(left)
        if max_new_panels < 0:
            accepted.append(panels)
            break
        accepted.append(panels.select(~split))
        origin = panels.origin[split].repeat(edges.shape[1] - 1)
        if (empty := left == right).any():  # A panel of a few floats has fewer parts than were asked for.
            left, right, origin = left[~empty], right[~empty], origin[~empty]
    return _joined(accepted) if accepted else Panels(left, right, origin, ())


def _joined(batches: list[Panels]) -> Panels:
    if len(batches) == 1:
        return batches[0]
    left, right, origin, samples = zip(*batches, strict=True)
    columns = [np.concatenate(column) for column in zip(*samples, strict=True)]
    return Panels(np.concatenate(left), np.concatenate(right), np.concatenate(origin), columns)
