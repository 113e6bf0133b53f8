"""What are the settings now, after this outage? (Zhang 2017, 5.3.3 and 4.4.4)"""

from pathlib import Path
from typing import Any

from vsrplan.grid.devices import Devices
from vsrplan.io.files import require_writable
from vsrplan.io.spreadsheet import write_csv
from vsrplan.methods import own_load
from vsrplan.methods.answer import VALUE_KEY
from vsrplan.methods.dc_optimum import require_known_solver
from vsrplan.methods.settings import operate_states
from vsrplan.methods.weighted import aim_of, warn_of_left_out, weighted_states
from vsrplan.problem import devices
from vsrplan.problem.problem import Problem
from vsrplan.problem.soundness import require_sound_limits
from vsrplan.run.context import Context
from vsrplan.run.workers import Workers


def run(problem: Problem, context: Context) -> dict[str, Any]:
    model, (goal, worst) = problem.choice("model", "dc", "ac"), aim_of(problem)
    require_sound_limits(problem, context, model)
    require_known_solver(problem, model)
    if problem.options.csv:
        require_writable(problem.options.csv)
    sites = devices.installed(problem)
    if not len(sites):
        context.warn("no sites are given, so there is no device to set")
    states, chosen = weighted_states(problem, context, goal)
    with Workers(problem, context) as workers:
        result = (
            operate_states(problem, context, workers, states, model, goal, worst, sites) | chosen
        )
    warn_of_left_out(context, result, goal)
    own_load.warn(context, result["states"])
    if problem.options.csv:
        _write_settings(problem, result, sites, goal, problem.options.csv)
    return result


def _write_settings(
    problem: Problem, result: dict[str, Any], sites: Devices, goal: str, path: Path
) -> None:
    """One row a state, for the control room. A state with no answer has no settings."""
    names, key = problem.network.branch_names, VALUE_KEY[goal]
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
