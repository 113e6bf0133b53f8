"""What is doubtful in a case that could be read."""

from dataclasses import dataclass

import numpy as np

from vsrplan.arrays import Mask, mask
from vsrplan.errors import listing
from vsrplan.grid.network import ISOLATED, REFERENCE, Network


@dataclass(frozen=True)
class Doubt:
    kind: str
    table: str
    rows: list[int]  # 1-based
    cause: str

    def __str__(self) -> str:
        if not self.rows:
            return f"{self.table}: {self.cause}"
        noun = "rows" if len(self.rows) > 1 else "row"
        return f"{self.table} {noun} {listing(self.rows)}: {self.cause}"


def _doubt_about(kind: str, table: str, wrong: Mask, cause: str) -> list[Doubt]:
    rows = (np.flatnonzero(wrong) + 1).tolist()
    return [Doubt(kind, table, rows, cause)] if rows else []


def inverted_limits(network: Network, reactive: bool = True) -> list[Doubt]:
    """No optimisation can start with these."""
    bus = network.buses
    gen = network.generators
    branch = network.branches
    dc = network.dc_lines
    pairs = [
        ("gen", gen.in_service, gen.pmin_mw, gen.pmax_mw, "PMIN is above PMAX"),
        (
            "branch",
            network.closed,
            branch.angle_min_deg,
            branch.angle_max_deg,
            "ANGMIN is above ANGMAX",
        ),
        ("dcline", dc.in_service, dc.pmin_mw, dc.pmax_mw, "PMIN is above PMAX"),
    ]
    if reactive:
        pairs += [
            ("bus", bus.kind != ISOLATED, bus.vmin_pu, bus.vmax_pu, "VMIN is above VMAX"),
            ("gen", gen.in_service, gen.qmin_mvar, gen.qmax_mvar, "QMIN is above QMAX"),
            ("dcline", dc.in_service, dc.from_qmin_mvar, dc.from_qmax_mvar, "QMINF is above QMAXF"),
            ("dcline", dc.in_service, dc.to_qmin_mvar, dc.to_qmax_mvar, "QMINT is above QMAXT"),
        ]
    return [
        doubt
        for table, on, low, high, cause in pairs
        for doubt in _doubt_about(
            "inverted_limits",
            table,
            on & ((low > high) | (low == np.inf) | (high == -np.inf)),
            cause,
        )
    ]


def doubts(network: Network) -> list[Doubt]:
    bus = network.buses
    gen = network.generators
    branch = network.branches
    closed = network.closed
    present = bus.kind != ISOLATED
    island = network.island
    size = np.bincount(island, present)
    is_reference = bus.kind == REFERENCE
    references = np.bincount(island, is_reference)[island]
    has_unit = mask(len(bus), gen.bus[gen.in_service])
    supplied = np.bincount(island, has_unit)[island] > 0
    first = mask(len(bus), np.unique(island, return_index=True)[1]) & present
    shorted = closed & (branch.r_pu == 0) & (branch.x_pu == 0)
    checks = [
        ("zero_impedance", "branch", shorted, "zero impedance: a tie, which makes its buses one"),
        (
            "zero_reactance",
            "branch",
            closed & (branch.x_pu == 0) & ~shorted,
            "zero reactance, which the DC model takes for a tie",
        ),
        (
            "no_reference",
            "bus",
            first & supplied & (references == 0),
            "its island has no reference bus; the strongest generating bus stands in",
        ),
        (
            "several_references",
            "bus",
            is_reference & (references > 1),
            "several reference buses in one island",
        ),
        (
            "idle_reference",
            "bus",
            is_reference & ~has_unit,
            "a reference bus with no generator in service",
        ),
        (
            "island",
            "bus",
            first & supplied & (island != size.argmax()),
            "it starts a separate island",
        ),
        ("unsupplied", "bus", present & ~supplied, "not connected to any generator"),
        (
            "missing_rating",
            "branch",
            closed & np.isinf(branch.rate_a),
            "no rating (RATE_A is 0), so its flow is not limited",
        ),
    ]
    found = inverted_limits(network) + [doubt for check in checks for doubt in _doubt_about(*check)]
    if network.costs is None:
        found.append(Doubt("missing_costs", "gencost", [], "no generator costs"))
    else:
        bad = mask(len(gen), network.costs.not_convex())
        found += _doubt_about("cost_not_convex", "gencost", bad, "the piecewise cost is not convex")
    return found
