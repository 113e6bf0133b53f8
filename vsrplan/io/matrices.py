"""Between MATPOWER's matrices and a Network. Every case format passes through here."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from vsrplan.arrays import Floats, Index, Ints
from vsrplan.errors import InputError
from vsrplan.grid.costs import FIRST, PIECEWISE, POLYNOMIAL, Costs
from vsrplan.grid.network import Branches, Buses, DCLines, Generators, Network

_BRANCH = "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX"
COLUMNS = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN "
    "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
    "branch": _BRANCH,
    "ne_branch": _BRANCH + " CONSTRUCTION_COST",
    "dcline": "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1",
}
REQUIRED = {"bus": 13, "gen": 10, "branch": 11, "ne_branch": 14, "dcline": 17}
_BUS_COLUMNS = {"gen": (0,), "branch": (0, 1), "ne_branch": (0, 1), "dcline": (0, 1)}
_MAY_BE_INFINITE = ("MAX", "MIN", "RATE", "RAMP", "MBASE")
LABELS = {
    "bus_name": "bus",
    "gen_name": "gen",
    "gentype": "gen",
    "genfuel": "gen",
    "branch_name": "branch",
}
_DESCRIPTIVE = {"version", "baseMVA", "areas", "name", "success", "et", "f", "iterations", "order"}
MAX_LISTED = 50


@dataclass
class _Source:
    """The fields of a case as they were given, and all that is wrong with them."""

    file: str
    fields: Mapping[str, Any]
    row_lines: Mapping[str, Ints]
    problems: list[str] = field(default_factory=list)

    def note(self, table: str, row: Index, cause: str) -> None:
        line = f"line {self.row_lines[table][row]}, " if table in self.row_lines else ""
        self.problems.append(f"{line}{table} row {row + 1}: {cause}")

    def stop_if_wrong(self) -> None:
        if len(self.problems) == 1:
            raise InputError(f"{self.file}, {self.problems[0]}")
        if self.problems:
            lines = [f"{self.file} has {len(self.problems)} problems:", *self.problems[:MAX_LISTED]]
            more = ["..."] * (len(self.problems) > MAX_LISTED)
            raise InputError("\n  ".join(lines + more))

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
            values[:, 10:] = np.where(np.isnan(values[:, 10:]), 0.0, values[:, 10:])
        for row, column in np.argwhere(np.isnan(values) | (np.isinf(values) & ~is_limit)):
            self.note(name, row, f"{columns[column]} is {values[row, column]}, not a finite number")
        return values


def from_matrices(
    fields: Mapping[str, Any],
    name: str,
    file: str,
    row_lines: Mapping[str, Ints] | None = None,
    notes: tuple[str, ...] = (),
) -> Network:
    """Check and clean a MATPOWER struct. All its problems are reported at once."""
    source = _Source(file, fields, row_lines or {})
    if missing := [key for key in ("baseMVA", "bus", "gen", "branch") if key not in fields]:
        raise InputError(f"{file}: not a whole MATPOWER case: it has no {', '.join(missing)}")
    base = source.matrix("baseMVA", 1)
    if base.size != 1 or not 0 < base.item() < np.inf:
        raise InputError(f"{file}: baseMVA must be one positive number")
    tables = {key: source.table(key) for key in COLUMNS}
    if not len(tables["bus"]):
        raise InputError(f"{file}: the bus table is empty")
    _number_buses(source, tables)
    for key in ("branch", "ne_branch"):
        _check_branches(source, key, tables[key])
    units = len(tables["gen"])
    costs = _costs(source, "gencost", (units, 2 * units))
    dc_line_costs = _costs(source, "dclinecost", (len(tables["dcline"]),))
    labels = _labels(source, tables)
    if source.problems:
        _add_doubts(source, tables)
    source.stop_if_wrong()
    bus, gen, dc = tables["bus"].T, tables["gen"].T, tables["dcline"].T
    return Network(
        name=name,
        base_mva=base.item(),
        buses=Buses(*_typed(bus, whole=(0, 1, 6, 10))),
        generators=Generators(*_typed(gen[:10], whole=(0,), status=7), other=gen[10:].T),  # type: ignore[misc]
        branches=branch_table(tables["branch"]),
        dc_lines=DCLines(*_typed(dc, whole=(0, 1), status=2)),
        new_branches=branch_table(tables["ne_branch"][:, :-1]),
        new_branch_costs=tuple(tables["ne_branch"][:, -1].tolist()),
        costs=costs.take(slice(units)) if costs else None,
        reactive_costs=costs.take(slice(units, None)) if costs and len(costs) > units else None,
        dc_line_costs=dc_line_costs,
        labels=labels,
        notes=notes + _not_modelled(fields, tables["gen"]),
    )


def _typed(columns: Floats, whole: tuple[int, ...], status: int = -1) -> list[Any]:
    return [
        column > 0
        if at == status
        else column.clip(-(2**53), 2**53).astype(np.int64)
        if at in whole
        else column
        for at, column in enumerate(columns)
    ]


def branch_table(matrix: Floats) -> Branches:
    """From MATPOWER's 13 columns, with bus positions in the first two."""
    table = Branches(*_typed(matrix.T, whole=(0, 1), status=10))
    low, high = table.angle_min_deg, table.angle_max_deg
    absent = (low == 0) & (high == 0)
    ratings = {key: getattr(table, key) for key in ("rate_a", "rate_b", "rate_c")}
    return replace(
        table,
        angle_min_deg=np.where(absent | (low <= -360), -np.inf, low),
        angle_max_deg=np.where(absent | (high >= 360), np.inf, high),
        **{key: np.where(rating == 0, np.inf, rating) for key, rating in ratings.items()},
    )


