"""What the DC model predicts, beside the AC result. No verdict depends on this."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from vsrplan.ac.point import Point
from vsrplan.ac.solver import Solution
from vsrplan.dc.flow import balanced, power_flow
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Devices
from vsrplan.methods.ac_optimum import AcState
from vsrplan.methods.answer import shown
from vsrplan.methods.dc_optimum import solve_dc
from vsrplan.methods.planned import plan_network
from vsrplan.methods.verdict.setup import Task
from vsrplan.problem.problem import Problem
from vsrplan.run.context import Context


def flows(point: Point, schedule_mw: Any) -> dict[str, Any]:
    """The same schedule and settings in both models."""
    c, base = point.circuit, point.circuit.base_mva
    if np.any(c.x[c.closed] == 0):
        return {}
    schedule = balanced(replace(c, p=schedule_mw / base), c.capacity_shares())
    dc = power_flow(c, schedule, point.setting)
    error = np.abs(dc.flow - point.flow)
    record = {
        "dc_max_loading": (dc.carried / c.rating).max(initial=0.0),
        "largest_flow_error_mw": error.max(initial=0.0) * base,
        "largest_flow_error_branch": error.argmax() + 1 if len(error) else None,
    }
    if c.network.costs is not None and not len(c.network.costs.not_convex()):
        costs = c.costs()
        record |= {
            "dc_cost": costs.value(schedule * base).sum(),
            "ac_cost": costs.value(point.p * base).sum(),
        }
    return record | ({} if c.state.outage else {"dc_flows_mw": dc.flow * base})


def optimum(problem: Problem, context: Context, task: Task, goal: str) -> dict[str, Any]:
    """The best loadability or cost in both models, with and without the plan's devices."""
    plan, state = task.brief.plan, task.state
    state = replace(state, scenario=replace(state.scenario, fixed_mw=()))
    network = plan_network(problem, context, plan, state.stage)
    circuit = (
        problem.free_circuit(state, network=network)
        if task.brief.planning
        else problem.circuit(state, network)
    )
    if not circuit.live.any() or (
        goal == "loadability" and not circuit.load.real[circuit.growing].any()
    ):
        return {}  # there is no load to grow
    devices, name = plan.devices(state.stage), "least_cost" if goal == "cost" else goal
    record: dict[str, Any] = {}
    for model, solve in (("dc", _in_dc), ("ac", _in_ac)):
        with_devices, without = (
            shown(goal, value) for value in solve(problem, context, circuit, goal, devices)
        )
        benefit = None if with_devices is None or without is None else abs(with_devices - without)
        record |= {
            f"{model}_{name}": with_devices,
            f"{model}_baseline_{name}": without,
            f"{model}_benefit": benefit,
        }
    return record


def _in_dc(
    problem: Problem, context: Context, circuit: Circuit, goal: str, devices: Devices
) -> tuple[float | None, float | None]:
    if np.any(circuit.x[circuit.closed] == 0):
        return None, None
    answer = solve_dc(circuit, goal, devices, context.deadline)[0]
    return answer.objective, answer.baseline


@dataclass
class _Near:
    """A base state's optimum, for the next state to start from; by goal and stage."""

    solutions: dict[tuple[str, int], Solution] = field(default_factory=dict)


def _in_ac(
    problem: Problem, context: Context, circuit: Circuit, goal: str, devices: Devices
) -> tuple[float | None, float | None]:
    kept = context.cache.of(_Near).solutions
    key = (goal, circuit.state.stage)
    ac = AcState(problem, context, circuit, goal, kept.get(key))
    if ac.baseline.solved and not circuit.state.outage:
        kept[key] = ac.baseline
    answer = ac.answer(ac.with_devices(devices))
    return answer.objective, answer.baseline
