"""Tolerances and rounding errors that all kinds of law share."""

#: The relative error granted to a closed form: special functions lose this much in their far tails.
ROUNDING = 1e-13

#: The default relative tolerance of a quantile: some fifty floats.
QUANTILE_TOLERANCE = 1e-14

#: A sum of up to a million probabilities may miss its total by this much.
SUM_ROUNDING = 1e-12

#: A function whose last positive value is below this has underflowed, and has not really reached 0. The margin above
#: the least float is wide because a steep function skips many powers of ten between two samples.
NEAR_UNDERFLOW = 1e-250

#: A user's probability may stray this far from [0, 1], or against its direction, and be put down to rounding.
SLACK = 1e-9

#: Once less probability than this remains, a user's formula may fail without changing any result.
NEGLIGIBLE_REST = 1e-13
