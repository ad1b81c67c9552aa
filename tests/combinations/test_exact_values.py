"""Random combinations against dense linear algebra and closed forms, with ratios of rates and lengths up to 1e6.

A case that warns claims nothing and is passed over, and a last test bounds how many do.
"""

import math
import random

import mpmath
import numpy as np
import pytest
from random_models import built, seeds

from resetsearch import AccuracyWarning

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def fifty_digits():
    with mpmath.workdps(50):
        yield


def wide(rng):
    return float(f"{10 ** rng.uniform(-3, 3):.3g}")


class Chain:
    """One searcher on four free nodes and two targets, with an exponential delay as a fifth state."""

    def __init__(self, rng):
        self.weights = [[wide(rng) * (i != j and i < 4 and rng.random() < 0.6) for j in range(6)] for i in range(6)]
        self.rates = rng.choice([[0] * 4, [wide(rng)] * 4, [wide(rng) * rng.randrange(2) for _ in range(4)]])
        self.delay, self.restarts = wide(rng) * rng.randrange(2), rng.random() < 0.3

    def text(self, start, redrawn):
        network = f"Network(np.array({self.weights}), {'v' if redrawn else start}, dict(a=[4], b=[5]))"
        constant = f"Poisson({self.rates[0]})" if self.rates[0] else "NoReset()"
        policy = constant if len(set(self.rates)) == 1 else f"SpatialRate(lambda node: {self.rates}[node])"
        options = (
            f", reset_delay=stats.expon(scale={self.delay})" * bool(self.delay) + ", restart_on='b'" * self.restarts
        )
        return f"Experiment({f'Redrawn(lambda v: {network}, {redrawn})' if redrawn else network}, {policy}{options})"

    def phase_type(self, start):
        """The start and the generator on the states that can be reached, and whether all of them lead to a hit."""
        home = [start.get(node, 0) for node in range(4)]
        rates = np.zeros((5, 5), dtype=object) + mpmath.mpf(0)
        exits = [mpmath.mpf(0)] * 5
        for i, row in enumerate(self.weights[:4]):
            back = mpmath.mpf(self.rates[i]) + row[5] * self.restarts
            rates[i] += [*row[:4], 0] + back * np.array([0, 0, 0, 0, 1] if self.delay else [*home, 0])
            exits[i] = mpmath.mpf(row[4]) + row[5] * (not self.restarts)
        rates[4, :4] = [share / mpmath.mpf(self.delay or 1) for share in home]
        reach = np.linalg.matrix_power((rates > 0) + np.eye(5), 5) > 0
        kept = np.flatnonzero(np.array([*home, 0]) @ reach)
        generator = (rates - np.diag(rates.sum(axis=1) + exits))[np.ix_(kept, kept)]
        is_sure = (reach @ (np.array(exits) > 0))[kept].all()
        return mpmath.matrix([np.array([*home, 0])[kept].tolist()]), mpmath.matrix(generator.tolist()), is_sure

    def survival(self, start, t):
        first, generator, _ = self.phase_type(start)
        return sum(first * mpmath.expm(generator * t))

    def moment(self, start, order):
        first, generator, is_sure = self.phase_type(start)
        return math.factorial(order) * sum(first * (-generator) ** -order) if is_sure else mpmath.inf


def check_chain(seed):
    rng = random.Random(seed)
    chain, other, spread = Chain(rng), Chain(rng), {0: 0.25, 2: 0.75}
    wrapper = rng.choice(["", "Redrawn", "Uncertain", "Team"])
    text = chain.text("v" if wrapper == "Uncertain" else 0, spread if wrapper == "Redrawn" else None)
    members = {"Redrawn": [(1, spread)], "Uncertain": [(p, {v: 1}) for v, p in spread.items()]}.get(
        wrapper, [(1, {0: 1})]
    )
    wrapped = {"Uncertain": f"Uncertain(lambda v: {text}, {spread})", "Team": f"Team([{text}, {other.text(0, None)}])"}
    solution = built(wrapped.get(wrapper, text)).solve()

    def survival(t):
        own = sum(p * chain.survival(start, t) for p, start in members)
        return own * other.survival({0: 1}, t) if wrapper == "Team" else own

    if wrapper != "Team":
        mean, square = (sum(p * chain.moment(start, order) for p, start in members) for order in (1, 2))
        assert solution.mean == pytest.approx(float(mean), rel=1e-6)
        assert solution.std == pytest.approx(
            float(mpmath.sqrt(square - mean**2) if mean < math.inf else mean), rel=1e-5
        )
    time = wide(rng)
    assert solution.cdf(time) == pytest.approx(float(1 - survival(time)), rel=1e-5, abs=1e-40)
    if (median := solution.quantile(0.5)) < math.inf:
        assert survival(median * (1 + 2e-5)) <= 0.5 <= survival(median * (1 - 2e-5))
    else:
        assert survival(1e30) >= 0.5 - 1e-9


def check_interval(seed):
    """The transforms of the two ends are sinh(k y) / sinh(k L), and the renewal equation does the rest."""
    rng = random.Random(seed)
    length = wide(rng)
    base, rate = length * float(f"{10 ** rng.uniform(-6, -0.1):.3g}"), wide(rng) * rng.randrange(2) / length**2
    restarts, delay = rng.choice([[], ["left"], ["right"]]), wide(rng) * length**2 * rng.randrange(2)
    policy = f"Poisson({rate})" if rate else "NoReset()"
    solution = built(
        f"Experiment(Interval({base}, {length}), {policy}, reset_delay={delay}, restart_on={restarts})"
    ).solve()

    def transform(s):
        k = mpmath.sqrt(s + rate)
        ends = {"left": mpmath.sinh(k * (mpmath.mpf(length) - base)), "right": mpmath.sinh(k * base)}
        ends = {name: value / mpmath.sinh(k * length) for name, value in ends.items()}
        failed = sum(ends[name] for name in restarts)
        reset = rate / (s + rate) * (1 - sum(ends.values())) + failed
        return (sum(ends.values()) - failed) / (1 - reset * mpmath.exp(-s * delay))

    with mpmath.workdps(200):
        step = mpmath.mpf(10) ** -60 / length**2
        values = [transform(step * n) for n in (1, 2, 3)]
        mean, square = (values[0] - values[1]) / step, (values[0] - 2 * values[1] + values[2]) / step**2
        assert solution.mean == pytest.approx(float(mean), rel=1e-6)
        assert solution.std == pytest.approx(float(mpmath.sqrt(square - mean**2)), rel=1e-5)


@pytest.mark.parametrize("check", [check_chain, check_interval])
@pytest.mark.timeout(3600)
def test_no_number_is_wrong_and_few_are_warned_of(check):
    cases, warned = seeds(12), []
    for seed in cases:
        try:
            check(seed)
        except AccuracyWarning as warning:
            warned.append((seed, str(warning)))
    assert len(warned) <= 2 + 0.1 * len(cases), warned
