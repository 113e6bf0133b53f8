"""What are the settings now, after this outage? (Zhang 2017, 5.3.3 and 4.4.4)"""

from collections.abc import Collection
from functools import partial
from pathlib import Path
from typing import Any

from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Devices
from vsrplan.grid.state import State
from vsrplan.io.files import require_writable
from vsrplan.io.spreadsheet import write_csv
from vsrplan.studies import devices, own_load
from vsrplan.studies.ac_state import kept_state
from vsrplan.studies.answer import VALUE_KEY, Answer, blackout
from vsrplan.studies.dc_state import STATE_GAP, milp_solver, require_known_solver, solve_dc
from vsrplan.studies.records import device_records, grid_tables, site_records, weakest
from vsrplan.studies.study import Study
from vsrplan.studies.weighted import aim_of, summary, warn_of_left_out, weighted_states
from vsrplan.studies.workers import Workers

UNSET = "Time ran out before the settings were worked out."


def run(study: Study) -> dict[str, Any]:
    model, (goal, worst) = study.choice("model", "dc", "ac"), aim_of(study)
    study.require_sound_limits(model)
    require_known_solver(study, model)
    if study.options.csv:
        require_writable(study.options.csv)
    sites = devices.installed(study)
    if not len(sites):
        study.warn("no sites are given, so there is no device to set")
    states, chosen = weighted_states(study, goal)
    with Workers(study) as workers:
        result = operate_states(study, workers, states, model, goal, worst, sites) | chosen
    warn_of_left_out(study, result, goal)
    own_load.warn(study, result["states"])
    if study.options.csv:
        _write_settings(study, result, sites, goal, study.options.csv)
    return result


def operate_states(
    study: Study,
    workers: Workers,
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
    records = workers.map(partial(_operate, model, goal, sites, installed, hopeless), states)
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
        "plan": {"sites": site_records(study.network, sites)},
        **tables,
    }


def _in_dc(
    study: Study, circuit: Circuit, goal: str, sites: Devices, installed: Devices | None
) -> Answer:
    deadline = study.deadline
    solver = milp_solver(study, gap=STATE_GAP, edit=None)
    answer, program = solve_dc(circuit, goal, sites, deadline, solver)
    own_load.note(answer, partial(program.serves_own_load, deadline))
    if installed is not None:
        answer.note_installed(solve_dc(circuit, goal, installed, deadline, solver)[0].objective)
    return answer


def _in_ac(
    study: Study, state: State, goal: str, sites: Devices, installed: Devices | None
) -> Answer:
    ac = kept_state(study, state, goal)
    if state.outage:
        del study.cache["ac", goal, state.outage]  # there may be thousands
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
    study: Study,
    state: State,
) -> dict[str, Any]:
    circuit = study.circuit(state)
    if dark := blackout(circuit, goal):
        answer = dark
    elif state.name in hopeless:
        answer = Answer(circuit, goal, "infeasible", "Not even all the candidates can save it.")
    elif study.deadline.passed:
        answer = Answer(circuit, goal, "time_limit")
    elif model == "dc":
        answer = _in_dc(study, circuit, goal, sites, installed)
    else:
        answer = _in_ac(study, state, goal, sites, installed)
    if answer.status == "time_limit" and answer.point is None:
        answer.message = UNSET
    record = answer.record() | {"weight": state.weight}
    if answer.point is not None:
        record["settings"] = device_records(
            study.network, answer.point.setting, sorted(sites.branch)
        )
        if not state.outage:
            record["tables"] = grid_tables(answer.point, answer.prices)
    return record


def _write_settings(
    study: Study, result: dict[str, Any], sites: Devices, goal: str, path: Path
) -> None:
    """One row a state, for the control room. A state with no answer has no settings."""
    names, key = study.network.branch_names, VALUE_KEY[goal]
    header = ["state", "lost", "status", key, f"baseline_{key}"]
    for k in sorted(sites.branch):
        header += [
            f"branch {k + 1} ({names[k]}) {column}"
            for column in ("status", "setting", "x_pu", "x_ohm")
        ]
    rows: list[list[Any]] = [header]
    for state in result["states"]:
        lost = [f"branch {names[row - 1]}" for row in state["outage"]]
        lost += [f"generator {row}" for row in state["generator_outage"]]
        row = [
            state["name"],
            " + ".join(lost),
            state["status"],
            state[key],
            state[f"baseline_{key}"],
        ]
        for device in state.get("settings", []):
            row += [
                "on" if device["on"] else "off",
                device["setting"],
                device["x_pu"],
                device["x_ohm"],
            ]
        row += [None] * (len(header) - len(row))
        rows.append([float(f"{cell:.8g}") if isinstance(cell, float) else cell for cell in row])
    write_csv(rows, path)
