"""Reads a free-energy profile, such as PLUMED, Colvars, WHAM and GROMACS write, as a potential U(x)."""

import math
import os
import re
from pathlib import Path

import attrs
import numpy as np

from resetsearch import checks
from resetsearch.accuracy import warn
from resetsearch.arrays import EPSILON, Floats
from resetsearch.experiments.data import formats, numerals, words
from resetsearch.experiments.data.settings import Column, Format
from resetsearch.experiments.data.source import load, naming, option
from resetsearch.experiments.data.tables import Table

BEYOND = ("wall", "level")

#: The table is widened by this many rounding errors, so that it covers a target at 0.3 if it starts at 0.4 - 0.1.
END_ROUNDINGS = 8

#: A greater kT for a table in kJ/mol, kcal/mol or eV is probably a temperature. In kJ/mol it would mean 12,000 K.
GREATEST_KT = 100

_ENERGY = re.compile(r"(.*[\W_])?(free|energy|pmf|fes|potential|projection)([\W_].*)?|[δd]?[ufgvwae]( ?[(\[/（].*)?")
_COORDINATE = re.compile(r"(?:[xrqz]|dist\w*|position|coord\w*)\b.*")
_NEITHER = re.compile(r"(der_|prob|hist).*|(.*[\W_])?(err(or)?|std(dev|err)?|sd|sigma|uncertainty|\+/-)([\W_].*)?")
_NO_ENERGY = re.compile(
    r"(?:mean[ _])?force\b.*|grad.*|d[ufga]/d.*|(?:(?:ln|log)[ _(]*)?(?:p|rho|ρ)(?: ?[()].*)?|density.*|counts?|freq.*"
)
_MOLAR = re.compile(r"\bk(?:j|cal)\W{0,2}mol|\bev\b|hartree|\.free$|^projection$")
_THERMAL = re.compile(r"(?<![a-z])(?:k_?b? ?t|rt)\b|beta|β")
_COLVARS_PERIODIC = re.compile(r"^# +1\n# +\S+ +(\S+) +(\d+) +1$", re.MULTILINE)


@attrs.frozen(eq=False, repr=False)
class TabulatedPotential:
    """The function of x that `read_potential` gives: linear between ``places``, with these ``energies`` in kT."""

    places: Floats
    energies: Floats
    beyond: str
    name: str
    #: Sentences for the user, which say what was read.
    summary: str
    #: The period of the coordinate, or ``inf``. If it is finite, the ring is cut open at x = 0 and x = period.
    period: float = math.inf

    def __repr__(self) -> str:
        return self.name

    def __call__(self, x: Floats) -> Floats:
        """Return U(x) in units of kT."""
        if np.any(np.asarray(x) > self.period * (1 + 1e-9)):
            cure = "use Interval(distance, potential.period), or read it with period=inf"
            warn(f"the coordinate of {self.name} is periodic, so its target can be reached both ways round: {cure}")
        past = np.inf if self.beyond == "wall" else None
        return np.asarray(np.interp(x, self.places, self.energies, left=past, right=past))


