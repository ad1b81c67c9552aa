"""The claims of §5, on deterministic resets."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import attrs
import numpy as np

from resetsearch.experiments import Study
from resetsearch.experiments.paper import figure02, figure04, figure05, figure07, figure09, figure10, formulas
from resetsearch.experiments.paper.bench import Bench, by_searchers
from resetsearch.experiments.paper.drawing import column
from resetsearch.experiments.paper.verdicts import (
    LIMIT,
    LOCATION,
    Claim,
    Finding,
    Row,
    Sample,
    about,
    cheapest,
    costs,
    digits,
    is_rising,
    limit,
    listed,
    numbers,
    resets,
    rising,
)

#: Periods long enough to show the power law, at which nine searchers' gain still is 1000 times its numerical error.
LONG_PERIODS = (25.0, 50.0)


def _beats_poisson(place: str, periodic: Sequence[Row], poisson: Sequence[Row]) -> Claim:
    rivals = by_searchers(poisson)
    own = [row for row in periodic if row["n"] in rivals]
    others = [rivals[row["n"]] for row in own]
    ratios = column(own, "cost") / column(others, "cost")
    return Claim(
        place,
        f"Deterministic resets beat Poisson ones: the ratio of their least costs, for {numbers(own)}",
        Finding("below 1", listed(ratios, 4), "each is below 1", max(ratios) < 1),
        [sample.over(other) for sample, other in zip(costs(own), costs(others), strict=True)],
    )


def line(bench: Bench) -> Iterator[Claim]:
    """The optima of figure 7."""
    optima = bench.sampled(figure07.optima)
    one = by_searchers(optima)[1]
    yield Claim("§5.1", "One searcher: the best period", digits("0.458", one["best_period"], LOCATION))
    yield Claim("§5.1", "One searcher: the least cost", digits("1.336", one["cost"]), costs([one]))
    yield Claim(
        "§5.1",
        "One searcher: the resets at the best period",
        about("3", one["resets"], LOCATION),
        resets(one),
        f"The attempts, which include the one that hits, number {listed(one['resets'] + 1, LOCATION)}.",
    )
    yield cheapest("§5.1", 1, optima)
    yield _beats_poisson("§5.1", optima, bench.sampled(figure02.optima))


def _power_of_period(n: int) -> float:
    """The power of the period by which the mean nears its value without resets."""
    plain = figure02.search(n, 0).solve().mean
    gains = [plain - figure07.search(n, 1 / period).solve().mean for period in LONG_PERIODS]
    return math.log(gains[1] / gains[0]) / math.log(LONG_PERIODS[1] / LONG_PERIODS[0])


def long_periods(_bench: Bench) -> Iterator[Claim]:
    """Which derivatives by 1 / T vanish at 1 / T = 0: the k-th does if the mean nears its limit faster than T**-k."""
    powers = {n: _power_of_period(n) for n in range(3, 10)}
    halves = {n: round(2 * power) / 2 for n, power in powers.items()}
    firsts = [min((n for n, power in halves.items() if power < -k), default=math.inf) for k in (1, 2, 3)]
    yield Claim(
        "§5.1",
        "The least N at which the k-th derivative by 1 / T vanishes at 1 / T = 0, for k = 1, 2, 3",
        Finding(
            "2k + 3",
            ", ".join(map(str, firsts)),
            "the power of T, to the nearest half, is below −k",
            firsts == [2 * k + 3 for k in (1, 2, 3)],
        ),
        note=f"From T = {LONG_PERIODS[0]:g} to {LONG_PERIODS[1]:g}, the means of N = 3 to 9 near their limits with "
        f"the powers {listed(list(powers.values()), 3)} of T, which lie within "
        f"{max(abs(power - (1 - n / 2)) for n, power in powers.items()):.2f} of 1 − N / 2.",
    )


def short_periods(bench: Bench) -> Iterator[Claim]:
    """The asymptote of figure 8."""
    frequencies = [10.0, 100.0, 1000.0]
    rows = bench.sampled(partial(Study, figure07.search, {"n": [1, 20], "frequency": frequencies}))
    asymptote = np.array([formulas.short_period_cost(1 / frequency) for frequency in frequencies])
    for n in (1, 20):
        yield Claim(
            "§5.1",
            f"N = {n}: the cost over its asymptote, at 1 / T = 10, 100, 1000",
            limit(1, column(rows, "cost", n=n) / asymptote),
            list(map(Sample.over, costs(row for row in rows if row["n"] == n), asymptote)),
        )
    growth = np.diff(np.log(column(rows, "cost", n=1))) / np.diff(frequencies)
    yield Claim(
        "§5.1",
        "The constant c in the cost’s growth as exp(c / T), from 1 / T = 10 to 100, and on to 1000",
        attrs.evolve(limit(1, growth), paper="c = 1"),
        note="A misprint in the text: the asymptote that it goes on to derive has c = 1/4.",
    )


def sphere(bench: Bench) -> Iterator[Claim]:
    """The collapse of figure 9, and the optima at the radius 0.1."""
    curves, optima = bench.solved(figure09.curves), bench.sampled(figure09.optima)
    gaps = [
        max(
            abs(radius * row["cost"] / formulas.collapsed_cost(1 / row["frequency"]) - 1)
            for row in curves
            if row["radius"] == radius and row["n"] <= 10
        )
        for radius in figure09.RADII
    ]
    collapse = Finding(
        "none, for N ≪ 1 / radius",
        ", ".join(f"{gap:.2%}" for gap in gaps),
        f"ever smaller, and at last within {LIMIT:.0%}",
        is_rising(gaps[::-1]) and gaps[-1] <= LIMIT,
    )
    yield Claim(
        "§5.2",
        "The largest gap of cost × radius from the one curve, for N up to 10, at the radii "
        + ", ".join(map(str, figure09.RADII)),
        collapse,
        costs(row for row in bench.sampled(figure09.points) if row["n"] <= 10),
    )
    yield cheapest("§5.3", 1, optima)
    yield rising("§5.3", optima, shown=(1, 10, 50))
    yield _beats_poisson("§5", optima, bench.sampled(figure04.optima))


def disk(bench: Bench) -> Iterator[Claim]:
    """The optima of figure 10."""
    optima = bench.sampled(figure10.optima)
    yield cheapest("§5.3", 1, optima)
    yield rising("§5.3", optima, shown=(1, 2, 10, 15))
    yield _beats_poisson("§5", optima, bench.sampled(figure05.optima))
