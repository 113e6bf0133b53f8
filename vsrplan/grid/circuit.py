"""A network in one state, in per unit: what the solvers work on.

Every row of the network keeps its position. What is out of service is masked, so answers for
different states line up and one can start from another.
"""

from dataclasses import dataclass, replace

import numpy as np

from vsrplan.arrays import Complexes, Floats, Ints, Mask, mask, total_at
from vsrplan.errors import InputError, listing
from vsrplan.grid.adjustable import NOTHING_ADJUSTABLE, Adjustable
from vsrplan.grid.costs import Costs
from vsrplan.grid.demand import consumed, demand_at, shunts_of
from vsrplan.grid.devices import NO_CONTROLS, Controls
from vsrplan.grid.monitored import Members
from vsrplan.grid.network import ISOLATED, PQ, Network
from vsrplan.grid.state import State
from vsrplan.grid.supply import Keep, is_split, live_buses, references
from vsrplan.grid.topology import islands
from vsrplan.grid.units import units_in

__all__ = ["Circuit", "Keep", "Room", "energise"]

# A branch with no impedance gets this reactance, in per unit: 10 pu of flow then move a voltage by
# 1e-6 pu, and with less, rounding alone would leave a mismatch above the power flow's tolerance.
TIE_REACTANCE = 1e-7
NO_REACTANCE = 1e-12  # per unit; what rounding leaves of a star leg's
ANY_VOLTAGE = (0.0, 2.0)  # per unit, for a bus that no equipment sees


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
    steady_load: Complexes  # the part of `load` that nothing scales
    current_load: Complexes  # the part of `load` that is proportional to the voltage
    admittance_load: Complexes  # what the part of `shunt` that is load draws at 1 pu
    shunt: Complexes
    own_shunt: Complexes  # without a plan's banks
    lost_conductance: Floats  # of the shunts that went out with their branches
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
    # Interfaces
    members: Members
    interface_limit: Floats
    # Units: the generators, then the from ends and the to ends of the DC lines
    unit_bus: Ints
    running: Mask
    p: Floats
    q: Floats
    pmin: Floats
    pmax: Floats
    qmin: Floats
    qmax: Floats
    setpoint: Floats  # of the regulated bus
    regulated_bus: Ints
    reactive_share: Floats  # among the plants that hold one bus; NaN if it holds no voltage
    free_swing: bool
    # What the state costs in connection
    splits: bool
    cut_off_mw: float
    adjustable: Adjustable = NOTHING_ADJUSTABLE
    controls: Controls = NO_CONTROLS  # at an operating point: those that have set it

    @property
    def base_mva(self) -> float:
        return self.network.base_mva

    @property
    def live(self) -> Mask:
        return self.island >= 0

    @property
    def is_generator(self) -> Mask:
        return np.arange(len(self.p)) < len(self.network.generators)

    @property
    def adjusting(self) -> Mask:
        """The rows of `adjustable` that are in service."""
        return self.adjustable.working(self.closed, self.live)

    def adjusted(self, position: Floats) -> "Circuit":
        """With its switched shunts and taps at these positions, as far as they are in service."""
        now = self.adjustable
        if not len(now):
            return self
        position = np.where(self.adjusting, position, now.position)
        tap = self.tap.copy()
        tap[now.place[now.on_branch]] = position[now.on_branch]
        change = (position - now.position)[~now.on_branch]
        added = 1j * total_at(now.place[~now.on_branch], change, len(self.load))
        return replace(
            self,
            adjustable=now.at(position),
            tap=tap,
            shunt=self.shunt + added,
            own_shunt=self.own_shunt + added,
        )

    def at_buses(self, by_unit: Floats) -> Floats:
        return total_at(self.unit_bus, by_unit, len(self.load))

    def interface_flows(self, flow: Floats) -> Floats:
        """From lossless flows by branch."""
        members = self.members
        entering = members.sign * (flow * self.closed)[members.branch]
        return members.totals(entering, len(self.interface_limit))

    def lacking(self, p: Floats) -> Floats:
        """By island: the load that these outputs do not cover, before any losses."""
        by_bus = self.load.real + self.shunt.real - self.at_buses(p)
        return total_at(self.island[self.live], by_bus[self.live], len(self.reference))

    @property
    def growing_load(self) -> Complexes:
        """What a loadability scales. An admittance load grows at constant power."""
        return (self.load - self.steady_load + self.admittance_load) * self.growing

    def grown(self, factor: float) -> Complexes:
        growing = self.growing_load
        return (self.load - growing) + factor * growing

    @property
    def sheddable(self) -> Complexes:
        """The load that can be cut, which is never the generation inside it."""
        load = consumed(self.load, self.steady_load, self.admittance_load)
        return np.where(load.real > 0, load, 0)

    @property
    def shed_direction(self) -> Complexes:
        """By bus, the power that goes with each unit of real power that is shed."""
        load = self.sheddable
        return load / np.where(load.real > 0, load.real, 1.0)

    def after_shedding(self, buses: Ints, shed: Floats) -> Complexes:
        most = self.sheddable[buses]
        load = self.load.copy()
        load[buses] -= most * np.divide(
            shed, most.real, out=np.zeros(len(shed)), where=most.real > 0
        )
        return load

    @property
    def has_load(self) -> Mask:
        loaded: Mask = (self.load != 0) | (self.steady_load != 0) | (self.admittance_load != 0)
        return loaded

    def load_at(self, vm: Floats) -> Complexes:
        return self.load + self.current_load * (vm - 1)

    @property
    def dc_shunt(self) -> Floats:
        """A branch's conductance is a loss, and in the DC model an outage changes no losses."""
        return self.shunt.real + self.lost_conductance

    @property
    def seen(self) -> Mask:
        """The live buses but for star points."""
        internal = self.network.details.internal
        return self.live if internal is None else self.live & ~internal

    @property
    def ties(self) -> Ints:
        """The closed branches that have next to no impedance."""
        return np.flatnonzero(self.closed & (np.abs(self.r) + np.abs(self.x) < 2 * TIE_REACTANCE))

    @property
    def regulating(self) -> Mask:
        """The units that hold a voltage."""
        return self.running & self.regulated[self.unit_bus] & ~np.isnan(self.reactive_share)

    @property
    def voltage_held(self) -> Mask:
        """The buses whose voltage some unit holds."""
        return mask(len(self.load), self.regulated_bus[self.regulating])

    def voltage_targets(self) -> Floats:
        """By the bus that is held. Where units disagree the last one wins, as in MATPOWER."""
        target = self.vm.copy()
        for units in (self.running, self.regulating):
            target[self.regulated_bus[units]] = self.setpoint[units]
        return target

    def regulating_range(self) -> tuple[Floats, Floats]:
        """The reactive limits in a power flow, where a unit that holds no voltage keeps its MVAr."""
        steady = np.isnan(self.reactive_share)
        return np.where(steady, self.q, self.qmin), np.where(steady, self.q, self.qmax)

    def at_terminal_voltages(self, vm: Floats) -> "Circuit":
        """With every plant holding its own bus at these voltages, within its limits."""
        own = self.unit_bus
        return replace(self, setpoint=vm[own], regulated_bus=own, free_swing=False)

    def opened(self, branches: Ints) -> "Circuit":
        """Without these branches and their shunts. The grid must stay whole."""
        closed = self.closed & ~mask(len(self.x), branches)
        if self.network.details.branch_shunts is None:
            return replace(self, closed=closed)
        lost = shunts_of(self.network, branches[self.closed[branches]]) / self.base_mva * self.live
        return replace(
            self,
            closed=closed,
            shunt=self.shunt - lost,
            own_shunt=self.own_shunt - lost,
            lost_conductance=self.lost_conductance + lost.real,
        )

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

    def unrated(self) -> "Circuit":
        """With no limit on any flow."""
        unlimited = np.full(len(self.interface_limit), np.inf)
        return replace(self, rating=np.full(len(self.x), np.inf), interface_limit=unlimited)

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
        """Keep these units at their present reactive output (Zhang 2017, eq. 4.37)."""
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
    units = units_in(network, state, dc_lines)
    piece = network.island
    lost = state.outage.branches
    if len(lost) > 1 or (lost and network.is_bridge[lost[0]]):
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
    regulated = mask(len(buses), units.bus[running & ~np.isnan(units.share)]) & (buses.kind != PQ)
    # A unit falls back on its own bus if it cannot reach the other.
    reaches = regulated[units.bus] & (island[units.regulated_bus] == island[units.bus])
    demand = demand_at(network, state.load_scale)
    closed = closed & live[branches.from_bus]

    def where_live(by_bus: Complexes) -> Complexes:
        return np.asarray(np.where(live, by_bus, 0) / base, dtype=complex)

    lost_shunt = where_live(shunts_of(network, np.flatnonzero(network.closed & ~closed)))
    shunt = where_live(demand.shunt) - lost_shunt
    vmin, vmax = voltage_limits(network, bool(state.outage))
    return Circuit(
        network=network,
        state=state,
        island=island,
        reference=references(network, island, regulated, units.bus[running], pmax[running]),
        regulated=regulated,
        load=where_live(demand.load),
        growing=live,
        steady_load=where_live(demand.parts.steady),
        current_load=where_live(demand.parts.current),
        admittance_load=where_live(demand.parts.admittance),
        shunt=shunt,
        own_shunt=shunt,
        lost_conductance=lost_shunt.real,
        vm=np.where(buses.vm_pu > 0, buses.vm_pu, 1.0),
        va=np.radians(buses.va_deg),
        vmin=vmin,
        vmax=vmax,
        from_bus=branches.from_bus,
        to_bus=branches.to_bus,
        closed=closed,
        r=branches.r_pu,
        x=_reactances(network),
        b=branches.b_pu,
        tap=np.where(branches.tap == 0, 1.0, branches.tap),
        shift=np.radians(branches.shift_deg),
        rating=network.monitored.ratings(_ratings(network, state)) / base,
        members=network.monitored.members,
        interface_limit=network.monitored.interface_limits_mw(state.rating) / base,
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
        regulated_bus=np.where(reaches, units.regulated_bus, units.bus),
        reactive_share=units.share,
        free_swing=network.details.free_swing,
        splits=is_split(network, piece),
        cut_off_mw=float(demand.consumed.real[~live & (buses.kind != ISOLATED)].sum()),
    )


def voltage_limits(network: Network, emergency: bool) -> tuple[Floats, Floats]:
    details = network.details
    low = network.buses.vmin_pu
    high = network.buses.vmax_pu
    if emergency and details.emergency_band_pu is not None:
        low, high = details.emergency_band_pu.T
    if details.internal is not None:
        low = np.where(details.internal, ANY_VOLTAGE[0], low)
        high = np.where(details.internal, ANY_VOLTAGE[1], high)
    return network.monitored.voltage_limit(0, low), network.monitored.voltage_limit(1, high)


def _reactances(network: Network) -> Floats:
    x = network.branches.x_pu
    none = (np.abs(x) < NO_REACTANCE) | (np.hypot(network.branches.r_pu, x) < TIE_REACTANCE)
    return np.where(none, TIE_REACTANCE, x)


def _ratings(network: Network, state: State) -> Floats:
    branches = network.branches
    rating = {"A": branches.rate_a, "B": branches.rate_b, "C": branches.rate_c}[state.rating]
    # A blank emergency rating means "not given", not "unlimited".
    return np.where(np.isinf(rating), branches.rate_a, rating) * state.rating_scale
