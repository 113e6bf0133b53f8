"""Every move between the plan and the operating point that is judged."""

from collections.abc import Callable

import numpy as np

from vsrplan.ac.correction import Planned
from vsrplan.ac.point import Point
from vsrplan.arrays import Floats, Index, Mask, total_at
from vsrplan.controls import KINDS, by_kind
from vsrplan.grid.devices import BANK, PHASE_SHIFTER
from vsrplan.grid.naming import bus_label, unit_label
from vsrplan.grid.network import Network
from vsrplan.methods.verdict.mending import NO_CHANGE
from vsrplan.records.common import AdjustmentRecord

AT_LIMIT = 1e-3  # per unit of reactive power; the barrier stays about this far inside
_MOVES: dict[str, tuple[Callable[[Network, Index], str], str]] = {
    "balancing": (unit_label, "MW"),
    "losses": (unit_label, "MW"),
    "redispatch": (unit_label, "MW"),
    "reactive_output": (unit_label, "MVAr"),
    "voltage_setpoint": (bus_label, "pu"),
    **{kind.change.word: (kind.label, kind.change.unit) for kind in KINDS.values()},
}


def balancing(planned: Planned, wanted: Floats, flow: Point | None) -> list[AdjustmentRecord]:
    """What it took for the planned outputs to meet the load. A surplus like the losses is none."""
    c = planned.circuit
    outputs = c.p
    surplus = (c.p - planned.schedule).sum()
    as_before = planned.loss_rule is not None  # the surplus is the base state's losses
    if flow is not None and not as_before and surplus > 2 * (flow.p - planned.schedule).sum():
        outputs = np.clip(flow.p, c.pmin, c.pmax)
    return _listed(c.network, "balancing", wanted, np.where(planned.pinned, c.p, outputs))


def pinned_losses(planned: Planned, point: Point) -> list[AdjustmentRecord]:
    """Units that may not move at all supply the losses only where no other can."""
    c = planned.circuit
    return _listed(c.network, "losses", c.p, np.where(planned.pinned, point.p, c.p))


def corrections(planned: Planned, point: Point, redispatch: Floats) -> list[AdjustmentRecord]:
    c = planned.circuit
    redispatch = redispatch * ~planned.pinned
    position = point.circuit.adjustable.position
    changes = {
        "voltage_setpoint": (c.voltage_targets(), voltage_targets(planned, point)),
        **_settings(planned, point),
        KINDS[PHASE_SHIFTER].change.word: (c.shift, point.circuit.shift),
        KINDS[BANK].change.word: (c.adjusted(position).shunt.imag, point.circuit.shunt.imag),
        "reactive_output": (c.q, np.where(c.regulating, c.q, point.q)),
        "redispatch": (point.p - redispatch, point.p),
    }
    largest = max(np.abs(after - before).max(initial=0.0) for before, after in changes.values())
    stepped = position - c.adjustable.position
    largest = np.abs(stepped).max(initial=largest)
    floor = min(NO_CHANGE, largest / 2)  # however small the cure, it is named
    return [
        move for kind, pair in changes.items() for move in _listed(c.network, kind, *pair, floor)
    ]


def _settings(planned: Planned, point: Point) -> dict[str, tuple[Floats, Floats]]:
    """Before and after, by each kind's word for a change."""
    after: dict[str, Floats] = {}
    for kind, rows in by_kind(planned.devices):
        k = planned.devices.branch[rows]
        after.setdefault(kind.change.word, planned.setting.copy())[k] = point.setting[k]
    return {word: (planned.setting, setting) for word, setting in after.items()}


def redispatch_mw(adjustments: list[AdjustmentRecord]) -> float:
    """The greater of what the units were raised by and lowered by, each unit's moves netted."""
    net: dict[str, float] = {}
    for move in adjustments:
        if move["kind"] in ("balancing", "redispatch"):
            net[move["where"]] = net.get(move["where"], 0.0) + move["adjusted"] - move["planned"]
    changes = np.array(list(net.values()))
    return float(max(changes[changes > 0].sum(), -changes[changes < 0].sum()))


def voltage_targets(planned: Planned, point: Point) -> Floats:
    """By bus. A unit whose reactive limit keeps it from its setpoint still has that setpoint."""
    c = planned.circuit
    target = c.voltage_targets()

    def by_held_bus(by_unit: Floats) -> Floats:
        return total_at(c.regulated_bus, np.where(c.regulating, by_unit, 0.0), len(target))

    made = by_held_bus(point.q)
    at_most: Mask = (made > by_held_bus(c.qmax) - AT_LIMIT) & (point.vm < target)
    at_least: Mask = (made < by_held_bus(c.qmin) + AT_LIMIT) & (point.vm > target)
    return np.where(c.voltage_held & ~at_most & ~at_least, point.vm, target)


def _listed(
    network: Network, kind: str, before: Floats, after: Floats, floor: float = NO_CHANGE
) -> list[AdjustmentRecord]:
    label, unit = _MOVES[kind]
    scale = {"MW": network.base_mva, "MVAr": network.base_mva, "deg": 180 / np.pi}.get(unit, 1.0)
    return [
        {
            "kind": kind,
            "where": label(network, k),
            "planned": before[k] * scale,
            "adjusted": after[k] * scale,
            "unit": unit,
        }
        for k in np.flatnonzero(np.abs(after - before) > floor)
    ]