def read_potential(
    path: str | os.PathLike[str],
    *,
    kT: float | None = None,
    origin: float = 0.0,
    reverse: bool = False,
    beyond: str = "wall",
    column: Column | None = None,
    x_column: Column | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    first_line: int | None = None,
    sheet: Column | None = None,
    period: float | None = None,
) -> TabulatedPotential:
    r"""The potential in a table of a coordinate :math:`q` and an energy :math:`F`, as a function for `InPotential`.

    It is :math:`U(x) = F(\text{origin} \pm x) / kT`, linear between the rows, which may come in any order. Rows at the
    ends whose energy is ``inf``, ``nan`` or missing are left out; such a row between others is an error.

    Parameters
    ----------
    path
        The output of PLUMED, Colvars, WHAM or GROMACS, or any table that `read_times` reads.
    kT
        The thermal energy in the table's unit: at 300 K, 2.494 for kJ/mol and 0.596 for kcal/mol. By default it is 1,
        with a warning unless the table is in kT. A table that names another unit, or comes from PLUMED, is refused.
    origin
        The coordinate at which x is 0: that of the target on a `Line`, or of an `Interval`'s left end.
    reverse
        Whether x grows toward smaller coordinates, as it must if the target lies above the base.
    beyond
        What holds past the table's ends: ``"wall"``, which reflects the searcher, or ``"level"``, the last energy.
    column, x_column
        The columns of the energy and of the coordinate, by name or by number from 1, if they are ambiguous.
    decimal, separator, first_line, sheet
        As for `read_times`.
    period
        The coordinate's period, or ``inf`` for none. By default it is what the file declares. A periodic profile goes
        in ``Interval(distance, potential.period)``, both of whose ends are the target.

    Examples
    --------
    >>> import pathlib
    >>> _ = pathlib.Path("profile.csv").write_text("x,F (kJ/mol)\n2,5\n0,0\n1,2.5\n3,inf\n")
    >>> read_potential("profile.csv", kT=2.5)(np.array([0.5, 2, 2.5])).round(9).tolist()
    [0.5, 2.0, inf]
    """
    unit = None if kT is None else checks.number("kT", kT)
    origin, beyond = checks.number("origin", origin, signed=True), checks.choice("beyond", beyond, BEYOND)
    period = None if period is None else checks.number("period", period, infinite=True)
    form = Format(column=column, decimal=decimal, separator=separator, first_line=first_line, sheet=sheet)
    with naming(path):
        table = formats.parse(load(path), form)
        across, up = _columns(table, x_column, column)
        if column is None and _NO_ENERGY.fullmatch(table.names[up].casefold()):
            cure = f"Integrate a force, take -log of a density, or confirm the column with {option('column')}"
            raise ValueError(f"column {table.label(up)} seems to hold a force or a density, and no energy. {cure}")
        coordinates, energies = _profile(table, across, up, form.decimal)
        period = _period(table, across, coordinates, period)
        _check_unit(table, up, unit)
    places, energies = (origin - coordinates[::-1], energies[::-1]) if reverse else (coordinates - origin, energies)
    if period < math.inf:
        ring = np.unique([0, period, *(places % period)])
        places, energies = ring, np.interp(ring, places, energies, period=period)
    outside = "Beyond them is a wall" if beyond == "wall" else "Beyond them it is level"
    summary = f"Read the potential from column {table.label(up)} against column {table.label(across)}: "
    summary += f"{len(coordinates)} rows, with kT = {unit or 1:g}, for x from {places[0]:g} to {places[-1]:g}. "
    summary += f"{outside}." if period == math.inf else "The coordinate is periodic, so these ends are one point."
    slack = END_ROUNDINGS * EPSILON * max(abs(origin), np.abs(coordinates).max())
    places[[0, -1]] += [-slack, slack]
    return TabulatedPotential(places, energies / (unit or 1), beyond, Path(path).name, summary, period)


def _check_unit(table: Table, up: int, kT: float | None) -> None:
    stated, subject = " ".join([*table.units[up : up + 1], table.names[up]]).casefold(), f"column {table.label(up)}"
    cure = f"give kT in its unit with {option('kT')}. At 300 K that is 2.494 for kJ/mol, and 0.596 for kcal/mol"
    if kT is None and _MOLAR.search(stated):
        raise ValueError(f"{subject} is not in units of kT: {cure}. PLUMED and GROMACS use kJ/mol")
    if kT is not None and kT > GREATEST_KT and _MOLAR.search(stated):
        warn(f"kT is {kT:g}, which looks like a temperature, but it is an energy: {cure}")
    if kT is None and not _THERMAL.search(stated):
        warn(f"{subject} states no unit, and was read in units of kT. To confirm or correct that, {cure}")
    elif kT not in (None, 1) and _THERMAL.search(stated):
        warn(f"{subject} seems to be in units of kT already, but was divided by {option('kT')}, {kT:g}")


def _period(table: Table, across: int, coordinates: Floats, period: float | None) -> float:
    """Return the given period, or else the one in the header of PLUMED or Colvars, if the rows go right round."""
    comments, name = "\n".join(table.comments.values()), re.escape(table.names[across]) or r"\S+"
    declared = dict(re.findall(rf"^#! SET (min|max|periodic)_{name}\s+(\S+)", comments.lower(), re.M | re.I))
    span, step = coordinates[-1] - coordinates[0], np.diff(coordinates).max()
    if period is None and declared.get("periodic") == "true":
        ends = [re.sub(r"(?<![\d.*])pi", "1pi", declared.get(end, "nan")).partition("pi") for end in ("min", "max")]
        period = np.ptp([float(factor.rstrip("*")) * (math.pi if pi else 1) for factor, pi, _ in ends])
    elif period is None and (grid := _COLVARS_PERIODIC.search(comments)):
        period = float(grid[1]) * int(grid[2])
    elif period is None and step < span / 8 and np.isclose([[span], [span + step]], [math.tau, 360], 1e-3).any():
        warn(f"the coordinate spans a full turn, but was read with two ends: set {option('period')} to it, or to inf")
    if period is None or period == math.inf:
        return math.inf
    if not period - span > -step / 10:
        raise ValueError(f"the coordinate spans {span:g}, more than its period, {period:g}: set {option('period')}")
    if period - span > 1.5 * step:
        warn(f"the coordinate is periodic, but has energies on only {span:g} of its {period:g}, so it is not wrapped")
        return math.inf
    return float(period)


