"""Expansion in the DC model, by the method the study asks for."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np

from vsrplan.grid.state import State
from vsrplan.methods.solvers import milp_solver
from vsrplan.problem.problem import Problem
from vsrplan.run.context import Context
from vsrplan.run.workers import Workers
from vsrplan.solve.program import Status
from vsrplan.studies.expand.master import Master
from vsrplan.studies.expand.methods import CHECK_SECONDS, DcOutcome, PlanSearch
from vsrplan.studies.expand.problem import Expansion
from vsrplan.studies.expand.security import CheckedPlan

MasterBuilder = Callable[[Problem, Context, Expansion, list[State]], Master]
METHODS = ("exact", "whole", "zhang")


def plan_in_dc(
    problem: Problem,
    context: Context,
    expansion: Expansion,
    workers: Workers[Problem],
    build: MasterBuilder = Master,
) -> DcOutcome:
    method = problem.choice("method", *METHODS)
    if method == "zhang":
        found = _forward(problem, context, expansion, workers, build)
        if found.best and _renumbered(expansion, found.best):
            found = _operated(problem, context, expansion, workers, build, found)
        if found.status != "failed":
            return found
    master = build(problem, context, expansion, expansion.conditions)
    if method == "whole":
        for condition, outage in product(expansion.conditions, expansion.outages):
            if context.deadline.passed:
                break
            master.add_outage(condition, outage)
    found = PlanSearch(master, milp_solver(problem), workers).exact()
    # Only the exact method can tell a dead end of Zhang's from a study that has no plan.
    if method == "zhang" and found.best is not None:
        context.warn("Zhang's method came to a dead end, so this plan is from the exact method")
        status: Status = "time_limit" if found.status == "time_limit" else "feasible"
        return replace(found, status=status, bound=-np.inf, history=[])
    return found


def _forward(
    problem: Problem,
    context: Context,
    expansion: Expansion,
    workers: Workers[Problem],
    build: MasterBuilder,
) -> DcOutcome:
    """Each stage is planned alone, on top of what the stages before it built."""
    found = DcOutcome("feasible")
    for stage in sorted({condition.stage for condition in expansion.conditions}):
        conditions = [state for state in expansion.conditions if state.stage == stage]
        master = build(problem, context, expansion, conditions)
        before = found.best
        if before:
            _fix_earlier_stages(master, before, stage)
        now = PlanSearch(master, milp_solver(problem), workers).zhang(problem.options.critical)
        best = now.best
        if best is None:
            if before and now.status == "infeasible":
                return replace(now, status="failed")  # the earlier stages' choice may be the cause
            return now
        if before:
            costs = best.costs.following(before.costs)
            best = replace(best, states=before.states + best.states, costs=costs)
            best = replace(best, operation={**before.operation, **best.operation})
        status: Status = "time_limit" if "time_limit" in (found.status, now.status) else "feasible"
        found = DcOutcome(status, best, outage_states=found.outage_states + now.outage_states)
    return found


def _renumbered(expansion: Expansion, best: CheckedPlan) -> bool:
    """Whether a circuit of a later stage can have taken the row of an earlier one."""
    stages = best.line_stage[best.line_stage > 0]
    return bool(np.any(np.diff(stages) < 0)) or (
        bool(expansion.secure) and best.plan.last_stage > 1
    )


def _operated(
    problem: Problem,
    context: Context,
    expansion: Expansion,
    workers: Workers[Problem],
    build: MasterBuilder,
    found: DcOutcome,
) -> DcOutcome:
    """All stages once more under the finished plan, whose later circuits renumber the earlier."""
    assert found.best is not None
    master = build(problem, context.at_least(CHECK_SECONDS), expansion, expansion.conditions)
    _fix_earlier_stages(master, found.best, len(master.line) + 1)
    again = PlanSearch(master, milp_solver(problem), workers).operate()
    return replace(found, best=again) if again else DcOutcome("failed")


def _fix_earlier_stages(master: Master, before: CheckedPlan, stage: int) -> None:
    earlier = np.arange(1, stage)[:, None]
    for columns, built in ((master.line, before.line_stage), (master.site, before.device_stage)):
        there = ((built > 0) & (built <= earlier)).ravel()
        master.program.bound(columns[: stage - 1].ravel(), there, there)
