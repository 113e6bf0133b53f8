"""What "as planned" means in one state: schedule, settings, and the room to change them."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from vsrplan.ac.correction import Planned
from vsrplan.arrays import Floats, Mask
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.naming import find_bus
from vsrplan.grid.network import Network
from vsrplan.grid.plan import Plan
from vsrplan.grid.state import State
from vsrplan.methods.planned import planned_circuit
from vsrplan.methods.verdict.schedule import Dispatch, balanced, base_dispatch, outage_dispatch
from vsrplan.problem.problem import Problem
from vsrplan.run.context import Context

BUILT = 1e-7  # per unit or radians: rounding in a stored plan
Operation = dict[str, Any]  # a state's record in a result
CARRIED_OVER = (
    "devices",
    "setpoints_pu",
    "voltage_targets_pu",
    "dispatch_mvar",
    "shifts_deg",
    "banks_mvar",
    "shed_by_bus_mw",
)


@dataclass(frozen=True, eq=False)
class Brief:
    """What holds for all states of one validation."""

    plan: Plan
    original: Network | None = None  # the grid before, if the plan is a whole case
    planning: bool = False  # base states are dispatched freely, as in expand and invest
    for_loadability: bool = False  # the plan's dispatch belongs to another load
    adjust: bool = True


@dataclass(frozen=True, eq=False)
class Task:
    brief: Brief
    state: State
    operation: Operation = field(default_factory=dict)
    base: Operation | None = None  # the base state as it was judged, for an outage


def set_up(problem: Problem, context: Context, task: Task) -> Planned:
    return set_up_from(problem, context, task)[0]


def set_up_from(problem: Problem, context: Context, task: Task) -> tuple[Planned, Floats]:
    """The state as planned, and the outputs that were asked for before they met the load."""
    brief = task.brief
    own = _own_operation(problem, task)
    before = {key: task.base[key] for key in CARRIED_OVER if key in task.base} if task.base else {}
    if "setpoints_pu" in own:
        before.pop("voltage_targets_pu", None)
    c, setting = _energised(problem, context, task, before | own)
    movable = problem.coupling.movable | (brief.planning and task.base is None)
    movable[[unit for unit, _ in task.state.scenario.fixed_mw]] = False
    if problem.options.hold_reactive:
        c = c.holding_reactive(~problem.coupling.movable)
    if task.base is None:
        wanted = c.p
        if brief.for_loadability:  # the plan's outputs belong to another load
            wanted = np.where(
                movable, c.p, planned_circuit(problem, context, brief.plan, task.state, {})[0].p
            )
        dispatch = base_dispatch(c, wanted, movable, not brief.for_loadability)
    else:
        wanted, dispatch = _after_outage(problem, c, own, task.base, movable)
    if brief.for_loadability and (task.base is None or "dispatch_mw" in own):
        wanted = dispatch.circuit.p
    planned = Planned(
        circuit=dispatch.circuit,
        schedule=dispatch.schedule,
        setting=setting,
        devices=brief.plan.devices(task.state.stage),
        shares=dispatch.shares,
        pinned=dispatch.pinned,
        most_fall=dispatch.most_fall,
        shift_range=_shift_range(problem, brief.plan, c),
        bank_range=_bank_range(problem, brief.plan, c),
        bank_steps=_bank_steps(brief.plan, c),
    )
    return planned, wanted


def _own_operation(problem: Problem, task: Task) -> Operation:
    """A loadability plan's voltages belong to another load, and so would a ramp from its outputs."""
    if not task.brief.for_loadability:
        return task.operation
    dropped = ["dispatch_mvar", "setpoints_pu"]
    if problem.options.ramp is not None:
        dropped.append("dispatch_mw")
    return {key: value for key, value in task.operation.items() if key not in dropped}


def _energised(
    problem: Problem, context: Context, task: Task, operation: Operation
) -> tuple[Circuit, Floats]:
    """A unit that an outage leaves with no load to serve trips, and is lost with it."""
    state = task.state
    c, setting = planned_circuit(problem, context, task.brief.plan, state, operation, "supplied")
    if not c.splits:
        return c, setting
    island = c.island[c.unit_bus]
    needed = np.append(c.island[c.load != 0], island[c.running & ~c.is_generator])
    idle = np.flatnonzero(c.running & ~np.isin(island, needed))
    if not len(idle):
        return c, setting
    lost = replace(state.outage, units=(*state.outage.units, *idle.tolist()))
    tripped = replace(state, outage=lost)
    c, setting = planned_circuit(problem, context, task.brief.plan, tripped, operation, "supplied")
    return replace(c, state=state), setting


def _after_outage(
    problem: Problem, c: Circuit, own: Operation, base: Operation, movable: Mask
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


def _shift_range(problem: Problem, plan: Plan, c: Circuit) -> tuple[Floats, Floats]:
    """How far each phase shifter can move from where it stands."""
    turned = c.shift - np.radians(c.network.branches.shift_deg)
    reach = plan.shift_range(problem.network)
    if np.any((np.abs(turned) > reach + BUILT) & c.closed):
        problem.refuse(
            "plan", f"state {c.state.name} uses a phase shift that the plan does not build"
        )
    return (-reach - turned) * c.closed, (reach - turned) * c.closed


def _switched_in(c: Circuit) -> Floats:
    return c.shunt.imag - c.network.buses.shunt_mvar / c.base_mva


def _bank_range(problem: Problem, plan: Plan, c: Circuit) -> tuple[Floats, Floats]:
    least = -_switched_in(c)
    most = least.copy()
    for bank in plan.ready_banks(c.state.stage):
        side = most if bank.mvar > 0 else least
        side[find_bus(c.network, bank.bus)] += bank.mvar * bank.steps / c.base_mva
    if np.any(((least > BUILT) | (most < -BUILT)) & c.live):
        problem.refuse("plan", f"state {c.state.name} uses a shunt that the plan does not build")
    return least * c.live, most * c.live


def _bank_steps(plan: Plan, c: Circuit) -> dict[int, Floats]:
    """Every change of susceptance that whole steps can make, by bus."""
    steps: dict[int, Floats] = {}
    for bank in plan.ready_banks(c.state.stage):
        bus = find_bus(c.network, bank.bus)
        own = np.arange(bank.steps + 1) * bank.mvar / c.base_mva
        steps[bus] = np.unique(np.add.outer(steps.get(bus, np.zeros(1)), own).round(12))
    now = _switched_in(c)
    return {bus: values - now[bus] for bus, values in steps.items() if c.live[bus]}
