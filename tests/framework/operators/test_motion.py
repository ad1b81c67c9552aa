"""A plain diffusion, solved from matrices, against the closed forms and the sweep."""

from resetsearch import Experiment, Searcher
from resetsearch.operators import axis_mesh  # noqa: F401 - It registers the generator of a diffusion.
from resetsearch.operators.motion import OperatorMotion, generator_of
from resetsearch.strategies import Diffusive


class ByMatrices(Searcher):
    def __init__(self, searcher):
        self.searcher = searcher

    def motion(self, geometry):
        motion = self.searcher.motion(geometry)
        return OperatorMotion(generator_of(motion), motion.domain)


def pair(geometry, policy, searcher=Diffusive(), **options):
    return [Experiment(geometry, policy, one, **options) for one in (ByMatrices(searcher), searcher)]
