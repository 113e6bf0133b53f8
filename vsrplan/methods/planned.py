"""A plan set up in one state, as a circuit and as a case."""

from dataclasses import dataclass, field, replace
from typing import TypeVar, cast

import numpy as np

from vsrplan.arrays import Complexes, Floats
from vsrplan.controls import by_series_kind, series_kind
from vsrplan.controls.positions import at_recorded
from vsrplan.controls.recorded import with_recorded
from vsrplan.grid.circuit import Circuit, Keep
from vsrplan.grid.details import Details
from vsrplan.grid.naming import find_bus
from vsrplan.grid.network import ISOLATED, PQ, PV, REFERENCE, Network
from vsrplan.grid.plan import Plan
from vsrplan.grid.state import State
from vsrplan.problem.problem import Problem
from vsrplan.records.common import AcOperation, PlannedOperation
from vsrplan.run.context import Cache, Context

Record = TypeVar("Record", bound=PlannedOperation)


@dataclass
class _LastPlan:
    plan: Plan | None = None
    cache: Cache = field(default_factory=Cache)


@dataclass
class _Networks:
    by_stage: dict[int, Network] = field(default_factory=dict)


def plan_cache(context: Context, plan: Plan) -> Cache:
    """Emptied when another plan comes."""
    last = context.cache.of(_LastPlan)
    if last.plan != plan:
        last.plan = plan
        last.cache = Cache()
    return last.cache


def plan_network(problem: Problem, context: Context, plan: Plan, stage: int) -> Network:
    """Kept from call to call: a network holds names and islands that take time to work out."""
    kept = plan_cache(context, plan).of(_Networks).by_stage
    if stage not in kept:
        kept[stage] = plan.network(problem.network, stage)
    return kept[stage]


def planned_circuit(
    problem: Problem,
    context: Context,
    plan: Plan,
    state: State,
    operation: PlannedOperation,
    keep: Keep = "all",
) -> tuple[Circuit, Floats]:
    """The circuit at what `operation`, a state's record, says; and the settings by branch.

    Devices act as in the model that made the record: after a DC study an SSSC is a phase shift.
    """
    given = cast(AcOperation, operation)  # which adds only optional keys
    c = _scheduled(problem, state, keep, plan_network(problem, context, plan, state.stage))
    c = replace(c, load=_served_load(c, given), shift=_shifts(c, given), shunt=_shunts(c, given))
    with problem.reading("plan"):
        c = at_recorded(c, given)
    c, setting = _with_devices_set(c, plan, given)
    return _with_units_set(c, given), setting * c.closed


def without(operation: Record, *keys: str) -> Record:
    """A copy that lacks these optional keys."""
    return cast(Record, {key: value for key, value in operation.items() if key not in keys})


def _scheduled(problem: Problem, state: State, keep: Keep, network: Network) -> Circuit:
    """A fixed dispatch becomes a schedule within the units' real limits, as losses need room."""
    scheduled = problem.free_circuit(state, keep, network)
    if not state.scenario.fixed_mw:
        return scheduled
    unfixed = replace(state, scenario=replace(state.scenario, fixed_mw=()))
    c = problem.free_circuit(unfixed, keep, network)
    return replace(
        c,
        state=state,
        p=scheduled.p,
        pmin=np.minimum(c.pmin, scheduled.p),
        pmax=np.maximum(c.pmax, scheduled.p),
    )


def _with_devices_set(c: Circuit, plan: Plan, operation: AcOperation) -> tuple[Circuit, Floats]:
    """A record lists the devices in use. Without one, each stands as its site says."""
    devices = plan.devices(c.state.stage)
    own_shift = np.radians(c.network.branches.shift_deg)
    shift = c.shift.copy()
    c = replace(c, controls=devices, shift=shift)
    if "devices" in operation:
        for kind, rows in by_series_kind(devices):
            if kind.linear_quantity == "shift":
                shift[devices.branch[rows]] = own_shift[devices.branch[rows]]
        return with_recorded(c, operation["devices"])
    setting = np.zeros(len(c.x))
    for site in plan.ready_sites(c.state.stage):
        if site.setting and series_kind(site.kind).quantity == "shift":
            shift[site.branch] = own_shift[site.branch] + site.setting
        elif site.setting:
            setting[site.branch] = site.setting
    return c, setting


