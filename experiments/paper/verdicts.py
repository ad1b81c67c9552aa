"""The rules that hold a claim of the paper against the solver, and the solver against the engine."""

import enum
import itertools
import math
from collections.abc import Container, Iterable, Sequence
from decimal import Decimal
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

#: Standard errors that a sample may lie from the exact value: a false alarm 7e-6 of the time.
SIGMAS = 4.5

#: The paper's error bars are taken to be standard errors, of which a sound estimate misses by more 0.3% of the time.
ERROR_BARS = 3

#: The relative gap allowed between a closed form and the solver: the loosest accuracy that the solver promises.
FORMULA = 1e-6

#: How near a sequence must come to its limit. Some corrections are logarithmic, so more cannot be asked of a float.
LIMIT = 0.01

#: The significant figures shown of what depends on where a flat minimum lies, which has fewer digits than its value.
LOCATION = 6

#: The most samples that a cell of the table lists. Of more it gives the number.
MOST_LISTED = 8

Row = dict[str, Any]


class Verdict(enum.StrEnum):
    """What a row of the report comes to."""

    AGREES = "agrees"
    DIFFERS = "differs"
    SETTLED = "settled"
    OPEN = "still open"
    CONFLICT = "engine disagrees"


@attrs.frozen
class Finding:
    """What the paper says, what the solver gives, and whether ``rule`` holds. ``paper=None`` is an open question."""

    paper: str | None
    solver: str
    rule: str
    holds: bool = attrs.field(converter=bool)


@attrs.frozen
class Sample:
    """An estimate by the engine, whose exact value lies from ``low`` to ``high``. Mostly the two are the same."""

    value: float
    stderr: float
    low: float
    high: float = attrs.field(default=attrs.Factory(lambda self: self.low, takes_self=True))

    @property
    def sigmas(self) -> float:
        """Its distance from the exact value in standard errors; ``inf`` if it has no usable error."""
        if not (math.isfinite(self.value + self.low + self.high) and 0 < self.stderr < math.inf):
            return math.inf
        return max(self.low - self.value, self.value - self.high, 0) / self.stderr

    def over(self, other: "Sample | float") -> "Sample":
        """The ratio to an independent estimate, or to an exact number. Both are positive."""
        by = other if isinstance(other, Sample) else Sample(other, 0.0, other)
        ratio = self.value / by.value
        stderr = ratio * math.hypot(self.stderr / self.value, by.stderr / by.value)
        return Sample(ratio, stderr, self.low / by.high, self.high / by.low)

    def __str__(self) -> str:
        if self.sigmas == math.inf:
            return f"{self.value:g} ± {self.stderr:g}"
        places = max(1 - math.floor(math.log10(self.stderr)), 0)
        return f"{self.value:.{places}f} ± {self.stderr:.{places}f}"


@attrs.frozen
class Claim:
    """One row of the report. ``place`` is where the paper makes the claim."""

    place: str
    subject: str
    finding: Finding
    samples: Sequence[Sample] = ()
    note: str = ""

    @property
    def verdict(self) -> Verdict:
        """The solver speaks only where the engine bears it out."""
        if any(sample.sigmas > SIGMAS for sample in self.samples):
            return Verdict.CONFLICT
        if self.finding.paper is None:
            return Verdict.SETTLED if self.finding.holds else Verdict.OPEN
        return Verdict.AGREES if self.finding.holds else Verdict.DIFFERS

    @property
    def engine(self) -> str:
        """The samples in words: their values if they are few, and the largest gap from the solver."""
        if not self.samples:
            return ""
        worst = max(sample.sigmas for sample in self.samples)
        gap = f"{'at most ' * (len(self.samples) > 1)}{worst:.1f} σ off" if worst else "in range"
        values = f"{len(self.samples)} points" if len(self.samples) > MOST_LISTED else ", ".join(map(str, self.samples))
        return f"{values} ({gap})"


def costs(rows: Iterable[Row]) -> list[Sample]:
    """The sampled costs in a study's rows."""
    return [Sample(row["sampled_cost"], row["cost_stderr"], row["cost"]) for row in rows]


def means(rows: Iterable[Row]) -> list[Sample]:
    """The sampled means in a study's rows."""
    return [Sample(row["sampled_mean"], row["stderr"], row["mean"]) for row in rows]


def resets(row: Row) -> list[Sample]:
    """The sampled resets of a lone searcher. Their number is geometric: with the mean m, its variance is m (m + 1)."""
    exact = row["resets"]
    return [Sample(row["sampled_resets"], math.sqrt(exact * (exact + 1) / row["count"]), exact)]


