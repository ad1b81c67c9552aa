"""Reset policies and searchers."""

from resetsearch.plugins.defaults import Diffusive, NoReset, Return
from resetsearch.strategies.adaptive_rate import AdaptiveRate
from resetsearch.strategies.bernoulli import Bernoulli
from resetsearch.strategies.custom_distribution import CustomDistribution
from resetsearch.strategies.deterministic import Deterministic
from resetsearch.strategies.drifting import Drifting
from resetsearch.strategies.hazard_rate import HazardRate
from resetsearch.strategies.in_field import InPotential, Langevin
from resetsearch.strategies.intermittent import Intermittent
from resetsearch.strategies.levy import Levy
from resetsearch.strategies.poisson import Poisson
from resetsearch.strategies.run_and_tumble import RunAndTumble
from resetsearch.strategies.scaled_brownian import ScaledBrownian
from resetsearch.strategies.schedules import Cutoffs, Growing, Luby
from resetsearch.strategies.spatial_rate import SpatialRate
from resetsearch.strategies.subdiffusive import Subdiffusive
from resetsearch.strategies.switching import Switching

__all__ = [
    "AdaptiveRate",
    "Bernoulli",
    "CustomDistribution",
    "Cutoffs",
    "Deterministic",
    "Diffusive",
    "Drifting",
    "Growing",
    "HazardRate",
    "InPotential",
    "Intermittent",
    "Langevin",
    "Levy",
    "Luby",
    "NoReset",
    "Poisson",
    "Return",
    "RunAndTumble",
    "ScaledBrownian",
    "SpatialRate",
    "Subdiffusive",
    "Switching",
]
