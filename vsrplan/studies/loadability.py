"""How much more load can the grid carry, and where would devices help? (Zhang 2017, ch. 4)"""

import logging
from dataclasses import replace
from typing import Any

import numpy as np

from vsrplan.methods.answer import Answer
from vsrplan.methods.each_state import EachState
from vsrplan.methods.records import weakest
from vsrplan.problem.problem import Problem
from vsrplan.run.context import Context

log = logging.getLogger(__name__)


def run(problem: Problem, context: Context) -> dict[str, Any]:
    options = problem.options
    if any(budget > 1 for budget in options.sweep or []):
        problem.refuse("sweep", "a budget lies between 0 and 1")
    states = EachState(problem, context, problem.choice("model", "ac", "dc"), "loadability")
    budgets: list[Any] = sorted(
        {*(options.sweep or []), *([] if options.budget is None else [options.budget])}
    )
    by_budget = {budget: states.solve(budget) for budget in budgets or [None]}
    answers = by_budget.get(options.budget) or by_budget[budgets[-1]]
    if _worst(answers).status == "time_limit":
        # What a smaller budget bought before time ran out is an answer for this one too.
        within = [
            found
            for budget, found in by_budget.items()
            if options.budget is None or budget <= options.budget
        ]
        best = min(within, key=lambda found: _minimised(_worst(found)))
        answers = [replace(a, status=weakest([a.status, "time_limit"])) for a in best]
    worst = _worst(answers)
    result = states.result(answers, worst)
    for key in ("baseline_loadability", "installed_loadability"):
        if key in result:
            values = [state.get(key) for state in result["states"]]
            result[key] = None if None in values else min(values)
    c = worst.circuit
    result["growing_load_mw"] = c.load.real[c.growing].sum() * c.base_mva
    if options.sweep:
        result["sweep"] = [
            _sweep_record(budget, _worst(found)) for budget, found in by_budget.items()
        ]
    return result


def _worst(answers: list[Answer]) -> Answer:
    return max(answers, key=_minimised)


def _minimised(answer: Answer) -> float:
    return np.inf if answer.objective is None else answer.objective


def _sweep_record(budget: float | None, answer: Answer) -> dict[str, Any]:
    record = answer.record()
    return {
        "budget": budget,
        "status": answer.status,
        "loadability": record["loadability"],
        "sites": [device["branch"] for device in record["devices"]],
    }
