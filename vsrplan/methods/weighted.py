"""States with weights, and their values as one objective."""

from dataclasses import dataclass

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.grid.goal import Goal
from vsrplan.grid.state import State
from vsrplan.methods.screening import worst_outages
from vsrplan.problem.problem import Problem
from vsrplan.problem.states import read_states
from vsrplan.records.common import ObjectiveKind, ScreeningRecord
from vsrplan.run.context import Context

_KINDS: tuple[ObjectiveKind, ...] = ("mean", "worst", "cost")


@dataclass(frozen=True)
class Aim:
    """How the states' values make one: the mean or the worst loadability, or the mean cost."""

    kind: ObjectiveKind

    @property
    def goal(self) -> Goal:
        return Goal.COST if self.kind == "cost" else Goal.LOADABILITY

    @property
    def worst(self) -> bool:
        return self.kind == "worst"


def aim_of(problem: Problem) -> Aim:
    return Aim(problem.choice("objective", *_KINDS))


def weighted_states(
    problem: Problem, context: Context, goal: Goal, screen: int | None = None
) -> tuple[list[State], ScreeningRecord | None]:
    """The base state first. `screen` is how many outages to choose if the study names none."""
    options = problem.options
    states = read_states(problem, context)
    count = screen if options.screen is None and options.outages is None else options.screen
    if count is None:
        return states.weighted(), None
    worst, screening = worst_outages(problem, context, goal, count)
    return states.with_outages(worst).weighted(), screening


def combined(objectives: Floats | list[float], weights: Floats, worst: bool) -> float:
    """Of minimised objectives."""
    if worst or np.isinf(objectives).any():
        return float(np.max(objectives))
    return float(np.average(objectives, weights=weights))
