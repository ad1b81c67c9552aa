"""The closed forms of §2.1, §5.1 and the appendices, each against the solver's general method."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import integrate, stats

from resetsearch import initial_slope
from resetsearch.experiments import Study
from resetsearch.experiments.paper import figure02, figure07, formulas
from resetsearch.experiments.paper.bench import Bench
from resetsearch.experiments.paper.drawing import column
from resetsearch.experiments.paper.verdicts import Claim, Sample, costs, formula, limit, means
from resetsearch.geometries import Line

#: Where the transforms of Appendix A are compared. They differ, so that a formula cannot mix them up unseen.
RATE, S = 2.0, 0.7

#: The step of a second-order difference quotient: small enough for 1e-7, and far above the roundings.
SMALL_RATE = 1e-4


def _transform(function: Callable[[Any], Any]) -> float:
    """The Laplace transform at `S` of a smooth, bounded function of time, by the trapezoid rule in ln t."""
    logs = np.linspace(-25, math.log(40 / S), 150)
    times = np.exp(logs)
    return float(integrate.trapezoid(times * np.exp(-S * times) * function(times), logs))


def one_searcher(bench: Bench) -> Iterator[Claim]:
    """The moments of §2.1, and the transforms of Appendix A from which they follow."""
    search = figure02.search(1, RATE)
    solution, moments = search.solve(), formulas.poisson_moments(RATE)
    rows = bench.sampled(partial(Study, figure02.search, {"n": [1], "rate": [RATE]}))
    yield Claim("§2.1", f"One searcher at r = {RATE:g}: the mean", formula(moments[0], solution.mean), costs(rows))
    yield Claim("§2.1", f"One searcher at r = {RATE:g}: the second moment", formula(moments[1], solution.moment(2)))

    where = f"at r = {RATE:g} and s = {S:g}"
    places = np.array([0.5, 2.0])
    densities = [_transform(partial(search.position_density, x)) for x in places]
    yield Claim(
        "App. A",
        f"The transform of the density at x = 0.5 and 2, {where}",
        formula([formulas.density_transform(x, S, RATE) for x in places], densities),
    )
    yield Claim(
        "App. A",
        f"The transform of the flux into the target, {where}",
        formula(formulas.flux_transform(S, RATE), solution.probability_before(stats.expon(scale=1 / S))),
    )
    yield Claim(
        "App. A",
        f"The transform of the survival, {where}",
        formula(formulas.survival_transform(S, RATE), _transform(solution.survival)),
    )


def slopes(_bench: Bench) -> Iterator[Claim]:
    """The expansion in the rate of Appendix B."""
    times = [0.2, 2.0]
    at_0, at_1, at_2 = (figure02.search(1, k * SMALL_RATE).solve().survival(times) for k in range(3))
    yield Claim(
        "App. B",
        "The derivative of one searcher’s survival by the rate, at r = 0 and t = 0.2 and 2",
        formula([formulas.survival_slope(t) for t in times], (4 * at_1 - 3 * at_0 - at_2) / (2 * SMALL_RATE)),
    )
    numbers = (5, 7, 8)
    yield Claim(
        "App. B",
        "The initial slope, for N = 5, 7, 8",
        formula([formulas.mean_slope(n) for n in numbers], [initial_slope(Line(), n) for n in numbers]),
    )


def periodic(bench: Bench) -> Iterator[Claim]:
    """The means under deterministic resets of one, two and very many searchers."""
    one, two = bench.sampled(partial(Study, figure07.search, {"n": [1, 2], "frequency": [1.0]}))
    yield Claim(
        "§5.1", "One searcher at T = 1: the mean", formula(formulas.periodic_mean_of_one(1), one["mean"]), means([one])
    )
    yield Claim(
        "App. D",
        "Two searchers at T = 1: the mean",
        formula(formulas.periodic_mean_of_two(1), two["mean"]),
        means([two]),
        "With u = 1 / √(4T): see the misprints.",
    )
    crowds = [1000, 3 * 10**6, 10**30, 10**300]
    rows = bench.sampled(partial(Study, figure07.search, {"n": crowds}))
    asymptote = np.array([formulas.crowd_mean(n) for n in crowds])
    ratios = column(rows, "mean") / asymptote
    yield Claim(
        "App. D",
        "The mean at T = 1 over 1 / (4 ln N), for N = 1e3, 3e6, 1e30, 1e300",
        limit(1, ratios),
        list(map(Sample.over, means(rows), asymptote)),
        f"The approach is slow: for three million searchers the formula is {1 - 1 / ratios[1]:.0%} low.",
    )
