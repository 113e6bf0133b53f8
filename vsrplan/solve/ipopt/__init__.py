"""Ipopt behind one call, from cyipopt, from the casadi wheel or from the user's own library."""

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
    build, linear_solver = builds.chosen()
    return build.solve(problem, start, linear_solver.applied_to(options))
