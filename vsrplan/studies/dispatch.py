"""What is the cheapest dispatch with these devices?"""

from typing import Any

from vsrplan.studies.single import EachState
from vsrplan.studies.study import Study


def run(study: Study) -> dict[str, Any]:
    model = study.choice("model", "dc", "ac")
    goal = study.choice("objective", *(("cost", "losses") if model == "ac" else ("cost",)))
    states = EachState(study, model, goal)
    answers = states.solve(study.options.budget)
    result = states.result(answers, answers[0])
    if goal == "losses":
        point, priced = answers[0].point, answers[0].point and study.network.costs
        result["cost"] = (
            point.circuit.costs().value(point.p * point.circuit.base_mva).sum() if priced else None
        )
    return result
