"""The kinds of limit, and comparing values against them."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, cast

import numpy as np

from vsrplan.arrays import Floats, Mask
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.naming import branch_label, bus_label, unit_label
from vsrplan.grid.network import Network
from vsrplan.records.common import BindingRecord, ViolationRecord

AT_LIMIT = 1e-4  # per unit; an interior-point solver stops short of a limit that binds
LEAST_MULTIPLIER = 1e-7  # of the objective; a smaller one is the solver's noise


class LimitKind(NamedTuple):
    element: Literal["branch", "bus", "generator", "interface"]
    unit: str


KINDS = {
    "overload": LimitKind("branch", "MVA"),
    "angle_min": LimitKind("branch", "deg"),
    "angle_max": LimitKind("branch", "deg"),
    "injected_voltage": LimitKind("branch", "pu"),
    "low_voltage": LimitKind("bus", "pu"),
    "high_voltage": LimitKind("bus", "pu"),
    "output_min": LimitKind("generator", "MW"),
    "output_max": LimitKind("generator", "MW"),
    "reactive_min": LimitKind("generator", "MVAr"),
    "reactive_max": LimitKind("generator", "MVAr"),
    "imbalance": LimitKind("bus", "MW"),
    "interface": LimitKind("interface", "MW"),
    "voltage_drop": LimitKind("bus", "pu"),
    "voltage_rise": LimitKind("bus", "pu"),
}
FLOW_LIMITS = ("overload", "interface")  # those that --overload-cost lets be passed


def unit_scale(network: Network, kind: str) -> float:
    """From per unit or radians to what users see."""
    return {"pu": 1.0, "deg": 180 / np.pi}.get(KINDS[kind].unit, network.base_mva)


def _place(network: Network, kind: str, index: int) -> dict[str, str | int]:
    """For a record. The key that is named after the element is why records are cast."""
    element = KINDS[kind].element
    if element == "interface":
        name = network.monitored.interfaces[index].name
        return {"where": f"interface {name}", element: name}
    label = {"branch": branch_label, "bus": bus_label, "generator": unit_label}[element]
    number = int(network.buses.number[index]) if element == "bus" else index + 1
    return {"where": label(network, index), element: number}


@dataclass(frozen=True)
class Violation:
    kind: str
    index: int
    value: float
    limit: float

    @property
    def excess(self) -> float:
        return abs(self.value - self.limit)

    def record(self, network: Network) -> ViolationRecord:
        scale = unit_scale(network, self.kind)
        record = {
            "kind": self.kind,
            **_place(network, self.kind, self.index),
            "value": self.value * scale,
            "limit": self.limit * scale,
            "excess": self.excess * scale,
            "unit": KINDS[self.kind].unit,
        }
        return cast(ViolationRecord, record)

    def describe(self, network: Network) -> str:
        r = self.record(network)
        return f"{r['kind']} at {r['where']}: {r['value']:.6g} against {r['limit']:.6g} {r['unit']}"


def outside(
    kinds: tuple[str, str], value: Floats, low: Floats, high: Floats, among: Mask, tolerance: float
) -> list[Violation]:
    # Written so that NaN counts as a violation.
    below = among & (value < low - tolerance)
    above = among & ~(value <= high + tolerance)
    return [
        Violation(kind, int(k), float(value[k]), float(limit[k]))
        for kind, limit, broken in ((kinds[0], low, below), (kinds[1], high, above))
        for k in np.flatnonzero(broken)
    ]


def shared_violations(
    c: Circuit, carried: Floats, va: Floats, p: Floats, tolerance: float
) -> list[Violation]:
    """Ratings, angle differences and real output: the limits of both the AC and the DC model."""
    across = va[c.from_bus] - va[c.to_bus]
    return [
        *outside(("overload", "overload"), carried, -c.rating, c.rating, c.closed, tolerance),
        *outside(("angle_min", "angle_max"), across, c.angle_min, c.angle_max, c.closed, tolerance),
        *outside(("output_min", "output_max"), p, c.pmin, c.pmax, c.running, tolerance),
    ]


def interface_violations(c: Circuit, flows: Floats, tolerance: float) -> list[Violation]:
    limit = c.interface_limit
    if not len(limit):
        return []
    kinds = ("interface", "interface")
    return outside(kinds, np.abs(flows), -limit, limit, np.isfinite(limit), tolerance)


@dataclass(frozen=True)
class Binding:
    """A limit that holds an optimum back, and the objective's gain per unit that it gives way."""

    kind: str
    index: int
    limit: float
    multiplier: float

    @property
    def gain_per_percent(self) -> float:
        return self.multiplier * abs(self.limit) / 100

    def record(self, network: Network) -> BindingRecord:
        scale = unit_scale(network, self.kind)
        record = {
            "kind": "rating" if self.kind == "overload" else self.kind,
            **_place(network, self.kind, self.index),
            "limit": self.limit * scale,
            "unit": KINDS[self.kind].unit,
            "multiplier": self.multiplier / scale,
            "gain_per_percent": self.gain_per_percent,
        }
        return cast(BindingRecord, record)


def binding_among(
    objective: float, groups: list[tuple[str, Floats, Floats, Floats]]
) -> list[Binding]:
    """From (kind, value, limit, multiplier) in per unit; the limit that matters most comes first."""
    found = []
    for kind, value, limit, multiplier in groups:
        reached = np.abs(value - limit) < AT_LIMIT
        k = np.flatnonzero(reached & (multiplier > LEAST_MULTIPLIER * abs(objective)))
        found += [
            Binding(kind, *each)
            for each in zip(k.tolist(), limit[k].tolist(), multiplier[k].tolist(), strict=True)
        ]
    return sorted(found, key=lambda binding: -binding.gain_per_percent)
