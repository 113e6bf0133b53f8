"""A plan's operation in every state, each answer confirmed by a plain DC power flow."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from vsrplan.arrays import Floats, Ints
from vsrplan.dc.branching import branch
from vsrplan.dc.factors import ShiftFactors
from vsrplan.dc.flow import DcPoint
from vsrplan.dc.operation import Equipment, Operation
from vsrplan.dc.state import OWN_NODES
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.plan import Plan
from vsrplan.grid.state import Outage, State
from vsrplan.methods.dc_optimum import dc_state_record
from vsrplan.methods.planned import plan_cache, plan_network
from vsrplan.methods.records import grid_tables, state_record
from vsrplan.problem.economics import stage_factors
from vsrplan.problem.problem import Problem
from vsrplan.run.clock import Deadline
from vsrplan.run.context import Context
from vsrplan.run.workers import Workers
from vsrplan.solve.milp import Solver, relax_fully, solve_fully
from vsrplan.solve.program import Program
from vsrplan.studies.expand.master import Master
from vsrplan.studies.expand.problem import hourly_worth

NO_SHED_MW = 1e-4
MOVE_PRICE = 1e-4  # against 1 for shed load: of the secure answers, the one that moves least


@dataclass(frozen=True, eq=False)
class Task:
    plan: Plan
    law: str
    state: State  # its outage counts branches as the plan's network does
    dispatch: Floats
    shed_mw: float  # in the base state


@dataclass
class Checked:
    """A plan with its operation. `violated` ranks the outages that the master still has to see."""

    plan: Plan
    line_stage: Ints
    device_stage: Ints
    costs: dict[str, float]
    states: list[dict[str, Any]] = field(default_factory=list)
    tables: dict[str, Any] = field(default_factory=dict)
    violated: list[tuple[float, State, Outage]] = field(default_factory=list)
    secure: bool = True

    @property
    def total(self) -> float:
        return sum(self.costs.values()) if self.secure else np.inf


def check(master: Master, x: Floats, workers: Workers[Problem], deadline: Deadline) -> Checked:
    problem, context, expansion = master.problem, master.context, master.expansion
    line_stage, device_stage = master.stages(x)
    plan, position = expansion.plan(line_stage, device_stage)
    worth = np.append(0.0, stage_factors(problem.options)[0])
    costs = {
        "line_cost": float(sum(line.cost * worth[line.stage] for line in plan.lines)),
        "device_cost": float(expansion.device_costs @ worth[device_stage]),
        "operating_cost": 0.0,
        "shed_cost": 0.0,
    }
    if master.losses:
        columns = np.concatenate(master.losses)
        costs["loss_cost"] = float(master.program.cost[columns] @ x[columns])
    if master.bank_cost is not None:
        costs["bank_cost"] = float(x[master.bank_cost[0]])
    checked, tasks, keys = Checked(plan, line_stage, device_stage, costs), [], []
    for condition, base in master.bases.items():
        point = _on_plan(problem, context, plan, position, base.operation.point(x))
        record = dc_state_record(
            point, x[base.operation.network.shed], base.operation.network.shedding
        )
        record["cost"] = base.cost.value(x) if base.cost else None
        costs["operating_cost"] += hourly_worth(problem, condition) * (record["cost"] or 0)
        costs["shed_cost"] += (
            hourly_worth(problem, condition) * record["shed_mw"] * (problem.options.shed_cost or 0)
        )
        checked.secure &= record["status"] == "feasible"
        checked.states.append(record)
        if condition == max(master.bases, key=lambda state: state.load_scale):
            checked.tables = grid_tables(point) | {"state": condition.name}
        for outage in expansion.outages:
            there = [
                position[k]
                for k in outage.branches
                if position[k] >= 0 and point.circuit.closed[position[k]]
            ]
            if there or outage.units:
                state = problem.after(condition, Outage(tuple(map(int, there)), outage.units))
                tasks.append(Task(plan, expansion.law, state, point.p, record["shed_mw"]))
                keys.append((condition, outage))
    for key, task, record in zip(
        keys, tasks, workers.map(_after_outage, tasks, deadline), strict=True
    ):
        extra = (
            np.inf if record["status"] != "feasible" else max(record["shed_mw"] - task.shed_mw, 0.0)
        )
        if extra > NO_SHED_MW:
            price = problem.options.shed_cost
            checked.secure &= price is not None and np.isfinite(extra)
            costs["shed_cost"] += (
                hourly_worth(problem, key[0]) * expansion.outages[key[1]] * extra * (price or 0)
                if checked.secure
                else 0.0
            )
            if key not in master.outage_states and record["status"] != "time_limit":
                checked.violated.append((extra, *key))
        checked.states.append(record)
    checked.violated.sort(key=lambda violation: -violation[0])
    return checked


def _on_plan(
    problem: Problem, context: Context, plan: Plan, position: Ints, point: DcPoint
) -> DcPoint:
    """From the network with every candidate to the one with the plan's lines only."""
    c, kept = point.circuit, position >= 0
    own = problem.free_circuit(c.state, "all", plan_network(problem, context, plan, c.state.stage))
    own = replace(
        own,
        load=c.load,
        shift=c.shift[kept],
        angle_min=c.angle_min[kept],
        angle_max=c.angle_max[kept],
    )
    return DcPoint(own, point.va, point.p, point.setting[kept], point.flow[kept])


