"""What is the cheapest dispatch with these devices?"""

from typing import Any

from vsrplan.methods.each_state import EachState
from vsrplan.problem.problem import Problem
from vsrplan.run.context import Context


def run(problem: Problem, context: Context) -> dict[str, Any]:
    model = problem.choice("model", "dc", "ac")
    goal = problem.choice("objective", *(("cost", "losses") if model == "ac" else ("cost",)))
    states = EachState(problem, context, model, goal)
    answers = states.solve(problem.options.budget)
    result = states.result(answers, answers[0])
    if goal == "losses":
        point, priced = answers[0].point, answers[0].point and problem.network.costs
        result["cost"] = (
            point.circuit.costs().value(point.p * point.circuit.base_mva).sum() if priced else None
        )
    return result
