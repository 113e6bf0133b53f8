"""What "as planned" means in one state: schedule, settings, and the room to change them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from vsrplan.ac.correction import Planned
from vsrplan.arrays import Floats, Mask
from vsrplan.controls import Quantity, by_kind, fast, moving, ranges, steps
from vsrplan.controls.positions import POSITION_KEYS
from vsrplan.controls.recorded import kind_of
from vsrplan.grid.circuit import Circuit, Room
from vsrplan.grid.demand import demand_at
from vsrplan.grid.deviation import within_deviation
from vsrplan.grid.devices import Controls
from vsrplan.grid.network import ISOLATED, Network
from vsrplan.grid.plan import Plan
from vsrplan.grid.state import Outage, State
from vsrplan.methods.planned import planned_circuit, without
from vsrplan.methods.verdict.declared import Allowance, allowing
from vsrplan.methods.verdict.injection import Injections, as_reactances
from vsrplan.methods.verdict.schedule import (
    Dispatch,
    balanced,
    base_dispatch,
    outage_dispatch,
    secure_dispatch,
)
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
    *POSITION_KEYS,
    "shed_by_bus_mw",
)
_RECORDED_AS: dict[Quantity, str] = {"shift": "shifts_deg", "susceptance": "banks_mvar"}


@dataclass(frozen=True, eq=False)
class Validation:
    """What holds for all states of one validation."""

    plan: Plan
    original: Network | None = None  # the grid before, if the plan is a whole case
    planning: bool = False  # base states are dispatched freely, as in expand and invest
    for_loadability: bool = False  # the plan's dispatch belongs to another load
    adjust: bool = True
    positioned: bool = False  # the plan says where its switched shunts and taps stand
    from_dc: bool = False  # its SSSCs hold a voltage, also through an outage that it does not list
    # What a secure plan declares. States go by their names.
    load_factor: float = 1.0  # of the load that grows: its loadability
    allowances: Mapping[str, Sequence[Allowance]] = field(default_factory=dict)
    left_out: frozenset[str] = frozenset()


@dataclass(frozen=True, eq=False)
class StateToJudge:
    validation: Validation
    state: State
    operation: AcOperation = field(default_factory=AcOperation)  # what the plan says of it
    base: AcOperation | None = None  # the base state as it was judged, for an outage


@dataclass(frozen=True, eq=False)
class SetUp:
    planned: Planned
    wanted: Floats  # the outputs that were asked for, before they met the load
    injections: Injections  # whose settings in `planned` are only a first guess


def left_by(base: AcOperation) -> AcOperation:
    """What the outages of a base state need of its record."""
    needed = (*_CARRIED_OVER, "schedule_mw", "dispatch_mw", "shed_mw", "voltages_pu")
    return cast(AcOperation, {key: value for key, value in base.items() if key in needed})


def holds_positions(problem: Problem, task: StateToJudge) -> bool:
    """Shunts and taps regulate, unless the plan has set them for this state at this load.

    An outage that a secure plan does not list was met at the base state's positions.
    """
    validation = task.validation
    own = any(key in task.operation for key in POSITION_KEYS)
    as_before = validation.positioned and problem.options.secure
    return (own or as_before) and not validation.for_loadability


def set_up(problem: Problem, context: Context, task: StateToJudge) -> Planned:
    return set_up_from(problem, context, task).planned


def set_up_from(problem: Problem, context: Context, task: StateToJudge) -> SetUp:
    validation = task.validation
    controls = validation.plan.controls(problem.network, task.state.stage)
    slow = _too_slow(problem, task, controls)
    own = without(_own_operation(problem, task), *(_RECORDED_AS[quantity] for quantity in slow))
    before = without(left_by(task.base or {}), "schedule_mw", "dispatch_mw")
    if "setpoints_pu" in own:
        before = without(before, "voltage_targets_pu")
    operation = before | own
    if slow and "devices" in own and "devices" in before:
        operation["devices"] = [
            *(device for device in own["devices"] if kind_of(device).fast),
            *(device for device in before["devices"] if not kind_of(device).fast),
        ]
    c, setting = _energised(problem, context, task, operation)
    carried_over = validation.from_dc and "devices" not in own
    c, setting, injections = as_reactances(c, setting, operation.get("devices", []), carried_over)
    c = allowing(grown(problem, c, validation), validation.allowances.get(task.state.name, ()))
    if task.base is not None and "voltages_pu" in task.base:
        c = within_deviation(c, np.array(task.base["voltages_pu"]))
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
    elif problem.options.secure:
        wanted, dispatch = _after_secure_outage(problem, context, task, c, own, movable)
    else:
        wanted, dispatch = _after_outage(problem, c, own, task.base, movable)
    if validation.for_loadability and (task.base is None or "dispatch_mw" in own):
        wanted = dispatch.circuit.p
    planned = Planned(
        circuit=dispatch.circuit,
        schedule=dispatch.schedule,
        setting=setting,
        devices=moving(c.controls, "setting"),
        shares=dispatch.shares,
        pinned=dispatch.pinned,
        most_fall=dispatch.most_fall,
        shift_range=_room(problem, controls, "shift", c, slow),
        bank_range=_room(problem, controls, "susceptance", c, slow),
        bank_steps={} if "susceptance" in slow else _steps(controls, "susceptance", c),
        loss_rule=dispatch.loss_rule,
    )
    return SetUp(planned, wanted, injections)


def grown(problem: Problem, c: Circuit, validation: Validation) -> Circuit:
    """At the load that the plan's dispatch was made for."""
    factor = validation.load_factor
    if factor == 1:
        return c
    buses = c.network.buses
    dead = ~c.live & (buses.kind != ISOLATED) & problem.growing
    scaling = demand_at(c.network, c.state.load_scale).scaling
    more_mw = (factor - 1) * float(scaling.real[dead].sum())
    return replace(c, load=c.grown(factor), cut_off_mw=c.cut_off_mw + more_mw)


