"""What the DC and the AC transfer share in their results."""

from collections.abc import Mapping

import numpy as np

from vsrplan.controls.records import device_records, site_records
from vsrplan.controls.working import OperatingPoint, moved
from vsrplan.dc.transfer.limits import Limit
from vsrplan.dc.transfer.states import TransferStates
from vsrplan.grid.devices import Controls
from vsrplan.grid.naming import branch_label
from vsrplan.grid.network import Network
from vsrplan.grid.security import INTACT, Security
from vsrplan.grid.state import Outage
from vsrplan.methods.records import grid_tables, operation_record, state_record
from vsrplan.methods.secure.record import in_state, move_record
from vsrplan.problem.problem import Problem
from vsrplan.problem.transfer import end_name
from vsrplan.records.common import Model, Status
from vsrplan.records.transfer import TransferLimit, TransferRecord

LIMITS_LISTED = 20


def without_answer(
    problem: Problem, security: Security, model: Model, status: Status, message: str = ""
) -> TransferRecord:
    return {
        "model": model,
        "status": status,
        "message": message,
        "source": end_name(problem, "source"),
        "sink": end_name(problem, "sink"),
        "cutoff": problem.options.cutoff,
        "outage_count": len(security.outages),
        "splitting_outages": [k + 1 for k in security.not_taken],
        "transfer_mw": None,
        "limited_by": None,
        "limiting_branch": None,
        "limiting_outage": [],
        "factor": None,
        "limits": [],
        "existing_overloads": [],
        "added_load_mw": {},
        "sites": [],
        "device_moves": [],
        "states": [],
        "plan": None,
    }


def element_label(network: Network, element: int) -> str:
    count = len(network.branches)
    if element < count:
        return branch_label(network, element)
    return f"interface {network.monitored.interfaces[element - count].name}"


def limit_record(security: Security, limit: Limit) -> TransferLimit:
    network = security.base.network
    base = network.base_mva
    is_branch = limit.element < len(network.branches)
    return {
        **in_state(security, limit.outage),
        "kind": "rating" if is_branch else "interface",
        "where": element_label(network, limit.element),
        "branch": limit.element + 1 if is_branch else None,
        "transfer_mw": limit.transfer * base if np.isfinite(limit.transfer) else None,
        "factor": limit.factor,
        "flow_mw": limit.flow * base,
        "limit": limit.limit * base,
    }


def with_end(states: TransferStates, limits: list[TransferLimit]) -> list[TransferLimit]:
    """Up to the end that runs out first, if one does."""
    transfer = states.transfer
    most_mw = transfer.most * states.security.base.base_mva
    sooner = [limit for limit in limits if (limit["transfer_mw"] or 0.0) <= most_mw]
    if len(sooner) >= LIMITS_LISTED or np.isinf(most_mw):
        return sooner[:LIMITS_LISTED]
    is_source = transfer.source.most <= transfer.sink.most
    end: TransferLimit = {
        **in_state(states.security, INTACT),
        "kind": "source" if is_source else "sink",
        "where": f"the units of the {'source' if is_source else 'sink'}",
        "branch": None,
        "transfer_mw": most_mw,
        "factor": None,
        "flow_mw": None,
        "limit": most_mw,
    }
    return [*sooner, end]


def with_answer(
    record: TransferRecord,
    states: TransferStates,
    amount: float,
    points: Mapping[Outage, OperatingPoint],
    devices: Controls,
) -> TransferRecord:
    """`record` has its limits already. `points` has the base state first."""
    security = states.security
    network = security.base.network
    base = points[INTACT]
    branches = np.sort(devices.branch)
    added = -amount * network.base_mva * states.transfer.change(security.base)[1]
    answer = record.copy()
    answer["transfer_mw"] = amount * network.base_mva
    if record["limits"]:
        first = record["limits"][0]
        answer["limited_by"] = first["kind"]
        answer["limiting_branch"] = first["branch"]
        answer["limiting_outage"] = first["outage"]
        answer["factor"] = first["factor"]
    answer["added_load_mw"] = {
        str(network.buses.number[k]): added[k] for k in np.flatnonzero(added)
    }
    answer["sites"] = (branches + 1).tolist()
    answer["plan"] = {"sites": site_records(network, devices)}
    answer["states"] = [
        {
            **state_record(point.circuit),
            **operation_record(point),
            "settings": device_records(point, branches),
        }
        for point in points.values()
    ]
    answer["device_moves"] = [
        move_record(in_state(security, outage), old, new)
        for outage, point in points.items()
        for old, new in zip(
            *(device_records(each, moved(base, point)) for each in (base, point)), strict=True
        )
    ]
    return with_grid(answer, base)


def with_grid(record: TransferRecord, point: OperatingPoint) -> TransferRecord:
    tables = grid_tables(point)
    return {
        **record,
        "buses": tables["buses"],
        "generators": tables["generators"],
        "branches": tables["branches"],
    }