def _number_buses(source: _Source, tables: dict[str, Floats]) -> None:
    """Replace bus numbers by positions in the tables that refer to buses."""
    numbers, kinds = tables["bus"][:, 0], tables["bus"][:, 1]
    for row in np.flatnonzero((numbers < 0) | (numbers > 2**53) | (numbers > np.floor(numbers))):
        source.note("bus", row, f"the bus number {numbers[row]:g} is not a whole number from 0 up")
    for row in np.flatnonzero(~np.isin(kinds, (1, 2, 3, 4)) & np.isfinite(kinds)):
        source.note("bus", row, f"the bus type {kinds[row]:g} is not 1, 2, 3 or 4")
    known, first, which = np.unique(numbers, return_index=True, return_inverse=True)
    for row in np.flatnonzero(first[which] != np.arange(len(numbers))):
        source.note(
            "bus", row, f"duplicate bus {numbers[row]:.15g}, first in row {first[which[row]] + 1}"
        )
    for name, columns in _BUS_COLUMNS.items():
        for column in columns:
            named = tables[name][:, column]
            at = np.searchsorted(known, named).clip(max=len(known) - 1)
            for row in np.flatnonzero((known[at] != named) & np.isfinite(named)):
                source.note(name, row, f"unknown bus {named[row]:.15g}")
            tables[name][:, column] = np.where(known[at] == named, first[at], np.nan)


def _check_branches(source: _Source, name: str, table: Floats) -> None:
    for wrong, cause in (
        ((table[:, 5:8] < 0).any(axis=1), "a rating is negative"),
        (table[:, 8] < 0, "the tap ratio is negative"),
        (np.isfinite(table[:, 10]) & ~np.isin(table[:, 10], (0, 1)), "the status is not 0 or 1"),
        ((table[:, 0] == table[:, 1]) & (table[:, 10] > 0), "both ends are on the same bus"),
    ):
        for row in np.flatnonzero(wrong):
            source.note(name, row, cause)


def _add_doubts(source: _Source, tables: dict[str, Floats]) -> None:
    """Faults that alone would not stop the reading, so that one round of mending is enough."""
    bus, gen, branch = tables["bus"], tables["gen"], tables["branch"]
    for name, wrong, cause in (
        ("bus", bus[:, 12] > bus[:, 11], "VMIN is above VMAX"),
        ("gen", (gen[:, 7] > 0) & (gen[:, 9] > gen[:, 8]), "PMIN is above PMAX"),
        ("gen", (gen[:, 7] > 0) & (gen[:, 4] > gen[:, 3]), "QMIN is above QMAX"),
        ("branch", (branch[:, 10] > 0) & ~branch[:, 2:4].any(axis=1), "zero impedance"),
    ):
        for row in np.flatnonzero(wrong):
            source.note(name, row, cause)
    if not np.any(bus[:, 1] == 3):
        source.problems.append("bus: no reference bus")


