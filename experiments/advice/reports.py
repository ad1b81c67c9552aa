"""Advice for one problem, for each of many, or for all together: as text, as JSON and as the rows of a table."""

import itertools
import math
from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any, NamedTuple

from resetsearch.accuracy import collecting_warnings, warn
from resetsearch.experiments.advice.advising import Advice, advise
from resetsearch.experiments.advice.family import advise_family
from resetsearch.experiments.advice.sentences import cutoff_figure, figure
from resetsearch.experiments.data.runs import Group
from resetsearch.experiments.studies.text_table import as_text

#: The attributes of an `Advice` that go into the JSON as they are.
ATTRIBUTES = (
    *("cutoff", "mean", "mean_interval", "plain_mean", "speedup", "value", "plain_value", "gain", "interval"),
    *("quantiles", "support", "bounded", "keeps_cutoff", "more_runs_needed", "doubt", "unit"),
)

NOTHING_FINISHED = "no run finished"

Numbers = dict[str, Any]


class Report(NamedTuple):
    """The text, the JSON, and one entry of that for each group."""

    text: str
    numbers: Numbers
    entries: list[Numbers]

    @property
    def rows(self) -> list[Numbers]:
        """The entries with one number in each cell."""
        rows = [_flat(entry) for entry in self.entries]
        empty = dict.fromkeys(name for row in sorted(rows, key=len, reverse=True) for name in row)
        return [empty | row for row in rows]


def _flat(entry: Numbers, prefix: str = "") -> Numbers:
    row: Numbers = {}
    for name, value in entry.items():
        if isinstance(value, dict | tuple):
            row |= _flat(value if isinstance(value, dict) else {"low": value[0], "high": value[1]}, f"{prefix}{name}_")
        else:
            row[prefix + name] = "; ".join(value) if isinstance(value, list) else value
    return row


def _numbers(advice: Advice, group: Group) -> Numbers:
    numbers = {"policy": repr(advice.policy), "objective": str(advice.objective), **group.counts}
    numbers |= {name: getattr(advice, name) for name in ATTRIBUTES} | {"poisson": advice.poisson._asdict()}
    return numbers | ({"hedge": advice.hedge._asdict()} if advice.shows_hedge else {})


def _name(key: Any) -> str:
    return key if isinstance(key, str) else ", ".join(key)


def of_one(advice: Advice, group: Group) -> Report:
    """The report on one problem."""
    numbers = _numbers(advice, group)
    return Report(str(advice), numbers, [numbers])


def _entry(key: Any, group: Group, options: dict[str, Any]) -> Numbers:
    if (measured := group.measured) is None:
        return {"group": _name(key), "policy": None, **group.counts, "doubt": NOTHING_FINISHED, "warnings": []}
    with collecting_warnings() as heard:
        return {"group": _name(key), **_numbers(advise(measured, **options), group), "warnings": heard}


def of_groups(groups: Mapping[Any, Group], executor: Executor | None, **options: Any) -> Report:
    """Advice for each group. The ``options`` go to `advise`."""
    entries = list((executor.map if executor else map)(_entry, groups, groups.values(), itertools.repeat(options)))
    if warned := [entry for entry in entries if entry["warnings"]]:
        name, message = warned[0]["group"], warned[0]["warnings"][0]
        warn(f"{len(warned):,} of {len(entries):,} groups have warnings, such as {name!r}: {message}")
    lines = [_line(entry) for entry in entries]
    names = [*max(lines, key=len)]
    unit = next(iter(groups.values())).unit
    note = (
        f"Times are in {unit}. " * bool(unit) + "Each pair is without restarts -> with them. A + marks a lower bound."
    )
    table = as_text(names, [dict.fromkeys(names) | line for line in lines], whole=True)
    return Report(f"{table}\n\n{note}", {"groups": entries}, entries)


def _line(entry: Numbers) -> Numbers:
    """A group's line of the printed table."""
    line = {"group": entry["group"], "runs": entry["runs"], "cut": entry["unfinished"], "failed": entry["failed"]}
    if entry["policy"] is None:
        return line | {"remark": NOTHING_FINISHED}
    restarts, bound = bool(entry["cutoff"] < math.inf), "+" * bool(entry["bounded"])

    def pair(before: float, after: float) -> str:
        return figure(before) + bound + f" -> {figure(after)}" * restarts

    line["restart after"] = (
        cutoff_figure(entry["cutoff"]) + "..." * ("Growing" in entry["policy"]) if restarts else "never"
    )
    line[entry["objective"]] = pair(entry["plain_value"], entry["value"])
    line["gain"] = f"{figure(entry['gain'])}{bound} ({' to '.join(map(figure, entry['interval']))})" if restarts else ""
    line |= {name: pair(**times) for name, times in entry["quantiles"].items()}
    if hedge := entry.get("hedge"):
        line["hedge after"] = (
            f"{figure(hedge['start'])} ({hedge['extra_load']:+.0%} load)" if hedge["start"] < math.inf else "never"
        )
    return line | {"remark": "more runs needed" * entry["more_runs_needed"]}


def of_family(groups: Mapping[Any, Group], **options: Any) -> Report:
    """One policy for all groups. The ``options`` go to `advise_family`."""
    runs = {key: measured for key, group in groups.items() if (measured := group.measured) is not None}
    if not runs:
        raise ValueError(f"{NOTHING_FINISHED} in any group")
    advice = advise_family(runs, **options)
    entries = [
        {
            "group": _name(key),
            **group.counts,
            "gain": advice.gains.get(key),
            "doubt": None if key in runs else NOTHING_FINISHED,
        }
        for key, group in groups.items()
    ]
    numbers = {"policy": repr(advice.policy), "gain": advice.gain, "interval": advice.interval, "groups": entries}
    return Report(f"{advice}\n\n{as_text(list(entries[0]), entries, whole=True)}", numbers, entries)
