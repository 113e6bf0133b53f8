"""Expansion in the DC model, by the method the study asks for."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np

from vsrplan.grid.state import State
from vsrplan.methods.dc_optimum import milp_solver
from vsrplan.problem.problem import Problem
from vsrplan.run.context import Context
from vsrplan.run.workers import Workers
from vsrplan.studies.expand.master import Master
from vsrplan.studies.expand.methods import Found, Planner
from vsrplan.studies.expand.problem import Expansion

Build = Callable[[Problem, Context, Expansion, list[State]], Master]
METHODS = ("exact", "whole", "zhang")


def plan_in_dc(
    problem: Problem,
    context: Context,
    expansion: Expansion,
    workers: Workers[Problem],
    build: Build = Master,
) -> Found:
    method = problem.choice("method", *METHODS)
    if method == "zhang":
        found = _forward(problem, context, expansion, workers, build)
        if found.status != "failed":
            return found
    master = build(problem, context, expansion, expansion.conditions)
    if method == "whole":
        for condition, outage in product(expansion.conditions, expansion.outages):
            if context.deadline.passed:
                break
            master.add_outage(condition, outage)
    found = Planner(master, milp_solver(problem), workers).exact()
    # Only the exact method can tell a dead end of Zhang's from a study that has no plan.
    if method == "zhang" and found.best is not None:
        context.warn("Zhang's method came to a dead end, so this plan is from the exact method")
        status = "time_limit" if found.status == "time_limit" else "feasible"
        return replace(found, status=status, bound=-np.inf, history=[])
    return found


def _forward(
    problem: Problem,
    context: Context,
    expansion: Expansion,
    workers: Workers[Problem],
    build: Build,
) -> Found:
    """Each stage is planned alone, on top of what the stages before it built."""
    found = Found("feasible")
    for stage in sorted({condition.stage for condition in expansion.conditions}):
        master = build(
            problem, context, expansion, [c for c in expansion.conditions if c.stage == stage]
        )
        if before := found.best:
            for columns, built in (
                (master.line, before.line_stage),
                (master.site, before.device_stage),
            ):
                there = ((built > 0) & (built <= np.arange(1, stage)[:, None])).ravel()
                master.program.bound(columns[: stage - 1].ravel(), there, there)
        now = Planner(master, milp_solver(problem), workers).zhang(problem.options.critical)
        if now.best is None:
            # What the earlier stages chose may be the cause, so this proves nothing.
            return replace(
                now, status="failed" if before and now.status == "infeasible" else now.status
            )
        if before:
            now.best.states = before.states + now.best.states
            for key in before.costs.keys() - {"line_cost", "device_cost"}:
                now.best.costs[key] += before.costs[key]
        status = "time_limit" if "time_limit" in (found.status, now.status) else "feasible"
        found = Found(status, now.best, outage_states=found.outage_states + now.outage_states)
    return found
