"""A network in one state, in per unit: what the solvers work on.

Every row of the network keeps its position. What is out of service is masked, so answers for
different states line up and one can start from another.
"""

from dataclasses import dataclass, replace

import numpy as np

from vsrplan.arrays import Complexes, Floats, Ints, Mask, mask, total_at
from vsrplan.errors import InputError, listing
from vsrplan.grid.costs import Costs
from vsrplan.grid.naming import branch_label
from vsrplan.grid.network import ISOLATED, PQ, Network
from vsrplan.grid.state import State
from vsrplan.grid.supply import Keep, live_buses, references
from vsrplan.grid.topology import islands
from vsrplan.grid.units import units_in

__all__ = ["Circuit", "Keep", "Room", "energise"]


@dataclass(frozen=True, eq=False)
class Room:
    """How far each unit may move from some output, in per unit."""

    down: Floats
    up: Floats

    @classmethod
    def either_way(cls, margin: Floats) -> "Room":
        return cls(margin, margin)

    @property
    def moves(self) -> Mask:
        return (self.down > 0) | (self.up > 0)

    @property
    def unlimited(self) -> Mask:
        return np.isinf(self.down) & np.isinf(self.up)

    def only(self, units: Mask) -> "Room":
        return Room(np.where(units, self.down, 0.0), np.where(units, self.up, 0.0))


@dataclass(frozen=True, eq=False)
class Circuit:
    network: Network
    state: State
    # Buses
    island: Ints  # -1 where de-energised
    reference: Ints  # one bus for each island
    regulated: Mask
    load: Complexes
    growing: Mask  # the load that loadability scales
    shunt: Complexes
    vm: Floats
    va: Floats
    vmin: Floats
    vmax: Floats
    # Branches
    from_bus: Ints
    to_bus: Ints
    closed: Mask
    r: Floats
    x: Floats
    b: Floats
    tap: Floats
    shift: Floats
    rating: Floats
    angle_min: Floats
    angle_max: Floats
    # Units: the generators, then the from ends and the to ends of the DC lines
    unit_bus: Ints
    running: Mask
    p: Floats
    q: Floats
    pmin: Floats
    pmax: Floats
    qmin: Floats
    qmax: Floats
    setpoint: Floats
    # What the state costs in connection
    splits: bool
    cut_off_mw: float

    @property
    def base_mva(self) -> float:
        return self.network.base_mva

    @property
    def live(self) -> Mask:
        return self.island >= 0

    @property
    def is_generator(self) -> Mask:
        return np.arange(len(self.p)) < len(self.network.generators)

    def at_buses(self, by_unit: Floats) -> Floats:
        return total_at(self.unit_bus, by_unit, len(self.load))

    def lacking(self, p: Floats) -> Floats:
        """By island: the load that these outputs do not cover, before any losses."""
        by_bus = self.load.real + self.shunt.real - self.at_buses(p)
        return total_at(self.island[self.live], by_bus[self.live], len(self.reference))

    def grown(self, factor: float) -> Complexes:
        return self.load * np.where(self.growing, factor, 1.0)

    def voltage_targets(self) -> Floats:
        """By bus. Where the units on a bus disagree the last one wins, as in MATPOWER."""
        target = self.vm.copy()
        target[self.unit_bus[self.running]] = self.setpoint[self.running]
        return target

    def capacity_shares(self) -> Floats:
        """Each generator's Pmax, as its part in a shared slack; the total load caps an infinite one."""
        size = np.where(np.isfinite(self.pmax), self.pmax, np.abs(self.load.real).sum())
        return np.maximum(size, 0.0) * self.is_generator

    def links(self) -> tuple[Ints, Ints, Floats, Floats]:
        """DC lines at work: p[to] + delivered·p[from] = −fixed loss."""
        lines = self.network.dc_lines
        first = len(self.network.generators)
        on = np.flatnonzero(self.running[first : first + len(lines)])
        delivered = 1 - lines.loss_factor[on]
        fixed = lines.fixed_loss_mw[on] / self.base_mva
        return first + on, first + len(lines) + on, delivered, fixed

    def costs(self) -> Costs:
        """A curve for every unit; a unit that is off costs nothing."""
        network = self.network
        count = len(network.dc_lines)
        if network.costs is None:
            raise InputError(f"{network.name} has no generator costs (mpc.gencost)")
        sending = Costs.free(count)
        if network.dc_line_costs is not None:
            sending = network.dc_line_costs.mirrored()
        return self._of_running(Costs.stacked(network.costs, sending, Costs.free(count)))

    def reactive_costs(self) -> Costs | None:
        curves = self.network.reactive_costs
        if curves is None:
            return None
        return self._of_running(Costs.stacked(curves, Costs.free(2 * len(self.network.dc_lines))))

    def _of_running(self, curves: Costs) -> Costs:
        rows = np.where(self.running, np.arange(len(curves)), len(curves))
        curves = Costs.stacked(curves, Costs.free(1)).take(rows)
        bad = curves.not_convex()
        if len(bad):
            raise InputError(
                f"{self.network.name}: the piecewise cost of generator {listing(bad + 1)} is not "
                "convex; each segment must be at least as steep as the one before"
            )
        return curves

    def with_closed(self, closed: Mask) -> "Circuit":
        """With fewer branches in service. Every piece stays live."""
        piece = islands(len(self.load), self.from_bus[closed], self.to_bus[closed])
        island = self.island.copy()
        island[self.live] = np.unique(piece[self.live], return_inverse=True)[1]
        reference = references(
            self.network,
            island,
            self.regulated,
            self.unit_bus[self.running],
            self.pmax[self.running],
        )
        return replace(self, closed=closed, island=island, reference=reference)

    def held(self, schedule: Floats, room: Room) -> "Circuit":
        """Keep each generator within its room around a schedule."""
        centre = np.clip(schedule, self.pmin, self.pmax)
        down = np.where(self.is_generator, room.down, np.inf)
        up = np.where(self.is_generator, room.up, np.inf)
        return replace(
            self,
            p=centre,
            pmin=np.maximum(self.pmin, centre - down),
            pmax=np.minimum(self.pmax, centre + up),
        )

    def holding_reactive(self, units: Mask) -> "Circuit":
        """Keep these units at their present reactive output (Zhang 4.37)."""
        q = np.clip(self.q, self.qmin, self.qmax)
        return replace(
            self, q=q, qmin=np.where(units, q, self.qmin), qmax=np.where(units, q, self.qmax)
        )


