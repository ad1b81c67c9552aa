"""The claims of §4.3 and Appendix C, on the walk on circles."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
from scipy import special

from resetsearch import Experiment, Geometry, NoReset
from resetsearch.experiments.paper import FEWEST_SEARCHES, figure05, formulas
from resetsearch.experiments.paper.bench import Bench
from resetsearch.experiments.paper.verdicts import Claim, Finding, Sample, formula, is_rising, listed
from resetsearch.geometries import Disk

#: Following a search circle by circle is slow and cannot be resumed: so it is done for one search in five only,
#: and for at most a minute's worth.
WALK_SHARE, MOST_WALKS = 5, 5 * 10**6

#: The paper's error bar on the least cost of one searcher, which its shell must not exceed.
ERROR_BAR = 0.01


class InsideCircle(Geometry):
    """The home base is the centre of the unit circle, and the target is all of its rim."""

    def hit_transform(self, s: Any) -> Any:
        """1 / I_0(√s), in a form that does not overflow."""
        root = np.sqrt(s)
        return np.exp(-root.real) / special.ive(0, root)


def circle(_bench: Bench) -> Iterator[Claim]:
    """The series from which the walk draws its times."""
    times = [0.05, 0.2, 1.0]
    solution = Experiment(InsideCircle(), NoReset()).solve()
    yield Claim(
        "App. C",
        "The chance to be still inside the unit circle, at t = 0.05, 0.2, 1",
        formula([formulas.circle_survival(t) for t in times], solution.survival(times)),
        note="§4.3 calls this series a density and takes the zeros of J₁. It is a survival, over the zeros of J₀.",
    )


def shell(bench: Bench) -> Iterator[Claim]:
    """A walk that stops in the shell has hit the wider disk but not the true one: its mean lies between theirs."""
    best = figure05.search(1).optimize()
    radius, exact = Disk().radius, best.solution.mean
    count = min(max(bench.searches // WALK_SHARE, FEWEST_SEARCHES), MOST_WALKS)

    def walked(epsilon: float) -> Sample:
        wider = attrs.evolve(best.experiment, geometry=Disk(radius=radius * (1 + epsilon)))
        sample = best.experiment.simulate(count, seed=bench.seed, method="paths", shell=epsilon)
        return Sample(sample.mean, sample.stderr, wider.solve().mean, exact)

    thickest, thick, thin = map(walked, (0.3, 0.1, 1e-3))
    bounds = [thin.low, thick.low, thickest.low]
    yield Claim(
        "§4.3",
        "One searcher at the best rate: the most by which a shell of ε = 0.001 lowers the cost",
        Finding(
            "less than the error bar", listed(exact - thin.low, 3), f"below {ERROR_BAR}", exact - thin.low < ERROR_BAR
        ),
        [thin],
        f"The walk’s cost lies between that of the disk, {listed(exact, 5)}, and that of the disk with its shell. "
        f"The engine’s is from {count:,} walks on circles.",
    )
    yield Claim(
        "§4.3",
        "The cost of the disk with its shell, for ε = 0.1 and 0.3",
        Finding("falling with ε", listed(bounds[1:], 5), "each is below the last", is_rising([*bounds[::-1], exact])),
        [thick, thickest],
        "These are lower bounds for the walk, which may cross the shell without stopping in it.",
    )
