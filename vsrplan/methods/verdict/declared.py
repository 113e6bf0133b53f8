"""The limits that a secure plan says it does not keep."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from vsrplan.ac.point import Point
from vsrplan.grid.circuit import Circuit
from vsrplan.records.common import ViolationRecord

_FIELDS = {
    "overload": "rating",
    "angle_min": "angle_min",
    "angle_max": "angle_max",
    "interface": "interface_limit",
}


@dataclass(frozen=True)
class Allowance:
    """How far one branch limit may be passed in one state, in per unit. Infinite if skipped."""

    kind: str
    branch: int  # or the interface
    amount: float


def allowing(c: Circuit, allowances: Sequence[Allowance]) -> Circuit:
    if not allowances:
        return c
    limits = {name: getattr(c, name).copy() for name in _FIELDS.values()}
    for each in allowances:
        way = -1 if each.kind == "angle_min" else 1
        limits[_FIELDS[each.kind]][each.branch] += way * each.amount
    return replace(c, **limits)


def at_true_limits(point: Point, true: Circuit) -> Point:
    limits = {name: getattr(true, name) for name in _FIELDS.values()}
    return replace(point, circuit=replace(point.circuit, **limits))


def declared_violations(point: Point, allowances: Sequence[Allowance]) -> list[ViolationRecord]:
    """The true limits that are passed with the plan's leave."""
    declared = {(each.kind, each.branch) for each in allowances}
    network = point.circuit.network
    return [
        {**broken.record(network), "kind": f"planned_{broken.kind}", "existing": None}
        for broken in point.violations()
        if (broken.kind, broken.index) in declared
    ]
