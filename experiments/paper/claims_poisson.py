"""The claims of §2 and §3, on Poisson resets."""

import math
from collections.abc import Iterator

import numpy as np

from resetsearch import Experiment, critical_searchers
from resetsearch.experiments.paper import figure02, figure04, figure05
from resetsearch.experiments.paper.bench import Bench, by_searchers
from resetsearch.experiments.paper.drawing import column
from resetsearch.experiments.paper.verdicts import (
    LOCATION,
    Claim,
    Finding,
    cheapest,
    costs,
    digits,
    error_bar,
    is_rising,
    limit,
    listed,
    resets,
    rising,
)
from resetsearch.geometries import Line, Sphere
from resetsearch.strategies import Poisson


def line(bench: Bench) -> Iterator[Claim]:
    """The optima of figure 2."""
    optima = bench.sampled(figure02.optima)
    best = by_searchers(optima)
    one, few = best[1], [best[n] for n in range(2, 8)]
    yield Claim("§2.2", "One searcher: the best rate", digits("2.540", one["best_rate"], LOCATION))
    yield Claim("§2.2", "One searcher: the least cost", digits("1.544", one["cost"]), costs([one]))
    yield Claim(
        "§2.2",
        "One searcher: the resets at the best rate",
        digits("3.657", one["resets"], LOCATION),
        resets(one),
        f"The paper defines this as the rate times the mean, and its own 2.540 × 1.544 is {2.540 * 1.544:.2f}.",
    )
    yield cheapest("§2.2", 1, optima)

    excess = max(best[n]["cost"] for n in range(2, 6)) / one["cost"] - 1
    near = Finding(
        "within 2% of N = 1 up to N = 5",
        listed(column(few, "cost")),
        f"largest excess up to N = 5: {excess:.2%}",
        excess <= 0.02,
    )
    yield Claim("§2.2", "N = 2 to 7: the least costs", near, costs(few))
    rates = [row["best_rate"] for row in few]
    yield Claim(
        "§2.2",
        "N = 2 to 7: the best rates",
        Finding("above 0", listed(rates, LOCATION), "each beats no resetting", min(rates) > 0),
    )
    rises = is_rising([best[8]["cost"], *column(bench.solved(figure02.curves), "cost", n=8)])
    hinders = Finding(
        "0, and the cost rises with the rate",
        f"{best[8]['best_rate']:g}, at the cost {listed(best[8]['cost'])}",
        "each point of the curve is above the last",
        best[8]["best_rate"] == 0 and rises,
    )
    yield Claim("§2.2", "N = 8: the best rate", hinders, costs([best[8]]))


def low_rates(_bench: Bench) -> Iterator[Claim]:
    """How the mean on the line behaves as the rate falls to 0."""
    rates = np.geomspace(1e-2, 1e-8, 4)
    one, two = (np.array([figure02.search(n, rate).solve().mean for rate in rates]) for n in (1, 2))
    steps = np.diff(np.log(rates))
    yield Claim(
        "§2.2",
        "One searcher, as the rate r falls to 1e-8: the power of r in the mean",
        limit(-0.5, np.diff(np.log(one)) / steps),
    )
    yield Claim(
        "§2.2",
        "Two searchers, likewise: the mean’s growth with −ln r, times π",
        limit(1, -math.pi * np.diff(two) / steps),
        note="The paper gives only the logarithm. The factor 1 / π follows from its argument.",
    )
    plain = [figure02.search(n, 0).solve().cost for n in (1, 2, 3, 4, 5, 8)]
    is_finite = [math.isfinite(cost) for cost in plain]
    yield Claim(
        "§2.2",
        "The cost without resets, for N = 1, 2, 3, 4, 5, 8",
        Finding(
            "finite from N = 3", listed(plain), "all but the first two", not any(is_finite[:2]) and all(is_finite[2:])
        ),
    )


def sign_change(_bench: Bench) -> Iterator[Claim]:
    """The root in figure 3."""
    yield Claim("App. B", "The N at which resets stop helping", digits("7.326477", critical_searchers(Line())))


def _divergence(plain: list[Experiment]) -> Finding:
    means = [experiment.solve().mean for experiment in plain]
    return Finding("infinite for any N", listed(means), "each is infinite", min(means) == math.inf)


def sphere(bench: Bench) -> Iterator[Claim]:
    """The optima of figure 4."""
    optima = figure04.all_optima(bench)
    best = by_searchers(optima)
    for n, printed in ((1, "14.760"), (10, "14.762")):
        yield Claim("§3.1", f"N = {n}: the least cost", error_bar(printed, "0.0015", best[n]["cost"]), costs([best[n]]))
    yield cheapest("§3.1", None, optima)
    yield rising("§3.1", [row for row in optima if row["n"] >= 15], shown=(15, 30, 50))
    radii = np.geomspace(1e-1, 1e-4, 4)
    counts = [Experiment(Sphere(radius=radius), Poisson(1)).optimize().solution.resets for radius in radii]
    yield Claim(
        "§3.1",
        "One searcher at the best rate, as the radius falls to 1e-4: the power of the radius in the number of resets",
        limit(-1, np.diff(np.log(counts)) / np.diff(np.log(radii))),
    )
    plain = [figure04.search(n, 0) for n in (1, 10, 1000)]
    yield Claim("§3.1", "The mean without resets, for N = 1, 10, 1000", _divergence(plain))


def disk(bench: Bench) -> Iterator[Claim]:
    """The optima of figure 5."""
    optima = bench.sampled(figure05.optima)
    best = by_searchers(optima)
    for n, printed, bar in ((1, "3.59", "0.01"), (10, "3.60", "0.01"), (15, "3.67", "0.02")):
        yield Claim("§3.2", f"N = {n}: the least cost", error_bar(printed, bar, best[n]["cost"]), costs([best[n]]))
    yield cheapest("§3.2", None, optima)
    yield rising("§6", [row for row in optima if row["n"] >= 10], shown=(10, 12, 15))
    plain = [figure05.search(n, 0) for n in (1, 10, 1000)]
    yield Claim("§3.2", "The mean without resets, for N = 1, 10, 1000", _divergence(plain))