def _served_load(c: Circuit, operation: AcOperation) -> Complexes:
    shed = np.zeros(len(c.load))
    for number, mw in operation.get("shed_by_bus_mw", {}).items():
        shed[find_bus(c.network, int(number))] = mw / c.base_mva
    shed = np.minimum(shed, c.sheddable.real)
    buses = np.flatnonzero(shed > 0)
    return c.after_shedding(buses, shed[buses])


def _shifts(c: Circuit, operation: AcOperation) -> Floats:
    shift = c.shift.copy()
    for row, degrees in operation.get("shifts_deg", {}).items():
        shift[int(row) - 1] = np.radians(degrees)
    return shift


def _shunts(c: Circuit, operation: AcOperation) -> Complexes:
    shunt = c.shunt.copy()
    for number, mvar in operation.get("banks_mvar", {}).items():
        bus = find_bus(c.network, int(number))
        shunt[bus] += 1j * mvar / c.base_mva * c.live[bus]
    return shunt


def _with_units_set(c: Circuit, operation: AcOperation) -> Circuit:
    p = c.p
    q = c.q
    if "dispatch_mw" in operation:
        p = np.array(operation["dispatch_mw"]) / c.base_mva * c.running
    if "dispatch_mvar" in operation:
        q = np.array(operation["dispatch_mvar"]) / c.base_mva * c.running
    # The two differ where a unit is at its MVAr limit.
    targets = operation.get("voltage_targets_pu", operation.get("setpoints_pu"))
    setpoint = c.setpoint if targets is None else np.array(targets, dtype=float)
    return replace(c, p=p, q=q, setpoint=setpoint)


def as_case(c: Circuit, setting: Floats) -> Network:
    """The state as a case of its own: any power flow program finds the same point in it."""
    network = c.network
    base = c.base_mva
    count = len(network.generators)
    kind = np.where(c.regulated, PV, PQ)
    kind[c.reference] = REFERENCE
    buses = replace(
        network.buses,
        kind=np.where(c.live, kind, ISOLATED),
        load_mw=c.load_at(c.vm).real * base,
        load_mvar=c.load_at(c.vm).imag * base,
        shunt_mw=np.where(c.live, c.shunt.real * base, network.buses.shunt_mw),
        shunt_mvar=c.shunt.imag * base,
        vm_pu=c.vm,
        va_deg=np.degrees(c.va),
    )
    generators = replace(
        network.generators,
        p_mw=c.p[:count] * base,
        q_mvar=c.q[:count] * base,
        setpoint_pu=c.setpoint[:count],
        in_service=c.running[:count],
    )
    sent, received = c.p[count:].reshape(2, -1) * base
    from_q, to_q = c.q[count:].reshape(2, -1) * base
    from_v, to_v = c.setpoint[count:].reshape(2, -1)
    dc_lines = replace(
        network.dc_lines,
        from_mw=-sent,
        to_mw=received,
        from_mvar=from_q,
        to_mvar=to_q,
        from_setpoint_pu=from_v,
        to_setpoint_pu=to_v,
    )
    branches = replace(
        network.branches,
        x_pu=c.x * (1 + setting),
        tap=np.where(c.tap == 1, np.sign(network.branches.tap), c.tap),  # 0 marks a line
        shift_deg=np.degrees(c.shift),
        in_service=c.closed,
        rate_a=c.rating * base,
    )
    return replace(
        network,
        buses=buses,
        generators=generators,
        branches=branches,
        dc_lines=dc_lines,
        details=Details(),
    )
