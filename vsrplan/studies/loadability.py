"""How much more load can the grid carry, and where would devices help? (Zhang 2017, ch. 4)"""

from dataclasses import replace

from vsrplan.grid.goal import Goal
from vsrplan.methods.each_state import IndependentStates, check_method, read_offer
from vsrplan.methods.one_state.answer import Answer
from vsrplan.methods.one_state.record import optimum_record
from vsrplan.methods.records import weakest
from vsrplan.methods.secure.result import full_record
from vsrplan.methods.secure.study import SecureStudy
from vsrplan.problem.problem import Problem
from vsrplan.problem.security import read_security
from vsrplan.records.common import Model
from vsrplan.records.loadability import BudgetRecord, BudgetSweep, LoadabilityRecord
from vsrplan.records.secure import SecureRecord
from vsrplan.run.context import Context

GOAL = Goal.LOADABILITY


def run(problem: Problem, context: Context) -> LoadabilityRecord | SecureRecord:
    budgets = _budgets(problem)
    model: Model = problem.choice("model", "ac", "dc")
    if problem.options.secure:
        return _secure(problem, context, model, budgets)
    states = IndependentStates(problem, context, model, GOAL)
    by_budget = {budget: states.solve(context, budget) for budget in budgets}
    asked = budgets[-1] if problem.options.budget is None else problem.options.budget
    answers = _best_within([by_budget[budget] for budget in budgets[: budgets.index(asked) + 1]])
    worst = _worst(answers)
    circuit = worst.circuit
    sweep: BudgetSweep = {}
    if problem.options.sweep:
        sweep["sweep"] = [_budget_record(budget, _worst(by_budget[budget])) for budget in budgets]
    record: LoadabilityRecord = {
        **states.record(context, answers, headline=worst),
        "baseline_loadability": _least([answer.baseline for answer in answers]),
        "growing_load_mw": float(circuit.growing_load.real.sum() * circuit.base_mva),
        **sweep,
    }
    if worst.installed is not None:
        record["installed_loadability"] = _least([answer.installed for answer in answers])
    return record


def _secure(
    problem: Problem, context: Context, model: Model, budgets: list[float | None]
) -> SecureRecord:
    check_method(problem, context, model)
    study = SecureStudy(problem, context, model, GOAL)
    security = read_security(problem, context)
    offer = read_offer(problem)
    outcomes = {b: study.solve(security, replace(offer, budget=b), context) for b in budgets}
    asked = budgets[-1] if offer.budget is None else offer.budget
    record = full_record(study, outcomes[asked], offer, context)
    if problem.options.sweep:
        sweep: list[BudgetRecord] = [
            {
                "budget": budget,
                "status": outcome.answer.status,
                "loadability": GOAL.reported(outcome.answer.objective),
                "sites": sorted((outcome.sites.branch + 1).tolist()),
            }
            for budget, outcome in outcomes.items()
        ]
        record["sweep"] = sweep
    return record


def _budgets(problem: Problem) -> list[float | None]:
    """In rising order; None is no limit."""
    budgets = set(problem.options.sweep or [])
    if any(budget > 1 for budget in budgets):
        problem.refuse("sweep", "a budget lies between 0 and 1")
    if problem.options.budget is not None:
        budgets.add(problem.options.budget)
    return [*sorted(budgets)] if budgets else [None]


def _best_within(by_rising_budget: list[list[Answer]]) -> list[Answer]:
    """The last answers; but if time ran out, what a smaller budget bought will do as well."""
    if _worst(by_rising_budget[-1]).status != "time_limit":
        return by_rising_budget[-1]
    best = min(by_rising_budget, key=lambda answers: _worst(answers).minimised)
    return [replace(answer, status=weakest([answer.status, "time_limit"])) for answer in best]


def _worst(answers: list[Answer]) -> Answer:
    return max(answers, key=lambda answer: answer.minimised)


def _least(objectives: list[float | None]) -> float | None:
    """The worst state's loadability; None unless every state has one."""
    known = [value for value in map(GOAL.reported, objectives) if value is not None]
    return min(known) if len(known) == len(objectives) else None


def _budget_record(budget: float | None, answer: Answer) -> BudgetRecord:
    return {
        "budget": budget,
        "status": answer.status,
        "loadability": GOAL.reported(answer.objective),
        "sites": [device["branch"] for device in optimum_record(answer)["devices"]],
    }
