"""The kinds of limit, and comparing values against them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple, cast

import numpy as np

from vsrplan.arrays import Floats, Ints, Mask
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


@dataclass(slots=True)  # not frozen, which is slow, and a study may find a million
class Violation:
    kind: str
    index: int
    value: float
    limit: float

    @property
    def excess(self) -> float:
        return abs(self.value - self.limit)

    def record(self, network: Network) -> ViolationRecord:
        return ViolationRecords(network).of(self)

    def describe(self, network: Network) -> str:
        r = self.record(network)
        return f"{r['kind']} at {r['where']}: {r['value']:.6g} against {r['limit']:.6g} {r['unit']}"


class ViolationRecords:
    """Keeps the words for each limit, since the same ones break in state after state."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._known: dict[tuple[str, int], tuple[dict[str, object], float]] = {}

    def of(self, violation: Violation) -> ViolationRecord:
        key = (violation.kind, violation.index)
        if key not in self._known:
            kind = violation.kind
            words: dict[str, object] = {"kind": kind, **_place(self._network, *key)}
            words |= {"value": 0.0, "limit": 0.0, "excess": 0.0, "unit": KINDS[kind].unit}
            self._known[key] = (words, unit_scale(self._network, kind))
        words, scale = self._known[key]
        record = words.copy()
        record["value"] = violation.value * scale
        record["limit"] = violation.limit * scale
        record["excess"] = violation.excess * scale
        return cast(ViolationRecord, record)


class Band(NamedTuple):
    """Values that must stay between two limits, each limit of its own kind."""

    kinds: tuple[str, str]
    value: Floats
    low: Floats
    high: Floats
    among: Mask

    def broken(self, tolerance: float) -> Ints:
        """NaN breaks its limits too."""
        within = (self.value >= self.low - tolerance) & (self.value <= self.high + tolerance)
        return np.flatnonzero(self.among & ~within)

    def beyond(self, elements: Ints) -> Floats:
        """How far each is above its high limit, or (negative) below its low one."""
        value = self.value[elements]
        beyond: Floats = value - np.minimum(
            np.maximum(value, self.low[elements]), self.high[elements]
        )
        return beyond

    def violations(self, broken: Ints) -> list[Violation]:
        if not len(broken):
            return []
        below = self.value[broken] < self.low[broken]
        sides = zip(self.kinds, (self.low, self.high), (broken[below], broken[~below]), strict=True)
        return [
            Violation(kind, *each)
            for kind, limit, k in sides
            for each in zip(k.tolist(), self.value[k].tolist(), limit[k].tolist(), strict=True)
        ]


def outside(bands: Iterable[Band], tolerance: float) -> list[Violation]:
    return [each for band in bands for each in band.violations(band.broken(tolerance))]


def shared_bands(c: Circuit, carried: Floats, va: Floats, p: Floats) -> list[Band]:
    """Ratings, angle differences and real output: the limits of both the AC and the DC model."""
    across = va[c.from_bus] - va[c.to_bus]
    return [
        Band(("overload", "overload"), carried, -c.rating, c.rating, c.closed),
        Band(("angle_min", "angle_max"), across, c.angle_min, c.angle_max, c.closed),
        Band(("output_min", "output_max"), p, c.pmin, c.pmax, c.running),
    ]


def interface_bands(c: Circuit, flows: Floats) -> list[Band]:
    limit = c.interface_limit
    if not len(limit):
        return []
    return [Band(("interface", "interface"), np.abs(flows), -limit, limit, np.isfinite(limit))]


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
