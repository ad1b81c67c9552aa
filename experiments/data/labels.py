"""Detects a table that mixes several problems. A restart repeats one problem, so advice on a mixture is wrong."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

from resetsearch.accuracy import warn
from resetsearch.arrays import Floats, Integers
from resetsearch.experiments.data import durations, words
from resetsearch.experiments.data.numerals import MIN_PATTERN, is_counter
from resetsearch.experiments.data.source import option
from resetsearch.experiments.data.tables import Table

#: The probability of a false alarm, for all of a table's columns together.
FALSE_ALARM = 0.005

#: A column that explains less than this share of the ranks' variance is ignored, however significant it is.
LEAST_SHARE = 0.02

#: The values of a parameter that was set, and not measured, have equal numbers of rows to within this factor.
BALANCE = 2

_PROBLEM_FILE = re.compile(r".*\.(?!log$|out$|err$|txt$|csv$|json$|png$)[a-z][a-z0-9]{1,6}", re.IGNORECASE)


def coded(cells: Sequence[object]) -> tuple[list[object], Integers]:
    """Return the distinct cells in order of appearance, and each cell's index among them."""
    index: dict[object, int] = {}
    codes = np.array([index.setdefault(cell, len(index)) for cell in cells], dtype=np.int64)
    return list(index), codes


def may_be_labels(table: Table, column: int) -> bool:
    """Whether a column may label problems, judged by its name and its first rows."""
    name, cells = words.spaced(table.names[column]), table.sample[column]
    for seeds in (table.sample[c] for c, other in enumerate(table.names) if "seed" in other.casefold()):
        pairs = set(zip(cells, seeds, strict=True))
        if len(pairs) == len(set(seeds)) and all(seed and seed in cell for cell, seed in pairs):
            return False  # such as a command line that differs only by its seed
    if words.PROBLEM_NAME.search(name) and not words.names_a_time(name):
        return True
    if words.names_a_time(name) or words.RUN_NAME.search(name) or any(map(durations.DATE.fullmatch, cells[:1])):
        return False
    return not all(map(durations.is_quantity, filter(None, cells))) or 2 * len(set(cells)) <= len(cells)


def warn_of_steps(table: Table) -> None:
    """Warn if a column of identifiers has rows such as ``500.batch`` beside ``500``, which are parts of one run."""
    for column, name in enumerate(table.names):
        known, is_id = set(table.sample[column]), re.search(r"(?i)id(raw)?$", name)
        parts = [cell.partition(".") for cell in table.sample[column] if "." in cell and cell[0].isdigit()]
        if steps := [f"{run}.{step}" for run, _, step in parts if run in known and (is_id or step.isalpha())]:
            cause = f"{steps[0]!r} in column {table.label(column)} counts as a run, but seems to be a step of another"
            warn(f"{cause}: leave the steps out, as sacct -X does, or choose the rows with {option('where')}")


def warn_of_mixture(labels: Mapping[str, Sequence[str]], times: Floats, groups: Integers) -> str | None:
    """Warn if a column of ``labels`` splits the runs of a group into several problems, and return the warning."""
    ranks, found = _ranks_within(times, groups), []
    for name, cells in labels.items():
        values, codes = coded(cells)
        _, pairs = np.unique(groups * len(values) + codes, return_inverse=True)
        if _names_problems(name, list(map(str, values))) and 2 * (pairs.max() + 1) > len(times) >= MIN_PATTERN:
            found.append((1.0, f"column {name!r} marks most rows as another problem"))
        elif _is_a_setting(name, list(map(str, values)), codes):
            share, p_value = _explained(ranks, pairs, int(groups.max()) + 1)
            if share > LEAST_SHARE and p_value < FALSE_ALARM / len(labels):
                found.append((share, f"column {name!r} explains {share:.0%} of how the times differ"))
    if not found:
        return None
    cause = f"{max(found)[1]}. A restart repeats the same problem, so advice on several together may be wrong"
    warn(message := f"{cause}: separate them with {option('by')} or {option('where')}, or set {option('pool')}")
    return message


def _names_problems(name: str, values: list[str]) -> bool:
    are_files = len(values) >= MIN_PATTERN and all(map(_PROBLEM_FILE.fullmatch, values[: MIN_PATTERN**3]))
    spaced = words.spaced(name)
    is_named = words.PROBLEM_NAME.search(spaced) or (are_files and not words.MACHINE_NAME.search(spaced))
    return bool(is_named) and len(values) > 1 and not is_counter(values)


def _is_a_setting(name: str, values: list[str], codes: Integers) -> bool:
    """Whether a column was set in advance. A count that a run reports, such as its memory, just follows its time."""
    if words.PROBLEM_NAME.search(words.spaced(name)) or not all(map(durations.is_quantity, filter(None, values))):
        return True
    counts = np.bincount(codes)
    comes_in_blocks = np.count_nonzero(np.diff(codes)) == len(values) - 1
    return bool(counts.max() <= BALANCE * counts.min() or (comes_in_blocks and counts.min() > 1))


def _ranks_within(times: Floats, groups: Integers) -> Floats:
    """Return each time's rank within its group, scaled to run from -1/2 to 1/2. Ties share their mean rank."""
    sizes, keys = np.bincount(groups), groups * len(times) + np.unique(times, return_inverse=True)[1]
    _, tie, counts = np.unique(keys, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - counts / 2)[tie] - (np.cumsum(sizes) - sizes)[groups]
    return np.asarray(ranks / sizes[groups] - 0.5)


def _explained(ranks: Floats, levels: Integers, groups: int) -> tuple[float, float]:
    """Return the adjusted share of the ranks' variance that the levels explain, and the Kruskal–Wallis p-value."""
    counts, total = np.bincount(levels), float(ranks @ ranks)
    between = float(np.sum(np.bincount(levels, ranks) ** 2 / counts))
    df_between, df_within = len(counts) - groups, len(ranks) - len(counts)
    if df_between < 1 or df_within < 1 or total == 0:
        return 0.0, 1.0
    unexplained, df = max(1 - between / total, 0), df_between + df_within
    if df_within >= MIN_PATTERN**2:
        p_value = special.betainc(df_within / 2, df_between / 2, unexplained)
    else:  # For a few rows the F distribution understates the p-value, and the chi-squared distribution is safe.
        p_value = special.chdtrc(df_between, between / total * df)
    return 1 - unexplained * df / df_within, float(p_value)
