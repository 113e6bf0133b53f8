"""Operating points and devices as the plain records of a result."""

from typing import Any

import numpy as np

from vsrplan.ac.point import Point
from vsrplan.arrays import Floats
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Devices
from vsrplan.grid.naming import branch_record
from vsrplan.grid.network import Network
from vsrplan.grid.state import State

Records = list[dict[str, Any]]
_WEAKEST_FIRST = (
    "failed",
    "infeasible",
    "unbounded",
    "time_limit",
    "feasible",
    "locally_optimal",
    "optimal",
)


def weakest(statuses: Any) -> str:
    return min(statuses, key=_WEAKEST_FIRST.index)


def rows(**columns: Any) -> Records:
    lists = [np.asarray(column).tolist() for column in columns.values()]
    return [dict(zip(columns, values, strict=True)) for values in zip(*lists, strict=True)]


def unsolved_record(state: State) -> dict[str, Any]:
    """Of a state that time did not allow even to be set up."""
    return {
        "name": state.name,
        "outage": [k + 1 for k in state.outage.branches],
        "generator_outage": [unit + 1 for unit in state.outage.units],
        "splits_grid": None,
        "load_cut_off_mw": None,
    }


def state_record(circuit: Circuit) -> dict[str, Any]:
    cut = {"splits_grid": circuit.splits, "load_cut_off_mw": circuit.cut_off_mw}
    return unsolved_record(circuit.state) | cut


def device_records(network: Network, setting: Floats, branches: Any = None) -> Records:
    """The devices on `branches`; by default, those in use."""
    records = []
    for k in np.flatnonzero(setting) if branches is None else branches:
        added = setting[k] * network.branches.x_pu[k]
        kv = network.buses.base_kv[network.branches.to_bus[k]]
        ohms = added * kv**2 / network.base_mva if kv > 0 else None
        values = {"on": setting[k] != 0, "setting": setting[k], "x_pu": added, "x_ohm": ohms}
        records.append(branch_record(network, k) | values)
    return records


def site_records(network: Network, devices: Devices) -> Records:
    return [
        branch_record(network, k) | {"low": low, "high": high}
        for k, low, high in zip(devices.branch, devices.low, devices.high, strict=True)
    ]


def operation_record(point: Any) -> dict[str, Any]:
    """What is needed to set the point up again."""
    c = point.circuit
    record = {
        "devices": device_records(c.network, point.setting),
        "dispatch_mw": point.p * c.base_mva,
    }
    if isinstance(point, Point):
        record |= {"dispatch_mvar": point.q * c.base_mva, "setpoints_pu": point.vm[c.unit_bus]}
    return record


def grid_tables(point: Any, prices: Floats | None = None) -> dict[str, Records]:
    """Every bus, generator and branch at an AC or DC operating point."""
    c = point.circuit
    network, base, numbers = c.network, c.base_mva, c.network.buses.number
    count = len(network.generators)
    buses = {"bus": numbers, "live": c.live, "load_mw": c.load.real * base}
    buses["va_deg"] = np.where(c.live, np.degrees(point.va), np.nan)
    if "bus_name" in network.labels:
        buses["name"] = network.labels["bus_name"]
    if prices is not None:
        buses["price"] = np.where(c.live, prices, np.nan)
    units = {
        "generator": np.arange(count) + 1,
        "bus": numbers[c.unit_bus[:count]],
        "in_service": c.running[:count],
        "p_mw": point.p[:count] * base,
    }
    branches = {
        "branch": np.arange(len(c.x)) + 1,
        "name": network.branch_names,
        "from_bus": numbers[c.from_bus],
        "to_bus": numbers[c.to_bus],
        "in_service": c.closed,
        "p_mw": point.flow * base,
        "rating_mva": c.rating * base,
        "loading": np.where(np.isfinite(c.rating), point.carried / c.rating, np.nan),
    }
    if isinstance(point, Point):
        buses |= {"load_mvar": c.load.imag * base, "vm_pu": np.where(c.live, point.vm, np.nan)}
        units["q_mvar"] = point.q[:count] * base
        power = point.flows.power * base
        branches |= {"q_mvar": power[0].imag, "to_p_mw": power[1].real, "to_q_mvar": power[1].imag}
    return {"buses": rows(**buses), "generators": rows(**units), "branches": rows(**branches)}
