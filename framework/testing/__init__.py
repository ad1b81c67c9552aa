"""Checks for a plugin's own tests. Each raises an AssertionError that says what is wrong, or returns nothing."""

from resetsearch.testing.kit import check_geometry, check_policy, check_searcher

__all__ = ["check_geometry", "check_policy", "check_searcher"]
