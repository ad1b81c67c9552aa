"""Parses numbers that are written with a decimal point or comma, and perhaps with thousands separators."""

import contextlib
import re
from collections.abc import Callable, Sequence

import numpy as np

from resetsearch.arrays import Floats
from resetsearch.experiments.data.source import option

DECIMALS = (".", ",")

#: The fewest values that show a pattern. Fewer may count up in ones, or all be 0 or 1, by coincidence.
MIN_PATTERN = 5

_SPACES = " \u00a0\u202f\u2009'’"


class Number(str):
    """A cell that its format stores as a number. The text is exact, and no choice of decimal mark applies to it."""

    __slots__ = ()


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{thousands}{_SPACES}]\d{{3}})+"
    return re.compile(rf"[+\-−]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eEdD][+\-−]?\d+)?")


_NUMERAL = {".": _pattern(".", ",").fullmatch, ",": _pattern(",", ".").fullmatch}
_TO_PYTHON = {
    decimal: str.maketrans({**dict.fromkeys(_SPACES + thousands), decimal: ".", "−": "-", "d": "e", "D": "e"})
    for decimal, thousands in (".,", ",.")
}


def is_numeral(cell: str) -> bool:
    """Whether the text is a number, with either decimal mark."""
    return bool(_NUMERAL["."](cell) or _NUMERAL[","](cell))


def is_counter(cells: Sequence[str]) -> bool:
    """Whether the cells count up in ones, as row numbers do."""
    are_whole = len(cells) > 1 and all(cell.isdecimal() and len(cell) < 19 for cell in cells)
    return are_whole and bool(np.all(np.diff([int(cell) for cell in cells]) == 1))


def decimal_mark(cells: Sequence[str], place: Callable[[int], str], *, separator: str | None) -> str:
    """Find the decimal mark of some cells. The first cell that can be read in only one way decides for all."""
    ambiguous = []
    for index, cell in enumerate(cells):
        if ("." in cell or "," in cell) and not isinstance(cell, Number):
            by_point, by_comma = _NUMERAL["."](cell), _NUMERAL[","](cell)
            if by_point and by_comma:
                ambiguous.append(index)
            elif by_point or by_comma:
                return "." if by_point else ","
    commas = [index for index in ambiguous if "," in cells[index]]
    # Three decimals in every cell are ordinary. Three in many cells and none in the rest look like thousands.
    digits = [len(cell) for cell in cells if cell.isdecimal()]
    may_be_thousands = separator != "," and len(ambiguous) >= (1 if separator == ";" else 3)
    if commas or (may_be_thousands and digits and max(digits) <= 3):
        cell = cells[index := (commas or ambiguous)[0]]
        cause = f"{place(index)}: {cell!r} may mean {re.sub('[.,]', '', cell)} or {cell.replace(',', '.')}"
        raise ValueError(f"{cause}: say whether the decimal mark is '.' or ',' with {option('decimal')}")
    return "."


def to_floats(cells: Sequence[str], decimal: str) -> Floats:
    """Return the cells' values, with NaN for each cell that is not a number."""
    if re.fullmatch(f"[0-9{decimal}eE+-]*", "".join(cells)):
        with contextlib.suppress(ValueError):  # of these characters, float() accepts just what the pattern does
            return np.fromiter((float(cell.replace(",", ".")) for cell in cells), dtype=float, count=len(cells))
    matches, table = _NUMERAL[decimal], _TO_PYTHON[decimal]
    texts = (cell if isinstance(cell, Number) else cell.translate(table) if matches(cell) else "nan" for cell in cells)
    return np.fromiter(map(float, texts), dtype=float, count=len(cells))