def _columns(table: Table, x_column: Column | None, column: Column | None) -> tuple[int, int]:
    """Choose the columns of the coordinate and of the energy: as given, by their names, or else as the only two."""
    names = [name.strip().casefold() for name in table.names]
    across = None if x_column is None else table.find(x_column, "x_column")
    up = None if column is None else table.find(column, "column")
    free = [c for c, name in enumerate(names) if c not in (across, up) and not _NEITHER.fullmatch(name)]
    free, needed = [c for c in free if any(map(numerals.is_numeral, table.sample[c]))], (across is None) + (up is None)
    is_counted = names[0] in ("#", "index", "id", "row", "bin") and numerals.is_counter(table.cells(0))
    if len(free) > needed and free[0] == 0 and (is_counted or (names[0] in ("", "unnamed: 0") and all(names[1:]))):
        del free[0]  # the index that pandas, R and spreadsheets write
    named = [c for c in free if _ENERGY.fullmatch(names[c])]
    if up is None and len(named) != 1:
        up = free[-1] if len(free) == needed else None
    elif up is None:
        # In the first column, u may as well be the coordinate, and "Energy profile" may be a title.
        is_doubtful = named[0] == free[0] and across is None and (len(names[named[0]]) == 1 or table.separator == " ")
        up = None if is_doubtful and not _COORDINATE.fullmatch(names[free[-1]]) else named[0]
    if across is None and up is not None:  # Further columns follow the energy, and further coordinates precede it.
        candidates = [c for c in free if c < up] or [c for c in free if c != up]
        across = candidates[0] if len(candidates) == 1 else None
    if across is None or up is None or across == up:
        cause = f"a potential needs a coordinate and an energy, and the columns are {table.listing(range(len(names)))}"
        cure = f"choose them with {option('x_column')} and {option('column')}"
        raise ValueError(f"{cause}: {cure}. A surface over two coordinates must first be projected")
    return across, up


def _profile(table: Table, across: int, up: int, decimal: str | None) -> tuple[Floats, Floats]:
    """Return the distinct coordinates in order, and their energies, without the rows at the ends that have none."""
    coordinates, energies = table.numbers([across, up], decimal)
    is_garbled = np.isnan(energies) & [bool(cell and not words.MISSING.fullmatch(cell)) for cell in table.cells(up)]
    for column, is_bad in ((across, ~np.isfinite(coordinates)), (up, is_garbled)):
        if is_bad[row := int(np.argmax(is_bad))]:
            cause = f"{table.place(row)} has {table.cells(column)[row][:60]!r} in column {table.label(column)}"
            raise ValueError(f"{cause}, not a number{table.hint(row)}")
    is_sorted = [(v[1:] > v[:-1]).all() or (v[1:] < v[:-1]).all() for v in (coordinates, energies)]
    if is_sorted == [False, True] and len(table) >= numerals.MIN_PATTERN:
        warn(f"the energies are sorted but the coordinate is not: if they are swapped, set {option('x_column')}")
    order = np.argsort(coordinates, kind="stable")
    known = np.flatnonzero(np.isfinite(energies[order]))
    order = order[known[0] : known[-1] + 1] if len(known) else order[:0]
    if len(known) < len(order):
        row = int(order[np.argmin(np.isfinite(energies[order]))])
        cause = f"{table.place(row)} has no finite energy at {coordinates[row]:g}, between rows that have"
        raise ValueError(f"{cause}: fill that gap, or remove the rows on its far side")
    is_repeat = np.diff(coordinates[order], prepend=np.nan) == 0
    if len(clashes := np.flatnonzero(is_repeat[1:] & (np.diff(energies[order]) != 0))):
        first, second = order[clashes[0] : clashes[0] + 2].tolist()
        cause = f"{table.place(first)} and {table.place(second)} give two energies at {coordinates[first]:g}"
        raise ValueError(f"{cause}: keep one profile in the file, or project a surface on one coordinate")
    order = order[~is_repeat]
    if len(order) < 2:
        raise ValueError(f"a potential needs finite energies at two places or more, got {len(order)}")
    return coordinates[order], energies[order]
