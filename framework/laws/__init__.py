"""Laws of time: all that the solver and the engine know of a plugin."""

from resetsearch.laws.base import Law, Values
from resetsearch.laws.discrete import DiscreteLaw
from resetsearch.laws.distributions import as_law
from resetsearch.laws.functions import ClosedForm
from resetsearch.laws.transforms import TransformLaw, with_rounding

__all__ = ["ClosedForm", "DiscreteLaw", "Law", "TransformLaw", "Values", "as_law", "with_rounding"]
