"""Does the plan hold under the AC equations?"""

import logging
from collections import Counter
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from vsrplan.errors import listing
from vsrplan.grid.plan import Plan, Site
from vsrplan.io.plans import PlanInput, plan_record, read_plan
from vsrplan.io.stored_options import stored_options
from vsrplan.methods.records import grid_tables
from vsrplan.methods.verdict.judge import PASSING, judge
from vsrplan.methods.verdict.setup import Brief, Operation, Task
from vsrplan.methods.verdict.sweep import judge_all, require_ac_data, save_point
from vsrplan.problem.devices import installed
from vsrplan.problem.problem import Problem
from vsrplan.problem.resuming import checkpoint_of
from vsrplan.problem.soundness import require_sound_limits
from vsrplan.problem.states import outage_of, read_states
from vsrplan.run.checkpoint import Checkpoint
from vsrplan.run.clock import Deadline
from vsrplan.run.context import Context
from vsrplan.run.workers import Workers
from vsrplan.studies.validate import comparison
from vsrplan.studies.validate.inherit import inherit_options

log = logging.getLogger(__name__)

VERDICTS = (*PASSING, "fails", "undetermined")
_BY_UNIT = ("dispatch_mw", "schedule_mw", "dispatch_mvar", "setpoints_pu", "voltage_targets_pu")


def run(problem: Problem, context: Context) -> dict[str, Any]:
    options, case = problem.options, problem.network
    with problem.reading("plan"):
        given = (
            PlanInput()
            if options.plan is None
            else read_plan(
                options.plan, case, options.range if options.range_unit == "fraction" else None
            )
        )
    problem = inherit_options(problem, context, given.result)
    problem = replace(problem, network=given.expanded or case)
    context.warn(*(f"{problem.network.name}: {note}" for note in problem.network.notes))
    given = replace(given, plan=_with_installed(problem, given.plan))
    require_sound_limits(problem, context, "ac")
    require_ac_data(context, given.plan.network(problem.network))
    options, made_by = problem.options, given.result.get("command")
    if options.save_points:
        _make_folder(problem)
    stages = given.plan.last_stage
    if stages > len(options.stages or [None]):
        problem.refuse(
            "plan", f"it builds in stage {stages}, which the problem, context does not have"
        )

    operations = _operations(problem, given)
    for_loadability = any("loadability" in operation for operation in operations.values())
    brief = Brief(
        given.plan,
        given.expanded and case,
        made_by in ("expand", "invest"),
        for_loadability,
        not options.flows_only,
    )
    margins = (
        options.margins
        if options.margins is not None
        else brief.adjust and (for_loadability or not made_by)
    )
    states = read_states(problem, context, given.plan.network(problem.network), new_rows=True)
    if "outages" not in problem.overridden:
        states = states.with_outages(outage_of(operation) for operation in operations.values())
    with Workers(problem, context) as workers:
        assess = _Resumable(
            workers,
            checkpoint_of(problem, "validate", asdict(given.plan), operations),
            margins,
            context.deadline,
        )
        judged = judge_all(
            problem, context, brief, states.bases, list(states.outages), operations, assess
        )
    result = _result(
        problem, context, given, [record for _, record in judged], [task for task, _ in judged]
    )
    return result | {"options": stored_options(problem.options)}


class _Resumable:
    """Judges states, and keeps each finished one in the checkpoint."""

    def __init__(
        self, workers: Workers[Problem], checkpoint: Checkpoint, margins: bool, deadline: Deadline
    ) -> None:
        self._deadline = deadline
        self._workers, self._checkpoint, self._assess = (
            workers,
            checkpoint,
            partial(_assess, margins),
        )
        self._done: dict[str, Operation] = (checkpoint.load() or ({},))[0]
        if self._done:
            log.info("resuming with %d states done", len(self._done))

    def __call__(self, tasks: list[Task]) -> list[Operation]:
        todo, found = [task for task in tasks if task.state.name not in self._done], {}
        for count, (at, (record, finished)) in enumerate(
            self._workers.each(self._assess, todo, self._deadline), 1
        ):
            found[todo[at].state.name] = record
            if finished:
                self._done[todo[at].state.name] = record
            if self._checkpoint.due or count == len(todo):
                self._checkpoint.save(self._done)
            if count % 200 == 0:
                log.info("%d of %d states", count, len(todo))
        return [dict(found.get(task.state.name) or self._done[task.state.name]) for task in tasks]


def _with_installed(problem: Problem, plan: Plan) -> Plan:
    there, planned = installed(problem), {site.branch for site in plan.sites}
    columns = (there.branch.tolist(), there.low.tolist(), there.high.tolist())
    more = (
        Site(k, low, high, stage=0)
        for k, low, high in zip(*columns, strict=True)
        if k not in planned
    )
    return replace(plan, sites=(*plan.sites, *more))


