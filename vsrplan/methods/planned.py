"""A plan set up in one state, as a circuit and as a case."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.grid.circuit import Circuit, Keep
from vsrplan.grid.naming import find_bus
from vsrplan.grid.network import ISOLATED, PQ, PV, REFERENCE, Network
from vsrplan.grid.plan import Plan
from vsrplan.grid.state import State
from vsrplan.problem.problem import Problem
from vsrplan.run.context import Cache, Context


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
    operation: dict[str, Any],
    keep: Keep = "all",
) -> tuple[Circuit, Floats]:
    """The circuit at what `operation`, a state's record, says; and the settings by branch.

    A fixed dispatch becomes a schedule within the units' real limits, as losses need room.
    """
    network = plan_network(problem, context, plan, state.stage)
    scheduled = problem.free_circuit(state, keep, network)
    c = scheduled
    if state.scenario.fixed_mw:
        c = problem.free_circuit(
            replace(state, scenario=replace(state.scenario, fixed_mw=())), keep, network
        )
        c = replace(
            c,
            state=state,
            p=scheduled.p,
            pmin=np.minimum(c.pmin, scheduled.p),
            pmax=np.maximum(c.pmax, scheduled.p),
        )
    setting, load, shift, shunt = np.zeros(len(c.x)), c.load.copy(), c.shift.copy(), c.shunt.copy()
    if "devices" not in operation:
        ready = plan.devices(state.stage).branch
        setting[ready] = [site.setting for site in plan.sites if site.branch in ready]
    for device in operation.get("devices", []):
        setting[device["branch"] - 1] = device["setting"]
    for number, mw in operation.get("shed_by_bus_mw", {}).items():
        bus = find_bus(network, int(number))
        load[bus] *= max(1 - mw / c.base_mva / load[bus].real, 0.0) if load[bus].real > 0 else 1
    for row, degrees in operation.get("shifts_deg", {}).items():
        shift[int(row) - 1] = np.radians(degrees)
    for number, mvar in operation.get("banks_mvar", {}).items():
        bus = find_bus(network, int(number))
        shunt[bus] += 1j * mvar / c.base_mva * c.live[bus]
    given = {
        name: np.array(operation[key]) / unit * (c.running if name != "setpoint" else 1)
        for name, key, unit in (
            ("p", "dispatch_mw", c.base_mva),
            ("q", "dispatch_mvar", c.base_mva),
            ("setpoint", "setpoints_pu", 1),
            ("setpoint", "voltage_targets_pu", 1),  # differs where a unit is at its MVAr limit
        )
        if key in operation
    }
    return replace(c, load=load, shift=shift, shunt=shunt, **given), setting * c.closed


def as_case(c: Circuit, setting: Floats) -> Network:
    """The state as a case of its own: any power flow program finds the same point in it."""
    network, base, count = c.network, c.base_mva, len(c.network.generators)
    kind = np.where(c.regulated, PV, PQ)
    kind[c.reference] = REFERENCE
    buses = replace(
        network.buses,
        kind=np.where(c.live, kind, ISOLATED),
        load_mw=c.load.real * base,
        load_mvar=c.load.imag * base,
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
    (sent, received), (from_q, to_q), (from_v, to_v) = (
        v[count:].reshape(2, -1) for v in (c.p * base, c.q * base, c.setpoint)
    )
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
        shift_deg=np.degrees(c.shift),
        in_service=c.closed,
        rate_a=c.rating * base,
    )
    return replace(
        network, buses=buses, generators=generators, branches=branches, dc_lines=dc_lines
    )