def listed(values: ArrayLike, figures: int = 10) -> str:
    """One number or several, each to the given number of significant figures."""
    return ", ".join(f"{value:#.{figures}g}".replace("inf", "∞").replace("-", "−") for value in np.ravel(values))


def roughly(value: float) -> str:
    """A small positive number, to one figure."""
    return f"{value:.0e}".replace("e-0", "e-").replace("-", "−") if value else "0"


def numbers(rows: Sequence[Row]) -> str:
    """The rows' numbers of searchers, in words."""
    n = [row["n"] for row in rows]
    is_run = len(n) > 3 and n == list(range(n[0], n[-1] + 1))
    return f"N = {n[0]} to {n[-1]}" if is_run else f"N = {', '.join(map(str, n))}"


def _last_place(printed: str) -> Decimal:
    return Decimal(10) ** int(Decimal(printed).as_tuple().exponent)


def digits(printed: str, exact: float, figures: int = 10) -> Finding:
    """A positive number that the paper prints without an error bar."""
    low, high = (float(Decimal(printed) + _last_place(printed) * halves / 2) for halves in (-1, 2))
    return Finding(printed, listed(exact, figures), "same digits, rounded or cut off", low <= exact < high)


def about(printed: str, exact: float, figures: int = 10) -> Finding:
    """A number that the paper gives as rough."""
    holds = abs(exact - float(printed)) < float(_last_place(printed))
    return Finding(f"about {printed}", listed(exact, figures), "within 1 in the last digit", holds)


def error_bar(printed: str, bar: str, exact: float) -> Finding:
    """A number that the paper estimates by simulation."""
    bars = abs(exact - float(printed)) / float(bar)
    rule = f"within {ERROR_BARS} error bars: {bars:.1f}"
    return Finding(f"{printed} ± {bar}", listed(exact), rule, bars <= ERROR_BARS)


def formula(printed: ArrayLike, exact: ArrayLike) -> Finding:
    """A closed form of the paper, evaluated where the solver was."""
    gap = float(np.max(np.abs(np.asarray(printed) / np.asarray(exact) - 1)))
    rule = f"relative gap under {roughly(FORMULA)}: {roughly(gap)}"
    return Finding(listed(printed), listed(exact), rule, gap <= FORMULA)


def limit(printed: float, sequence: ArrayLike) -> Finding:
    """A limit that the paper derives, against the solver's values on the way to it."""
    gaps = [abs(value / printed - 1) for value in np.ravel(sequence)]
    holds = gaps[-1] <= LIMIT and is_rising(gaps[::-1])
    rule = f"ever nearer, and at last within {LIMIT:.0%}"
    return Finding(f"tends to {printed:g}".replace("-", "−"), listed(sequence, 5), rule, holds)


def cheapest(place: str, printed: int | None, optima: Sequence[Row]) -> Claim:
    """Which number of searchers has the least cost at its own best policy. ``None`` if the paper could not tell."""
    best, second, *_ = ranked = sorted(optima, key=lambda row: row["cost"])
    is_clear = all(row["cost"] - row["cost_error"] > best["cost"] + best["cost_error"] for row in ranked[1:])
    lead, error = second["cost"] - best["cost"], second["cost_error"] + best["cost_error"]
    finding = Finding(
        None if printed is None else f"N = {printed}",
        f"N = {best['n']}, at {listed(best['cost'])}; next is N = {second['n']}, at {listed(second['cost'])}",
        f"the lead, {roughly(lead)}, exceeds the numerical error, {roughly(error)}",
        is_clear and printed in (None, best["n"]),
    )
    samples = costs(row for row in (best, second) if row["count"])
    is_blurred = SIGMAS * math.hypot(*(sample.stderr for sample in samples)) > lead
    note = "The lead is too small for these simulations to show: the solver decides." if is_blurred else ""
    return Claim(place, f"The cheapest of {numbers(optima)}", finding, samples, note)


def rising(place: str, optima: Sequence[Row], shown: Container[int]) -> Claim:
    """That the least cost rises with the number of searchers. The cost is listed for the numbers that are ``shown``."""
    few = [row for row in optima if row["n"] in shown]
    finding = Finding(
        "rising with N",
        listed([row["cost"] for row in few]),
        f"each of {numbers(optima)} is above the last",
        is_rising(row["cost"] for row in optima),
    )
    return Claim(place, f"{numbers(few)}: the least costs", finding, costs(few))


def is_rising(values: Iterable[float]) -> bool:
    """Whether each value exceeds the one before."""
    return all(earlier < later for earlier, later in itertools.pairwise(values))
