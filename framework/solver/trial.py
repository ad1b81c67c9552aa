"""The solution at one trial point of an optimisation."""

from resetsearch.arrays import Floats
from resetsearch.layers.base import Layer
from resetsearch.solver.solution import Solution


class TrialSolution(Solution):
    """A `Solution` that neither refines nor warns, and records the times at which its distribution is read.

    Under sharp restart, an objective that reads the distribution at a deadline has a notch wherever an attempt ends
    exactly then. The optimiser finds these notches from ``deadlines``.
    """

    def __init__(self, layer: Layer) -> None:
        super().__init__(layer, rough=True)
        self.deadlines: list[Floats] = []

    def _unsolved_copy(self) -> Solution:
        copy = TrialSolution(self._layer)
        copy.deadlines = self.deadlines  # The list is shared, so that it also records reads through `given`.
        return copy

    def _note_deadlines(self, times: Floats) -> None:
        self.deadlines.append(times)
