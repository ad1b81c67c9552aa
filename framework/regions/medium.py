"""The potential and the diffusivity in a region."""

import attrs
import numpy as np

from resetsearch.arrays import Floats
from resetsearch.calling import UserFunction, shown_place


@attrs.frozen(eq=False)
class Medium:
    """The coefficients of the generator L u = exp(U) div(D exp(-U) grad u), as functions of rows of positions."""

    potential: UserFunction
    diffusivity: UserFunction

    def potential_at(self, x: Floats) -> Floats:
        """Return U, which may be ``inf``."""
        values: Floats = self.potential.where_defined(x)
        if len(wrong := np.flatnonzero(~(values > -np.inf))):
            raise ValueError(
                f"{self.potential.name} is {values[wrong[0]]:g} at x = {shown_place(x[wrong[0]])}, where the searcher "
                "can go: make it a number there, or keep the searcher away with a wall or an obstacle"
            )
        return values

    def diffusivity_at(self, x: Floats) -> Floats:
        """Return D."""
        values: Floats = self.diffusivity.where_defined(x)
        if len(wrong := np.flatnonzero(~((values > 0) & (values < np.inf)))):
            raise ValueError(
                f"{self.diffusivity.name} must be positive and finite, but is {values[wrong[0]]:g} at x = "
                f"{shown_place(x[wrong[0]])}"
            )
        return values

    def check_at(self, base: Floats) -> None:
        """Refuse functions that do not take rows of positions, or that have no finite value at the base."""
        rows = np.tile(base, (len(base) + 2, 1))  # no square array, which would hide a mix-up of rows and columns
        self.diffusivity_at(rows)
        if self.potential_at(rows)[0] == np.inf:
            raise ValueError(f"{self.potential.name} must be finite at the start, but is inf at {shown_place(base)}")
