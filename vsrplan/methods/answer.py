"""RENAMED: see grid/goal.py."""

from vsrplan.grid.goal import Goal

VALUE_KEY = {goal.value: goal.key for goal in Goal}


def shown(goal: str, objective: float | None) -> float | None:
    return Goal(goal).reported(objective)