def _make_folder(problem: Problem) -> None:
    assert problem.options.save_points
    try:
        problem.options.save_points.mkdir(exist_ok=True)
    except OSError as error:
        problem.refuse("save_points", f"{problem.options.save_points}: {error.strerror}")


def _operations(problem: Problem, given: PlanInput) -> dict[str, Operation]:
    """What the plan says of each state, checked as far as the verdict relies on it."""
    units, sites = (
        len(problem.coupling.movable),
        {site.branch + 1: site for site in given.plan.sites},
    )
    operations = {}
    try:
        for state in given.result.get("states", []):
            outage_of(state)
            for key in _BY_UNIT:
                if (
                    key in state
                    and not np.isfinite(np.array(state[key], dtype=float).reshape(units)).all()
                ):
                    raise ValueError(key)
            for device in state.get("devices", []):
                site = sites[device["branch"]]
                if (
                    abs(device["setting"]) > 1e-7
                    and not site.low - 1e-7 <= device["setting"] <= site.high + 1e-7
                ):
                    raise ValueError(
                        f"the setting on branch {device['branch']} is outside its range"
                    )
            operations[state["name"]] = (
                state
                if "dispatch_mw" in state
                else {k: v for k, v in state.items() if k != "devices"}
            )
    except (KeyError, TypeError, ValueError) as error:
        problem.refuse("plan", f"its states do not fit its equipment or the case ({error})")
    return operations


def _assess(
    margins: bool, problem: Problem, context: Context, task: Task
) -> tuple[Operation, bool]:
    """The record, and whether it was finished before time ran out."""
    record, point = judge(problem, context, task)
    brief, state = task.brief, task.state
    record["weight"] = task.operation.get("weight")
    if point is not None and (brief.adjust or not state.outage):
        record |= comparison.flows(point, record["schedule_mw"])
        if not state.outage:
            record["tables"] = grid_tables(point)
    if point is not None and problem.options.save_points and record["verdict"] in PASSING:
        record["case_file"] = save_point(point, problem.options.save_points)
    if context.deadline.passed:
        return record, False
    if margins:
        record |= comparison.optimum(problem, context, task, "loadability")
    elif brief.adjust and brief.plan.sites and not state.outage and "ac_cost" in record:
        record |= comparison.optimum(problem, context, task, "cost")
    if not brief.adjust and state.outage:  # thousands of states: leave out what repeats the base
        record = {key: value for key, value in record.items() if not isinstance(value, np.ndarray)}
    return record, not context.deadline.passed


def _result(
    problem: Problem, context: Context, given: PlanInput, states: list[Operation], tasks: list[Task]
) -> dict[str, Any]:
    peak = max(
        (at for at, task in enumerate(tasks) if not task.state.outage),
        key=lambda at: tasks[at].state.load_scale,
    )
    tables = states[peak].get("tables", {})
    for branch, mw in zip(
        tables.get("branches", []), states[peak].get("dc_flows_mw", []), strict=False
    ):
        branch["dc_p_mw"] = mw
    for state in states:
        for key in ("tables", "dc_flows_mw"):
            state.pop(key, None)
    if shedding := [state["name"] for state in states if state.get("planned_shed_mw")]:
        context.warn(
            f"the plan itself sheds load, and is judged without that load, in state {listing(shedding, 4)}"
        )
    # What a failing state would move, on top of shedding, is no part of any answer.
    counted = [state for state in states if state["verdict"] in PASSING] or [{}]
    counts = Counter(state["verdict"] for state in states)
    origins = Counter(
        violation["existing"] for state in states for violation in state["violations"]
    )
    return {
        "passed": all(state["verdict"] in PASSING for state in states),
        "verdicts": {verdict: counts[verdict] for verdict in VERDICTS},
        "redispatch_mw": max(state.get("redispatch_mw", 0.0) for state in counted),
        "planned_shed_mw": max(state.get("planned_shed_mw", 0.0) for state in states),
        "violations_caused": origins[False],
        "violations_existing": origins[True],
        "made_by": given.result.get("command"),
        "plan": plan_record(given.plan, problem.network),
        "comparison": _means(states),
        "states": states,
        "state": states[peak]["name"],
        **tables,
    }


def _means(states: list[Operation]) -> dict[str, float | None]:
    """Weighted as the plan's states were, if all of them were; else equally."""
    weights = [state["weight"] for state in states]
    weights = weights if None not in weights and sum(weights) else [1.0] * len(states)
    means = {}
    for model in ("dc", "ac"):
        for key in (f"{model}_loadability", f"{model}_baseline_loadability", f"{model}_benefit"):
            values: list[Any] = [state.get(key) for state in states]
            if any(f"{model}_loadability" in state for state in states):
                means[key] = None if None in values else float(np.average(values, weights=weights))
    return means
