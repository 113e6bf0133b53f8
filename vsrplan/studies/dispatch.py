"""What is the cheapest dispatch with these devices?"""

from vsrplan.grid.goal import Goal
from vsrplan.methods.each_state import IndependentStates
from vsrplan.methods.one_state.answer import Answer
from vsrplan.problem.problem import Problem
from vsrplan.records.common import Model
from vsrplan.records.dispatch import DispatchRecord
from vsrplan.run.context import Context


def run(problem: Problem, context: Context) -> DispatchRecord:
    model: Model = problem.choice("model", "dc", "ac")
    goals = (Goal.COST, Goal.LOSSES) if model == "ac" else (Goal.COST,)
    goal = Goal(problem.choice("objective", *goals))
    states = IndependentStates(problem, context, model, goal)
    answers = states.solve(context, problem.options.budget)
    base = answers[0]
    record: DispatchRecord = {**states.record(context, answers, headline=base)}
    if goal is Goal.LOSSES:
        record["cost"] = _cost(base)
    return record


def _cost(answer: Answer) -> float | None:
    circuit = answer.circuit
    if answer.point is None or not circuit.network.costs:
        return None
    return float(circuit.costs().value(answer.point.p * circuit.base_mva).sum())
