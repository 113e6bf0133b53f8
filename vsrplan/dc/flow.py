"""The plain DC power flow, by which every answer of the linear models is checked."""

from dataclasses import dataclass

import numpy as np

from vsrplan.arrays import Floats, mask, total_at
from vsrplan.dc.factors import ShiftFactors, susceptances
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.limits import Band, Violation, interface_bands, outside, shared_bands

TOLERANCE = 1e-5  # per unit: a kilowatt on 100 MVA, and well above the LP's own


@dataclass(frozen=True, eq=False)
class DcPoint:
    circuit: Circuit
    va: Floats
    p: Floats
    setting: Floats  # by branch
    flow: Floats

    @property
    def carried(self) -> Floats:
        return np.abs(self.flow)

    @property
    def interface_flows(self) -> Floats:
        return self.circuit.interface_flows(self.flow)

    @property
    def current(self) -> Floats:
        """At the 1 pu that the model assumes."""
        return np.abs(self.flow)

    def bands(self) -> list[Band]:
        c = self.circuit
        surplus = net_injection(c, self.p) - leaving(c, self.flow)
        return [
            *shared_bands(c, self.carried, self.va, self.p),
            *interface_bands(c, self.interface_flows),
            Band(("imbalance", "imbalance"), surplus, 0 * surplus, 0 * surplus, c.live),
        ]

    def violations(self, tolerance: float = TOLERANCE) -> list[Violation]:
        return outside(self.bands(), tolerance)


def net_injection(c: Circuit, p: Floats) -> Floats:
    return c.at_buses(p) - c.load.real - c.dc_shunt


def leaving(c: Circuit, flow: Floats) -> Floats:
    return total_at(c.from_bus, flow, len(c.load)) - total_at(c.to_bus, flow, len(c.load))


def balanced(c: Circuit, shares: Floats | None = None) -> Floats:
    """The schedule, with each island's shortfall made up by its reference unit or in shares."""
    island = c.island[c.unit_bus] * c.running
    count = len(c.reference)
    at_reference = np.flatnonzero(c.running & np.isin(c.unit_bus, c.reference))
    first = np.unique(island[at_reference], return_index=True)[1]
    share: Floats = mask(len(c.p), at_reference[first]).astype(float)
    if shares is not None:
        share = np.where(np.bincount(island, shares, count)[island] > 0, shares, share)
    short = -np.bincount(c.island[c.live], net_injection(c, c.p)[c.live], count)
    return c.p + share * (short / np.bincount(island, share, count))[island]


def power_flow(c: Circuit, p: Floats, setting: Floats, near: ShiftFactors | None = None) -> DcPoint:
    """No unit takes up a surplus: it stays, and shows as an imbalance."""
    b = susceptances(c, setting)
    va = ShiftFactors(c, b, near).angles(net_injection(c, p) + leaving(c, b * c.shift))
    va = va + np.append((c.va - va)[c.reference], 0.0)[c.island]
    return DcPoint(c, va, p, setting, b * (va[c.from_bus] - va[c.to_bus] - c.shift))
