"""The smallest permitted change that brings a planned state within its limits."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from vsrplan.ac.loss_rule import INTERIOR, LossRule, by_island
from vsrplan.ac.model import Model
from vsrplan.ac.point import Point
from vsrplan.ac.settings import SettingSearch
from vsrplan.ac.solver import Solution
from vsrplan.arrays import Floats, Mask
from vsrplan.controls import KINDS, REGULATING
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import BANK, PHASE_SHIFTER, REACTOR, Controls
from vsrplan.run.clock import Deadline

# Per unit of each control, against 1 for redispatch: setpoints, devices and banks come first.
PRICE: dict[str, float] = {
    "vm": 1.0,
    "q": 0.02,
    "move": 1.0,
    **{KINDS[name].quantity: KINDS[name].change.price for name in (REACTOR, PHASE_SHIFTER, BANK)},
}
SHED_PRICE = 300.0
LEAST_EFFORT = 1e-4  # at which the changes no longer compete with shed load
NO_SLACK = 1e-7  # per unit: the barrier's residue in one variable
ELASTIC = {"var source": 1j, "var sink": -1j, "sink": -1.0}

Held = Mapping[str, Floats]  # values to keep, by block of variables; NaN is free


@dataclass(frozen=True, eq=False)
class Planned:
    """A state as planned, and what may be changed in it.

    The circuit's `p` is the planned output, and its `pmin` and `pmax` are as far as each unit may
    go. Losses that `p` does not cover come on top; `shares` is a first guess at who supplies them.
    """

    circuit: Circuit
    schedule: Floats  # `p` without the losses in it
    setting: Floats
    devices: Controls
    shares: Floats
    pinned: Mask  # units that may not move, but must supply the losses because no other can
    most_fall: Floats  # by island: how far the losses may lie below what `p` allows for
    shift_range: tuple[Floats, Floats]  # the change allowed, by branch
    bank_range: tuple[Floats, Floats]  # by bus
    bank_steps: Mapping[int, Floats] = field(default_factory=dict)  # the changes possible, by bus
    losses_rise: Mask | bool = True  # by island: which way the pinned units may go
    loss_rule: LossRule | None = None  # after an outage, in secure operation

    def shortfall(self) -> Floats:
        """By island: the load that the schedule does not cover."""
        return self.circuit.lacking(self.schedule)


def correct(
    planned: Planned,
    deadline: Deadline,
    start: Point | None = None,
    warm: Solution | None = None,
    effort: float = 1.0,
    elastic: bool = False,
    held: Held | None = None,
    near: bool = False,
) -> Solution:
    """Minimise shed load and, at `effort` times their prices, the changes.

    `elastic` adds a source and a sink of reactive power at each bus, and a sink of real power, all
    priced as shed load. The objective then measures how far any state is from holding.
    `near` expects the answer close to `start`: that is quicker, and may fail where there is one.
    """
    held = held or {}

    def goal(model: Model) -> None:
        _allow_shedding(model, elastic)
        model.starts_near = near
        model.faint_costs = effort < 1
        _follow_schedule(model, planned)
        _pin_units(model, planned)
        if planned.loss_rule is not None:
            planned.loss_rule.constrain(model, planned.losses_rise)
        _bound_controls(model, planned, held)
        _price_changes(model, planned, effort, start)

    devices = planned.devices
    if "setting" in held:
        # One with a size of its own must keep to that even at a setting that is held.
        devices = devices.take(
            np.isnan(held["setting"][devices.branch]) | np.isfinite(devices.size)
        )
    found = SettingSearch(planned.circuit, goal, deadline, start).permitted(devices, warm)
    circuit = replace(found.point.circuit, controls=planned.circuit.controls)
    return replace(found, point=replace(found.point, circuit=circuit))


def slack(solution: Solution, *blocks: str) -> float:
    """The sum of shed load or of elastic variables, in per unit."""
    values = np.concatenate([solution.values[name] for name in blocks])
    return float(values[values > NO_SLACK].sum())


def with_losses_reversed(planned: Planned) -> Planned:
    return replace(planned, losses_rise=np.logical_not(planned.losses_rise))


def _allow_shedding(model: Model, elastic: bool) -> None:
    c = model.circuit
    relief = sparse.diags_array(c.shed_direction).tocsr()
    model.add("shed", 0.0, c.sheddable.real, 0 * c.vm, SHED_PRICE, relief)
    for name, direction in ELASTIC.items() if elastic else ():
        relief = direction * sparse.eye_array(len(c.vm), format="csr")
        model.add(name, 0.0, np.where(c.live, np.inf, 0.0), 0 * c.vm, SHED_PRICE, relief)


def _follow_schedule(model: Model, planned: Planned) -> None:
    """p = planned + move + share·losses. The moves add up to the load's change, and no more."""
    c = planned.circuit
    free = c.running & (c.pmin < c.pmax)
    units = np.flatnonzero(free)
    island = c.island[c.unit_bus[units]]
    total = np.bincount(island, planned.shares[units], len(c.reference))
    room = np.where(free, np.inf, 0.0)
    model.add("move", -room, room, 0 * c.p)
    model.add("losses", -planned.most_fall * (total > 0), np.where(total > 0, np.inf, 0.0))
    terms = {
        "p": model.select("p", units),
        "move": model.select("move", units, -1.0),
        "losses": model.select("losses", island, -planned.shares[units] / total[island]),
    }
    model.constrain("schedule", terms, c.p[units], c.p[units])
    islands = np.flatnonzero(total > 0)
    buses = by_island(c.island, c.live, len(total))[islands]
    terms = {"move": by_island(c.island[c.unit_bus], free, len(total))[islands], "shed": buses}
    if "sink" in model.variables:
        terms["sink"] = -buses
    shortfall = planned.shortfall()[islands]
    model.constrain("covers the load", terms, shortfall, shortfall)


