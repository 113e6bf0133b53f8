"""What the DC model predicts, beside the AC result. No verdict depends on this."""

from dataclasses import dataclass, field, replace

import numpy as np

from vsrplan.ac.point import Point
from vsrplan.ac.solver import Solution
from vsrplan.dc.flow import balanced, power_flow
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Controls
from vsrplan.grid.goal import Goal
from vsrplan.grid.state import Outage, State
from vsrplan.methods.one_state.ac import AcSolver
from vsrplan.methods.one_state.dc import solve_dc
from vsrplan.methods.planned import plan_network
from vsrplan.methods.verdict.setup import StateToJudge
from vsrplan.problem.problem import Problem
from vsrplan.records.validate import FlowComparison, Optima
from vsrplan.run.context import Context


@dataclass(frozen=True)
class _Optimum:
    """As a result gives them: with the plan's devices, and without."""

    value: float | None = None
    baseline: float | None = None

    @property
    def benefit(self) -> float | None:
        if self.value is None or self.baseline is None:
            return None
        return abs(self.value - self.baseline)


def flows(point: Point, schedule_mw: list[float]) -> tuple[FlowComparison, list[float]]:
    """The same schedule and settings in both models; and the DC flows in MW, if there are any."""
    c = point.circuit
    base = c.base_mva
    if not _has_dc_model(c):
        return {}, []
    schedule = balanced(replace(c, p=np.array(schedule_mw) / base), c.capacity_shares())
    dc = power_flow(c, schedule, point.setting)
    error = np.abs(dc.flow - point.flow)
    record: FlowComparison = {
        "dc_max_loading": (dc.carried / c.rating).max(initial=0.0),
        "largest_flow_error_mw": error.max(initial=0.0) * base,
        "largest_flow_error_branch": int(error.argmax()) + 1 if len(error) else None,
    }
    if c.network.costs is not None and not len(c.network.costs.not_convex()):
        costs = c.costs()
        record["dc_cost"] = costs.value(schedule * base).sum()
        record["ac_cost"] = costs.value(point.p * base).sum()
    return record, (dc.flow * base).tolist()


def optima(problem: Problem, context: Context, task: StateToJudge, goal: Goal) -> Optima:
    """The best loadability or cost in both models, with and without the plan's devices."""
    circuit = _free_to_dispatch(problem, context, task)
    nothing_to_grow = goal is Goal.LOADABILITY and not circuit.growing_load.real.any()
    if not circuit.live.any() or nothing_to_grow:
        return {}
    devices = task.validation.plan.devices(task.state.stage)
    dc = _in_dc(context, circuit, goal, devices)
    ac = _in_ac(problem, context, task, circuit, goal, devices)
    if goal is Goal.COST:
        return {
            "dc_least_cost": dc.value,
            "dc_baseline_least_cost": dc.baseline,
            "dc_benefit": dc.benefit,
            "ac_least_cost": ac.value,
            "ac_baseline_least_cost": ac.baseline,
            "ac_benefit": ac.benefit,
        }
    return {
        "dc_loadability": dc.value,
        "dc_baseline_loadability": dc.baseline,
        "dc_benefit": dc.benefit,
        "ac_loadability": ac.value,
        "ac_baseline_loadability": ac.baseline,
        "ac_benefit": ac.benefit,
    }


def _has_dc_model(c: Circuit) -> bool:
    return not np.any(c.x[c.closed] == 0)


def _free_to_dispatch(problem: Problem, context: Context, task: StateToJudge) -> Circuit:
    state = replace(task.state, scenario=replace(task.state.scenario, fixed_mw=()))
    network = plan_network(problem, context, task.validation.plan, state.stage)
    if task.validation.planning:
        return problem.free_circuit(state, network=network)
    return problem.circuit(state, network)


def _in_dc(context: Context, circuit: Circuit, goal: Goal, devices: Controls) -> _Optimum:
    if not _has_dc_model(circuit):
        return _Optimum()
    answer = solve_dc(circuit, goal, devices, context.deadline)[0]
    return _Optimum(goal.reported(answer.objective), goal.reported(answer.baseline))


@dataclass
class _Intact:
    """The optimum of each state with nothing out, by goal."""

    solutions: dict[tuple[Goal, State], Solution] = field(default_factory=dict)


def _in_ac(
    problem: Problem,
    context: Context,
    task: StateToJudge,
    circuit: Circuit,
    goal: Goal,
    devices: Controls,
) -> _Optimum:
    """An outage starts from its intact state's optimum, whichever states this worker has had."""
    kept = context.cache.of(_Intact).solutions
    intact = replace(task.state, outage=Outage(), weight=1.0)
    if not task.state.outage:
        ac = AcSolver(problem, context, circuit, goal)
        kept[goal, intact] = ac.baseline
    else:
        if (goal, intact) not in kept:
            whole = _free_to_dispatch(problem, context, replace(task, state=intact))
            kept[goal, intact] = AcSolver(problem, context, whole, goal).baseline
        near = kept[goal, intact]
        ac = AcSolver(problem, context, circuit, goal, near if near.solved else None)
    answer = ac.answer(ac.with_devices(devices, context.deadline))
    return _Optimum(goal.reported(answer.objective), goal.reported(answer.baseline))
