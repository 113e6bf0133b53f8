"""What the DC model predicts, beside the AC result. No verdict depends on this."""

from dataclasses import replace
from typing import Any

import numpy as np

from vsrplan.ac.point import Point
from vsrplan.dc.flow import balanced, power_flow
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Devices
from vsrplan.studies.ac_state import AcState
from vsrplan.studies.answer import shown
from vsrplan.studies.dc_state import solve_dc
from vsrplan.studies.planned import plan_network
from vsrplan.studies.study import Study
from vsrplan.studies.validate.setup import Task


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


def optimum(study: Study, task: Task, goal: str) -> dict[str, Any]:
    """The best loadability or cost in both models, with and without the plan's devices."""
    plan, state = task.brief.plan, task.state
    state = replace(state, scenario=replace(state.scenario, fixed_mw=()))
    network = plan_network(study, plan, state.stage)
    circuit = (
        study.free_circuit(state, network=network)
        if task.brief.planning
        else study.circuit(state, network)
    )
    if not circuit.live.any() or (
        goal == "loadability" and not circuit.load.real[circuit.growing].any()
    ):
        return {}  # there is no load to grow
    devices, name = plan.devices(state.stage), "least_cost" if goal == "cost" else goal
    record: dict[str, Any] = {}
    for model, solve in (("dc", _in_dc), ("ac", _in_ac)):
        with_devices, without = (
            shown(goal, value) for value in solve(study, circuit, goal, devices)
        )
        benefit = None if with_devices is None or without is None else abs(with_devices - without)
        record |= {
            f"{model}_{name}": with_devices,
            f"{model}_baseline_{name}": without,
            f"{model}_benefit": benefit,
        }
    return record


def _in_dc(
    study: Study, circuit: Circuit, goal: str, devices: Devices
) -> tuple[float | None, float | None]:
    if np.any(circuit.x[circuit.closed] == 0):
        return None, None
    answer = solve_dc(circuit, goal, devices, study.deadline)[0]
    return answer.objective, answer.baseline


def _in_ac(
    study: Study, circuit: Circuit, goal: str, devices: Devices
) -> tuple[float | None, float | None]:
    key = ("near", goal, circuit.state.stage)
    ac = AcState(study, circuit, goal, study.cache["for plan"].get(key))
    if ac.baseline.solved and not circuit.state.outage:
        study.cache["for plan"][key] = ac.baseline
    answer = ac.answer(ac.with_devices(devices))
    return answer.objective, answer.baseline
