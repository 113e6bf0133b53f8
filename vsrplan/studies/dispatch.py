"""What is the cheapest dispatch with these devices?"""

from vsrplan.grid.goal import Goal
from vsrplan.methods.each_state import IndependentStates, check_method, read_offer
from vsrplan.methods.one_state.answer import Answer
from vsrplan.methods.secure.result import solved_record
from vsrplan.methods.secure.study import SecureStudy
from vsrplan.problem.problem import Problem
from vsrplan.records.common import Model
from vsrplan.records.dispatch import DispatchRecord
from vsrplan.records.secure import SecureRecord
from vsrplan.run.context import Context


def run(problem: Problem, context: Context) -> DispatchRecord | SecureRecord:
    model: Model = problem.choice("model", "dc", "ac")
    goals = (Goal.COST, Goal.LOSSES) if model == "ac" else (Goal.COST,)
    goal = Goal(problem.choice("objective", *goals))
    if problem.options.secure:
        check_method(problem, context, model)
        return solved_record(
            SecureStudy(problem, context, model, goal), read_offer(problem), context
        )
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
