"""Maximum-likelihood fits of a model to measured search times."""

from resetsearch.experiments.inference.fitting import Fit, fit

__all__ = ["Fit", "fit"]
