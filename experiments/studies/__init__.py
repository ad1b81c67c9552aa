"""Studies: a grid of experiments that is solved, sampled, stored and drawn."""

from resetsearch.experiments.studies.results import Results
from resetsearch.experiments.studies.study import Study

__all__ = ["Results", "Study"]
