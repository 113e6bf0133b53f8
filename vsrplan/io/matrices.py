"""Between MATPOWER's matrices and a Network. Every case format passes through here."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vsrplan.arrays import Floats, Ints, Table
from vsrplan.errors import InputError
from vsrplan.grid.costs import Costs
from vsrplan.grid.network import Branches, Buses, DCLines, Generators, Network
from vsrplan.io import columns as col
from vsrplan.io.case_fields import (
    MAX_WHOLE,
    CaseFields,
    Struct,
    add_doubts,
    check_branches,
    number_buses,
    read_costs,
    read_labels,
)
from vsrplan.io.columns import BUS_COLUMNS, COLUMNS, LABELS

NO_ANGLE_LIMIT_DEG = 360  # MATPOWER's mark for it
_DESCRIPTIVE = {"version", "baseMVA", "areas", "name", "success", "et", "f", "iterations", "order"}


def from_dictionary(case: Mapping[str, object]) -> Network:
    return from_matrices(case, "case", "the case dictionary")


def from_matrices(
    fields: Mapping[str, object],
    name: str,
    file: str,
    row_lines: Mapping[str, Ints] | None = None,
    notes: tuple[str, ...] = (),
) -> Network:
    """Check and clean a MATPOWER struct. All its problems are reported at once."""
    source = CaseFields(file, fields, row_lines or {})
    if missing := [key for key in ("baseMVA", "bus", "gen", "branch") if key not in fields]:
        raise InputError(f"{file}: not a whole MATPOWER case: it has no {', '.join(missing)}")
    base = source.matrix("baseMVA", 1)
    if base.size != 1 or not 0 < base.item() < np.inf:
        raise InputError(f"{file}: baseMVA must be one positive number")
    tables = {key: source.table(key) for key in COLUMNS}
    if not len(tables["bus"]):
        raise InputError(f"{file}: the bus table is empty")
    number_buses(source, tables)
    for key in ("branch", "ne_branch"):
        check_branches(source, key, tables[key])
    units = len(tables["gen"])
    costs = read_costs(source, "gencost", (units, 2 * units))
    dc_line_costs = read_costs(source, "dclinecost", (len(tables["dcline"]),))
    labels = read_labels(source, tables)
    if source.faults:
        add_doubts(source, tables)
    source.stop_if_wrong()
    return Network(
        name=name,
        base_mva=base.item(),
        buses=Buses(*_typed(tables["bus"], (col.BUS_I, col.BUS_TYPE, col.BUS_AREA, col.ZONE))),
        generators=_generator_table(tables["gen"]),
        branches=branch_table(tables["branch"]),
        dc_lines=DCLines(*_typed(tables["dcline"], col.ENDS, col.DC_STATUS)),
        new_branches=branch_table(tables["ne_branch"][:, :-1]),
        new_branch_costs=tuple(tables["ne_branch"][:, -1].tolist()),
        costs=costs.take(slice(units)) if costs else None,
        reactive_costs=costs.take(slice(units, None)) if costs and len(costs) > units else None,
        dc_line_costs=dc_line_costs,
        labels=labels,
        notes=notes + _not_modelled(fields, tables["gen"]),
    )


def _typed(
    matrix: Floats, integers: tuple[int, ...], status: int | None = None
) -> list[NDArray[Any]]:
    """A matrix's columns: some as whole numbers, one as a mask, and the rest as they are."""
    columns = list(matrix.T)
    for at in integers:
        columns[at] = columns[at].clip(-MAX_WHOLE, MAX_WHOLE).astype(np.int64)
    if status is not None:
        columns[status] = columns[status] > 0
    return columns


def _generator_table(matrix: Floats) -> Generators:
    columns = _typed(matrix[:, : col.PC1], (col.GEN_BUS,), col.GEN_STATUS)
    columns.append(matrix[:, col.PC1 :])
    return Generators(*columns)


def branch_table(matrix: Floats) -> Branches:
    """From MATPOWER's 13 columns, with bus positions in the first two."""
    table = Branches(*_typed(matrix, col.ENDS, col.BR_STATUS))
    low = table.angle_min_deg
    high = table.angle_max_deg
    absent = (low == 0) & (high == 0)
    ratings = {key: getattr(table, key) for key in ("rate_a", "rate_b", "rate_c")}
    return replace(
        table,
        angle_min_deg=np.where(absent | (low <= -NO_ANGLE_LIMIT_DEG), -np.inf, low),
        angle_max_deg=np.where(absent | (high >= NO_ANGLE_LIMIT_DEG), np.inf, high),
        **{key: np.where(rating == 0, np.inf, rating) for key, rating in ratings.items()},
    )


def _not_modelled(fields: Mapping[str, object], gen: Floats) -> tuple[str, ...]:
    known = {*COLUMNS, *LABELS, *_DESCRIPTIVE, "gencost", "dclinecost"}
    notes = []
    if other := [str(key) for key in fields if key not in known]:
        notes.append(f"not modelled, and left out: {', '.join(other)}")
    on = gen[:, col.GEN_STATUS] > 0
    if curves := np.count_nonzero(on & (gen[:, col.PC1] != gen[:, col.PC2])):
        notes.append(f"not modelled: the P-Q capability curves of {curves} generators")
    if loads := np.count_nonzero(on & (gen[:, col.PMIN] < 0) & (gen[:, col.PMAX] == 0)):
        notes.append(f"{loads} dispatchable loads are treated as units, with a free power factor")
    return tuple(notes)


def to_matrices(network: Network) -> Struct:
    """A fresh MATPOWER struct, which PYPOWER also takes."""
    numbers = network.buses.number

    def matrix(name: str, table: Table) -> Floats:
        values = np.column_stack(list(table.columns().values())).astype(float)
        for column in BUS_COLUMNS.get(name, ()):
            values[:, column] = numbers[values[:, column].astype(int)]
        if isinstance(table, Branches):
            values[:, col.RATINGS] = np.where(
                np.isinf(values[:, col.RATINGS]), 0.0, values[:, col.RATINGS]
            )
            values[:, col.ANGLE_LIMITS] = values[:, col.ANGLE_LIMITS].clip(
                -NO_ANGLE_LIMIT_DEG, NO_ANGLE_LIMIT_DEG
            )
        return values

    fields: Struct = {
        "version": "2",
        "baseMVA": network.base_mva,
        "bus": matrix("bus", network.buses),
        "gen": matrix("gen", network.generators),
        "branch": matrix("branch", network.branches),
    }
    if network.costs:
        curves = [costs for costs in (network.costs, network.reactive_costs) if costs]
        fields["gencost"] = Costs.stacked(*curves).matrix.copy()
    if len(network.dc_lines):
        fields["dcline"] = matrix("dcline", network.dc_lines)
    if network.dc_line_costs:
        fields["dclinecost"] = network.dc_line_costs.matrix.copy()
    if len(network.new_branches):
        new = matrix("ne_branch", network.new_branches)
        fields["ne_branch"] = np.column_stack([new, network.new_branch_costs])
    return fields | {key: list(names) for key, names in network.labels.items()}
