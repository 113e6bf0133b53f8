"""A plan's operation in every state, each answer confirmed by a plain DC power flow."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from vsrplan.arrays import Floats, Ints
from vsrplan.dc.flow import DcPoint
from vsrplan.grid.plan import Plan
from vsrplan.grid.state import Outage, State
from vsrplan.methods.planned import plan_network
from vsrplan.methods.records import grid_tables
from vsrplan.problem.problem import Problem
from vsrplan.records.common import GridTables, PlannedState
from vsrplan.run.clock import Deadline
from vsrplan.run.workers import Workers
from vsrplan.studies.expand.costs import Costs, capital_worth, hourly_worth
from vsrplan.studies.expand.master import Master
from vsrplan.studies.expand.outages import OutageCase, after_outage, plan_state_record
from vsrplan.studies.expand.problem import most_loaded
from vsrplan.studies.expand.secure.response import Event, Response

NO_SHED_MW = 1e-4  # less is the LP's noise


@dataclass(frozen=True)
class Violation:
    """An outage that the master has to see, and by how many MW it fails.

    That is the load shed beyond the base state's, and inf if no shedding is enough. Where one
    dispatch serves all outages, it is the excess over the limits.
    """

    severity_mw: float
    condition: State
    outage: Outage


@dataclass(frozen=True, eq=False)
class CheckedPlan:
    """A plan with its operation."""

    plan: Plan
    line_stage: Ints
    device_stage: Ints
    costs: Costs
    states: list[PlannedState]
    peak: State
    tables: GridTables  # at the peak
    violated: list[Violation]  # those that the master still has to see, worst first
    secure: bool
    # Where one dispatch serves all outages: by base state and outage, in the master's numbering.
    operation: Mapping[tuple[State, Outage], tuple[Event, Response]] = field(default_factory=dict)

    @property
    def total(self) -> float:
        return self.costs.total if self.secure else np.inf


def check(master: Master, x: Floats, workers: Workers[Problem], deadline: Deadline) -> CheckedPlan:
    problem = master.problem
    expansion = master.expansion
    shed_price = problem.options.shed_cost
    line_stage, device_stage = master.stages(x)
    plan = expansion.plan(line_stage, device_stage)
    position = expansion.positions(line_stage)
    costs = master_costs(master, x, plan, device_stage)

    points: dict[State, DcPoint] = {}
    states: list[PlannedState] = []
    cases: dict[tuple[State, Outage], OutageCase] = {}
    for condition, base in master.bases.items():
        network = base.grid.network
        point = on_plan(master, plan, position, base.grid.point(x))
        record = plan_state_record(plan, point, x[network.shed], network.shedding)
        record["cost"] = base.cost.value(x) if base.cost else None
        points[condition] = point
        states.append(record)
        hourly = hourly_worth(problem, condition)
        operation = costs.operation + hourly * (record["cost"] or 0)
        shedding = costs.shedding + hourly * record["shed_mw"] * (shed_price or 0)
        costs = replace(costs, operation=operation, shedding=shedding)
        for outage in expansion.outages:
            if lost := outage_on_plan(outage, position, point):
                state = problem.after(condition, lost)
                case = OutageCase(plan, expansion.law, state, point.p, record["shed_mw"])
                cases[condition, outage] = case
    secure = all(record["status"] == "feasible" for record in states)

    violated = []
    after = workers.map(after_outage, list(cases.values()), deadline)
    for ((condition, outage), case), record in zip(cases.items(), after, strict=True):
        extra = record["shed_mw"] - case.shed_mw if record["status"] == "feasible" else np.inf
        if extra <= NO_SHED_MW:
            continue
        if shed_price is None or np.isinf(extra):
            secure = False
        elif secure:
            hourly = hourly_worth(problem, condition) * expansion.outages[outage]
            costs = replace(costs, shedding=costs.shedding + hourly * extra * shed_price)
        if (condition, outage) not in master.outage_states and record["status"] != "time_limit":
            violated.append(Violation(extra, condition, outage))
    violated.sort(key=lambda violation: -violation.severity_mw)

    peak = most_loaded(points)
    tables = grid_tables(points[peak])
    states += after
    return CheckedPlan(
        plan, line_stage, device_stage, costs, states, peak, tables, violated, secure
    )


def master_costs(master: Master, x: Floats, plan: Plan, device_stage: Ints) -> Costs:
    """What is built, and the master's estimates of losses and banks."""
    worth = np.append(0.0, capital_worth(master.problem))  # by stage, where 0 is never
    costs = Costs(
        lines=float(sum(line.cost * worth[line.stage] for line in plan.lines)),
        devices=float(master.expansion.device_costs @ worth[device_stage]),
    )
    if master.losses:
        columns = np.concatenate(master.losses)
        costs = replace(costs, losses=float(master.program.cost[columns] @ x[columns]))
    if master.bank_cost is not None:
        costs = replace(costs, banks=float(x[master.bank_cost[0]]))
    return costs


def on_plan(master: Master, plan: Plan, position: Ints, point: DcPoint) -> DcPoint:
    """From the network with every candidate to the one with the plan's lines only."""
    c = point.circuit
    kept = position >= 0
    network = plan_network(master.problem, master.context, plan, c.state.stage)
    own = replace(
        master.problem.free_circuit(c.state, "all", network),
        load=c.load,
        shift=c.shift[kept],
        angle_min=c.angle_min[kept],
        angle_max=c.angle_max[kept],
    )
    return DcPoint(own, point.va, point.p, point.setting[kept], point.flow[kept])


def outage_on_plan(outage: Outage, position: Ints, point: DcPoint) -> Outage:
    """Less the lines that are not there, and with branches counted as the plan does."""
    moved = [int(position[k]) for k in outage.branches]
    return replace(outage, branches=tuple(k for k in moved if k >= 0 and point.circuit.closed[k]))
