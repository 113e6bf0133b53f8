"""States with weights, and their values as one objective."""

from typing import Any

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.errors import listing
from vsrplan.grid.state import State
from vsrplan.methods.answer import VALUE_KEY
from vsrplan.methods.screening import worst_outages
from vsrplan.problem.problem import Problem
from vsrplan.problem.states import read_states
from vsrplan.run.context import Context


def aim_of(problem: Problem) -> tuple[str, bool]:
    """Each state's goal, and whether only the worst state counts."""
    objective = problem.choice("objective", "mean", "worst", "cost")
    return "cost" if objective == "cost" else "loadability", objective == "worst"


def weighted_states(
    problem: Problem, context: Context, goal: str, screen: int | None = None
) -> tuple[list[State], dict[str, Any]]:
    """The base state first. `screen` is how many outages to choose if the study names none."""
    options, chosen = problem.options, {}
    states = read_states(problem, context)
    count = options.screen if options.screen is not None or options.outages is not None else screen
    if count is not None:
        worst, chosen["screening"] = worst_outages(problem, context, goal, count)
        states = states.with_outages(worst)
    return states.weighted(), chosen


def combined(objectives: Any, weights: Floats, worst: bool) -> float:
    """Of minimised objectives."""
    if np.isinf(objectives).any():
        return float(np.max(objectives))
    return float(np.max(objectives) if worst else np.average(objectives, weights=weights))


def warn_of_left_out(context: Context, result: dict[str, Any], goal: str) -> None:
    if result["infeasible_states"] and result["objective"] is not None:
        when = " at any load" if goal == "loadability" else ""
        names = listing(result["infeasible_states"])
        context.warn(f"infeasible{when}, and left out of the objective: state {names}")


def summary(records: list[dict[str, Any]], goal: str, worst: bool) -> dict[str, Any]:
    """The objective with and without devices, over the states that can be feasible at all."""
    key, sign = VALUE_KEY[goal], -1 if goal == "loadability" else 1
    counted = [record for record in records if record["status"] != "infeasible"]
    left_out = [record["name"] for record in records if record["status"] == "infeasible"]
    weights = np.array([record["weight"] for record in counted])

    def overall(key: str) -> float | None:
        values: list[Any] = [record.get(key) for record in counted]
        if not weights.sum() or None in values:
            return None
        return sign * combined([sign * value for value in values], weights, worst)

    old = f"installed_{key}"
    installed = {"installed_objective": overall(old)} if any(old in r for r in records) else {}
    return installed | {
        "objective_kind": "worst" if worst else "cost" if goal == "cost" else "mean",
        "objective": overall(key),
        "baseline_objective": overall(f"baseline_{key}"),
        "infeasible_states": left_out,
    }
