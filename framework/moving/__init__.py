"""The search for a target that diffuses. A reset does not move the target, so the search is not a renewal process.

`layer` describes the model, and importing `choice` registers it with the solver and the engine. `process` solves it for
one searcher on the line, by `periodic` or `poisson`. `sampler` simulates it, by `line_kernel` or `bisection_kernel`.
"""

from resetsearch.moving import choice

__all__ = ["choice"]
