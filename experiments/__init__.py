"""Studies, the paper, restart advice, plots and the command line."""

from resetsearch.experiments.advice import Advice, FamilyAdvice, advise, advise_family
from resetsearch.experiments.bootstrapping import bootstrap
from resetsearch.experiments.data.networks import read_network
from resetsearch.experiments.data.potentials import read_potential
from resetsearch.experiments.data.runs import read_groups, read_times
from resetsearch.experiments.density_plot import plot_density
from resetsearch.experiments.distribution_plot import plot_distribution
from resetsearch.experiments.studies import Results, Study

__all__ = [
    "Advice",
    "FamilyAdvice",
    "Results",
    "Study",
    "advise",
    "advise_family",
    "bootstrap",
    "plot_density",
    "plot_distribution",
    "read_groups",
    "read_network",
    "read_potential",
    "read_times",
]