def _costs(source: _Source, name: str, sizes: tuple[int, ...]) -> Costs | None:
    matrix = source.matrix(name, FIRST)
    if not len(matrix):
        return None
    if len(matrix) not in sizes:
        source.note(name, 0, f"the table has {len(matrix)} rows, but needs {sizes[0]}")
    model, terms = matrix[:, 0], matrix[:, 3]
    width = FIRST + terms * np.where(model == PIECEWISE, 2, 1)
    used = np.arange(matrix.shape[1]) < width[:, None]
    fits = (
        (terms == np.floor(terms))
        & (terms >= 2 * (model == PIECEWISE))
        & (width <= matrix.shape[1])
    )
    for wrong, cause in (
        (~np.isin(model, (PIECEWISE, POLYNOMIAL)), "the cost model is not 1 or 2"),
        (~fits, "NCOST does not match the values that follow"),
        ((used & ~np.isfinite(matrix)).any(axis=1), "a value is not a finite number"),
    ):
        for row in np.flatnonzero(wrong):
            source.note(name, row, cause)
    costs = Costs(np.where(used, matrix, 0.0))
    for row in np.flatnonzero((model == PIECEWISE) & fits):
        if np.any(np.diff(costs.points(row)[:, 0]) <= 0):
            source.note(name, row, "the MW values of a piecewise cost must rise")
    return costs


def _labels(source: _Source, tables: dict[str, Floats]) -> dict[str, tuple[str, ...]]:
    labels = {}
    for key, table in LABELS.items():
        given = source.fields.get(key)
        names = [] if given is None else np.ravel(np.asarray(given, dtype=object)).tolist()
        names = [name if np.size(name) else "" for name in names]  # a MAT file's empty text
        if names and all(isinstance(name, str) for name in names):
            labels[key] = tuple(str(name).strip() for name in names)
            if len(names) != len(tables[table]):
                source.problems.append(f"{key}: {len(names)} names for {len(tables[table])} rows")
    return labels


def _not_modelled(fields: Mapping[str, Any], gen: Floats) -> tuple[str, ...]:
    known = {*COLUMNS, *LABELS, *_DESCRIPTIVE, "gencost", "dclinecost"}
    notes = []
    if other := [str(key) for key in fields if key not in known]:
        notes.append(f"not modelled, and left out: {', '.join(other)}")
    on = gen[:, 7] > 0
    if curves := np.count_nonzero(on & (gen[:, 10] != gen[:, 11])):
        notes.append(f"not modelled: the P-Q capability curves of {curves} generators")
    if loads := np.count_nonzero(on & (gen[:, 9] < 0) & (gen[:, 8] == 0)):
        notes.append(f"{loads} dispatchable loads are treated as units, with a free power factor")
    return tuple(notes)


def to_matrices(network: Network) -> dict[str, Any]:
    """A fresh MATPOWER struct, which PYPOWER also takes."""
    numbers = network.buses.number

    def matrix(name: str, table: Any) -> Floats:
        values = np.column_stack(list(table.columns().values())).astype(float)
        for column in _BUS_COLUMNS.get(name, ()):
            values[:, column] = numbers[values[:, column].astype(int)]
        if isinstance(table, Branches):
            values[:, 5:8] = np.where(np.isinf(values[:, 5:8]), 0.0, values[:, 5:8])
            values[:, 11:13] = values[:, 11:13].clip(-360, 360)
        return values

    fields: dict[str, Any] = {
        "version": "2",
        "baseMVA": network.base_mva,
        "bus": matrix("bus", network.buses),
        "gen": matrix("gen", network.generators),
        "branch": matrix("branch", network.branches),
    }
    if network.costs:
        curves = [network.costs, *([network.reactive_costs] if network.reactive_costs else [])]
        fields["gencost"] = Costs.stacked(*curves).matrix.copy()
    if len(network.dc_lines):
        fields["dcline"] = matrix("dcline", network.dc_lines)
    if network.dc_line_costs:
        fields["dclinecost"] = network.dc_line_costs.matrix.copy()
    if len(network.new_branches):
        new = matrix("ne_branch", network.new_branches)
        fields["ne_branch"] = np.column_stack([new, network.new_branch_costs])
    return fields | {key: list(names) for key, names in network.labels.items()}
