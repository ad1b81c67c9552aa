"""A target that diffuses. It remembers through resets, so none of this is a renewal."""

from resetsearch.moving import choice

__all__ = ["choice"]
