"""Resetting in discrete time, with the same probability at each step."""

import math

import attrs

from resetsearch import checks
from resetsearch.laws import BaseLaw, certain
from resetsearch.laws.whole import Geometric
from resetsearch.plugins import ResetPolicy


@attrs.frozen(slots=False)
class Bernoulli(ResetPolicy):
    r"""A reset after :math:`k = 0, 1, 2, \ldots` steps, with the probability :math:`p (1 - p)^k`.

    A coin is tossed before each step. With ``reset_delay=1`` a reset takes the place of that step, as is usual for
    walks on networks. Stretching this policy multiplies the mean number of steps, :math:`(1 - p) / p`, and leaves the
    time discrete; so `Experiment.optimize` varies :math:`p`.

    Parameters
    ----------
    probability
        :math:`p`, from 0, which never resets, up to but not including 1.

    Examples
    --------
    >>> ring = np.roll(np.eye(20), 1, axis=1) + np.roll(np.eye(20), -1, axis=1)
    >>> walk = Network(ring, 5, 0, motion="steps")
    >>> round(Experiment(walk, Bernoulli(0.05), reset_delay=1).solve().mean, 6)
    76.901561
    >>> Bernoulli(0.5).survival(np.array([0, 0.9, 1])).tolist()
    [0.5, 0.5, 0.25]
    """

    probability: float = checks.number_field("probability", zero=True)

    def __attrs_post_init__(self) -> None:
        if not self.probability < 1:
            raise ValueError(f"probability must be below 1, or no step is ever taken, got {self.probability}")

    def reset_distribution(self) -> BaseLaw:
        """The geometric law."""
        return Geometric(self.probability) if self.probability else certain(math.inf)

    def stretched_fields(self, factor: float) -> dict[str, float]:
        """Return the probability for which the mean number of steps is ``factor`` times as large."""
        p = self.probability
        return {"probability": min(p / (p + factor * (1 - p)), math.nextafter(1, 0))}
