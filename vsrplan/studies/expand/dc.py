"""Expansion in the DC model, by the method the study asks for."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np

from vsrplan.grid.state import State
from vsrplan.studies.dc_state import milp_solver
from vsrplan.studies.expand.master import Master
from vsrplan.studies.expand.methods import Found, Planner
from vsrplan.studies.expand.problem import Problem
from vsrplan.studies.study import Study
from vsrplan.studies.workers import Workers

Build = Callable[[Study, Problem, list[State]], Master]
METHODS = ("exact", "whole", "zhang")


def plan_in_dc(study: Study, problem: Problem, workers: Workers, build: Build = Master) -> Found:
    method = study.choice("method", *METHODS)
    if method == "zhang":
        found = _forward(study, problem, workers, build)
        if found.status != "failed":
            return found
    master = build(study, problem, problem.conditions)
    if method == "whole":
        for condition, outage in product(problem.conditions, problem.outages):
            if study.deadline.passed:
                break
            master.add_outage(condition, outage)
    found = Planner(master, milp_solver(study), workers).exact()
    # Only the exact method can tell a dead end of Zhang's from a study that has no plan.
    if method == "zhang" and found.best is not None:
        study.warn("Zhang's method came to a dead end, so this plan is from the exact method")
        status = "time_limit" if found.status == "time_limit" else "feasible"
        return replace(found, status=status, bound=-np.inf, history=[])
    return found


def _forward(study: Study, problem: Problem, workers: Workers, build: Build) -> Found:
    """Each stage is planned alone, on top of what the stages before it built."""
    found = Found("feasible")
    for stage in sorted({condition.stage for condition in problem.conditions}):
        master = build(study, problem, [c for c in problem.conditions if c.stage == stage])
        if before := found.best:
            for columns, built in (
                (master.line, before.line_stage),
                (master.site, before.device_stage),
            ):
                there = ((built > 0) & (built <= np.arange(1, stage)[:, None])).ravel()
                master.program.bound(columns[: stage - 1].ravel(), there, there)
        now = Planner(master, milp_solver(study), workers).zhang(study.options.critical)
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
