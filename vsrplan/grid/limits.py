"""The kinds of limit, and comparing values against them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from vsrplan.arrays import Floats, Mask
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.naming import branch_label, bus_label, unit_label
from vsrplan.grid.network import Network

KINDS = {  # kind: (element, unit)
    "overload": ("branch", "MVA"),
    "angle_min": ("branch", "deg"),
    "angle_max": ("branch", "deg"),
    "low_voltage": ("bus", "pu"),
    "high_voltage": ("bus", "pu"),
    "output_min": ("generator", "MW"),
    "output_max": ("generator", "MW"),
    "reactive_min": ("generator", "MVAr"),
    "reactive_max": ("generator", "MVAr"),
    "imbalance": ("bus", "MW"),
}


def unit_scale(network: Network, kind: str) -> float:
    """From per unit or radians to what users see."""
    return {"pu": 1.0, "deg": 180 / np.pi}.get(KINDS[kind][1], network.base_mva)


@dataclass(frozen=True)
class Violation:
    kind: str
    index: int
    value: float
    limit: float

    @property
    def excess(self) -> float:
        return abs(self.value - self.limit)

    def record(self, network: Network) -> dict[str, Any]:
        element, unit = KINDS[self.kind]
        label = {"branch": branch_label, "bus": bus_label, "generator": unit_label}[element]
        scale = unit_scale(network, self.kind)
        return {
            "kind": self.kind,
            "where": label(network, self.index),
            element: int(network.buses.number[self.index]) if element == "bus" else self.index + 1,
            "value": self.value * scale,
            "limit": self.limit * scale,
            "excess": self.excess * scale,
            "unit": unit,
        }

    def describe(self, network: Network) -> str:
        r = self.record(network)
        return f"{r['kind']} at {r['where']}: {r['value']:.6g} against {r['limit']:.6g} {r['unit']}"


def outside(
    kinds: tuple[str, str], value: Floats, low: Floats, high: Floats, among: Mask, tolerance: float
) -> list[Violation]:
    # Written so that NaN counts as a violation.
    below, above = among & (value < low - tolerance), among & ~(value <= high + tolerance)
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

    def record(self, network: Network) -> dict[str, Any]:
        record = Violation(self.kind, self.index, self.limit, self.limit).record(network)
        del record["excess"], record["value"]
        return record | {
            "kind": {"overload": "rating"}.get(self.kind, self.kind),
            "multiplier": self.multiplier / unit_scale(network, self.kind),
            "gain_per_percent": self.gain_per_percent,
        }


def binding_among(
    objective: float, groups: list[tuple[str, Floats, Floats, Floats]]
) -> list[Binding]:
    """From (kind, value, limit, multiplier) in per unit; the limit that matters most comes first."""
    found = []
    for kind, value, limit, multiplier in groups:
        k = np.flatnonzero((np.abs(value - limit) < 1e-4) & (multiplier > 1e-7 * abs(objective)))
        found += [
            Binding(kind, *each)
            for each in zip(k.tolist(), limit[k].tolist(), multiplier[k].tolist(), strict=True)
        ]
    return sorted(found, key=lambda binding: -binding.gain_per_percent)
