"""The best policy for an experiment."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import attrs
import numpy as np

from resetsearch import checks
from resetsearch.arrays import Floats
from resetsearch.defaults import NoReset
from resetsearch.laws import Law
from resetsearch.plugins import ResetPolicy, require
from resetsearch.search import Search
from resetsearch.solver.optimum import Minimum, best_atoms, minimize, minimize_over, time_scales
from resetsearch.solver.solution import ROUGH, Solution

if TYPE_CHECKING:
    from resetsearch.experiment import Experiment

Family = Callable[[float], ResetPolicy]
Objective = Callable[[Solution], float]


@attrs.frozen
class Optimum:
    """The best policy of a family.

    ``parameter`` is the family's best number: by default the factor by which the reset times were stretched, and
    ``inf`` if `NoReset` is best. ``speedup`` is the mean without resets over the mean with ``policy``.
    ``at_boundary`` is true where the objective still falls at the end of the range.
    """

    policy: ResetPolicy
    parameter: float
    speedup: float
    at_boundary: bool
    solution: Solution
    experiment: "Experiment" = attrs.field(repr=False)


def optimize(
    experiment: "Experiment", objective: Objective | None, family: Family | None, bounds: tuple[float, float] | None
) -> Optimum:
    """See `Experiment.optimize`."""
    for name, function in (("objective", objective), ("family", family)):
        if function is not None and not callable(function):
            raise TypeError(f"{name} must be a function, got {function!r}")
    search = experiment.reduced()
    limits = None if bounds is None else _checked_bounds(bounds)
    unit = 1.0
    if family is None:
        family, unit = _stretching(experiment.policy, search.reset)
        limits = limits and (limits[0] * unit, limits[1] * unit)

    def solved(policy: ResetPolicy, *, rough: bool = True) -> Solution:
        require("what the family gives", policy, ResetPolicy)
        return Solution(attrs.evolve(search, reset=policy.reset_law()), rough=rough)

    def score(solution: Solution) -> float:
        if objective is None:
            return solution.mean
        return checks.number("what the objective gives", objective(solution), signed=True, infinite=True)

    def trial(parameter: float) -> float:
        return score(solved(family(parameter)))

    best = _search_family(search, family, limits, trial, by_mean=objective is None)
    policy, plain = family(best.parameter), solved(NoReset())
    found, to_beat = solved(policy), score(plain)
    doubt = found.error + plain.error if objective is None else ROUGH / 100 * abs(best.value)
    if objective is None and doubt > to_beat - best.value > -doubt:
        found = solved(policy, rough=False)
        doubt = found.error + plain.error
    if not score(found) + doubt < to_beat:
        never = attrs.evolve(experiment, policy=NoReset())
        return Optimum(NoReset(), math.inf, 1.0, False, solved(NoReset(), rough=False), never)
    solution = solved(policy, rough=False)
    speedup = 1.0 if plain.mean == found.mean else plain.mean / found.mean if found.mean else math.inf
    better = attrs.evolve(experiment, policy=policy)
    return Optimum(policy, best.parameter / unit, speedup, best.at_boundary, solution, better)


def _checked_bounds(bounds: tuple[float, float]) -> tuple[float, float]:
    if np.shape(bounds) != (2,):
        raise TypeError(f"bounds must be a pair (low, high), got {bounds!r}")
    low, high = (checks.number("each of the bounds", bound) for bound in bounds)
    if not low < high:
        raise ValueError(f"bounds must be (low, high) with low < high, got {bounds!r}")
    return low, high


def _stretching(policy: ResetPolicy, law: Law) -> tuple[Family, float]:
    """The default family, and its parameter for ``policy`` itself. For a fixed period that is the period, exactly."""
    if law.period == math.inf:
        raise ValueError(f"{policy!r} never resets, so it has no time scale to optimise: start from, say, Poisson(1)")
    period = law.period
    for _ in range(3):  # x (1 / x) can miss 1 by a rounding, but not twice
        if period and period != 1:
            policy = policy.stretched(1 / period)
            period = policy.reset_law().period
    return policy.stretched, law.period or 1.0


def _search_family(
    search: Search,
    family: Family,
    limits: tuple[float, float] | None,
    trial: Callable[[float], float],
    *,
    by_mean: bool,
) -> Minimum:
    scan = _scan(search, family, limits)
    atoms = search.hit.atoms.times
    anchor = float(scan[len(scan) // 2])
    resets = family(anchor).reset_law().atoms.times if len(atoms) else atoms
    if not len(resets):
        return minimize(trial, scan)
    # The objective jumps wherever a reset time passes an atom of the hit law, and is least right there.
    inside = atoms[(atoms >= scan[0]) & (atoms <= scan[-1])]
    if len(inside) and family(anchor).reset_law().period == anchor:
        if search.hit.is_discrete:
            # Between two atoms the shortest period is best, so an atom at 0 makes the range's start a candidate.
            ends = np.array(limits) if limits else scan[: int(atoms[0] == 0)]
            candidates = np.union1d(best_atoms(search, inside) if by_mean else inside, ends)
            best = minimize_over(trial, candidates)
            return attrs.evolve(best, at_boundary=best.parameter not in inside)
    else:
        aligned = (atoms[:, None] / resets[resets > 0][:16] * anchor).ravel() * (1 + 1e-14)
        inside = np.unique(aligned[(aligned >= scan[0]) & (aligned <= scan[-1])])
    found = [minimize_over(trial, inside)] if len(inside) else []
    return min([*found, minimize(trial, scan)], key=lambda minimum: minimum.value)


def _scan(search: Search, family: Family, limits: tuple[float, float] | None) -> Floats:
    """The parameters to try first: those at which the family's reset times meet the hit law's time scales."""
    low, high = limits or (0.0, math.inf)
    anchor = math.sqrt(low) * math.sqrt(high) if limits else 1.0
    probes = [anchor, min(anchor * 2, high), max(anchor / 2, low)]
    policies = [family(probe) for probe in probes]
    for policy in policies:
        require("what the family gives", policy, ResetPolicy)
    laws = [policy.reset_law() for policy in policies]
    even = np.geomspace(low, high, int(np.clip(6 * math.log(high / low), 25, 200))) if limits else np.empty(0)
    with np.errstate(all="ignore"):
        middles = np.array([law.quantile(law.scan.cdf[0] / 2 + law.scan.cdf[-1] / 2) for law in laws])
        powers = np.log(middles[1:] / middles[0]) / np.log(np.array(probes[1:]) / anchor)
    if not (np.isfinite(powers).all() and abs(powers[0]) > 0.1 and abs(powers[0] - powers[1]) < 1e-3):
        if not limits:
            raise ValueError("the family's parameter is not a time scale or a rate, so give bounds=(low, high)")
        return even
    scaled = anchor * time_scales(search.hit, search.n_searchers, laws[0]) ** (1 / powers[0])
    return np.union1d(even, scaled[(scaled > low) & (scaled < high)])