def _after_outage(problem: Problem, context: Context, task: Task) -> dict[str, Any]:
    """Zhang (6.19), with shed load as the measure of a violation."""
    if context.deadline.passed:
        return {"status": "time_limit"}  # the plan then counts as insecure, and is never shown
    stage = task.state.stage
    free = problem.free_circuit(task.state, "all", plan_network(problem, context, task.plan, stage))
    circuit = free.held(task.dispatch, problem.coupling.room(free))
    # Shedding makes the program far larger, and most outages need none.
    for shed in (True,) if task.shed_mw else (False, True):
        record = _secured(problem, context, task, circuit, shed)
        if record["status"] != "infeasible":
            break
    return record


@dataclass
class _Factors:
    by_stage: dict[int, ShiftFactors] = field(default_factory=dict)


def _secured(
    problem: Problem, context: Context, task: Task, circuit: Circuit, shed: bool
) -> dict[str, Any]:
    plan, stage, deadline, program = task.plan, circuit.state.stage, context.deadline, Program()
    devices, shift_range = plan.devices(stage), plan.shift_range(problem.network)
    new = np.arange(len(shift_range)) >= len(problem.network.branches)
    loose = np.flatnonzero(new if task.law != "disjunctive" else shift_range > 0)
    built = program.variables(np.ones(len(loose)), 1.0)
    equipment = Equipment(
        devices, np.full(len(devices), -1), loose, built, shift_range, law=task.law
    )
    factors = plan_cache(context, plan).of(_Factors).by_stage
    operation = Operation(program, circuit, equipment, shed, near=factors.get(stage))
    network = operation.network
    factors.setdefault(stage, network.factors)
    program.price(network.shed, 1.0)
    network.price_moves(circuit.p, MOVE_PRICE)
    outcome = None
    if task.law != "controllable":
        outcome = branch(
            operation.devices,
            partial(relax_fully, program, network.refine, deadline),
            OWN_NODES,
            gap=1e-3 * (not shed) + 1e-7,
        )
    if outcome is None or outcome.status == "failed" or (shed and outcome.status == "feasible"):
        outcome = solve_fully(program, network.refine, Solver(gap=1e-6), deadline)
    if not outcome.found:
        return state_record(circuit) | {"status": outcome.status}
    return dc_state_record(operation.point(outcome.x), outcome.x[network.shed], network.shedding)
