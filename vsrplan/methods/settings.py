"""The best settings of given devices in every state of a study."""

from collections.abc import Collection
from functools import partial
from typing import Any

from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Devices
from vsrplan.grid.state import State
from vsrplan.methods import own_load
from vsrplan.methods.ac_optimum import forget_state, kept_state
from vsrplan.methods.answer import VALUE_KEY, Answer, blackout
from vsrplan.methods.dc_optimum import STATE_GAP, milp_solver, solve_dc
from vsrplan.methods.records import (
    device_records,
    grid_tables,
    site_records,
    unsolved_record,
    weakest,
)
from vsrplan.methods.weighted import summary
from vsrplan.problem.problem import Problem
from vsrplan.problem.soundness import warn_if_cut
from vsrplan.run.context import Context
from vsrplan.run.workers import Workers

UNSET = "Time ran out before the settings were worked out."


def operate_states(
    problem: Problem,
    context: Context,
    workers: Workers[Problem],
    states: list[State],
    model: str,
    goal: str,
    worst: bool,
    sites: Devices,
    installed: Devices | None = None,
    hopeless: Collection[str] = (),
) -> dict[str, Any]:
    """Every state at its best settings, as the part of a result that `allocate` shares.

    `installed` are those of the sites that are not new. `hopeless` states are known infeasible.
    """
    records = workers.map(
        partial(_operate, model, goal, sites, installed, hopeless), states, context.deadline
    )
    tables = records[0].pop("tables", {})
    statuses = [record["status"] for record in records if record["status"] != "infeasible"]
    overall = summary(records, goal, worst)
    return {
        "model": model,
        "status": weakest(statuses)
        if statuses and records[0]["status"] != "infeasible"
        else "infeasible",
        **overall,
        "sites": sorted(sites.branch + 1),
        "states": records,
        "plan": {"sites": site_records(problem.network, sites)},
        **tables,
    }


def _in_dc(
    problem: Problem,
    context: Context,
    circuit: Circuit,
    goal: str,
    sites: Devices,
    installed: Devices | None,
) -> Answer:
    deadline = context.deadline
    solver = milp_solver(problem, gap=STATE_GAP, edit=None)
    answer, program = solve_dc(circuit, goal, sites, deadline, solver)
    own_load.note(answer, partial(program.serves_own_load, deadline))
    if installed is not None:
        answer.note_installed(solve_dc(circuit, goal, installed, deadline, solver)[0].objective)
    return answer


def _in_ac(
    problem: Problem,
    context: Context,
    state: State,
    goal: str,
    sites: Devices,
    installed: Devices | None,
) -> Answer:
    ac = kept_state(problem, context, state, goal)
    if state.outage:
        forget_state(context, state, goal)  # there may be thousands
    solution = ac.with_devices(sites)
    answer = ac.answer(solution)
    ac.note_own_load(answer, solution, sites)
    if installed is not None:
        old = solution if len(installed) == len(sites) else ac.alone(installed)
        answer.note_installed(old.objective if old.solved else None)
    return answer


def _operate(
    model: str,
    goal: str,
    sites: Devices,
    installed: Devices | None,
    hopeless: Collection[str],
    problem: Problem,
    context: Context,
    state: State,
) -> dict[str, Any]:
    if context.deadline.passed and state.outage and state.name not in hopeless:
        unset = {"status": "time_limit", "message": UNSET, "devices": [], "binding": []}
        values = dict.fromkeys((VALUE_KEY[goal], f"baseline_{VALUE_KEY[goal]}"))
        return unsolved_record(state) | unset | values | {"weight": state.weight}
    circuit = problem.circuit(state)
    warn_if_cut(context, circuit)
    if dark := blackout(circuit, goal):
        answer = dark
    elif state.name in hopeless:
        answer = Answer(circuit, goal, "infeasible", "Not even all the candidates can save it.")
    elif context.deadline.passed:
        answer = Answer(circuit, goal, "time_limit")
    elif model == "dc":
        answer = _in_dc(problem, context, circuit, goal, sites, installed)
    else:
        answer = _in_ac(problem, context, state, goal, sites, installed)
    if answer.status == "time_limit" and answer.point is None:
        answer.message = UNSET
    record = answer.record() | {"weight": state.weight}
    if answer.point is not None:
        record["settings"] = device_records(
            problem.network, answer.point.setting, sorted(sites.branch)
        )
        if not state.outage:
            record["tables"] = grid_tables(answer.point, answer.prices)
    return record
