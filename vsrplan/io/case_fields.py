"""The fields of a MATPOWER struct as they were given, and all that is wrong with them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from vsrplan.arrays import Floats, Index, Ints, Mask
from vsrplan.errors import InputError
from vsrplan.grid.costs import FIRST, MODEL, NCOST, PIECEWISE, POLYNOMIAL, Costs
from vsrplan.grid.network import ISOLATED, PQ, PV, REFERENCE
from vsrplan.io import columns as col
from vsrplan.io.columns import BUS_COLUMNS, COLUMNS, LABELS, REQUIRED

Struct: TypeAlias = dict[str, Any]  # MATPOWER's mpc; a file or a caller may put anything in it
Tables: TypeAlias = dict[str, Floats]  # by their names in the struct

MAX_LISTED = 50  # faults in one message
MAX_WHOLE = 2**53  # above it, floats skip whole numbers
_MAY_BE_INFINITE = ("MAX", "MIN", "RATE", "RAMP", "MBASE")


@dataclass
class CaseFields:
    """Collects faults with their rows and lines, so that all are reported at once."""

    file: str
    fields: Mapping[str, Any]
    row_lines: Mapping[str, Ints]
    faults: list[str] = field(default_factory=list)

    def note(self, table: str, row: Index, cause: str) -> None:
        line = f"line {self.row_lines[table][row]}, " if table in self.row_lines else ""
        self.faults.append(f"{line}{table} row {row + 1}: {cause}")

    def note_where(self, table: str, wrong: Mask, cause: str) -> None:
        for row in np.flatnonzero(wrong):
            self.note(table, row, cause)

    def stop_if_wrong(self) -> None:
        if len(self.faults) == 1:
            raise InputError(f"{self.file}, {self.faults[0]}")
        if self.faults:
            lines = [f"{self.file} has {len(self.faults)} problems:", *self.faults[:MAX_LISTED]]
            if len(self.faults) > MAX_LISTED:
                lines.append("...")
            raise InputError("\n  ".join(lines))

    def matrix(self, name: str, least: int) -> Floats:
        try:
            given = np.asarray(self.fields.get(name, ()))
            if given.dtype.kind not in "biufOU" or given.ndim > 2:
                raise TypeError
            values = np.array(given, dtype=float, ndmin=2)
        except (TypeError, ValueError):
            raise InputError(f"{self.file}: {name} is not a table of real numbers") from None
        if values.size and values.shape[1] < least:
            self.note(name, 0, f"has {values.shape[1]} columns, but needs at least {least}")
            self.stop_if_wrong()
        return values if values.size else np.zeros((0, least))

    def table(self, name: str) -> Floats:
        columns = COLUMNS[name].split()
        values = self.matrix(name, REQUIRED[name])
        if str(self.fields.get("version")) == "1":  # later columns hold results there
            values = values[:, : REQUIRED[name]]
        values = values[:, : len(columns)]
        values = np.pad(values, ((0, 0), (0, len(columns) - values.shape[1])))
        is_limit = np.array([any(part in c for part in _MAY_BE_INFINITE) for c in columns])
        if name == "gen":
            optional = values[:, col.PC1 :]
            optional[np.isnan(optional)] = 0.0
        for row, column in np.argwhere(np.isnan(values) | (np.isinf(values) & ~is_limit)):
            self.note(name, row, f"{columns[column]} is {values[row, column]}, not a finite number")
        return values


def number_buses(source: CaseFields, tables: Tables) -> None:
    """Replace bus numbers by positions in the tables that refer to buses."""
    numbers = tables["bus"][:, col.BUS_I]
    kinds = tables["bus"][:, col.BUS_TYPE]
    for row in np.flatnonzero(
        (numbers < 0) | (numbers > MAX_WHOLE) | (numbers > np.floor(numbers))
    ):
        source.note("bus", row, f"the bus number {numbers[row]:g} is not a whole number from 0 up")
    for row in np.flatnonzero(~np.isin(kinds, (PQ, PV, REFERENCE, ISOLATED)) & np.isfinite(kinds)):
        source.note("bus", row, f"the bus type {kinds[row]:g} is not 1, 2, 3 or 4")
    known, first, which = np.unique(numbers, return_index=True, return_inverse=True)
    for row in np.flatnonzero(first[which] != np.arange(len(numbers))):
        source.note(
            "bus", row, f"duplicate bus {numbers[row]:.15g}, first in row {first[which[row]] + 1}"
        )
    for name, columns in BUS_COLUMNS.items():
        for column in columns:
            named = tables[name][:, column]
            at = np.searchsorted(known, named).clip(max=len(known) - 1)
            for row in np.flatnonzero((known[at] != named) & np.isfinite(named)):
                source.note(name, row, f"unknown bus {named[row]:.15g}")
            tables[name][:, column] = np.where(known[at] == named, first[at], np.nan)


def check_branches(source: CaseFields, name: str, table: Floats) -> None:
    status = table[:, col.BR_STATUS]
    looped = table[:, col.F_BUS] == table[:, col.T_BUS]
    unknown_status = np.isfinite(status) & ~np.isin(status, (0, 1))
    source.note_where(name, np.any(table[:, col.RATINGS] < 0, axis=1), "a rating is negative")
    source.note_where(name, table[:, col.TAP] < 0, "the tap ratio is negative")
    source.note_where(name, unknown_status, "the status is not 0 or 1")
    source.note_where(name, looped & (status > 0), "both ends are on the same bus")


def add_doubts(source: CaseFields, tables: Tables) -> None:
    """Faults that alone would not stop the reading, so that one round of mending is enough."""
    bus = tables["bus"].T
    gen = tables["gen"].T
    branch = tables["branch"].T
    running = gen[col.GEN_STATUS] > 0
    shorted = (branch[col.BR_STATUS] > 0) & ~branch[col.IMPEDANCE].any(axis=0)
    source.note_where("bus", bus[col.VMIN] > bus[col.VMAX], "VMIN is above VMAX")
    source.note_where("gen", running & (gen[col.PMIN] > gen[col.PMAX]), "PMIN is above PMAX")
    source.note_where("gen", running & (gen[col.QMIN] > gen[col.QMAX]), "QMIN is above QMAX")
    source.note_where("branch", shorted, "zero impedance")
    if not np.any(bus[col.BUS_TYPE] == REFERENCE):
        source.faults.append("bus: no reference bus")


def read_costs(source: CaseFields, name: str, sizes: tuple[int, ...]) -> Costs | None:
    """`sizes` are the numbers of rows that the table may have."""
    matrix = source.matrix(name, FIRST)
    if not len(matrix):
        return None
    if len(matrix) not in sizes:
        source.note(name, 0, f"the table has {len(matrix)} rows, but needs {sizes[0]}")
    model = matrix[:, MODEL]
    terms = matrix[:, NCOST]
    piecewise = model == PIECEWISE
    width = FIRST + terms * np.where(piecewise, 2, 1)
    used = np.arange(matrix.shape[1]) < width[:, None]
    least_terms = np.where(piecewise, 2, 0)
    fits = (terms == np.floor(terms)) & (terms >= least_terms) & (width <= matrix.shape[1])
    not_finite = np.any(used & ~np.isfinite(matrix), axis=1)
    source.note_where(name, ~piecewise & (model != POLYNOMIAL), "the cost model is not 1 or 2")
    source.note_where(name, ~fits, "NCOST does not match the values that follow")
    source.note_where(name, not_finite, "a value is not a finite number")
    costs = Costs(np.where(used, matrix, 0.0))
    for row in np.flatnonzero(piecewise & fits):
        if np.any(np.diff(costs.points(row)[:, 0]) <= 0):
            source.note(name, row, "the MW values of a piecewise cost must rise")
    return costs


def read_labels(source: CaseFields, tables: Tables) -> dict[str, tuple[str, ...]]:
    labels = {}
    for key, table in LABELS.items():
        given = source.fields.get(key)
        names = [] if given is None else _first_column(given, len(tables[table]))
        names = [name if np.size(name) else "" for name in names]  # a MAT file's empty text
        if names and all(isinstance(name, str) for name in names):
            labels[key] = tuple(str(name).strip() for name in names)
            if len(names) != len(tables[table]):
                source.faults.append(f"{key}: {len(names)} names for {len(tables[table])} rows")
    return labels


def _first_column(given: object, rows: int) -> list[Any]:
    """Further columns describe a row, as its fuel does. One row or one column is a plain list."""
    cells = np.asarray(given, dtype=object)
    if rows == 1 or (cells.ndim == 2 and len(cells) > 1):
        cells = np.atleast_2d(cells)[:, :1]
    names: list[Any] = cells.ravel().tolist()
    return names
