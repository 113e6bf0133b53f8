"""The smallest permitted change that brings a planned state within its limits."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from vsrplan.ac.model import Model
from vsrplan.ac.point import Point
from vsrplan.ac.settings import StateProblem
from vsrplan.ac.solver import Solution
from vsrplan.clock import Deadline
from vsrplan.grid.arrays import Floats
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Devices

# Per unit of each control, against 1 for redispatch: setpoints, devices and banks come first.
PRICE = {"vm": 1.0, "setting": 0.1, "shift": 0.1, "susceptance": 0.02, "q": 0.02, "move": 1.0}
SHED_PRICE = 300.0


@dataclass(frozen=True, eq=False)
class Planned:
    """A state as planned, and what may be changed in it.

    The circuit's `p` is the schedule, which covers the load; the losses come on top, in `shares`.
    """

    circuit: Circuit
    setting: Floats
    devices: Devices
    shares: Floats
    least: Floats  # schedule
    most: Floats
    shift_range: tuple[Floats, Floats]  # the change allowed, by branch
    bank_range: tuple[Floats, Floats]  # by bus

    def shortfall(self) -> Floats:
        """By island: the load that the schedule does not cover."""
        c = self.circuit
        return np.bincount(c.island[c.live], (c.load.real + c.shunt.real - c.at_buses(c.p))[c.live])


def correct(
    planned: Planned,
    deadline: Deadline,
    start: Point | None = None,
    warm: Solution | None = None,
    effort: float = 1.0,
    elastic: bool = False,
) -> Solution:
    """Minimise shed load and, at `effort` times their prices, the changes.

    `elastic` adds a source and a sink of reactive power at each bus, and a sink of real power, all
    priced as shed load. The objective then measures how far any state is from holding.
    """

    def goal(model: Model) -> None:
        _allow_shedding(model, elastic)
        _follow_schedule(model, planned)
        _price_changes(model, planned, effort)

    problem = StateProblem(planned.circuit, goal, deadline, start)
    return problem.permitted(planned.devices, warm)


def _allow_shedding(model: Model, elastic: bool) -> None:
    c = model.circuit
    loaded = c.load.real > 0
    power_factor = np.where(loaded, c.load / np.where(loaded, c.load.real, 1.0), 0.0)
    model.add(
        "shed",
        0.0,
        c.load.real * loaded,
        0 * c.vm,
        SHED_PRICE,
        sparse.diags_array(power_factor).tocsr(),
    )
    for name, direction in (
        (("var source", 1j), ("var sink", -1j), ("sink", -1.0)) if elastic else ()
    ):
        relief = direction * sparse.eye_array(len(c.vm), format="csr")
        model.add(name, 0.0, np.where(c.live, np.inf, 0.0), 0 * c.vm, SHED_PRICE, relief)


def _follow_schedule(model: Model, planned: Planned) -> None:
    """p = schedule + move + share·losses. The moves only cover the load, so the shares are losses."""
    c = planned.circuit
    on, count = np.flatnonzero(c.running), len(c.reference)
    island = c.island[c.unit_bus[on]]
    model.add("move", planned.least - c.p, planned.most - c.p, 0 * c.p)
    model.add("losses", np.full(count, -np.inf), np.inf)
    share = planned.shares[on] / np.bincount(island, planned.shares[on], count)[island]
    # A unit with no range at all has no variable, and so needs no row.
    moving = (c.pmin < c.pmax)[on]
    k = on[moving]
    terms = {
        "p": model.select("p", k),
        "move": model.select("move", k, -1.0),
        "losses": model.select("losses", island[moving], -share[moving]),
    }
    model.constrain("schedule", terms, c.p[k], c.p[k])
    moves = sparse.csr_array((np.ones(len(on)), (island, on)), shape=(count, len(c.p)))
    live = np.flatnonzero(c.live)
    buses = sparse.csr_array((np.ones(len(live)), (c.island[live], live)), shape=(count, len(c.vm)))
    terms = {"move": moves, "shed": buses} | ({"sink": -buses} if "sink" in model.variables else {})
    # Where the units may hardly move, shed load has to come off their shares instead.
    if np.any(moves @ (c.p - planned.least) <= 0.05 * (buses @ c.load.real)):
        model.add("backed off", np.zeros(count), np.inf, cost=1.0)
        terms["backed off"] = -sparse.eye_array(count)
        model.constrain(
            "only for shed load", {"backed off": terms["backed off"], "shed": buses}, 0.0, np.inf
        )
    model.constrain("covers the load", terms, planned.shortfall(), planned.shortfall())


def _price_changes(model: Model, planned: Planned, effort: float) -> None:
    c = planned.circuit
    model.bound(
        "shift", slice(None), c.shift + planned.shift_range[0], c.shift + planned.shift_range[1]
    )
    model.bound("susceptance", slice(None), *planned.bank_range)
    targets = {
        "vm": c.voltage_targets(),
        "setting": planned.setting,
        "shift": c.shift,
        "susceptance": 0 * c.vm,
        "q": c.q,
        "move": 0 * c.p,
    }
    among = {"vm": c.regulated, "q": ~c.regulated[c.unit_bus]}
    for name, target in targets.items():
        block = model.variables[name]
        if len(where := np.flatnonzero((block.lower < block.upper) & among.get(name, True))):
            model.penalise_distance(name, where, target[where], effort * PRICE[name])
