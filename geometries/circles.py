"""The exit times from the unit circle, for a walk on circles in a user's own geometry."""

from resetsearch.diffusion.walk_on_circles import exit_times

__all__ = ["exit_times"]
