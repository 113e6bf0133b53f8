"""How much more load can the grid carry, and where would devices help? (Zhang 2017, ch. 4)"""

import logging
from typing import Any

import numpy as np

from vsrplan.studies.answer import Answer
from vsrplan.studies.single import EachState
from vsrplan.studies.study import Study

log = logging.getLogger(__name__)


def run(study: Study) -> dict[str, Any]:
    options = study.options
    if any(budget > 1 for budget in options.sweep or []):
        study.refuse("sweep", "a budget lies between 0 and 1")
    states = EachState(study, study.choice("model", "ac", "dc"), "loadability")
    budgets: list[Any] = sorted(
        {*(options.sweep or []), *([] if options.budget is None else [options.budget])}
    )
    by_budget = {budget: states.solve(budget) for budget in budgets or [None]}
    answers = by_budget.get(options.budget) or by_budget[budgets[-1]]
    worst = _worst(answers)
    result = states.result(answers, worst)
    baselines = [state["baseline_loadability"] for state in result["states"]]
    result["baseline_loadability"] = None if None in baselines else min(baselines)
    c = worst.circuit
    result["growing_load_mw"] = c.load.real[c.growing].sum() * c.base_mva
    if options.sweep:
        result["sweep"] = [
            _sweep_record(budget, _worst(found)) for budget, found in by_budget.items()
        ]
    return result


def _worst(answers: list[Answer]) -> Answer:
    return max(answers, key=lambda answer: np.inf if answer.objective is None else answer.objective)


def _sweep_record(budget: float | None, answer: Answer) -> dict[str, Any]:
    record = answer.record()
    return {
        "budget": budget,
        "status": answer.status,
        "loadability": record["loadability"],
        "sites": [device["branch"] for device in record["devices"]],
    }