def _pin_units(model: Model, planned: Planned) -> None:
    """Pinned units all go the way the losses go, and back off only for load that is shed.

    No unit can then take over from another.
    """
    c = planned.circuit
    pinned = planned.pinned & (c.pmin < c.pmax)
    if not pinned.any():
        return
    island = c.island[c.unit_bus]
    count = len(c.reference)
    rising = pinned & np.full(count, planned.losses_rise)[island]
    falling = np.flatnonzero(pinned & ~rising)
    model.bound("p", falling, c.pmin[falling], c.p[falling])
    model.add("backed off", 0.0, np.where(rising, np.inf, 0.0))
    units = np.flatnonzero(rising)
    terms = {"p": model.select("p", units), "backed off": model.select("backed off", units)}
    model.constrain("rise", terms, c.p[units], np.inf)
    islands = np.unique(island[pinned])
    moves = by_island(island, pinned, count)[islands]
    model.constrain("covers no load", {"move": moves, "backed off": moves}, -np.inf, INTERIOR)
    shed = by_island(c.island, c.live, count)[islands]
    model.constrain("only for shed load", {"move": moves, "shed": shed}, -INTERIOR, np.inf)


def _bound_controls(model: Model, planned: Planned, held: Held) -> None:
    least, most = planned.shift_range
    model.bound("shift", slice(None), model.circuit.shift + least, model.circuit.shift + most)
    model.bound("susceptance", slice(None), *planned.bank_range)
    for name, values in held.items():
        where = np.flatnonzero(~np.isnan(values))
        model.bound(name, where, values[where], values[where])


def planned_values(planned: Planned) -> dict[str, Floats]:
    """Where the plan has its devices, phase shifters and banks, by block of variables."""
    c = planned.circuit
    return {"setting": planned.setting, "shift": c.shift, "susceptance": 0 * c.vm}


def _price_changes(model: Model, planned: Planned, effort: float, start: Point | None) -> None:
    c = planned.circuit
    # A unit at its reactive limit has let its voltage go, and that is no change to be undone.
    voltage = c.voltage_targets() if start is None else start.vm
    targets = planned_values(planned) | {"vm": voltage, "q": c.q, "move": 0 * c.p}
    among = {"vm": c.voltage_held, "q": ~c.regulating}
    for name, target in targets.items():
        block = model.variables[name]
        where = np.flatnonzero((block.lower < block.upper) & among.get(name, True))
        if len(where):
            model.penalise_distance(name, where, target[where], effort * PRICE[name])
    if len(rows := np.flatnonzero(c.adjusting)):
        # From where they have regulated to, which takes nobody's action.
        target = (c if start is None else start.circuit).adjustable.position
        prices = np.array([REGULATING[each.kind].change.price for each in c.adjustable.regulators])
        model.penalise_distance("position", rows, target[rows], effort * prices[rows])
