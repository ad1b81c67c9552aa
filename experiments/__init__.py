"""Studies, the paper, fits, restart advice, plots and the command line."""

from resetsearch.experiments.advice import Advice, FamilyAdvice, advise, advise_family
from resetsearch.experiments.bootstrapping import bootstrap
from resetsearch.experiments.data.networks import read_network
from resetsearch.experiments.data.potentials import read_potential
from resetsearch.experiments.data.runs import read_groups, read_times
from resetsearch.experiments.density_plot import plot_density
from resetsearch.experiments.distribution_plot import plot_distribution
from resetsearch.experiments.inference import Fit, fit
from resetsearch.experiments.studies import Results, Study
from resetsearch.experiments.trajectory_files import read_trajectories

__all__ = [
    "Advice",
    "FamilyAdvice",
    "Fit",
    "Results",
    "Study",
    "advise",
    "advise_family",
    "bootstrap",
    "fit",
    "plot_density",
    "plot_distribution",
    "read_groups",
    "read_network",
    "read_potential",
    "read_times",
    "read_trajectories",
]
