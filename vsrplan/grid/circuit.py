"""A network in one state, in per unit: what the solvers work on.

Every row of the network keeps its position. What is out of service is masked, so answers for
different states line up and one can start from another.
"""

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from vsrplan.arrays import Complexes, Floats, Ints, Mask, mask, total_at
from vsrplan.errors import InputError, listing
from vsrplan.grid.costs import Costs
from vsrplan.grid.naming import branch_label
from vsrplan.grid.network import ISOLATED, PQ, REFERENCE, Network
from vsrplan.grid.state import State
from vsrplan.grid.topology import islands

Keep: TypeAlias = Literal["main", "supplied", "all"]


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
        return np.bincount(self.island[self.live], by_bus[self.live], len(self.reference))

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
        lines, first = self.network.dc_lines, len(self.network.generators)
        on = np.flatnonzero(self.running[first : first + len(lines)])
        delivered, fixed = 1 - lines.loss_factor[on], lines.fixed_loss_mw[on] / self.base_mva
        return first + on, first + len(lines) + on, delivered, fixed

    def costs(self) -> Costs:
        """A curve for every unit; a unit that is off costs nothing."""
        network, count = self.network, len(self.network.dc_lines)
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
        if len(bad := curves.not_convex()):
            raise InputError(
                f"{self.network.name}: the piecewise cost of generator {listing(bad + 1)} is not "
                "convex; each segment must be at least as steep as the one before"
            )
        return curves

    def with_closed(self, closed: Mask) -> "Circuit":
        """With fewer branches in service. Every piece stays live."""
        piece, island = (
            islands(len(self.load), self.from_bus[closed], self.to_bus[closed]),
            self.island.copy(),
        )
        island[self.live] = np.unique(piece[self.live], return_inverse=True)[1]
        reference = _references(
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
    buses, branches, base = network.buses, network.branches, network.base_mva
    closed = network.closed & ~mask(len(branches), state.outage.branches)
    if len(shorted := np.flatnonzero(closed & (branches.r_pu == 0) & (branches.x_pu == 0))):
        names = listing(branch_label(network, k) for k in shorted)
        raise InputError(f"{network.name}: zero impedance on {names}; merge the two buses")
    units = _units(network, state, dc_lines)
    unit_bus, running = units["unit_bus"], units["running"]
    piece = whole = network.island
    if state.outage.branches:
        piece = islands(len(buses), branches.from_bus[closed], branches.to_bus[closed])
    live = _live_buses(network, piece, whole, unit_bus[running], keep)
    running &= live[unit_bus]
    ends = running[len(network.generators) :].reshape(2, -1)
    ends[:] = ends.all(axis=0)
    for name in ("p", "q", "pmin", "pmax", "qmin", "qmax"):
        units[name] = np.where(running, units[name], 0.0) / base

    island = np.full(len(buses), -1)
    island[live] = np.unique(piece[live], return_inverse=True)[1]
    regulated = mask(len(buses), unit_bus[running]) & (buses.kind != PQ)
    load = (buses.load_mw + 1j * buses.load_mvar) * state.load_scale
    closed = closed & live[branches.from_bus]
    return Circuit(
        network=network,
        state=state,
        island=island,
        reference=_references(
            network, island, regulated, unit_bus[running], units["pmax"][running]
        ),
        regulated=regulated,
        load=np.where(live, load, 0) / base,
        growing=live,
        shunt=np.where(live, buses.shunt_mw + 1j * buses.shunt_mvar, 0) / base,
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
        splits=bool(piece.max() > whole.max()),
        cut_off_mw=float(load.real[~live & (buses.kind != ISOLATED)].sum()),
        **units,
    )


def _ratings(network: Network, state: State) -> Floats:
    branches = network.branches
    rating = {"A": branches.rate_a, "B": branches.rate_b, "C": branches.rate_c}[state.rating]
    # A blank emergency rating means "not given", not "unlimited".
    return np.where(np.isinf(rating), branches.rate_a, rating) * state.rating_scale


def _units(network: Network, state: State, dc_lines: bool) -> dict[str, Floats]:
    """Generators and DC terminals as injections, in MW and MVAr."""
    gen, dc = network.generators, network.dc_lines
    p, pmin, pmax = gen.p_mw.copy(), gen.pmin_mw.copy(), gen.pmax_mw.copy()
    for unit, available in state.scenario.available_mw:
        pmax[unit], pmin[unit] = available, min(pmin[unit], 0.0)
        p[unit] = min(p[unit], available)
    for unit, fixed in state.scenario.fixed_mw:
        p[unit] = pmin[unit] = pmax[unit] = fixed

    def received(sent: Floats) -> Floats:
        return sent * (1 - dc.loss_factor) - dc.fixed_loss_mw

    linked = dc.in_service & dc_lines
    parts = {
        "unit_bus": (gen.bus, dc.from_bus, dc.to_bus),
        "running": (gen.in_service & ~mask(len(gen), state.outage.units), linked, linked),
        "p": (p, -dc.from_mw, received(dc.from_mw)),
        "pmin": (pmin, -dc.pmax_mw, received(dc.pmin_mw)),
        "pmax": (pmax, -dc.pmin_mw, received(dc.pmax_mw)),
        "q": (gen.q_mvar, dc.from_mvar, dc.to_mvar),
        "qmin": (gen.qmin_mvar, dc.from_qmin_mvar, dc.to_qmin_mvar),
        "qmax": (gen.qmax_mvar, dc.from_qmax_mvar, dc.to_qmax_mvar),
        "setpoint": (gen.setpoint_pu, dc.from_setpoint_pu, dc.to_setpoint_pu),
    }
    units = {name: np.concatenate(columns) for name, columns in parts.items()}
    units["running"] &= network.buses.kind[units["unit_bus"]] != ISOLATED
    return units


def _live_buses(network: Network, piece: Ints, whole: Ints, sources: Ints, keep: Keep) -> Mask:
    present = network.buses.kind != ISOLATED
    if keep == "all":
        return present
    supplied = np.unique(piece[sources])
    if keep == "main":
        first_bus = np.unique(piece, return_index=True)[1]
        load, size = np.bincount(piece, np.abs(network.buses.load_mw)), np.bincount(piece)
        ranked = supplied[np.lexsort((-size[supplied], -load[supplied]))]
        supplied = ranked[np.unique(whole[first_bus[ranked]], return_index=True)[1]]
    return present & np.isin(piece, supplied)


def _references(
    network: Network, island: Ints, regulated: Mask, sources: Ints, capacity: Floats
) -> Ints:
    """The file's reference bus if a unit runs there, else the strongest generating bus."""
    size = len(island)
    named = regulated & (network.buses.kind == REFERENCE)
    strength = np.where(named, 0.0, np.bincount(sources, np.abs(capacity), size))
    # Only a piece with no unit needs a bus without one.
    eligible = np.flatnonzero(mask(size, sources) | ~np.isin(island, island[sources]))
    ranked = eligible[np.lexsort((-strength[eligible], ~regulated[eligible], ~named[eligible]))]
    ranked = ranked[island[ranked] >= 0]
    return ranked[np.unique(island[ranked], return_index=True)[1]]