def _too_slow(problem: Problem, task: StateToJudge, controls: Controls) -> set[Quantity]:
    """The quantities that stay as they were in the base state."""
    if task.base is None or not problem.options.secure:
        return set()
    return {kind.quantity for kind, _ in by_kind(controls.take(~fast(controls)))}


def _own_operation(problem: Problem, task: StateToJudge) -> AcOperation:
    """A loadability plan's voltages belong to another load, and so would a ramp from its outputs."""
    if not task.validation.for_loadability:
        return task.operation
    dropped = ["dispatch_mvar", "setpoints_pu"]
    if problem.options.ramp is not None or problem.options.secure:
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
    needed = np.append(c.island[c.has_load], island[c.running & ~c.is_generator])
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


def _after_secure_outage(
    problem: Problem,
    context: Context,
    task: StateToJudge,
    c: Circuit,
    own: AcOperation,
    movable: Mask,
) -> tuple[Floats, Dispatch]:
    before, carried = _one_dispatch(problem, context, task, movable)
    solved = "dispatch_mw" in own and "setpoints_pu" in own
    wanted = before
    if "dispatch_mw" in own:
        wanted = c.p if solved else c.p + carried
    margin = _secure_room(problem, c).only(movable & c.running)
    dispatch = secure_dispatch(c, wanted, before, carried, margin, solved)
    # Moves count from the base state: what a plan wanted beyond its room was never made.
    return before * c.running if not solved else dispatch.circuit.p, dispatch


def _one_dispatch(
    problem: Problem, context: Context, task: StateToJudge, movable: Mask
) -> tuple[Floats, Floats]:
    """The outputs in the base state, and the part of them that is losses."""
    base = task.base or {}
    base_mva = problem.network.base_mva
    scheduled = np.array(base["schedule_mw"]) / base_mva
    before = np.array(base.get("dispatch_mw", base["schedule_mw"])) / base_mva
    carried = before - scheduled
    if base.get("shed_mw"):  # it failed; its outages need not all fail for want of that power
        intact = replace(task, state=replace(task.state, outage=Outage()))
        c = grown(problem, _energised(problem, context, intact, base)[0], task.validation)
        room = c.held(before, Room.either_way(np.where(movable, np.inf, 0.0)))
        before = balanced(c, scheduled, room.pmin - carried, room.pmax - carried) + carried
    return before, carried


def _secure_room(problem: Problem, c: Circuit) -> Room:
    """The coupling speaks of the main grid. A piece that parts from it must balance itself."""
    if not c.splits:
        return problem.coupling.room(c)
    main = problem.free_circuit(c.state, "main", c.network)
    room = problem.coupling.room(main)
    apart = ~main.live[c.unit_bus]
    return Room(np.where(apart, np.inf, room.down), np.where(apart, np.inf, room.up))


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
    return _InUse((c.shunt - c.own_shunt).imag, c.live, "shunt")


def _room(
    problem: Problem, controls: Controls, quantity: Quantity, c: Circuit, slow: set[Quantity]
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
    moves = now.live & (quantity not in slow)
    return down * moves, up * moves


def _steps(controls: Controls, quantity: Quantity, c: Circuit) -> dict[int, Floats]:
    """Every change of a quantity that whole steps can make, by place."""
    now = _in_use(quantity, c)
    possible = steps(controls, quantity)
    return {at: values - now.amount[at] for at, values in possible.items() if now.live[at]}
