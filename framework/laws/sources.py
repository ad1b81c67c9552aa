"""Records which laws a user's function evaluates, so that a law built on that function inherits their errors."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar
from typing import NamedTuple

from resetsearch.arrays import Floats


class Reading(NamedTuple):
    """The values and errors from one call of a law's ``cdf`` or ``survival``, and whether a time was past its data."""

    values: Floats
    error: Floats
    is_past_data: bool


_readings: ContextVar[list[Reading] | None] = ContextVar("readings", default=None)


def note(reading: Reading) -> None:
    """Append a reading to the list of the enclosing `watching` block, if there is one."""
    if (readings := _readings.get()) is not None:
        readings.append(reading)


@contextlib.contextmanager
def watching() -> Iterator[list[Reading]]:
    """Yield a list that receives every reading that this thread makes within the block."""
    readings: list[Reading] = []
    token = _readings.set(readings)
    try:
        yield readings
    finally:
        _readings.reset(token)
