"""From pandapower's tables to a Network."""

from dataclasses import replace

import numpy as np

from vsrplan.grid.details import Details, Regulation
from vsrplan.grid.network import Network
from vsrplan.io import columns as col
from vsrplan.io.first_release.pandapower_rows import remember_pandapower
from vsrplan.io.from_pandapower.branches import branch_rows
from vsrplan.io.from_pandapower.buses import bus_names, bus_rows
from vsrplan.io.from_pandapower.costs import cost_fields
from vsrplan.io.from_pandapower.left_out import note_left_out
from vsrplan.io.from_pandapower.loads import bus_loads
from vsrplan.io.from_pandapower.source import NAME, Net, Source
from vsrplan.io.from_pandapower.steps import controller_targets, switched_shunts, tap_changers
from vsrplan.io.from_pandapower.units import UnitRows, dc_line_rows, unit_rows
from vsrplan.io.matrices import from_matrices


def from_pandapower(given: Net) -> Network:
    source = Source(given)
    branches = branch_rows(source)
    units = unit_rows(source)
    dc_lines = dc_line_rows(source)
    bus = bus_rows(source, branches, units, dc_lines)
    load, parts = bus_loads(source)
    shunt = branches.looped + parts.admittance.conj()
    ends = branches.matrix[:, :2].astype(int)
    np.add.at(shunt, ends[:, 0], branches.shunts.at_from)
    np.add.at(shunt, ends[:, 1], branches.shunts.at_to)
    bus[:, col.PD] = load.real
    bus[:, col.QD] = load.imag
    bus[:, col.GS] += shunt.real
    bus[:, col.BS] += shunt.imag

    targets = controller_targets(source)
    has_parts = any(part.any() for part in parts.columns().values())
    has_shunts = branches.shunts.at_from.any() or branches.shunts.at_to.any()
    details = Details(
        loads=parts if has_parts else None,
        regulation=_regulation(units),
        free_swing=True,
        branch_shunts=branches.shunts if has_shunts else None,
        switched_together=branches.switched_together,
        internal=source.internal if source.internal.any() else None,
        switched_shunts=switched_shunts(source, bus, targets),
        tap_changers=tap_changers(source, branches, bus, targets),
    )
    fields = {"baseMVA": source.base_mva, "bus": bus, **cost_fields(source, units)}
    for key, matrix in (("gen", units.matrix), ("branch", branches.matrix), ("dcline", dc_lines)):
        fields[key] = numbered = matrix.copy()
        columns = list(col.BUS_COLUMNS[key])
        numbered[:, columns] = source.number[matrix[:, columns].astype(int)]
    labels = {"bus_name": bus_names(source), "gen_name": units.names, "branch_name": branches.names}
    fields |= {key: names for key, names in labels.items() if any(names)}
    note_left_out(source)
    network = from_matrices(fields, str(given.name or "pandapower"), NAME, notes=(*source.notes,))
    network = replace(network, details=details)
    remember_pandapower(network, given, branches.origin, units.elements)
    return network


def _regulation(units: UnitRows) -> Regulation | None:
    if units.holds_voltage.all():
        return None
    return Regulation(np.where(units.holds_voltage, units.bus, -1), np.ones(len(units.bus)))
