"""What are the settings now, after this outage? (Zhang 2017, sections 5.3.3 and 4.4.4)"""

from pathlib import Path
from typing import TypeAlias

from vsrplan.grid.devices import Controls
from vsrplan.grid.naming import branch_label, branch_name
from vsrplan.grid.network import Network
from vsrplan.io.files import require_writable
from vsrplan.io.spreadsheet import write_csv
from vsrplan.methods.one_state.interface import Offer
from vsrplan.methods.secure.result import solved_record
from vsrplan.methods.secure.study import SecureStudy
from vsrplan.methods.settings import Settings, SettingsQuestion, best_settings
from vsrplan.methods.solvers import require_known_solver
from vsrplan.methods.weighted import aim_of, weighted_states
from vsrplan.problem import devices
from vsrplan.problem.problem import Problem
from vsrplan.problem.soundness import require_sound_limits
from vsrplan.records.common import SET_BY, Model, WeightedState
from vsrplan.records.operate import OperateRecord
from vsrplan.records.secure import SecureRecord, SecureState
from vsrplan.report.blocks import number
from vsrplan.report.parts.devices import set_value, terms_of
from vsrplan.run.context import Context
from vsrplan.run.workers import Workers

TABLE_DIGITS = 8  # further ones are the solver's noise
# By what a kind is set to, the columns that follow it.
_ALSO = {
    "setting": ("x_pu", "x_ohm"),
    "injected_kv": ("x_ohm", "current_a"),
    "shift_deg": (),
}
Cell: TypeAlias = str | float | None


def run(problem: Problem, context: Context) -> OperateRecord | SecureRecord:
    model: Model = problem.choice("model", "dc", "ac")
    aim = aim_of(problem)
    table = problem.options.csv
    require_sound_limits(problem, context, model)
    require_known_solver(problem, model)
    if table:
        require_writable(table)
    question = SettingsQuestion(model, aim, devices.installed(problem))
    if not len(question.sites):
        context.warn("no sites are given, so there is no device to set")
    if problem.options.secure:
        study = SecureStudy(problem, context, model, aim.goal)
        record = solved_record(study, Offer(question.sites, Controls.none()), context)
        if table:
            _write_secure_table(problem.network, question, record, table)
        return record
    states, screening = weighted_states(problem, context, aim.goal)
    with Workers(problem, context) as workers:
        settings = best_settings(workers, states, question, context.deadline)
    conclusion = settings.conclusion()
    settings.warn(context, conclusion)
    if table:
        _write_table(problem.network, settings, table)
    return settings.record(problem.network, conclusion, screening)


def _write_table(network: Network, settings: Settings, path: Path) -> None:
    goal = settings.question.aim.goal
    rows = [
        _row(
            network,
            state.record,
            goal.reported(state.values.objective),
            goal.reported(state.values.baseline),
        )
        for state in settings.states
    ]
    _write_rows(network, settings.question, rows, path)


def _write_secure_table(
    network: Network, question: SettingsQuestion, record: SecureRecord, path: Path
) -> None:
    """An outage that has no row leaves every device as in the base state."""
    goal = question.aim.goal
    values = (record.get(goal.key), record.get(goal.baseline_key))
    _write_rows(network, question, [_row(network, s, *values) for s in record["states"]], path)


def _write_rows(
    network: Network, question: SettingsQuestion, rows: list[list[Cell]], path: Path
) -> None:
    """One row a state, for the control room. A state with no answer has no settings."""
    goal = question.aim.goal
    header: list[Cell] = ["state", "lost", "status", goal.key, goal.baseline_key]
    for k, kind in sorted(zip(question.sites.branch, question.sites.kind, strict=True)):
        site = branch_label(network, k)
        key = SET_BY[kind]
        header += [f"{site} {column}" for column in ("status", key, *_ALSO[key])]
    write_csv([header, *(row + [None] * (len(header) - len(row)) for row in rows)], path)


def _row(
    network: Network,
    record: WeightedState | SecureState,
    value: float | None,
    baseline: float | None,
) -> list[Cell]:
    lost = [f"branch {branch_name(network, row - 1)}" for row in record["outage"]]
    lost += [f"generator {row}" for row in record["generator_outage"]]
    cells: list[Cell] = [record["name"], " + ".join(lost), record["status"], value, baseline]
    for device in record.get("settings", []):
        cells.append("on" if device["on"] else "off")
        cells += [set_value(device), *(number(device, key) for key in _ALSO[terms_of(device).key])]
    return [float(f"{c:.{TABLE_DIGITS}g}") if isinstance(c, float) else c for c in cells]
