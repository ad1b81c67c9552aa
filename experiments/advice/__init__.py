"""Restart advice from measured times."""

from resetsearch.experiments.advice.reading import read_times

__all__ = ["read_times"]
