"""A case after cleaning: every row of the file, in the file's units.

Columns stand in MATPOWER's order. A bus column holds a position in the bus table, not a bus
number, and an absent limit is infinite.
"""

import hashlib
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from vsrplan.arrays import Floats, Ints, Mask, Table, mask
from vsrplan.grid.costs import Costs
from vsrplan.grid.details import Details
from vsrplan.grid.monitored import Monitored
from vsrplan.grid.topology import bridges, islands

# The kinds of bus
PQ = 1
PV = 2
REFERENCE = 3
ISOLATED = 4
FINGERPRINT_DIGITS = 16  # saved results and plans hold them, so they never change


@dataclass(frozen=True, eq=False)
class Buses(Table):
    number: Ints
    kind: Ints
    load_mw: Floats
    load_mvar: Floats
    shunt_mw: Floats
    shunt_mvar: Floats
    area: Ints
    vm_pu: Floats
    va_deg: Floats
    base_kv: Floats
    zone: Ints
    vmax_pu: Floats
    vmin_pu: Floats


@dataclass(frozen=True, eq=False)
class Generators(Table):
    bus: Ints
    p_mw: Floats
    q_mvar: Floats
    qmax_mvar: Floats
    qmin_mvar: Floats
    setpoint_pu: Floats
    base_mva: Floats
    in_service: Mask
    pmax_mw: Floats
    pmin_mw: Floats
    other: Floats  # MATPOWER's columns 11-21, kept only to be written back


@dataclass(frozen=True, eq=False)
class Branches(Table):
    from_bus: Ints
    to_bus: Ints
    r_pu: Floats
    x_pu: Floats
    b_pu: Floats
    rate_a: Floats
    rate_b: Floats
    rate_c: Floats
    tap: Floats  # 0 marks a line
    shift_deg: Floats
    in_service: Mask
    angle_min_deg: Floats
    angle_max_deg: Floats

    @property
    def is_line(self) -> Mask:
        plain: Mask = (self.tap == 0) & (self.shift_deg == 0)
        return plain


@dataclass(frozen=True, eq=False)
class DCLines(Table):
    from_bus: Ints
    to_bus: Ints
    in_service: Mask
    from_mw: Floats
    to_mw: Floats
    from_mvar: Floats
    to_mvar: Floats
    from_setpoint_pu: Floats
    to_setpoint_pu: Floats
    pmin_mw: Floats
    pmax_mw: Floats
    from_qmin_mvar: Floats
    from_qmax_mvar: Floats
    to_qmin_mvar: Floats
    to_qmax_mvar: Floats
    fixed_loss_mw: Floats
    loss_factor: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """A grid. Get one from `read_case`; no study changes it."""

    name: str
    base_mva: float
    buses: Buses
    generators: Generators
    branches: Branches
    dc_lines: DCLines
    new_branches: Branches  # candidate circuits, from mpc.ne_branch
    new_branch_costs: tuple[float, ...] = ()
    costs: Costs | None = None
    reactive_costs: Costs | None = None
    dc_line_costs: Costs | None = None
    labels: dict[str, tuple[str, ...]] = field(default_factory=dict)  # bus_name, genfuel, ...
    notes: tuple[str, ...] = ()  # what the source held that is not modelled
    details: Details = field(default_factory=Details)
    monitored: Monitored = field(default_factory=Monitored)  # set by a study, from its .mon file

    def __repr__(self) -> str:
        return (
            f"<Network {self.name}: {len(self.buses)} buses, {len(self.generators)} generators, "
            f"{len(self.branches)} branches>"
        )

    def operated(self, buses: Buses, generators: Generators) -> "Network":
        """With other loads and units. Names and islands, which take time, carry over."""
        changed = replace(self, buses=buses, generators=generators)
        vars(changed).update(branch_names=self.branch_names, island=self.island)
        return changed

    @cached_property
    def bus_position(self) -> dict[int, int]:
        return {number: at for at, number in enumerate(self.buses.number.tolist())}

    @cached_property
    def corridors(self) -> list[tuple[int, int, int]]:
        """Each branch's lower and higher bus number, and which of the parallel circuits it is."""
        ends = np.sort(self.buses.number[[self.branches.from_bus, self.branches.to_bus]], axis=0)
        seen = Counter[tuple[int, int]]()
        found = []
        for low, high in ends.T.tolist():
            seen[low, high] += 1
            found.append((low, high, seen[low, high]))
        return found

    @cached_property
    def branch_names(self) -> list[str]:
        """FROM-TO, with #N where circuits run in parallel."""
        parallel = {(low, high) for low, high, circuit in self.corridors if circuit > 1}
        ends = self.buses.number[[self.branches.from_bus, self.branches.to_bus]].T.tolist()
        return [
            f"{start}-{end}" + (f"#{circuit}" if (low, high) in parallel else "")
            for (start, end), (low, high, circuit) in zip(ends, self.corridors, strict=True)
        ]

    @cached_property
    def switched_with(self) -> dict[int, tuple[int, ...]]:
        """For each branch that never goes out alone, its whole group. Overlapping groups are one."""
        whole: dict[int, tuple[int, ...]] = {}
        for group in self.details.switched_together:
            joined = tuple(sorted({k for member in group for k in whole.get(member, (member,))}))
            whole |= dict.fromkeys(joined, joined)
        return whole

    @cached_property
    def in_use(self) -> Mask:
        """The buses that have a load, a unit or the end of a DC line."""
        buses = self.buses
        link = self.dc_lines
        units = self.generators.bus[self.generators.in_service]
        ends = [units, link.from_bus[link.in_service], link.to_bus[link.in_service]]
        used = mask(len(buses), np.concatenate(ends))
        used |= (buses.load_mw != 0) | (buses.load_mvar != 0)
        if self.details.loads is not None:
            used |= (self.details.loads.admittance != 0) | (self.details.loads.steady != 0)
        return used

    @cached_property
    def closed(self) -> Mask:
        """Branches in service between buses that are in service."""
        branches = self.branches
        present: Mask = self.buses.kind != ISOLATED
        return branches.in_service & present[branches.from_bus] & present[branches.to_bus]

    @cached_property
    def island(self) -> Ints:
        """A label for each bus of the intact grid."""
        return islands(
            len(self.buses), self.branches.from_bus[self.closed], self.branches.to_bus[self.closed]
        )

    @cached_property
    def is_bridge(self) -> Mask:
        """The branches whose loss alone splits an island."""
        return bridges(len(self.buses), self.branches.from_bus, self.branches.to_bus, self.closed)

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the electrical data, blind to layout, names and the stored solution."""
        bus = self.buses
        unit = self.generators
        branch = self.branches
        link = self.dc_lines
        columns = [
            [self.base_mva],
            *(bus.number, bus.kind == ISOLATED, bus.load_mw, bus.load_mvar),
            *(bus.shunt_mw, bus.shunt_mvar, bus.vmin_pu, bus.vmax_pu),
            *(unit.bus, unit.in_service, unit.pmin_mw, unit.pmax_mw),
            *(unit.qmin_mvar, unit.qmax_mvar),
            *branch.columns().values(),
            *(link.from_bus, link.to_bus, link.in_service, link.pmin_mw, link.pmax_mw),
            *self.details.numbers(),
        ]
        digest = hashlib.sha256()
        for column in columns:
            # Single precision forgives the last digits that a spreadsheet drops.
            with np.errstate(over="ignore"):
                digest.update((np.asarray(column, dtype="<f4") + np.float32(0)).tobytes() + b"|")
        return digest.hexdigest()[:FINGERPRINT_DIGITS]
