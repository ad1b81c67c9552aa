"""Checks for a plugin's own tests. Each raises an AssertionError that says what is wrong, or returns nothing."""

from resetsearch.testing.forms import SkippedCheckWarning
from resetsearch.testing.kit import check_geometry, check_motion, check_policy, check_schedule, check_searcher

__all__ = ["SkippedCheckWarning", "check_geometry", "check_motion", "check_policy", "check_schedule", "check_searcher"]
