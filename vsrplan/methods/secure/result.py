"""The whole result of a secure operating study."""

from dataclasses import replace
from typing import Literal

import numpy as np

from vsrplan.ac.point import Point
from vsrplan.controls.records import device_records, site_records
from vsrplan.grid.goal import Goal
from vsrplan.grid.security import INTACT
from vsrplan.methods.one_state import own_load
from vsrplan.methods.one_state.interface import Offer
from vsrplan.methods.records import grid_tables, operation_record, outage_ids, state_record
from vsrplan.methods.secure.interface import Value
from vsrplan.methods.secure.record import generation_cost, security_record, state_records
from vsrplan.methods.secure.study import Comparisons, SecureOutcome, SecureStudy, charge
from vsrplan.problem.security import read_security
from vsrplan.records.common import (
    EverySetting,
    GridTables,
    ObjectiveKind,
    OperationRecord,
    OptimumDetails,
)
from vsrplan.records.secure import SecureDetails, SecureRecord
from vsrplan.run.context import Context
from vsrplan.solve.program import relative_gap

_KINDS: dict[Goal, ObjectiveKind | Literal["losses"]] = {
    Goal.LOADABILITY: "worst",
    Goal.COST: "cost",
    Goal.LOSSES: "losses",
}


def solved_record(study: SecureStudy, offer: Offer, context: Context) -> SecureRecord:
    outcome = study.solve(read_security(study.problem, context), offer, context)
    return full_record(study, outcome, offer, context)


def full_record(
    study: SecureStudy, outcome: SecureOutcome, offer: Offer, context: Context
) -> SecureRecord:
    """With what the answer is compared with, and the grid in its base state."""
    record = secure_record(study, outcome, study.compare(outcome, offer, context), context)
    if offer.extends_installed:
        record["installed"] = sorted((offer.installed.branch + 1).tolist())
    return record


def secure_record(
    study: SecureStudy, outcome: SecureOutcome, compared: Comparisons | None, context: Context
) -> SecureRecord:
    """On-line nothing is `compared`, and the grid's tables are left out too."""
    problem = study.problem
    goal = study.goal
    answer = outcome.answer
    sites = outcome.sites
    base = state_record(outcome.security.base)
    if answer.serves_own_load is False and -answer.minimised > 1:
        own_load.warn(context, [base["name"]])
    point = answer.points.get(INTACT)
    operation: OperationRecord = operation_record(point) if point else {"devices": []}
    tables: GridTables = grid_tables(point, answer.prices) if point and compared else {}
    settings: EverySetting = {}
    if point:
        settings["settings"] = device_records(point, np.sort(sites.branch))
    return {
        "model": study.model,
        "status": answer.status,
        "message": answer.message,
        "state": base["name"],
        "outage": base["outage"],
        "generator_outage": base["generator_outage"],
        **outage_ids(outcome.security.base),
        "splits_grid": base["splits_grid"],
        "load_cut_off_mw": base["load_cut_off_mw"],
        "objective_kind": _KINDS[goal],
        "objective": goal.reported(answer.objective),
        "baseline_objective": goal.reported(compared.baseline.objective) if compared else None,
        **_goal_values(study, outcome, compared),
        **_details(study, outcome, compared),
        **operation,
        **security_record(problem, outcome.security, answer, outcome.insecure),
        "infeasible_states": [],
        "sites": sorted((sites.branch + 1).tolist()),
        "states": state_records(answer, goal, sites),
        "plan": {"sites": site_records(problem.network, sites)} if point else None,
        **settings,
        **tables,
    }


def _goal_values(
    study: SecureStudy, outcome: SecureOutcome, compared: Comparisons | None
) -> OptimumDetails:
    """A cost here is that of generation alone."""
    goal = study.goal
    answer = outcome.answer
    point = answer.points.get(INTACT)

    def own(value: Value) -> float | None:
        return None if value.objective is None else goal.reported(value.objective - value.charge)

    values: OptimumDetails = {}
    values[goal.key] = own(Value(answer.status, answer.objective, charge(study.problem, answer)))
    if compared is not None:
        values[goal.baseline_key] = own(compared.baseline)
    if compared is not None and compared.installed is not None:
        values[goal.installed_key] = own(compared.installed)
    if outcome.chosen is not None:
        values["candidates"] = (np.unique(outcome.chosen.candidates.branch) + 1).tolist()
    if answer.objective is None or point is None:
        return values
    if answer.bound is not None:
        values["bound"] = goal.reported(min(answer.bound, answer.objective))
        values["gap"] = relative_gap(answer.objective, answer.bound)
    if goal is Goal.LOADABILITY:
        values["serves_own_load"] = answer.serves_own_load
    if goal is Goal.LOSSES:
        values["cost"] = generation_cost(point) if study.problem.network.costs else None
    elif isinstance(point, Point):
        values["loss_mw"] = point.loss * point.circuit.base_mva
    return values


def _details(
    study: SecureStudy, outcome: SecureOutcome, compared: Comparisons | None
) -> SecureDetails:
    goal = study.goal
    answer = outcome.answer
    base = outcome.security.base
    details: SecureDetails = {}
    if goal is Goal.LOADABILITY:
        details["growing_load_mw"] = float(base.growing_load.real.sum() * base.base_mva)
    if goal is Goal.COST:
        details["total_cost"] = answer.objective
        details["overload_charge"] = charge(study.problem, answer) if answer.points else None
    if compared is None:
        return details
    if compared.installed is not None:
        details["installed_objective"] = goal.reported(compared.installed.objective)
    if compared.unsecured is not None:
        unsecured = _if_settled(compared.unsecured).objective
        details["baseline_total_cost"] = compared.baseline.objective
        details["unsecured_cost"] = unsecured
        details["cost_of_security"] = None
        if unsecured is not None and answer.objective is not None:
            details["cost_of_security"] = max(answer.objective - unsecured, 0.0)
    return details


def _if_settled(value: Value) -> Value:
    return replace(value, objective=None) if value.status == "time_limit" else value
