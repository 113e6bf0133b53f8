"""A secure answer as the records of a result."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from vsrplan.ac.point import Point
from vsrplan.controls.records import device_records, every_setting
from vsrplan.controls.working import moved
from vsrplan.dc.flow import DcPoint
from vsrplan.grid.devices import Controls
from vsrplan.grid.goal import Goal
from vsrplan.grid.limits import KINDS, Violation
from vsrplan.grid.naming import outage_identifiers
from vsrplan.grid.network import Network
from vsrplan.grid.security import INTACT, Excess, Security
from vsrplan.grid.state import Outage
from vsrplan.methods.one_state.record import BINDING_LISTED
from vsrplan.methods.records import operation_record, state_record
from vsrplan.methods.secure.interface import SecureAnswer
from vsrplan.problem.problem import Problem
from vsrplan.records.common import BindingRecord, DeviceRecord
from vsrplan.records.secure import (
    ExcessRecord,
    HardState,
    InState,
    MoveRecord,
    SecureState,
    SecurityRecord,
    StateValues,
)


def security_record(
    problem: Problem, security: Security, answer: SecureAnswer, insecure: Sequence[Excess]
) -> SecurityRecord:
    network = problem.network
    return {
        "secure": True,
        "outage_count": len(security.outages),
        "splitting_outages": [k + 1 for k in security.not_taken],
        "ramp": problem.options.ramp or 0.0,
        "insecure": excess_records(security, insecure),
        "insecure_skipped": bool(insecure) and answer.objective is not None,
        "overloads": excess_records(security, answer.overloads),
        "device_moves": _moves(security, answer),
        "hardest_states": [
            cast(HardState, {**in_state(security, outage), "settings": every_setting(point)})
            for outage, point in answer.hardest
        ],
        "binding": [
            {**limit.record(network), **in_state(security, outage)}
            for outage, limit in answer.binding
        ],
    }


def in_state(security: Security, outage: Outage) -> InState:
    base = security.base.state
    record: InState = {
        "state": replace(base, outage=security.named(outage)).name if outage else base.name,
        "outage": [k + 1 for k in outage.branches],
        "generator_outage": [unit + 1 for unit in outage.units],
    }
    if names := outage_identifiers(security.base.network, outage):
        record["outage_ids"] = names
    return record


def excess_records(security: Security, excesses: Iterable[Excess]) -> list[ExcessRecord]:
    """The greatest first."""
    return [
        excess_record(security.base.network, excess, in_state(security, excess.outage))
        for excess in sorted(excesses, key=lambda excess: -excess.amount)
    ]


def excess_record(network: Network, excess: Excess, state: InState) -> ExcessRecord:
    limit = Violation(excess.kind, excess.index, 0.0, 0.0).record(network)
    is_voltage = KINDS[excess.kind].unit == "pu"
    record = cast(ExcessRecord, dict(state))
    record["kind"] = excess.kind
    record["where"] = limit["where"]
    record["branch"] = limit.get("branch")
    record["excess_mw"] = None if is_voltage else excess.amount * network.base_mva
    record["excess_pu"] = excess.amount
    if "interface" in limit:
        record["interface"] = limit["interface"]
    return record


def state_records(answer: SecureAnswer, goal: Goal, sites: Controls) -> list[SecureState]:
    binding = defaultdict[Outage, list[BindingRecord]](list)
    for outage, limit in answer.binding:
        if len(binding[outage]) < BINDING_LISTED:
            binding[outage].append(limit.record(answer.points[INTACT].circuit.network))
    records = []
    for outage, point in answer.points.items():
        c = point.circuit
        values: StateValues = {}
        if goal is Goal.LOADABILITY:
            values["loadability"] = goal.reported(answer.objective)
        elif c.network.costs is not None:
            values["cost"] = generation_cost(point)
        if isinstance(point, Point):
            values["loss_mw"] = point.loss * c.base_mva
        record: SecureState = {
            **state_record(c),
            **values,
            **operation_record(point),
            "settings": device_records(point, np.sort(sites.branch)),
            "status": answer.status,
            "redispatch_mw": moved_mw(answer.points[INTACT], point),
            "binding": binding[outage],
        }
        records.append(record)
    return records


def generation_cost(point: Point | DcPoint) -> float:
    c = point.circuit
    return float(c.costs().value(point.p * c.base_mva).sum())


def moved_mw(before: Point | DcPoint, after: Point | DcPoint) -> float:
    c = after.circuit
    return float(np.abs(after.p - before.p)[c.running & c.is_generator].sum() * c.base_mva)


def _moves(security: Security, answer: SecureAnswer) -> list[MoveRecord]:
    moves: list[MoveRecord] = []
    for outage, point in answer.points.items():
        before = answer.points[INTACT]
        branches = moved(before, point)
        pairs = zip(device_records(before, branches), device_records(point, branches), strict=True)
        moves += [move_record(in_state(security, outage), old, new) for old, new in pairs]
    return moves


def move_record(state: InState, old: DeviceRecord, new: DeviceRecord) -> MoveRecord:
    return {
        **state,
        **new,
        "base_setting": old["setting"],
        "base_shift_deg": old["shift_deg"],
        "base_injected_kv": old["injected_kv"],
    }
