"""The bus table: kinds, voltage limits and setpoints."""

import copy
import logging

import numpy as np

from vsrplan.arrays import Floats, Mask, mask
from vsrplan.errors import listing
from vsrplan.grid.network import ISOLATED, PQ, PV, REFERENCE
from vsrplan.grid.topology import islands
from vsrplan.io import columns as col
from vsrplan.io.from_pandapower.branches import BranchRows
from vsrplan.io.from_pandapower.source import Source, flags, names, numbers
from vsrplan.io.from_pandapower.units import UnitRows

NO_BAND_PU = (0.0, 2.0)  # pandapower's mark for no voltage limits


def bus_rows(source: Source, branches: BranchRows, units: UnitRows, dc_lines: Floats) -> Floats:
    """Also settles what units share with their bus: status, setpoint and slack's output."""
    bus = source.bus[:, : col.REQUIRED["bus"]].copy()
    bus[:, col.BUS_I] = source.number
    present = bus[:, col.BUS_TYPE] != ISOLATED
    holding = units.running & units.holds_voltage
    links = dc_lines[dc_lines[:, col.DC_STATUS] > 0]
    kind = np.full(len(bus), PQ)
    kind[links[:, :2].astype(int)] = PV
    kind[units.bus[holding]] = PV
    kind[units.bus[units.running & units.slack]] = REFERENCE
    bus[:, col.BUS_TYPE] = np.where(present, kind, ISOLATED)
    _read_zones(source, bus)
    _settle_islands(source, bus, branches, units)
    _settle_setpoints(source, bus, units)
    _start_as_pandapower(source, bus, branches, units)
    _read_band(source, bus)
    return bus


def bus_names(source: Source) -> list[str]:
    by_index = dict(zip(source.net.bus.index.tolist(), names(source.net.bus), strict=True))
    return [by_index.get(number, "") for number in source.number.tolist()]


def _read_zones(source: Source, bus: Floats) -> None:
    table = source.net.bus
    for row, zone in zip(source.at(table.index), table.get("zone", ()), strict=False):
        if isinstance(zone, int | float) and zone > 0 and float(zone).is_integer():
            bus[row, col.ZONE] = zone


def _settle_islands(source: Source, bus: Floats, branches: BranchRows, units: UnitRows) -> None:
    present = bus[:, col.BUS_TYPE] != ISOLATED
    ends = branches.matrix[:, :2].astype(np.int64)
    closed = (branches.matrix[:, col.BR_STATUS] > 0) & present[ends].all(axis=1)
    island = islands(len(bus), ends[closed, 0], ends[closed, 1])

    def reached_by(chosen: Mask) -> Mask:
        return np.asarray(present & np.isin(island, island[units.bus[chosen & units.running]]))

    dead = ~reached_by(units.holds_voltage)
    own = ~source.internal
    bus[dead & ~np.isin(island, island[own]), col.BUS_TYPE] = ISOLATED  # open at both ends
    in_service = mask(
        len(bus), source.at(source.net.bus.index[flags(source.net.bus, "in_service")])
    )
    for where, cause in (
        (dead & in_service, "no generator or external grid reaches it, so it is not supplied"),
        (own & ~dead & ~reached_by(units.slack), "no slack reaches it, so a generator balances it"),
    ):
        if where.any():
            source.notes.append(f"bus {listing(source.number[where].tolist())}: {cause}")
    units.matrix[dead[units.bus], col.GEN_STATUS] = 0
    slacks = np.flatnonzero(units.running & units.slack)
    if len(np.unique(island[units.bus[slacks]])) < len(slacks):
        _schedule_slacks(source, units)


