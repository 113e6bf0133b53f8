"""How a power flow shares out what the buses must supply among the units."""

import numpy as np

from vsrplan.arrays import Floats, Mask, mask
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.network import REFERENCE


class SlackSharing:
    """Who makes up each island's imbalance: a bus gives `ratio` times what its slack bus gives."""

    def __init__(self, c: Circuit, shares: Floats | None) -> None:
        self._circuit = c
        self.shared = shares is not None
        size = len(c.load)
        self.slack = mask(size, c.reference)
        if shares is None:
            self.slack |= c.regulated & (c.network.buses.kind == REFERENCE)
        on_slack = np.flatnonzero(c.running & self.slack[c.unit_bus])
        first = on_slack[np.unique(c.unit_bus[on_slack], return_index=True)[1]]
        self._share = mask(len(c.p), first).astype(float)
        if shares is not None:
            shares = np.where(c.running, shares, 0.0)
            island = c.island[c.unit_bus]
            self._share = np.where(np.isin(island, island[shares > 0]), shares, self._share)
            by_bus = c.at_buses(self._share)
            ranked = np.argsort(-by_bus, kind="stable")
            ranked = ranked[c.live[ranked]]
            anchors = ranked[np.unique(c.island[ranked], return_index=True)[1]]
            self.slack = mask(size, anchors)
            self._anchor = anchors[c.island]
            self.ratio = np.where(c.live & ~self.slack, by_bus, 0.0) / by_bus[self._anchor]

    def imbalance(self, by_bus: Floats) -> Floats:
        return by_bus[self._anchor] * self._circuit.live

    def unexplained(self, wrong: Floats) -> Floats:
        return wrong - self.ratio * self.imbalance(wrong) if self.shared else wrong

    def output(self, made: Floats) -> Floats:
        c = self._circuit
        extra = (made - c.at_buses(c.p))[c.unit_bus]
        total = c.at_buses(self._share)[c.unit_bus]
        outputs: Floats = c.p + extra * self._share / np.where(total > 0, total, 1.0)
        return outputs


def reactive_output(c: Circuit, made: Floats, controlled: Mask) -> Floats:
    """Units on one bus work at the same point of their ranges, as in MATPOWER."""
    qmin, qmax = c.regulating_range()
    limits = np.array([qmin, qmax])
    finite_limits = np.where(np.isfinite(limits), limits, 0.0)
    wide = 2 * (np.abs(made) + c.at_buses(np.abs(finite_limits).sum(axis=0)))
    low = np.where(np.isfinite(qmin), qmin, -wide[c.unit_bus])
    span = np.where(np.isfinite(qmax), qmax, wide[c.unit_bus]) - low
    able = c.regulating | (c.running & ~c.regulated[c.unit_bus])
    span = np.where(c.at_buses(span)[c.unit_bus] > 0, span, able)
    total = c.at_buses(span)[c.unit_bus]
    shared = low + (made - c.at_buses(low))[c.unit_bus] * span / np.where(total > 0, total, 1.0)
    return np.where(controlled[c.unit_bus] & c.running, shared, c.q)
