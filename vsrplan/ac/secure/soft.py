"""Limits that may be passed at a price. Each kind is a block of variables with the kind's name."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from scipy import sparse

from vsrplan.ac.model import INTERFACE_FLOW, Model
from vsrplan.ac.solver import Solution
from vsrplan.arrays import Mask, mask
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.limits import KINDS
from vsrplan.grid.security import BRANCH_LIMITS, Excess
from vsrplan.grid.state import Outage

Soft: TypeAlias = Mapping[str, Mask]  # by kind, the limits of one state that may be passed

# Per unit of excess. An overload is blamed first, as it names a branch that can be mended;
# load that cannot be reached at any voltage is blamed last.
WEIGHT = {
    "overload": 10.0,
    "interface": 10.0,
    "angle_min": 100.0,
    "angle_max": 100.0,
    "reactive_min": 30.0,
    "reactive_max": 30.0,
    "output_min": 100.0,
    "output_max": 100.0,
    "low_voltage": 300.0,
    "high_voltage": 300.0,
    "imbalance": 1000.0,
}
LEAST_EXCESS = 5e-6  # per unit: half of what the final check allows
VOLTAGE_GIVE = 0.3  # per unit; further down lie the low-voltage roots
STEEPEST = 100.0  # with a greater gradient Ipopt scales the whole objective down
_SUPPLY = {"reactive_min": -1j, "reactive_max": 1j, "output_min": -1.0, "output_max": 1.0}


def branch_limits(c: Circuit) -> Soft:
    return {**dict.fromkeys(BRANCH_LIMITS, c.closed), **flow_limits(c)}


def flow_limits(c: Circuit) -> Soft:
    return {"overload": c.closed, "interface": np.isfinite(c.interface_limit)}


def every_limit(c: Circuit) -> Soft:
    """A unit's own voltage is a setpoint: where it cannot be held, reactive power is lacking."""
    balancing = c.running & mask(len(c.load), c.reference)[c.unit_bus]
    return {
        **branch_limits(c),
        **dict.fromkeys(("low_voltage", "high_voltage"), c.live & ~c.regulated),
        **dict.fromkeys(("reactive_min", "reactive_max"), c.running),
        **dict.fromkeys(("output_min", "output_max"), balancing),
        "imbalance": c.sheddable.real > 0,
    }


def passed_in(piece: Solution) -> Soft:
    """The limits that the solution passes; and every rating, which costs little to soften."""
    passed = {kind: piece.values[kind] > LEAST_EXCESS / 10 for kind in WEIGHT}
    return {**passed, **flow_limits(piece.point.circuit)}


def excesses(outage: Outage, piece: Solution) -> list[Excess]:
    return [
        Excess(outage, kind, k, float(piece.values[kind][k]))
        for kind in WEIGHT
        for k in np.flatnonzero(piece.values[kind] > LEAST_EXCESS).tolist()
    ]


def weighed(passed: Sequence[Excess]) -> float:
    """In per unit of overload."""
    return sum(WEIGHT[each.kind] * each.amount for each in passed) / WEIGHT["overload"]


def widened(c: Circuit, soft: Soft) -> Circuit:
    """Soft voltage limits are rows, so the bounds make way."""
    return replace(
        c,
        vmin=c.vmin - VOLTAGE_GIVE * _among(c, soft, "low_voltage"),
        vmax=c.vmax + VOLTAGE_GIVE * _among(c, soft, "high_voltage"),
    )


def units_of(prices: Mapping[str, float]) -> dict[str, float]:
    """The excess that a variable of 1 stands for. Prices are as the solver sees them."""
    return {kind: STEEPEST / max(price, STEEPEST) for kind, price in prices.items()}


def soften(
    model: Model, circuits: Sequence[Circuit], softs: Sequence[Soft], prices: Mapping[str, float]
) -> None:
    """The model's circuit is these side by side, each `widened`."""
    whole = model.circuit
    model.excess_unit = unit = units_of(prices)
    at_unit = model.select("va", whole.unit_bus).T
    shed = sparse.diags_array(whole.shed_direction).tocsr()
    reliefs = {kind: way * at_unit for kind, way in _SUPPLY.items()} | {"imbalance": shed}
    for kind, price in prices.items():
        among = np.concatenate([_among(c, s, kind) for c, s in zip(circuits, softs, strict=True)])
        relief = reliefs[kind] * unit[kind] if kind in reliefs else None
        cost = price * unit[kind] / model.scale
        model.add(kind, 0.0, np.where(among, np.inf, 0.0), 0.0, cost, relief)
    for at, (c, soft) in enumerate(zip(circuits, softs, strict=True)):
        bus = np.flatnonzero(_among(c, soft, "low_voltage") | _among(c, soft, "high_voltage"))
        if len(bus):
            factors = {"vm": 1.0, "low_voltage": unit["low_voltage"]}
            factors["high_voltage"] = -unit["high_voltage"]
            terms = {n: model.select(n, bus + at * len(c.load), f) for n, f in factors.items()}
            model.constrain(f"voltages, {c.state.name}", terms, c.vmin[bus], c.vmax[bus])
    if len(whole.interface_limit):
        _soften_interfaces(model)


def _soften_interfaces(model: Model) -> None:
    """The flow is a part within the limit and a part beyond it, which the excess bounds."""
    most = model.variables["interface"].upper
    beyond = "beyond interface"
    model.add(beyond, -most, most, 0.0)
    unit = model.excess_unit["interface"]
    model.rows[INTERFACE_FLOW].terms[beyond] = model.select(beyond, np.arange(len(most)), -unit)
    at = np.flatnonzero(most)
    for sign in (1.0, -1.0) if len(at) else ():
        terms = {"interface": model.select("interface", at), beyond: model.select(beyond, at, sign)}
        model.constrain(f"{beyond} {sign:+}", terms, 0.0, np.inf)


def in_units(piece: Solution, unit: Mapping[str, float], power: int) -> Solution:
    """Power 1 turns the solver's variables into per unit of excess, and -1 turns them back."""
    factor = {name: each**power for name, each in unit.items()}
    return replace(
        piece,
        values={n: v * factor.get(n, 1.0) for n, v in piece.values.items()},
        lower_multipliers={n: v / factor.get(n, 1.0) for n, v in piece.lower_multipliers.items()},
    )


def _among(c: Circuit, soft: Soft, kind: str) -> Mask:
    each = {"branch": c.x, "bus": c.vm, "generator": c.p, "interface": c.interface_limit}
    size = len(each[KINDS[kind].element])
    return soft.get(kind, np.zeros(size, dtype=bool))
