"""One outage under a given plan, with shed load as the measure of a violation.

Zhang (2017), eq. 6.19, measures it by the sum of the overloads instead.
"""

from dataclasses import dataclass, field
from functools import partial
from typing import cast

import numpy as np

from vsrplan.arrays import Floats, Ints
from vsrplan.controls import fast
from vsrplan.dc.equipped import Equipment, EquippedGrid
from vsrplan.dc.factors import ShiftFactors
from vsrplan.dc.flow import DcPoint
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.plan import Plan
from vsrplan.grid.state import State
from vsrplan.methods.dc_record import dc_state_record, with_controls
from vsrplan.methods.planned import plan_cache, plan_network
from vsrplan.methods.records import state_record, unsolved_record
from vsrplan.problem.problem import Problem
from vsrplan.records.common import NetworkModel, PlannedState, StateRecord, Status
from vsrplan.run.context import Context
from vsrplan.solve.branching import branch_then_milp
from vsrplan.solve.milp import Solver, relax_fully, solve_fully
from vsrplan.solve.program import Program

MOVE_PRICE = 1e-4  # against 1 for shed load: of the secure answers, the one that moves least
# Relative gaps. Shed load is paid for, so its least value is proven; moves only break ties.
SHED_GAP = 1e-7
MOVES_GAP = 1e-3 + SHED_GAP
MILP_GAP = 1e-6


@dataclass(frozen=True, eq=False)
class OutageCase:
    plan: Plan
    law: NetworkModel
    state: State  # its outage counts branches as the plan's network does
    dispatch: Floats  # in the base state
    shed_mw: float  # in the base state


@dataclass
class _Factors:
    by_stage: dict[int, ShiftFactors] = field(default_factory=dict)


def after_outage(problem: Problem, context: Context, case: OutageCase) -> PlannedState:
    if context.deadline.passed:  # the plan then counts as insecure, and is never shown
        return unanswered(unsolved_record(case.state), "time_limit")
    network = plan_network(problem, context, case.plan, case.state.stage)
    free = problem.free_circuit(case.state, "all", network)
    circuit = free.held(case.dispatch, problem.coupling.room(free))
    if not case.shed_mw:  # shedding makes the program far larger, and most outages need none
        record = _secured(problem, context, case, circuit, shed=False)
        if record["status"] != "infeasible":
            return record
    return _secured(problem, context, case, circuit, shed=True)


def _secured(
    problem: Problem, context: Context, case: OutageCase, circuit: Circuit, shed: bool
) -> PlannedState:
    stage = case.state.stage
    deadline = context.deadline
    program = Program()
    equipment = built_equipment(problem, program, case.plan, case.law, stage)
    factors = plan_cache(context, case.plan).of(_Factors).by_stage
    grid = EquippedGrid(program, circuit, equipment, shed, near=factors.get(stage))
    network = grid.network
    factors.setdefault(stage, network.factors)
    program.price(network.shed, 1.0)
    network.price_moves(circuit.p, MOVE_PRICE)
    solver = Solver(gap=MILP_GAP)
    if case.law == "controllable":  # its lines have integers too, which the branching does not see
        outcome = solve_fully(program, network.refine, solver, deadline)
    else:
        outcome = branch_then_milp(
            grid.devices,
            partial(relax_fully, program, network.refine, deadline),
            network.refine,
            solver,
            deadline,
            gap=SHED_GAP if shed else MOVES_GAP,
            prove=shed,
            hand_over=False,
        )
    if not outcome.found:
        return unanswered(state_record(circuit), outcome.status)
    point = grid.point(outcome.x)
    return plan_state_record(case.plan, point, outcome.x[network.shed], network.shedding)


def plan_state_record(plan: Plan, point: DcPoint, shed: Floats, buses: Ints) -> PlannedState:
    """The shift of a line with its own phase shifter is not the doing of a device there."""
    devices = plan.devices(point.circuit.state.stage)
    first = len(point.flow) - len(plan.lines)
    turning = [k for k, line in enumerate(plan.lines, first) if line.shift_range_deg]
    point = with_controls(point, devices.take(~np.isin(devices.branch, turning)))
    return dc_state_record(point, shed, buses, devices.branch)


def built_equipment(
    problem: Problem, program: Program, plan: Plan, law: NetworkModel, stage: int, slow: bool = True
) -> Equipment:
    """New lines are plain branches, unless they have a phase shifter or the model is relaxed.

    Without `slow`, the devices that cannot be reset after an outage are left out.
    """
    devices = plan.devices(stage)
    devices = devices.take(fast(devices) | slow)
    shift_range = plan.shift_range(problem.network)
    new = np.arange(len(shift_range)) >= len(problem.network.branches)
    loose = np.flatnonzero(new if law != "disjunctive" else shift_range > 0)
    built = program.variables(np.ones(len(loose)), 1.0)
    return Equipment(devices, np.full(len(devices), -1), loose, built, shift_range, law=law)


def unanswered(state: StateRecord, status: Status) -> PlannedState:
    return cast(PlannedState, {**state, "status": status})
