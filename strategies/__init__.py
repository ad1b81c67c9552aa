"""Reset policies and searchers."""

from resetsearch.defaults import Diffusive, NoReset
from resetsearch.strategies.custom_distribution import CustomDistribution
from resetsearch.strategies.deterministic import Deterministic
from resetsearch.strategies.drifting import Drifting
from resetsearch.strategies.hazard_rate import HazardRate
from resetsearch.strategies.poisson import Poisson
from resetsearch.strategies.scaled_brownian import ScaledBrownian
from resetsearch.strategies.subdiffusive import Subdiffusive

__all__ = [
    "CustomDistribution",
    "Deterministic",
    "Diffusive",
    "Drifting",
    "HazardRate",
    "NoReset",
    "Poisson",
    "ScaledBrownian",
    "Subdiffusive",
]
