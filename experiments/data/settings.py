"""Checks and holds the keywords of the readers."""

import reprlib
from collections.abc import Iterable, Mapping
from typing import Any

import attrs

from resetsearch import checks
from resetsearch.experiments.data import durations, numerals

Column = int | str

SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "space": " ", "bar": "|", "none": None}


def _listed(values: Any) -> list[Any]:
    is_many = isinstance(values, Iterable) and not isinstance(values, str)
    return list(values) if is_many else [] if values is None else [values]


def _words(name: str, given: Any) -> tuple[str, ...]:
    """Convert a comma-separated text, or a list of values, to words."""
    return tuple(str(word).strip() for word in (given.split(",") if isinstance(given, str) else _listed(given)))


def _where(given: Any) -> dict[Column, tuple[str, ...]]:
    """Convert a dict from columns to values, or texts of the form COLUMN=VALUE, to the wanted values by column."""
    if isinstance(given, Mapping):
        return {column: tuple(map(str, _listed(values))) for column, values in given.items()}
    wanted: dict[Column, tuple[str, ...]] = {}
    for condition in _listed(given):
        if not isinstance(condition, str) or "=" not in condition:
            raise ValueError(f"where must be written COLUMN=VALUE, got {reprlib.repr(condition)}")
        name, _, value = condition.partition("=")
        column = int(name) if name.isdecimal() else name
        wanted[column] = (*wanted.get(column, ()), value.strip())
    return wanted


def _optional(check: Any, name: str, *allowed: tuple[str, ...]) -> Any:
    return attrs.field(default=None, converter=attrs.converters.optional(lambda value: check(name, value, *allowed)))


@attrs.frozen
class Format:
    """How to turn a file into a table, for every reader. ``column`` is the column of the values."""

    column: Column | None = None
    decimal: str | None = _optional(checks.choice, "decimal", numerals.DECIMALS)
    separator: str | None = _optional(checks.choice, "separator", tuple(SEPARATORS))
    first_line: int | None = _optional(checks.whole, "first_line")
    sheet: Column | None = None


@attrs.frozen
class Settings(Format):
    """How to read a table of run times: see `read_times`."""

    finished: Column | None = None
    unfinished: Column | None = None
    timeout: float | str | None = None
    status: Column | None = None
    ok: tuple[str, ...] | None = _optional(_words, "ok")
    cut: tuple[str, ...] | None = _optional(_words, "cut")
    where: dict[Column, tuple[str, ...]] = attrs.field(default=None, converter=_where)
    by: list[Column] = attrs.field(default=None, converter=_listed)
    pool: bool = attrs.field(default=False, converter=bool)

    def __attrs_post_init__(self) -> None:
        if self.timeout is not None:
            durations.in_unit("timeout", self.timeout, "s")  # only a check, since the times' unit is not yet known
        for rivals in (("finished", "unfinished", "timeout"), ("finished", "unfinished", "status")):
            if len(given := [name for name in rivals if getattr(self, name) is not None]) > 1:
                raise ValueError(f"give only one of {', '.join(rivals)}, got {' and '.join(given)}")
        if self.pool and self.by:
            raise ValueError("give only one of by, for advice on each group, and pool, for all rows as one problem")

    @property
    def flags(self) -> Column | None:
        """The column that marks the finished or the unfinished runs."""
        return self.unfinished if self.finished is None else self.finished

    @property
    def needs_several_columns(self) -> bool:
        """Whether the keywords refer to more than one column."""
        is_later = isinstance(self.column, int) and self.column > 1
        return bool(is_later or self.flags or self.status or self.where or any(name != "file" for name in self.by))