def energise(
    network: Network, state: State | None = None, keep: Keep = "main", dc_lines: bool = True
) -> Circuit:
    """Apply a state. `keep` says which islands stay live.

    "main": the largest piece of each island of the intact grid; "supplied": every piece with a
    running unit; "all": every piece, for models that can shed load or connect it.
    """
    state = state or State()
    buses = network.buses
    branches = network.branches
    base = network.base_mva
    closed = network.closed & ~mask(len(branches), state.outage.branches)
    _require_impedance(network, closed)
    units = units_in(network, state, dc_lines)
    piece = network.island
    if state.outage.branches:
        piece = islands(len(buses), branches.from_bus[closed], branches.to_bus[closed])
    live = live_buses(network, piece, units.bus[units.available], keep)
    running = units.available & live[units.bus]
    dc_ends = running[len(network.generators) :].reshape(2, -1)
    dc_ends[:] = dc_ends.all(axis=0)  # a DC line needs both

    def per_unit(by_unit: Floats) -> Floats:
        return np.where(running, by_unit, 0.0) / base

    pmax = per_unit(units.pmax)
    island = np.full(len(buses), -1)
    island[live] = np.unique(piece[live], return_inverse=True)[1]
    regulated = mask(len(buses), units.bus[running]) & (buses.kind != PQ)
    load = (buses.load_mw + 1j * buses.load_mvar) * state.load_scale
    shunt = buses.shunt_mw + 1j * buses.shunt_mvar
    closed = closed & live[branches.from_bus]
    return Circuit(
        network=network,
        state=state,
        island=island,
        reference=references(network, island, regulated, units.bus[running], pmax[running]),
        regulated=regulated,
        load=np.asarray(np.where(live, load, 0) / base, dtype=complex),
        growing=live,
        shunt=np.asarray(np.where(live, shunt, 0) / base, dtype=complex),
        vm=np.where(buses.vm_pu > 0, buses.vm_pu, 1.0),
        va=np.radians(buses.va_deg),
        vmin=buses.vmin_pu,
        vmax=buses.vmax_pu,
        from_bus=branches.from_bus,
        to_bus=branches.to_bus,
        closed=closed,
        r=branches.r_pu,
        x=branches.x_pu,
        b=branches.b_pu,
        tap=np.where(branches.tap == 0, 1.0, branches.tap),
        shift=np.radians(branches.shift_deg),
        rating=_ratings(network, state) / base,
        angle_min=np.radians(branches.angle_min_deg),
        angle_max=np.radians(branches.angle_max_deg),
        unit_bus=units.bus,
        running=running,
        p=per_unit(units.p),
        q=per_unit(units.q),
        pmin=per_unit(units.pmin),
        pmax=pmax,
        qmin=per_unit(units.qmin),
        qmax=per_unit(units.qmax),
        setpoint=units.setpoint,
        splits=bool(piece.max() > network.island.max()),
        cut_off_mw=float(load.real[~live & (buses.kind != ISOLATED)].sum()),
    )


def _require_impedance(network: Network, closed: Mask) -> None:
    shorted = np.flatnonzero(closed & (network.branches.r_pu == 0) & (network.branches.x_pu == 0))
    if len(shorted):
        names = listing(branch_label(network, k) for k in shorted)
        raise InputError(f"{network.name}: zero impedance on {names}; merge the two buses")


def _ratings(network: Network, state: State) -> Floats:
    branches = network.branches
    rating = {"A": branches.rate_a, "B": branches.rate_b, "C": branches.rate_c}[state.rating]
    # A blank emergency rating means "not given", not "unlimited".
    return np.where(np.isinf(rating), branches.rate_a, rating) * state.rating_scale
