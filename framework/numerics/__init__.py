"""Numerical tools. They know nothing of searches."""
