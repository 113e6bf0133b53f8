"""What "as planned" means in one state: schedule, settings, and the room to change them."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from vsrplan.ac.correction import Planned
from vsrplan.grid.arrays import Floats
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.naming import find_bus
from vsrplan.grid.network import Network
from vsrplan.grid.plan import Plan
from vsrplan.grid.state import State
from vsrplan.studies.planned import planned_circuit
from vsrplan.studies.study import Study

Operation = dict[str, Any]  # a state's record in a result
CARRIED_OVER = (
    "devices",
    "setpoints_pu",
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


def set_up(study: Study, task: Task) -> Planned:
    brief, state, own = task.brief, task.state, task.operation
    if brief.for_loadability:
        dropped = (
            "dispatch_mvar",
            "setpoints_pu",
            *(("dispatch_mw",) if study.options.ramp is not None else ()),
        )
        own = {key: value for key, value in own.items() if key not in dropped}
    before = {key: task.base[key] for key in CARRIED_OVER if key in task.base} if task.base else {}
    operation = before | {key: value for key, value in own.items() if key != "schedule_mw"}
    c, setting = planned_circuit(study, brief.plan, state, operation, "supplied")
    wanted = np.array(own["schedule_mw"]) / c.base_mva if "schedule_mw" in own else c.p

    if task.base is not None:
        centre, margin = np.array(task.base["schedule_mw"]) / c.base_mva, study.margin(c)
        wanted = wanted if "dispatch_mw" in own else centre
    else:
        # Before anything else the schedule has to meet the load; all units help with that.
        centre = wanted = _balanced(c, wanted, c.pmin, c.pmax, study.movable | brief.planning)
        margin = np.where(study.movable | brief.planning, np.inf, 0.0)
    margin[[unit for unit, _ in state.scenario.fixed_mw]] = 0.0
    room = c.held(centre, margin)
    schedule = _balanced(c, wanted, room.pmin, room.pmax, c.running)

    # An AC plan has shared its losses out already. Otherwise the units share by their headroom.
    shares = np.minimum(c.pmax - schedule, np.abs(c.load).sum()) * c.is_generator
    if "setpoints_pu" in own and (extra := (c.p - schedule) * c.is_generator).sum() > 0:
        shares = extra
    shares = np.maximum(shares, 0.0) + 1e-12 * c.running
    c = replace(c, p=schedule)
    return Planned(
        c,
        setting,
        brief.plan.devices(state.stage),
        shares,
        room.pmin,
        room.pmax,
        *_ranges(study, brief.plan, c),
    )


def _balanced(c: Circuit, wanted: Floats, least: Floats, most: Floats, first: Any) -> Floats:
    """Meet each island's load by the room the units have: `first` ones first, then the others."""
    schedule, count, island = np.clip(wanted, least, most), len(c.reference), c.island[c.unit_bus]
    for among in (first & c.is_generator & c.running, c.is_generator & c.running):
        lacking = (c.load.real + c.shunt.real - c.at_buses(schedule))[c.live]
        short = np.bincount(c.island[c.live], lacking, count)[island]
        room = (
            np.minimum(np.where(short > 0, most - schedule, schedule - least), 1e3 * np.abs(short))
            * among
        )
        total = np.bincount(island[among], room[among], count)[island]
        schedule = schedule + np.sign(short) * room * np.minimum(
            np.abs(short) / np.maximum(total, 1e-300), 1.0
        )
    return schedule


def _ranges(
    study: Study, plan: Plan, c: Circuit
) -> tuple[tuple[Floats, Floats], tuple[Floats, Floats]]:
    """How far phase shifters and banks can move from where they stand."""
    network = c.network
    turned, reach = (
        c.shift - np.radians(network.branches.shift_deg),
        plan.shift_range(study.network),
    )
    banks = np.zeros((2, len(c.load)))
    for bank in plan.ready_banks(c.state.stage):
        banks[int(bank.mvar > 0), find_bus(network, bank.bus)] += (
            bank.mvar * bank.steps / c.base_mva
        )
    banks -= c.shunt.imag - network.buses.shunt_mvar / c.base_mva
    if np.any((np.abs(turned) > reach + 1e-7) & c.closed) or np.any(
        ((banks[0] > 1e-7) | (banks[1] < -1e-7)) & c.live
    ):
        study.refuse(
            "plan",
            f"state {c.state.name} uses a phase shift or a shunt that the plan does not build",
        )
    return ((-reach - turned) * c.closed, (reach - turned) * c.closed), (
        banks[0] * c.live,
        banks[1] * c.live,
    )
