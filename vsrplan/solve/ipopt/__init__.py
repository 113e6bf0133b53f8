"""Ipopt behind one call, from cyipopt or from the library inside the casadi wheel."""

from vsrplan.solve.ipopt import builds
from vsrplan.solve.ipopt.builds import loaded_versions
from vsrplan.solve.ipopt.problem import (
    ACCEPTABLE,
    DIVERGING,
    INFEASIBLE,
    SOLVED,
    STOPPED,
    Iterate,
    Iteration,
    Options,
    Outcome,
    Problem,
)

__all__ = [
    "ACCEPTABLE",
    "DIVERGING",
    "INFEASIBLE",
    "SOLVED",
    "STOPPED",
    "Iterate",
    "Iteration",
    "Options",
    "Outcome",
    "Problem",
    "loaded_versions",
    "solve",
]


def solve(problem: Problem, start: Iterate, options: Options) -> Outcome:
    """Whatever a method of `problem` raises, and Ctrl-C, ends the run and is raised here."""
    return builds.chosen().solve(problem, start, options)
