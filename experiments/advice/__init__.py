"""Restart advice from measured times."""

from resetsearch.experiments.advice.advising import Advice, advise
from resetsearch.experiments.advice.reading import read_times

__all__ = ["Advice", "advise", "read_times"]
