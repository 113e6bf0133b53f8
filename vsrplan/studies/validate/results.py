"""The verdicts on all states as a result."""

from collections import Counter
from collections.abc import Sequence
from typing import Literal, get_args

import numpy as np

from vsrplan.errors import listing
from vsrplan.methods.planned import without
from vsrplan.methods.verdict.judge import PASSING
from vsrplan.methods.verdict.setup import StateToJudge
from vsrplan.problem.plans import PlanInput, plan_record
from vsrplan.problem.problem import Problem
from vsrplan.records.common import Verdict
from vsrplan.records.validate import (
    Coverage,
    Margins,
    OfAYear,
    Upgraded,
    ValidatedState,
    ValidateRecord,
)
from vsrplan.run.context import Context
from vsrplan.studies.validate.assess import AssessedState
from vsrplan.studies.validate.hours import chosen_hours, is_of_a_year
from vsrplan.studies.validate.secure import declared

MarginKey = Literal[
    "dc_loadability",
    "dc_baseline_loadability",
    "dc_benefit",
    "ac_loadability",
    "ac_baseline_loadability",
    "ac_benefit",
]
MOST_NAMED = 4  # states in one warning


def validate_record(
    problem: Problem,
    context: Context,
    given: PlanInput,
    judged: Sequence[tuple[StateToJudge, AssessedState]],
    not_taken: list[int],
    coverage: Coverage,
) -> ValidateRecord:
    bases = [(task.state, record) for task, record in judged if not task.state.outage]
    _, peak = max(bases, key=lambda pair: pair[0].load_scale)
    states: list[ValidatedState] = [without(record, "tables") for _, record in judged]
    _warn_of_planned_shedding(context, states)
    # What a failing state would move, on top of shedding, is no part of any answer.
    passing = [state for state in states if state["verdict"] in PASSING]
    counts = Counter(state["verdict"] for state in states)
    origins = Counter(broken["existing"] for state in states for broken in state["violations"])
    validation = judged[0][0].validation
    moved = [
        (task, _moved_mw(task, state)) for task, state in judged if state["verdict"] in PASSING
    ]
    upgraded = Upgraded(saved_as=given.saved_as) if given.saved_as else Upgraded()
    hours = OfAYear(chosen_hours=chosen_hours(given)) if is_of_a_year(given) else OfAYear()
    return {
        "passed": len(passing) == len(states),
        "verdicts": {verdict: counts[verdict] for verdict in get_args(Verdict)},
        "redispatch_mw": max((state.get("redispatch_mw", 0.0) for state in passing), default=0.0),
        "base_redispatch_mw": max((mw for task, mw in moved if task.base is None), default=0.0),
        "outage_redispatch_mw": max((mw for task, mw in moved if task.base), default=0.0),
        "splitting_outages": not_taken,
        "secure": problem.options.secure,
        "load_factor": validation.load_factor,
        **declared(given.result, validation, [state["name"] for state in states]),
        "planned_shed_mw": max(state.get("planned_shed_mw", 0.0) for state in states),
        "violations_caused": origins[False],
        "violations_existing": origins[True],
        "made_by": given.result.get("command"),
        **upgraded,
        **hours,
        **coverage,
        "plan": plan_record(given.plan, problem.network),
        "comparison": _mean_margins(states),
        "states": states,
        "state": peak["name"],
        **peak.get("tables", {}),
    }


def _moved_mw(task: StateToJudge, state: ValidatedState) -> float:
    """A base state's from the plan; an outage's from its base state, the plan's own moves too."""
    if task.base is None or "schedule_mw" not in state or task.base.get("shed_mw"):
        return state.get("redispatch_mw", 0.0)
    change = np.subtract(state["schedule_mw"], task.base["schedule_mw"])
    return float(max(change[change > 0].sum(), -change[change < 0].sum()))


def _warn_of_planned_shedding(context: Context, states: Sequence[ValidatedState]) -> None:
    shedding = [state["name"] for state in states if state.get("planned_shed_mw")]
    if shedding:
        context.warn(
            "the plan itself sheds load, and is judged without that load, "
            f"in state {listing(shedding, MOST_NAMED)}"
        )


def _mean_margins(states: Sequence[ValidatedState]) -> Margins:
    """Weighted as the plan's states were, if all of them were; else equally."""
    if not any("ac_loadability" in state for state in states):
        return {}
    weights = [state["weight"] for state in states if state["weight"] is not None]
    if len(weights) < len(states) or not sum(weights):
        weights = [1.0] * len(states)
    means: Margins = {}
    keys: tuple[MarginKey, ...] = get_args(MarginKey)
    for key in keys:
        values = [value for state in states if (value := state.get(key)) is not None]
        known = len(values) == len(states)
        means[key] = float(np.average(values, weights=weights)) if known else None
    return means
