"""Operating points and devices as the plain records of a result."""

from collections.abc import Iterable
from typing import TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from vsrplan.ac.point import Point
from vsrplan.arrays import Floats
from vsrplan.controls.positions import positions_record
from vsrplan.controls.records import device_records
from vsrplan.controls.working import OperatingPoint
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.naming import outage_identifiers
from vsrplan.grid.state import State
from vsrplan.records.common import (
    BranchRow,
    BusRow,
    GeneratorRow,
    GridTables,
    OperationRecord,
    OutageIds,
    StateRecord,
    Status,
)

Row = TypeVar("Row")
_WEAKEST_FIRST: tuple[Status, ...] = (
    "failed",
    "infeasible",
    "unbounded",
    "time_limit",
    "feasible",
    "locally_optimal",
    "optimal",
)


def weakest(statuses: Iterable[Status]) -> Status:
    return min(statuses, key=_WEAKEST_FIRST.index)


def unsolved_record(state: State) -> StateRecord:
    """Of a state that time did not allow even to be set up."""
    return {
        "name": state.name,
        "outage": [k + 1 for k in state.outage.branches],
        "generator_outage": [unit + 1 for unit in state.outage.units],
        "splits_grid": None,
        "load_cut_off_mw": None,
    }


def state_record(circuit: Circuit) -> StateRecord:
    return {
        **unsolved_record(circuit.state),
        **outage_ids(circuit),
        "splits_grid": circuit.splits,
        "load_cut_off_mw": circuit.cut_off_mw,
    }


def outage_ids(circuit: Circuit) -> OutageIds:
    names = outage_identifiers(circuit.network, circuit.state.outage)
    return {"outage_ids": names} if names else {}


def operation_record(point: OperatingPoint) -> OperationRecord:
    """What is needed to set the point up again."""
    c = point.circuit
    record: OperationRecord = {
        "devices": device_records(point),
        "dispatch_mw": (point.p * c.base_mva).tolist(),
    }
    if isinstance(point, Point):
        record["dispatch_mvar"] = (point.q * c.base_mva).tolist()
        record["setpoints_pu"] = point.vm[c.regulated_bus].tolist()
        record = {**record, **positions_record(c)}
    return record


def grid_tables(point: OperatingPoint, prices: Floats | None = None) -> GridTables:
    """Every bus, generator and branch at an AC or DC operating point."""
    return {
        "buses": _bus_rows(point, prices),
        "generators": _generator_rows(point),
        "branches": _branch_rows(point),
    }


def _bus_rows(point: OperatingPoint, prices: Floats | None) -> list[BusRow]:
    c = point.circuit
    columns: dict[str, ArrayLike] = {
        "bus": c.network.buses.number,
        "live": c.live,
        "load_mw": c.load.real * c.base_mva,
        "va_deg": np.where(c.live, np.degrees(point.va), np.nan),
    }
    if "bus_name" in c.network.labels:
        columns["name"] = c.network.labels["bus_name"]
    if prices is not None:
        columns["price"] = np.where(c.live, prices, np.nan)
    if isinstance(point, Point):
        columns["load_mvar"] = c.load.imag * c.base_mva
        columns["vm_pu"] = np.where(c.live, point.vm, np.nan)
    return _rows(BusRow, columns)


def _generator_rows(point: OperatingPoint) -> list[GeneratorRow]:
    c = point.circuit
    count = len(c.network.generators)  # the ends of DC lines follow them
    columns: dict[str, ArrayLike] = {
        "generator": np.arange(count) + 1,
        "bus": c.network.buses.number[c.unit_bus[:count]],
        "in_service": c.running[:count],
        "p_mw": point.p[:count] * c.base_mva,
    }
    if "gen_id" in c.network.labels:
        columns["id"] = c.network.labels["gen_id"]
    if isinstance(point, Point):
        columns["q_mvar"] = point.q[:count] * c.base_mva
    return _rows(GeneratorRow, columns)


def _branch_rows(point: OperatingPoint) -> list[BranchRow]:
    c = point.circuit
    columns: dict[str, ArrayLike] = {
        "branch": np.arange(len(c.x)) + 1,
        "name": c.network.branch_names,
        "from_bus": c.network.buses.number[c.from_bus],
        "to_bus": c.network.buses.number[c.to_bus],
        "in_service": c.closed,
        "p_mw": point.flow * c.base_mva,
        "rating_mva": c.rating * c.base_mva,
        "loading": np.where(np.isfinite(c.rating), point.carried / c.rating, np.nan),
    }
    if "branch_circuit" in c.network.labels:
        columns["circuit"] = c.network.labels["branch_circuit"]
    if isinstance(point, Point):
        from_end, to_end = point.flows.power * c.base_mva
        columns["q_mvar"] = from_end.imag
        columns["to_p_mw"] = to_end.real
        columns["to_q_mvar"] = to_end.imag
    return _rows(BranchRow, columns)


def _rows(kind: type[Row], columns: dict[str, ArrayLike]) -> list[Row]:
    """Whole columns turn into Python's numbers much faster than single cells do."""
    lists = [np.asarray(column).tolist() for column in columns.values()]
    rows = [dict(zip(columns, values, strict=True)) for values in zip(*lists, strict=True)]
    return cast(list[Row], rows)
