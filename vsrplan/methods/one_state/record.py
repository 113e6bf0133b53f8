"""An answer as it stands in a result."""

from vsrplan.ac.point import Point
from vsrplan.grid.goal import Goal
from vsrplan.methods.one_state.answer import Answer
from vsrplan.methods.records import operation_record, outage_ids, state_record
from vsrplan.records.common import (
    EverySetting,
    GoalValues,
    OperationRecord,
    OptimumDetails,
    OptimumRecord,
    OptimumState,
    UnsetSites,
)
from vsrplan.solve.program import relative_gap

BINDING_LISTED = 10  # for each state; a study may have thousands of states


def _goal_values(answer: Answer) -> GoalValues:
    goal = answer.goal
    values: GoalValues = {}
    values[goal.key] = goal.reported(answer.objective)
    values[goal.baseline_key] = goal.reported(answer.baseline)
    if answer.installed is not None:
        values[goal.installed_key] = goal.reported(answer.installed)
    return values


def optimum_record(answer: Answer) -> OptimumRecord:
    """Without the state's name, which a headline gives under another key."""
    network = answer.circuit.network
    state = state_record(answer.circuit)
    operation: OperationRecord = {"devices": []}
    if answer.point is not None:
        operation = operation_record(answer.point)
    if answer.gains is not None:
        for device in operation["devices"]:
            device["gain"] = answer.gains.by_branch[device["branch"] - 1]
    return {
        "outage": state["outage"],
        "generator_outage": state["generator_outage"],
        **outage_ids(answer.circuit),
        "splits_grid": state["splits_grid"],
        "load_cut_off_mw": state["load_cut_off_mw"],
        "status": answer.status,
        "message": answer.message,
        **_goal_values(answer),
        **_details(answer),
        **operation,
        "binding": [limit.record(network) for limit in answer.binding[:BINDING_LISTED]],
    }


def optimum_state(answer: Answer) -> OptimumState:
    unset: UnsetSites = {}
    if answer.unset is not None:
        unset["sites"] = sorted(set((answer.unset.branch + 1).tolist()))
    settings: EverySetting = {}  # the caller knows the sites
    return {"name": answer.circuit.state.name, **optimum_record(answer), **unset, **settings}


def _details(answer: Answer) -> OptimumDetails:
    goal = answer.goal
    objective = answer.objective
    details: OptimumDetails = {}
    if objective is not None and answer.bound is not None:
        details["bound"] = goal.reported(min(answer.bound, objective))
        details["gap"] = relative_gap(objective, answer.bound)
    if isinstance(answer.point, Point) and goal is not Goal.LOSSES:
        details["loss_mw"] = answer.point.loss * answer.circuit.base_mva
    if answer.point is not None and goal is Goal.LOADABILITY:
        details["serves_own_load"] = answer.serves_own_load
    if answer.gains is not None:
        details["gain_method"] = answer.gains.method
    if answer.transport_cost is not None:
        details["transport_cost"] = goal.reported(answer.transport_cost)
    if answer.candidates is not None:
        details["candidates"] = sorted(set((answer.candidates.branch + 1).tolist()))
    return details
