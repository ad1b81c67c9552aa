"""Probability distributions of times, called laws, which are all that the solver and the engine know of a plugin.

`base.BaseLaw` defines the interface, and `given.Law` is the public constructor.
"""

from resetsearch.laws.base import BaseLaw
from resetsearch.laws.closed_form import ClosedForm, Exponential
from resetsearch.laws.discrete import DiscreteLaw, certain
from resetsearch.laws.distributions import as_law
from resetsearch.laws.given import Law
from resetsearch.laws.transforms import TransformLaw, with_rounding
from resetsearch.laws.values import Traits, Values

__all__ = [
    "BaseLaw",
    "ClosedForm",
    "DiscreteLaw",
    "Exponential",
    "Law",
    "Traits",
    "TransformLaw",
    "Values",
    "as_law",
    "certain",
    "with_rounding",
]
