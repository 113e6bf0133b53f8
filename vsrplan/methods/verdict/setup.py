"""What "as planned" means in one state: schedule, settings, and the room to change them."""

from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from vsrplan.ac.correction import Planned
from vsrplan.arrays import Floats, Mask
from vsrplan.controls import Quantity, ranges, steps
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Controls
from vsrplan.grid.network import Network
from vsrplan.grid.plan import Plan
from vsrplan.grid.state import State
from vsrplan.methods.planned import planned_circuit, without
from vsrplan.methods.verdict.schedule import Dispatch, balanced, base_dispatch, outage_dispatch
from vsrplan.problem.problem import Problem
from vsrplan.records.common import AcOperation
from vsrplan.run.context import Context

BUILT = 1e-7  # per unit or radians: rounding in a stored plan
_CARRIED_OVER = (  # from a base state to its outages
    "devices",
    "setpoints_pu",
    "voltage_targets_pu",
    "dispatch_mvar",
    "shifts_deg",
    "banks_mvar",
    "shed_by_bus_mw",
)


@dataclass(frozen=True, eq=False)
class Validation:
    """What holds for all states of one validation."""

    plan: Plan
    original: Network | None = None  # the grid before, if the plan is a whole case
    planning: bool = False  # base states are dispatched freely, as in expand and invest
    for_loadability: bool = False  # the plan's dispatch belongs to another load
    adjust: bool = True


@dataclass(frozen=True, eq=False)
class StateToJudge:
    validation: Validation
    state: State
    operation: AcOperation = field(default_factory=AcOperation)  # what the plan says of it
    base: AcOperation | None = None  # the base state as it was judged, for an outage


def left_by(base: AcOperation) -> AcOperation:
    """What the outages of a base state need of its record."""
    needed = (*_CARRIED_OVER, "schedule_mw", "dispatch_mw")
    return cast(AcOperation, {key: value for key, value in base.items() if key in needed})


def set_up(problem: Problem, context: Context, task: StateToJudge) -> Planned:
    return set_up_from(problem, context, task)[0]


def set_up_from(problem: Problem, context: Context, task: StateToJudge) -> tuple[Planned, Floats]:
    """The state as planned, and the outputs that were asked for before they met the load."""
    validation = task.validation
    own = _own_operation(problem, task)
    before = without(left_by(task.base or {}), "schedule_mw", "dispatch_mw")
    if "setpoints_pu" in own:
        before = without(before, "voltage_targets_pu")
    c, setting = _energised(problem, context, task, before | own)
    movable = problem.coupling.movable | (validation.planning and task.base is None)
    movable[[unit for unit, _ in task.state.scenario.fixed_mw]] = False
    if problem.options.hold_reactive:
        c = c.holding_reactive(~problem.coupling.movable)
    if task.base is None:
        wanted = c.p
        if validation.for_loadability:  # the plan's outputs belong to another load
            own_load = planned_circuit(problem, context, validation.plan, task.state, {})[0]
            wanted = np.where(movable, c.p, own_load.p)
        dispatch = base_dispatch(c, wanted, movable, not validation.for_loadability)
    else:
        wanted, dispatch = _after_outage(problem, c, own, task.base, movable)
    if validation.for_loadability and (task.base is None or "dispatch_mw" in own):
        wanted = dispatch.circuit.p
    controls = validation.plan.controls(problem.network, task.state.stage)
    planned = Planned(
        circuit=dispatch.circuit,
        schedule=dispatch.schedule,
        setting=setting,
        devices=validation.plan.devices(task.state.stage),
        shares=dispatch.shares,
        pinned=dispatch.pinned,
        most_fall=dispatch.most_fall,
        shift_range=_room(problem, controls, "shift", c),
        bank_range=_room(problem, controls, "susceptance", c),
        bank_steps=_steps(controls, "susceptance", c),
    )
    return planned, wanted


def _own_operation(problem: Problem, task: StateToJudge) -> AcOperation:
    """A loadability plan's voltages belong to another load, and so would a ramp from its outputs."""
    if not task.validation.for_loadability:
        return task.operation
    dropped = ["dispatch_mvar", "setpoints_pu"]
    if problem.options.ramp is not None:
        dropped.append("dispatch_mw")
    return without(task.operation, *dropped)


def _energised(
    problem: Problem, context: Context, task: StateToJudge, operation: AcOperation
) -> tuple[Circuit, Floats]:
    """A unit that an outage leaves with no load to serve trips, and is lost with it."""
    state = task.state
    c, setting = planned_circuit(
        problem, context, task.validation.plan, state, operation, "supplied"
    )
    if not c.splits:
        return c, setting
    island = c.island[c.unit_bus]
    needed = np.append(c.island[c.load != 0], island[c.running & ~c.is_generator])
    idle = np.flatnonzero(c.running & ~np.isin(island, needed))
    if not len(idle):
        return c, setting
    lost = replace(state.outage, units=(*state.outage.units, *idle.tolist()))
    tripped = replace(state, outage=lost)
    c, setting = planned_circuit(
        problem, context, task.validation.plan, tripped, operation, "supplied"
    )
    return replace(c, state=state), setting


def _after_outage(
    problem: Problem, c: Circuit, own: AcOperation, base: AcOperation, movable: Mask
) -> tuple[Floats, Dispatch]:
    scheduled = np.array(base["schedule_mw"]) / c.base_mva
    before = np.array(base.get("dispatch_mw", base["schedule_mw"])) / c.base_mva
    carried = before - scheduled
    margin = problem.coupling.room(c).only(movable)
    if "dispatch_mw" not in own:
        wanted = scheduled
    elif "setpoints_pu" in own:  # an AC plan has shared its losses out already
        room = c.held(before, margin)
        wanted = balanced(c, c.p, np.minimum(room.pmin, scheduled), room.pmax)
        wanted = np.minimum(np.where(margin.moves, wanted, scheduled), c.p)
        carried = np.where(margin.moves, c.p - wanted, carried)
    else:
        wanted = c.p
        # Units with no ramp to keep take their losses afresh, by the headroom they have now.
        carried = np.where(margin.unlimited, 0.0, carried)
    dispatch = outage_dispatch(c, wanted, before, carried, margin, movable)
    return (wanted + carried) * c.running, dispatch


@dataclass(frozen=True, eq=False)
class _InUse:
    """How much of a quantity the plan adds to the case's own, by branch or by bus."""

    amount: Floats
    live: Mask
    noun: str


def _in_use(quantity: Quantity, c: Circuit) -> _InUse:
    network = c.network
    if quantity == "shift":
        return _InUse(c.shift - np.radians(network.branches.shift_deg), c.closed, "phase shift")
    return _InUse(c.shunt.imag - network.buses.shunt_mvar / c.base_mva, c.live, "shunt")


def _room(
    problem: Problem, controls: Controls, quantity: Quantity, c: Circuit
) -> tuple[Floats, Floats]:
    """How far the controls can move a quantity from where it stands, down and up."""
    now = _in_use(quantity, c)
    least, most = ranges(controls, quantity, len(now.amount))
    down = least - now.amount
    up = most - now.amount
    if np.any(((down > BUILT) | (up < -BUILT)) & now.live):
        problem.refuse(
            "plan", f"state {c.state.name} uses a {now.noun} that the plan does not build"
        )
    return down * now.live, up * now.live


def _steps(controls: Controls, quantity: Quantity, c: Circuit) -> dict[int, Floats]:
    """Every change of a quantity that whole steps can make, by place."""
    now = _in_use(quantity, c)
    possible = steps(controls, quantity)
    return {at: values - now.amount[at] for at, values in possible.items() if now.live[at]}
