"""From PSS/E's records to a network."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from vsrplan.errors import InputError
from vsrplan.grid.details import BranchShunts, Details, LoadParts, Regulation
from vsrplan.grid.network import Network
from vsrplan.io.matrices import from_matrices
from vsrplan.io.psse import branches, buses, dc_lines, facts, machines, transformers
from vsrplan.io.psse.draft import Branch, Bus, Draft, Link, Unit
from vsrplan.io.psse.multi_terminal import add_multi_terminal
from vsrplan.io.psse.records import Contents, Record
from vsrplan.io.psse.substations import substation_notes

_OUT_OF_RANGE = "its values are too large or too small to compute with"


def to_network(contents: Contents, name: str) -> Network:
    with np.errstate(all="ignore"):  # what overflows is reported with its row
        draft = _drafted(contents)
    fields = {
        "baseMVA": draft.base_mva,
        "bus": [_bus_row(bus) for bus in draft.buses],
        "gen": [_unit_row(unit) for unit in draft.units],
        "branch": [_branch_row(branch) for branch in draft.branches],
        "dcline": [_link_row(link) for link in draft.links],
    }
    lines = {
        "bus": np.array([bus.line for bus in draft.buses]),
        "gen": np.array([unit.line for unit in draft.units]),
        "branch": np.array([branch.line for branch in draft.branches]),
        "dcline": np.array([link.line for link in draft.links]),
    }
    simplified = [f"{what} ({count})" for what, count in draft.simplified.items()]
    notes = (*contents.notes, *simplified, *substation_notes(contents))
    network = from_matrices(
        fields, name, contents.file, lines if contents.has_lines else None, notes
    )
    return replace(network, labels=_labels(draft), details=_details(draft))


def _drafted(contents: Contents) -> Draft:
    draft = Draft(contents.header)
    records = contents.records
    tables = transformers.correction_tables(records["impcor"])
    # This order is the order of the rows, to which saved plans and results refer.
    steps: dict[str, Callable[[Draft, Record], None]] = {
        "bus": buses.add_bus,
        "load": buses.add_load,
        "fixshunt": buses.add_fixed_shunt,
        "swshunt": buses.add_switched_shunt,
        "generator": machines.add_generator,
        "indmach": machines.add_induction_machine,
        "acline": branches.add_line,
        "sysswd": branches.add_switch,
        "transformer": partial(transformers.add_transformer, tables=tables),
        "twotermdc": dc_lines.add_two_terminal,
        "vscdc": dc_lines.add_vsc,
        "facts": facts.add_facts,
    }
    for kind, add in steps.items():
        for record in records[kind]:
            try:
                add(draft, record)
            except ArithmeticError:
                record.fail(_OUT_OF_RANGE)
    try:
        add_multi_terminal(draft, contents)
    except ArithmeticError:
        raise InputError(f"{contents.file}, multi-terminal DC data: {_OUT_OF_RANGE}") from None
    branches.group_sections(draft, records["msline"])
    for _ in records["gne"]:
        draft.note("GNE devices are left out")
    for area in records["area"]:
        scheduled = len(records["area"]) > 1 and area.number("isw")
        draft.note("areas do not hold their scheduled interchange", scheduled)
    if contents.header.number("ic"):
        contents.notes.append("the file is marked as changes (IC = 1), and is read as a whole grid")
    return draft


def _parts(value: complex) -> tuple[float, float]:
    return value.real, value.imag


def _bus_row(bus: Bus) -> list[float]:
    powers = (*_parts(bus.load), *_parts(bus.shunt))
    voltage = (bus.vm, bus.va_deg, bus.base_kv)
    return [bus.number, bus.kind, *powers, bus.area, *voltage, bus.zone, *reversed(bus.band)]


def _unit_row(unit: Unit) -> list[float]:
    output = (*_parts(unit.power), *reversed(unit.mvar_range), unit.setpoint)
    return [unit.bus.number, *output, unit.base_mva, unit.in_service, *reversed(unit.mw_range)]


def _branch_row(branch: Branch) -> list[float]:
    ends = (branch.start.number, branch.end.number)
    circuit = (*_parts(branch.impedance), branch.charging)
    return [*ends, *circuit, *branch.ratings, branch.tap, branch.shift_deg, branch.in_service]


def _link_row(link: Link) -> list[float]:
    start = link.sending
    end = link.receiving
    sent = -start.injected.real
    return [
        *(start.bus.number, end.bus.number, link.in_service),
        *(sent, end.injected.real, start.injected.imag, end.injected.imag),
        *(start.setpoint, end.setpoint, sent, sent, *start.mvar_range, *end.mvar_range),
        *(sent - end.injected.real, 0),
    ]


def _labels(draft: Draft) -> dict[str, tuple[str, ...]]:
    labels = {
        "bus_name": tuple(bus.name for bus in draft.buses),
        "bus_owner": tuple(str(bus.owner) for bus in draft.buses),
        "gen_id": tuple(unit.identifier for unit in draft.units),
        "branch_circuit": tuple(branch.circuit for branch in draft.branches),
    }
    if any(branch.name for branch in draft.branches):
        labels["branch_name"] = tuple(branch.name for branch in draft.branches)
    return {key: names for key, names in labels.items() if names}


def _details(draft: Draft) -> Details:
    """A part that says nothing stays absent, so that the models take their plain paths."""
    loads = np.array([(b.steady_load, b.current_load, b.admittance_load) for b in draft.buses])
    shunts = np.array([(branch.start_shunt, branch.end_shunt) for branch in draft.branches])
    internal = np.array([bus.internal for bus in draft.buses])
    emergency = None
    if any(bus.emergency_band != bus.band for bus in draft.buses):
        emergency = np.array([bus.emergency_band for bus in draft.buses])
    regulation = None
    if any(unit.regulated != unit.bus.at for unit in draft.units):
        regulation = Regulation(
            np.array([unit.regulated for unit in draft.units]),
            np.array([unit.share for unit in draft.units]),
        )
    return Details(
        loads=LoadParts(*loads.T) if loads.any() else None,
        emergency_band_pu=emergency,
        regulation=regulation,
        free_swing=True,
        branch_shunts=BranchShunts(*shunts.T) if shunts.any() else None,
        switched_together=tuple(draft.switched_together),
        internal=internal if internal.any() else None,
        switched_shunts=tuple(draft.switched_shunts),
        tap_changers=tuple(draft.tap_changers),
    )