def _schedule_slacks(source: Source, units: UnitRows) -> None:
    """pandapower holds the angle of every slack. Here an island has one reference."""
    from pandapower import runpp

    net = copy.deepcopy(source.given)
    try:
        runpp(net, numba=False)
    except Exception:  # whatever stops pandapower, the grid can still be optimised
        outputs = "their own p_mw, or none"
    else:
        outputs = "their output in pandapower's power flow"
        for row in np.flatnonzero(units.running & units.slack):
            kind, index = units.elements[row]
            units.matrix[row, col.PG] = net[f"res_{kind}"].p_mw.at[index]
    source.notes.append(f"an island has several slacks: one balances it, the others keep {outputs}")


def _settle_setpoints(source: Source, bus: Floats, units: UnitRows) -> None:
    """A unit that holds no voltage takes its bus's setpoint, so that it can never reset it."""
    holding = np.flatnonzero(units.running & units.holds_voltage)[::-1]  # the first one wins
    setpoints = units.matrix[:, col.VG]
    bus[units.bus[holding], col.VM] = setpoints[holding]
    differs = ~np.isclose(setpoints[holding], bus[units.bus[holding], col.VM])
    if differs.any():
        where = np.unique(source.number[units.bus[holding[differs]]]).tolist()
        source.notes.append(f"bus {listing(where)}: setpoints differ, and the first unit's is used")
    follows = units.running | ~units.holds_voltage
    setpoints[follows] = bus[units.bus[follows], col.VM]


def _start_as_pandapower(
    source: Source, bus: Floats, branches: BranchRows, units: UnitRows
) -> None:
    """From DC angles and the mean setpoint. Some large grids do not converge from flat."""
    from pandapower import rundcpp

    net = copy.deepcopy(source.given)
    advice = logging.getLogger("pandapower.auxiliary")  # it would urge the user to install numba
    was_disabled = advice.disabled
    advice.disabled = True
    try:
        rundcpp(net)
    except Exception:  # a flat start remains
        return
    finally:
        advice.disabled = was_disabled
    holding = units.running & units.holds_voltage
    if holding.any():
        bus[~mask(len(bus), units.bus[holding]), col.VM] = units.matrix[holding, col.VG].mean()
    reference = bus[:, col.BUS_TYPE] == REFERENCE
    angle = np.zeros(len(bus))
    angle[source.at(net.res_bus.index)] = numbers(net.res_bus, "va_degree", 0.0)
    start, end = branches.matrix[:, :2].astype(np.int64).T
    shift = branches.matrix[:, col.SHIFT]
    for near, far, turn in ((start, end, -shift), (end, start, shift)):
        inward = source.internal[far] & ~source.internal[near]
        angle[far[inward]] = angle[near[inward]] + turn[inward]
    bus[~reference, col.VA] = angle[~reference]


def _read_band(source: Source, bus: Floats) -> None:
    net = source.net
    least = np.full(len(bus), NO_BAND_PU[0])
    most = np.full(len(bus), NO_BAND_PU[1])
    gen = net.gen[source.running(net.gen)]
    for table, at in ((net.bus, source.at(net.bus.index)), (gen, source.at(gen.bus))):
        np.maximum.at(least, at, numbers(table, "min_vm_pu", NO_BAND_PU[0]))
        np.minimum.at(most, at, numbers(table, "max_vm_pu", NO_BAND_PU[1]))
    at = source.at(net.ext_grid.bus)
    fixed = source.running(net.ext_grid) & ~flags(net.ext_grid, "controllable")
    limited = most[at] < NO_BAND_PU[1]
    source.note(
        fixed & limited & (least[at] < most[at]),
        "ext_grid",
        "not controllable, but an optimisation may move its voltage within its bus's limits",
    )
    held = [at[fixed & ~limited], source.at(gen.bus)[~flags(gen, "controllable", True)]]
    for _, table in source.tables("xward"):
        inside = source.branch[slice(*source.spans["xward"]), col.T_BUS].astype(np.int64)
        held.append(inside[source.running(table)])
    at = np.concatenate(held)
    least[at] = most[at] = bus[at, col.VM].clip(least[at], most[at])
    bus[:, col.VMIN] = least
    bus[:, col.VMAX] = most
